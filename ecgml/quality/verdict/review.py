"""The stretches that may be illness rather than noise."""

import numpy as np

from ecgml.quality.advice import FAST, NO_CAPTURE, PAUSE
from ecgml.quality.evidence.observer import Evidence
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.results import Stretch
from ecgml.quality.verdict.trust import MAX_INTERVAL_S, too_fast
from ecgml.quality.verdict.window_rule import window_at, window_means
from ecgml.support.arrays import Bools, Floats, true_runs

T_WAVE_OVER_S, QRS_ONSET_S = 0.6, 0.15
BRIEF_PAUSE_S, CLEAR_BEFORE_S = 6.0, 1.0
MAX_PAUSE_SWING = 0.45  # of the beats before; P waves may go on
# A perfectly flat line is a lead that came off, unless the beats soon come back.
MAX_FLAT_PAUSE_S = 12.0


def findings(
    evidence: Evidence, times_s: Floats, valid: Bools, ventricular: Bools, spec: ModelSpec
) -> dict[str, list[Stretch]]:
    """What may be there, and where. `times_s` are the beats, and the rest is for each window."""
    found = {
        FAST: fast_stretches(ventricular, spec) + _racing(times_s, spec),
        PAUSE: _pauses(evidence, times_s, valid, spec),
    }
    if spec.grades:
        spikes = levels(evidence, "pacing", spec) >= spec.grades.min_pacing
        found[NO_CAPTURE] = _lasting(spikes, spec.rule.review_ventricular_s, spec)
    return {what: stretches for what, stretches in found.items() if stretches}


def merged(stretches: list[Stretch]) -> tuple[Stretch, ...]:
    """In order, and with no overlap."""
    joined: list[Stretch] = []
    for start_s, end_s in sorted(stretches):
        if joined and start_s < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_s))
        else:
            joined.append((start_s, end_s))
    return tuple(joined)


def levels(evidence: Evidence, name: str, spec: ModelSpec) -> Floats:
    """One output, for each window. A clear lead with an ordinary rhythm outvotes a shaking one."""
    steps = evidence.steps
    weights = (steps["score"] + 0.2) * (1 - steps["missing"]) * (1 - steps["flat"])
    level = (steps[name] * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-3)
    return window_means(level, spec.frontend)


def fast_stretches(ventricular: Bools, spec: ModelSpec) -> list[Stretch]:
    return _lasting(ventricular, spec.rule.review_ventricular_s, spec)


def _lasting(windows: Bools, least_s: float, spec: ModelSpec) -> list[Stretch]:
    starts, stops = true_runs(windows)
    ends_s = (stops - 1) * spec.frontend.step_s + spec.frontend.window_s
    return _long(starts * spec.frontend.step_s, ends_s, least_s)


def _racing(times_s: Floats, spec: ModelSpec) -> list[Stretch]:
    starts, stops = true_runs(too_fast(times_s))
    return _long(times_s[starts - 3], times_s[stops], spec.rule.review_ventricular_s)


def _long(starts_s: Floats, ends_s: Floats, least_s: float) -> list[Stretch]:
    long = ends_s - starts_s >= least_s
    return list(zip(starts_s[long].tolist(), ends_s[long].tolist(), strict=True))


def _pauses(evidence: Evidence, beats_s: Floats, valid: Bools, spec: ModelSpec) -> list[Stretch]:
    """Quiet that follows clear beats, however long it lasts."""
    if not valid.size:
        return []
    times_s = np.append(beats_s, evidence.duration_s)
    long = np.flatnonzero(np.diff(times_s) >= spec.rule.review_pause_s)
    # A lone jolt, such as a device switching on, is followed by quiet too.
    earlier = np.append(np.inf, np.diff(times_s))[long]
    soon_over = (times_s[long + 1] - times_s[long] < BRIEF_PAUSE_S) & (long + 2 < len(times_s))
    return [
        (float(times_s[at]), float(times_s[at + 1]))
        for at in long[(earlier < MAX_INTERVAL_S) | soon_over]
        if _is_pause(evidence, times_s[at], times_s[at + 1], valid, spec)
    ]


def _is_pause(
    evidence: Evidence, start_s: float, end_s: float, valid: Bools, spec: ModelSpec
) -> bool:
    frontend, steps = spec.frontend, evidence.steps
    first = int(np.ceil((start_s + T_WAVE_OVER_S) / frontend.step_s))
    stop = int((start_s + spec.rule.review_pause_s - QRS_ONSET_S) / frontend.step_s)
    quiet, beat = steps[:, first:stop], steps[:, int(start_s / frontend.step_s)]
    before = window_at(np.array(start_s - CLEAR_BEFORE_S), valid.shape[1], frontend)
    resumes = end_s < evidence.duration_s and end_s - start_s < MAX_FLAT_PAUSE_S
    silent = (
        valid[:, before]
        & (quiet["swing"].max(axis=1, initial=0) < MAX_PAUSE_SWING * beat["swing"])
        & ~(quiet["missing"] > spec.rule.max_missing_fraction).any(axis=1)
        & (resumes | ~quiet["flat"].any(axis=1))
    )
    return bool(quiet.size and silent.any())
