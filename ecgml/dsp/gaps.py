"""Carry a signal across missing and flat stretches, so that filters do not ring there."""

import math
from dataclasses import dataclass

import numpy as np

from ecgml.support.arrays import Floats, Ints, true_runs

# A hole this short cannot hide a QRS complex.
MAX_BRIDGE_S = 0.02
# Shorter runs of one value come from coarse quantisation.
MIN_PLATEAU_S = 0.02
# Longer than the rest between beats at 30 a minute.
MIN_FLAT_S = 1.9

_NO_RUNS = (np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass(frozen=True)
class Breaks:
    """Where one lead holds no information, as (starts, stops) in samples."""

    missing: tuple[Ints, Ints]
    gaps: tuple[Ints, Ints]  # the missing runs that are too long to bridge
    plateaus: tuple[Ints, Ints]
    flats: tuple[Ints, Ints]  # the plateaus too long to be a resting baseline


def shortest_plateau(fs: float) -> int:
    return max(3, math.ceil(MIN_PLATEAU_S * fs))


def find_breaks(signal: Floats, fs: float) -> Breaks:
    holes = np.isnan(signal)
    missing = true_runs(holes) if holes.any() else _NO_RUNS
    # Thinned first, since a quantised signal has a great many runs of two or three.
    level, shortest = signal[1:] == signal[:-1], shortest_plateau(fs)
    span = min(shortest - 1, 6)
    thinned = level[span - 1 :].copy()
    for shift in range(span - 1):
        thinned &= level[shift : shift + len(thinned)]
    starts, stops = true_runs(thinned)
    plateaus = _at_least((starts, stops + span), shortest)
    return Breaks(
        missing=missing,
        gaps=_at_least(missing, int(MAX_BRIDGE_S * fs) + 1),
        plateaus=plateaus,
        flats=_at_least(plateaus, MIN_FLAT_S * fs),
    )


def make_continuous(signal: Floats, breaks: Breaks) -> Floats:
    """Bridge short holes, hold through gaps, and resume after a gap or flat without a step."""
    if not len(breaks.missing[0]) and not len(breaks.flats[0]):
        return signal
    known = np.flatnonzero(~np.isnan(signal))
    if not len(known):
        return np.zeros_like(signal)
    filled = np.interp(np.arange(len(signal)), known, signal[known])
    steps = np.diff(filled, prepend=filled[0])
    for start, stop in zip(*breaks.gaps, strict=True):
        steps[start : stop + 1] = 0
    for start, stop in zip(*breaks.flats, strict=True):
        steps[start + 1 : stop + 1] = 0
    return np.cumsum(steps)


def _at_least(runs: tuple[Ints, Ints], length: float) -> tuple[Ints, Ints]:
    starts, stops = runs
    keep = stops - starts >= length
    return starts[keep], stops[keep]
