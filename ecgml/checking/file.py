"""All that `ecgml check` finds out about one file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ecgml.io.recording import Recording
from ecgml.leads import has_placement_leads
from ecgml.quality.evidence.model import QualityModel, load_model
from ecgml.quality.evidence.observer import Evidence, Observer
from ecgml.quality.results import Assessment, Stretch, clearest_span_s
from ecgml.quality.verdict.judge import Judgement, judge_in_detail
from ecgml.support.jsonlines import json_fields
from ecgml.support.modelfile import ModelPath

if TYPE_CHECKING:
    from ecgml.labeling.placement import Placement

EXCERPT_S = 30.0
MAX_RATE_DISAGREEMENT = 0.15


@dataclass(frozen=True)
class Checked:
    assessment: Assessment
    placement: "Placement | None"
    notes: list[str]
    warnings: list[str]
    findings: dict[str, list[Stretch]]  # what the stretches for review may show

    def fields(self) -> dict[str, Any]:
        extras = {"placement": self.placement, "notes": self.notes, "warnings": self.warnings}
        return json_fields(self.assessment) | extras


def judge_recording(recording: Recording, model: ModelPath | None = None) -> Judgement:
    loaded = load_model(model)
    return judge_in_detail(_observed(recording, loaded), loaded.spec)


def _observed(recording: Recording, loaded: QualityModel) -> Evidence:
    """In chunks, so that memory stays bounded."""
    observer = Observer(loaded, recording.fs, recording.n_leads, recording.leads)
    chunks = recording.chunks(f"Checking {recording.path.name}")
    chunk = next(chunks)
    for following in chunks:
        observer.push(chunk)
        chunk = following
    return observer.finish(chunk)


def check_recording(recording: Recording, model: ModelPath | None = None) -> Checked:
    loaded = load_model(model)
    evidence = _observed(recording, loaded)
    judged = judge_in_detail(evidence, loaded.spec)
    result = judged.result
    warnings = recording.warnings + _rate_disagreement(recording, result)
    placement = _placement(recording, result, evidence, loaded)
    return Checked(result, placement, recording.notes, warnings, judged.findings)


def _placement(
    recording: Recording, result: Assessment, evidence: Evidence, loaded: QualityModel
) -> "Placement | None":
    readable = sum(lead.valid for lead in result.leads) >= len(result.leads) / 2
    if not (readable and has_placement_leads(recording.leads) and recording.duration_s >= 5):
        return None
    from ecgml.labeling.placement import placement_in

    span_s = clearest_span_s(result, EXCERPT_S, recording.duration_s)
    return placement_in(recording, span_s, evidence, loaded.spec)


def _rate_disagreement(recording: Recording, result: Assessment) -> list[str]:
    logged, found = recording.device_rate_bpm, result.heart_rate_bpm
    if not logged or not found or abs(logged / found - 1) <= MAX_RATE_DISAGREEMENT:
        return []
    return [
        f"The device logged {logged:.0f} bpm, but at {recording.fs:g} Hz the signal gives "
        f"{found:.0f}. The true rate may be near {recording.fs * logged / found:.0f} Hz "
        "(a Polar H10 samples at 130): give it with --fs."
    ]
