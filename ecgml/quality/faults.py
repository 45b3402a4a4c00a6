"""Plain rules ahead of the model: missing samples, flat lines and clipping."""

import numpy as np

from ecgml.arrays import Floats, Ints, covered_before
from ecgml.dsp.gaps import MIN_PLATEAU_S, Breaks

# A signal runs into a rail, but settles gently on a resting baseline.
MIN_RAIL_EDGE = 0.08  # of the local range, within one plateau length
RANGE_STEPS = (-3, -2, -1, 0, 1)


def fault_shares(signal: Floats, fs: float, breaks: Breaks, edges: Ints) -> dict[str, Floats]:
    """The share of each step that has each fault. Step k is `signal[edges[k] : edges[k + 1]]`."""
    runs = {"missing": breaks.missing, "flat": breaks.flats}
    if len(breaks.plateaus[0]) and len(edges) > 1:
        runs["clipped"] = _rails(signal, fs, breaks.plateaus, edges)
    return {
        name: np.diff(covered_before(starts, stops, edges)) / np.maximum(np.diff(edges), 1)
        for name, (starts, stops) in runs.items()
        if len(starts)
    }


def _rails(
    signal: Floats, fs: float, plateaus: tuple[Ints, Ints], edges: Ints
) -> tuple[Ints, Ints]:
    starts, stops = plateaus
    firsts = edges[edges < len(signal)]
    near = (np.searchsorted(firsts, starts, "right") - 1)[:, None] + RANGE_STEPS
    top, bottom = (
        extreme.reduce(extreme.reduceat(signal, firsts).take(near, mode="clip"), axis=1).astype(
            float
        )
        for extreme in (np.fmax, np.fmin)
    )
    level, reach = signal[starts].astype(float), round(MIN_PLATEAU_S * fs)
    beside = signal.take([starts - reach, stops - 1 + reach], mode="clip")
    steep = np.fmax.reduce(np.abs(beside - level)) > MIN_RAIL_EDGE * (top - bottom)
    railed = steep & ((level == top) | (level == bottom))
    return starts[railed], stops[railed]
