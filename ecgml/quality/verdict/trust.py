"""Which beats to keep, and which intervals between them to vouch for."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecgml.quality.evidence.observer import Evidence
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.voting import SAME_BEAT_S
from ecgml.quality.verdict.window_rule import window_at
from ecgml.support.arrays import Bools, Floats, Ints

MAX_INTERVAL_S, MAX_FAST_INTERVAL_S = 10.0, 0.7
MAX_VENTRICULAR_CHANGE = 0.15  # from one interval to the next, for the beats to be countable
MAX_CHANGE_IN_RUN = 0.25  # in five intervals in a row; a round crest has no exact top
MAX_IMPOSTOR_IN_RUN = 0.3
MAX_COUNTED_BPM = 315.0
# A candidate of middling strength is doubtful too, by this much of its distance from 0 or 1.
STRENGTH_DOUBT = 0.7
DOUBT_POWER = 3
# In a pause, scaling magnifies the quiet into something like beats, far smaller than the last.
MAX_PHANTOM_SIZE = 0.12
MIN_OPENING_SCORE = 0.9  # of the first sure beat that is taken for a real one
MIN_HISS, MAX_HISS_SCORE, DWARFED_WITHIN_S = 0.6, 0.5, 1.5


def without_phantoms(evidence: Evidence, valid: Bools, spec: ModelSpec) -> Evidence:
    """Drop the doubtful candidates that the last sure beats dwarf."""
    if not spec.grades or not valid.size:
        return evidence
    kept = []
    for beats, steps, own in zip(evidence.beats, evidence.steps, valid, strict=True):
        times_s, sizes = beats["position"] / evidence.fs, beats["size"]
        near = steps[["score", "doubt", "muscle"]][_step_at(times_s, len(steps), spec)]
        sure = (
            own[window_at(times_s, len(own), spec.frontend)]
            & (near["doubt"] < spec.grades.max_doubt)
            & (beats["strength"] >= spec.thresholds.min_peak)
        )
        # The smaller of two, since every other beat may be a large ventricular one.
        last_two = np.append([0, 0], sizes[sure])
        usual = np.minimum(last_two[1:], np.where(last_two[:-1], last_two[:-1], np.inf))
        phantom = ~sure & (sizes < MAX_PHANTOM_SIZE * usual[np.cumsum(sure)])
        opening = np.cumsum(sure & (near["score"] > MIN_OPENING_SCORE)) == 0
        if opening.any():
            phantom[opening] |= _in_opening_quiet(times_s, sizes, near[opening], spec)
        kept.append(beats[~phantom])
    return replace(evidence, beats=kept)


def _in_opening_quiet(
    times_s: Floats, sizes: Floats, own: NDArray[np.void], spec: ModelSpec
) -> Bools:
    """For the first beats, whose steps are `own`: they lie in mere hiss, or are soon dwarfed."""
    count = len(own)
    quiet = (own["muscle"] > MIN_HISS) & (own["score"] < MAX_HISS_SCORE)
    for ahead in range(1, int(DWARFED_WITHIN_S / spec.refractory_s) + 1):
        later = np.minimum(np.arange(count) + ahead, len(sizes) - 1)
        soon = times_s[later] - times_s[:count] < DWARFED_WITHIN_S
        quiet |= soon & (sizes[:count] < MAX_PHANTOM_SIZE * sizes[later])
    return np.asarray(quiet)


def trusted_intervals(
    evidence: Evidence, times_s: Floats, valid: Bools, ventricular: Bools, spec: ModelSpec
) -> Bools:
    """For each pair of beats: some lead is valid, unbroken and sure all the way between them."""
    intervals_s, steps = np.diff(times_s), evidence.steps
    if not valid.size or not len(intervals_s):
        return np.zeros(len(intervals_s), bool)
    windows = window_at(times_s, valid.shape[1], spec.frontend)
    broken = (steps["missing"] > spec.rule.max_missing_fraction) | (steps["flat"] > 0)
    at, fast = _step_at(times_s, steps.shape[1], spec), ventricular[windows[1:]]
    by_lead = _none_between(~valid, windows) & _none_between(broken, at)
    changes = np.abs(np.diff(intervals_s)) / intervals_s[1:]
    steady = _steady(changes < MAX_VENTRICULAR_CHANGE, 1) & (intervals_s < MAX_FAST_INTERVAL_S)
    if spec.grades:
        # The lower the score, the more often the model is wrong without knowing it.
        limits = spec.grades.max_doubt * steps["score"] ** DOUBT_POWER
        sure = _none_between(steps["doubt"] >= limits, at)
        for own, beats, own_limits in zip(sure, evidence.beats, limits, strict=True):
            own &= _is_sure(beats, evidence.fs, times_s, own_limits, spec)
        # The model doubts which turn of a very wide beat to mark. A steady run settles that,
        # unless it may be a fast pulse wave.
        in_run = (
            fast & _steady(changes < MAX_CHANGE_IN_RUN, 2) & (intervals_s < MAX_FAST_INTERVAL_S)
        )
        by_lead &= sure | (in_run & _none_between(steps["impostor"] > MAX_IMPOSTOR_IN_RUN, at))
        steady |= in_run
    countable = (steady | ~fast) & ~too_fast(times_s)
    return np.asarray(by_lead.any(axis=0) & countable & (intervals_s < MAX_INTERVAL_S))


def _steady(alike: Bools, reach: int) -> Bools:
    """For each interval: `reach` more on either side are alike, each to the next."""
    padded = np.pad(alike, reach)
    return np.asarray(np.all([padded[at:][: len(alike) + 1] for at in range(2 * reach)], axis=0))


def too_fast(times_s: Floats) -> Bools:
    """For each interval: it and the three before it beat faster than can be counted for sure."""
    spans_s = np.append(np.full(3, np.inf), times_s[4:] - times_s[:-4])
    return np.asarray(spans_s[: max(len(times_s) - 1, 0)] < 4 * 60 / MAX_COUNTED_BPM)


def _is_sure(
    beats: NDArray[np.void], fs: float, times_s: Floats, limits: Floats, spec: ModelSpec
) -> Bools:
    """For each interval: this lead has no doubt of its two beats, nor any hint of one between."""
    own_s, strength = beats["position"] / fs, beats["strength"]
    slack = np.minimum(limits[_step_at(own_s, len(limits), spec)] / STRENGTH_DOUBT, 0.5)
    hints = strength >= np.minimum(slack, spec.thresholds.min_peak)
    if not hints.any():
        return np.zeros(len(times_s) - 1, bool)
    own_s, strong = own_s[hints], (strength > 1 - slack)[hints]
    nearest = np.searchsorted((own_s[1:] + own_s[:-1]) / 2, times_s)
    sure = strong[nearest] & (np.abs(own_s[nearest] - times_s) <= SAME_BEAT_S)
    return np.asarray(sure[1:] & sure[:-1] & (np.diff(nearest) == 1))


def _step_at(times_s: Floats, n_steps: int, spec: ModelSpec) -> Ints:
    return np.asarray((times_s / spec.frontend.step_s).astype(int).clip(0, n_steps - 1))


def _none_between(marked: Bools, positions: Ints) -> Bools:
    """Whether nothing is marked from each position to the next, both included."""
    counts = np.zeros((len(marked), marked.shape[1] + 1), np.int32)
    np.cumsum(marked, axis=1, out=counts[:, 1:])
    return np.asarray(counts[:, positions[1:] + 1] == counts[:, positions[:-1]])
