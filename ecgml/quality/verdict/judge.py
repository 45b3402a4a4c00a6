"""From evidence to an assessment."""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.advice import advise
from ecgml.quality.evidence.observer import Evidence
from ecgml.quality.grades import GRADES, artefact_names
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.reasons import FLAT, MISSING
from ecgml.quality.results import Assessment, LeadAssessment, Stretch, Windows
from ecgml.quality.verdict import artefacts, grading, review
from ecgml.quality.verdict.fiducial import placed_alike
from ecgml.quality.verdict.rate import MOSTLY_VENTRICULAR, heart_rate_bpm
from ecgml.quality.verdict.record_rule import lead_reason, lead_score, leads_needed, record_reason
from ecgml.quality.verdict.tachycardia import on_one_side
from ecgml.quality.verdict.trust import trusted_intervals, without_phantoms
from ecgml.quality.verdict.voting import fused_positions, whole_samples
from ecgml.quality.verdict.window_rule import judge_windows, marked_stretches
from ecgml.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Judgement:
    """An assessment, and what went into it that is no part of the public interface."""

    result: Assessment
    findings: dict[str, list[Stretch]]  # what each stretch for review may show
    ventricular_share: float


def judge(evidence: Evidence, spec: ModelSpec) -> Assessment:
    return judge_in_detail(evidence, spec).result


def judge_in_detail(evidence: Evidence, spec: ModelSpec) -> Judgement:
    scores, codes = judge_windows(evidence.steps, spec)
    valid, duration_s = codes == 0, evidence.duration_s
    evidence = placed_alike(on_one_side(without_phantoms(evidence, valid, spec), spec), spec)
    positions = fused_positions(evidence, spec)
    times_s = positions / evidence.fs
    ventricular = review.levels(evidence, "ventricular", spec) >= spec.thresholds.min_ventricular
    ventricular_share = float(ventricular.mean()) if ventricular.size else 0.0
    trusted = trusted_intervals(evidence, times_s, valid, ventricular, spec)
    findings = review.findings(evidence, times_s, valid, ventricular, spec)

    def rate_bpm(usable: bool) -> float | None:
        return heart_rate_bpm(times_s, trusted, duration_s, usable, ventricular_share)

    # In flutter and fibrillation some waves pass for beats, but they make no rhythm to read.
    beatless = bool(spec.grades and ventricular_share > MOSTLY_VENTRICULAR and not rate_bpm(True))
    leads, severity = _judge_leads(evidence, scores, codes, beatless, spec)
    reason = record_reason([lead.reason for lead in leads], codes, spec.rule)
    full = grading.is_full(
        np.array([GRADES.index(lead.grade) for lead in leads]), spec.rule, spec.grades
    )
    grade = GRADES[0 if reason else 1 + int(full)]
    named = artefact_names(int(artefacts.artefact_codes(severity.sum(axis=1, keepdims=True))[0]))
    window_grades = grading.record_window_grades(
        np.array([lead.windows.grade_codes for lead in leads]), spec
    )
    usable = tuple(marked_stretches(window_grades > 0, duration_s, spec.frontend))
    titles = [lead.name or f"channel {at + 1}" for at, lead in enumerate(leads)]
    result = Assessment(
        valid=reason is None,
        score=_record_score(leads, reason, spec),
        reason=reason,
        advice=advise(
            reason,
            grade=grade,
            findings=list(findings),
            artefacts=named,
            inverted=any(lead.inverted and lead.valid for lead in leads),
            good_leads=[title for title, lead in zip(titles, leads, strict=True) if lead.valid],
            bad_leads=[title for title, lead in zip(titles, leads, strict=True) if not lead.valid],
        ),
        needs_review=bool(findings),
        heart_rate_bpm=rate_bpm(not reason),
        usable_fraction=sum(end_s - start_s for start_s, end_s in usable) / max(duration_s, 1e-9),
        usable_stretches=usable,
        review_stretches=review.merged([one for found in findings.values() for one in found]),
        peaks=whole_samples(positions),
        leads=leads,
        grade=grade,
        artefacts=named,
        peak_times_s=times_s,
        interval_trusted=trusted,
        window_grades=window_grades,
    )
    return Judgement(result, findings, ventricular_share)


def _record_score(leads: tuple[LeadAssessment, ...], reason: str | None, spec: ModelSpec) -> float:
    """The record is as good as the last lead that it needs, or as the dead lead that sank it."""
    needed = leads_needed(len(leads), spec.rule)
    sunk = reason in (FLAT, MISSING) and sum(lead.valid for lead in leads) >= needed
    return sorted((lead.score for lead in leads), reverse=True)[-1 if sunk else needed - 1]


def _judge_leads(
    evidence: Evidence, scores: Floats, codes: Ints, beatless: bool, spec: ModelSpec
) -> tuple[tuple[LeadAssessment, ...], Floats]:
    """Also return the severity of each artefact in each lead."""
    grades = grading.window_grades(evidence.steps, codes == 0, spec)
    severity = artefacts.severities(evidence.steps, spec)
    in_leads = artefacts.lead_severities(severity, grades != grading.FULL_CODE)
    window_artefacts, lead_artefacts = map(artefacts.artefact_codes, (severity, in_leads))
    peaks = [
        whole_samples(beats["position"][beats["strength"] >= spec.thresholds.min_peak])
        for beats in evidence.beats
    ]
    reasons = [
        lead_reason(
            own_scores, own_codes, 0 if beatless else len(own_peaks), evidence.duration_s, spec
        )
        for own_scores, own_codes, own_peaks in zip(scores, codes, peaks, strict=True)
    ]
    lead_grades = grading.lead_grades(grades, np.array([not why for why in reasons]), spec)
    leads = []
    for at, steps in enumerate(evidence.steps):
        name = evidence.names[at] if evidence.names else None
        inverted = None
        if name == "I" and len(peaks[at]) > 1 and not codes[at].all():
            upright = float(np.sum(steps["upright"] * np.square(steps["score"]), dtype=np.float64))
            inverted = upright < 0 if upright else None
        lead = LeadAssessment(
            name=name,
            valid=reasons[at] is None,
            score=lead_score(scores[at], evidence.duration_s, spec.rule),
            reason=reasons[at],
            inverted=inverted,
            peaks=peaks[at],
            windows=Windows(scores[at], codes[at], grades[at], window_artefacts[at], spec.frontend),
            grade=GRADES[lead_grades[at]],
            artefacts=artefact_names(int(lead_artefacts[at])),
        )
        leads.append(lead)
    return tuple(leads), in_leads
