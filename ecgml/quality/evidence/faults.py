"""Plain rules ahead of the model: missing samples, flat lines, clipping and overflow."""

import numpy as np

from ecgml.dsp.gaps import MIN_PLATEAU_S, Breaks
from ecgml.quality.evidence.swings import railed_steps
from ecgml.support.arrays import Floats, Ints, covered_before, neighbourhoods

# A signal runs into a rail, but settles gently on a resting baseline.
MIN_RAIL_EDGE = 0.08  # of the local range, within one plateau length
# A number that overflows leaps to the other extreme and stays near it. A pacing spike comes back.
MIN_OVERFLOW_LEAP, MAX_OVERFLOW_DRIFT = 0.95, 0.3  # of the local range
OVERFLOW_HOLD_S = 0.04
RANGE_STEPS = (-3, -2, -1, 0, 1)


def fault_shares(
    signal: Floats, fs: float, breaks: Breaks, edges: Ints, levels: Floats | None = None
) -> dict[str, Floats]:
    """The share of each step that has each fault. Step k is `signal[edges[k] : edges[k + 1]]`.

    With each step's mean in `levels`, a swing into a rail counts as well.
    """

    def share(starts: Ints, stops: Ints) -> Floats:
        return np.diff(covered_before(starts, stops, edges)) / np.maximum(np.diff(edges), 1)

    runs = {"missing": breaks.missing, "flat": breaks.flats}
    shares = {name: share(*run) for name, run in runs.items() if len(run[0])}
    firsts = edges[:-1][edges[:-1] < len(signal) - 1]
    if len(firsts):
        near = np.arange(len(firsts))[:, None] + RANGE_STEPS
        top, bottom = (
            extreme.reduce(extreme.reduceat(signal, firsts).take(near.T, mode="clip")).astype(float)
            for extreme in (np.fmax, np.fmin)
        )
        shares["clipped"] = np.zeros(len(edges) - 1)
        if len(breaks.plateaus[0]):
            shares["clipped"] += share(*_rails(signal, fs, breaks.plateaus, firsts, top, bottom))
        shares["clipped"][_overflows(signal, fs, firsts, top - bottom)] = 1
        if levels is not None:
            railed = railed_steps(signal, fs, firsts, levels[: len(firsts)], bottom, top)
            shares["clipped"][np.flatnonzero(railed)] = 1
    return shares


def _rails(
    signal: Floats,
    fs: float,
    plateaus: tuple[Ints, Ints],
    firsts: Ints,
    top: Floats,
    bottom: Floats,
) -> tuple[Ints, Ints]:
    starts, stops = plateaus
    steps = np.searchsorted(firsts, starts, "right") - 1
    level, reach = signal[starts].astype(float), round(MIN_PLATEAU_S * fs)
    beside = signal.take([starts - reach, stops - 1 + reach], mode="clip")
    steep = np.fmax.reduce(np.abs(beside - level)) > MIN_RAIL_EDGE * (top - bottom)[steps]
    railed = steep & ((level == top[steps]) | (level == bottom[steps]))
    return starts[railed], stops[railed]


def overflow_hold(fs: float) -> int:
    return max(3, round(OVERFLOW_HOLD_S * fs))


def _overflows(signal: Floats, fs: float, firsts: Ints, ranges: Floats) -> Ints:
    """The steps that hold an overflow."""
    with np.errstate(over="ignore"):
        leaps = signal[1:] - signal[:-1]
    np.abs(leaps, out=leaps)
    limits = MIN_OVERFLOW_LEAP * ranges
    if not (np.fmax.reduceat(leaps, firsts) > limits).any():
        return np.empty(0, np.int64)
    step_of = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(leaps)))
    at = np.flatnonzero(leaps > limits[step_of])
    hold = overflow_hold(fs)
    at = at[(at >= hold) & (at + hold < len(leaps))]
    before = neighbourhoods(signal, at, hold)[:, : hold + 1].astype(float)
    after = neighbourhoods(signal, at + 1, hold)[:, hold:].astype(float)
    drift = np.abs(np.hstack((before - before[:, -1:], after - after[:, :1]))).max(axis=1)
    return np.asarray(step_of[at][drift < MAX_OVERFLOW_DRIFT * ranges[step_of[at]]])
