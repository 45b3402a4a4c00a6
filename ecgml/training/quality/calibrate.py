"""Set thresholds on validation data. One that the data cannot settle keeps its value."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgml.datasets.base import Dataset
from ecgml.evaluation.matching import f1_score
from ecgml.evaluation.quality.cases import match_example, one_lead
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import Evidence, observe
from ecgml.quality.metadata import ModelSpec, Thresholds
from ecgml.quality.verdict.record_rule import lead_reason, record_reason
from ecgml.quality.verdict.review import fast_stretches
from ecgml.quality.verdict.review import levels as output_levels
from ecgml.quality.verdict.voting import whole_samples
from ecgml.quality.verdict.window_rule import judge_windows
from ecgml.support.arrays import Floats
from ecgml.support.console import log
from ecgml.training.quality import promises
from ecgml.training.quality.grade_limits import GradedWindows, with_grade_limits
from ecgml.training.quality.settings import CalibrationSettings

LEVELS = np.round(np.arange(0.1, 0.91, 0.02), 2).tolist()
MAX_RECORDS = 3000  # of each dataset
MAX_HELD_S = 24 * 3600  # of signal with marked beats, which stays in memory


@dataclass(frozen=True)
class Graded:
    evidence: Evidence
    usable: bool
    group: str


def calibrate_on_windows(model: Path, clean: Floats, corrupted: Floats) -> Thresholds:
    """The published way: the pair of limits that best tells clean windows from corrupted."""
    loaded = load_model(model)
    judged = [loaded.judge_windows(windows) for windows in (clean, corrupted)]
    (good, good_peak), (bad, bad_peak) = ((score, peak.max(axis=1)) for score, peak in judged)

    def separation(limits: tuple[float, float]) -> float:
        kept = np.mean((good >= limits[0]) & (good_peak >= limits[1]))
        return float(kept - np.mean((bad >= limits[0]) & (bad_peak >= limits[1])))

    scores = np.percentile(good, np.arange(0, 51)).astype(float).round(4).tolist()
    score, peak = max(product(scores, LEVELS), key=separation)
    log.info("Windows are valid up to an error of %.4f, with a peak of %.2f.", 1 - score, peak)
    return replace(loaded.spec.thresholds, min_score=score, min_window_peak=peak)


def calibrate_on_records(
    model: Path, start: ModelSpec, datasets: Sequence[Dataset], settings: CalibrationSettings
) -> ModelSpec:
    """`start` has the thresholds to keep where the data cannot settle them."""
    loaded, spec = load_model(model), start
    graded, annotated, outlined, noises, windows = [], [], [], [], []
    held_s = 0.0
    for dataset in datasets:
        if settings.datasets is not None and dataset.name not in settings.datasets:
            continue
        for _, (_, example) in zip(range(MAX_RECORDS), dataset.examples("val"), strict=False):
            if example.content == "noise":
                noises += [example.record] * (example.category != "bw")
            elif example.usable is not None:
                evidence = observe(example.record, loaded)
                graded.append(
                    Graded(evidence, example.usable, f"{dataset.name} {example.category}")
                )
            if example.stretches:
                windows.append(GradedWindows.of(example, observe(example.record, loaded), spec))
            if example.beats is not None and len(example.beats) and held_s < MAX_HELD_S:
                held_s += example.record.duration_s
                annotated.append(replace(example, record=one_lead(example.record)))
                outlined += [example] * bool(example.waves)
    stressed = promises.stress(annotated, noises, loaded)
    if annotated:
        spec = _with(spec, min_peak=_best_peak(stressed, spec, settings.min_gain))
    if spec.frontend.scaling == "running":
        usable = sum(one.usable for one in graded)
        if min(usable, len(graded) - usable) >= settings.min_records:
            spec = _with(spec, min_score=_best_score(graded, spec, settings))
            spec = _with(spec, min_ventricular=_most_watchful(graded, spec, settings))
        elif not windows:
            log.warning("Too few good and bad validation records: min_score keeps its value.")
    if spec.grades and noises:
        spec = promises.with_trust(spec, stressed, settings.max_wrong_intervals)
        spec = promises.with_full(spec, outlined, noises, loaded, settings.max_wrong_qt)
    if windows and spec.frontend.scaling == "running":
        highest = start.thresholds.min_score + settings.max_rise
        spec = with_grade_limits(spec, windows, settings.min_gain, highest)
    chosen = vars(spec.thresholds)
    if spec.grades:
        chosen = chosen | {"max_doubt": spec.grades.max_doubt, "min_full": spec.grades.min_full}
    log.info("Thresholds: %s.", ", ".join(f"{name} {value:g}" for name, value in chosen.items()))
    return spec


def _with(spec: ModelSpec, **thresholds: Any) -> ModelSpec:
    return replace(spec, thresholds=replace(spec.thresholds, **thresholds))


def _smooth_best(values: Sequence[float]) -> int:
    """The middle of a good region is safer than a lucky spike."""
    return int(np.argmax(uniform_filter1d(np.nan_to_num(values), 7, mode="nearest")))


def _best_peak(stressed: Sequence[promises.Stressed], spec: ModelSpec, min_gain: float) -> float:
    counts = np.zeros((len(LEVELS), 3))
    for case in stressed:
        beats = case.evidence.beats[0]
        for row, level in enumerate(LEVELS):
            found = whole_samples(beats["position"][beats["strength"] >= level])
            counts[row] += match_example(found, case.example).counts
    merits, now = [f1_score(*row) for row in counts], spec.thresholds.min_peak
    best = _smooth_best(merits)
    if min_gain and not merits[best] > np.interp(now, LEVELS, merits) + min_gain:
        return now
    return float(LEVELS[best])


def _passes(evidence: Evidence, spec: ModelSpec) -> bool:
    scores, codes = judge_windows(evidence.steps, spec)
    counts = [
        int(np.sum(beats["strength"] >= spec.thresholds.min_peak)) for beats in evidence.beats
    ]
    reasons = [
        lead_reason(*lead, evidence.duration_s, spec)
        for lead in zip(scores, codes, counts, strict=True)
    ]
    return record_reason(reasons, codes, spec.rule) is None


def _best_score(graded: Sequence[Graded], spec: ModelSpec, settings: CalibrationSettings) -> float:
    """As strict as keeps enough of every usable class, unless being less strict costs nothing."""
    kept_enough, rejected = [], []
    for level in LEVELS:
        trial, passed = _with(spec, min_score=level), defaultdict(list)
        for one in graded:
            passed[one.group if one.usable else None].append(_passes(one.evidence, trial))
        rejected.append(1 - np.mean(passed.pop(None)))
        kept_enough.append(min(map(np.mean, passed.values())) >= settings.min_accepted)
    allowed = np.flatnonzero(kept_enough)
    if not len(allowed):
        log.warning("No threshold keeps enough usable records: min_score keeps its value.")
        return spec.thresholds.min_score
    best = [index for index in allowed if rejected[index] == rejected[allowed[-1]]]
    return min(float(LEVELS[best[len(best) // 2]]), spec.thresholds.min_score + settings.max_rise)


def _most_watchful(
    graded: Sequence[Graded], spec: ModelSpec, settings: CalibrationSettings
) -> float:
    levels = [output_levels(one.evidence, "ventricular", spec) for one in graded]
    usable = np.array([one.usable for one in graded])
    for limit in (level for level in LEVELS if level >= settings.lowest_ventricular):
        flagged = np.array([bool(fast_stretches(level >= limit, spec)) for level in levels])
        if (
            flagged[usable].mean() <= settings.max_review_usable
            and flagged[~usable].mean() <= settings.max_review_noisy
        ):
            return min(float(limit), spec.thresholds.min_ventricular + settings.max_rise)
    return spec.thresholds.min_ventricular
