"""From R probabilities to beats. Every decision is local, so chunks give the same beats."""

import numpy as np

from ecgml.support.arrays import Bools, Floats, Ints, neighbourhoods

# Beside the marked deflection, the sharpest other one of the QRS: how many samples later it comes,
# and how sharp it is against the marked one. Zero where the model does not grade.
RIVAL = np.dtype(
    [("upward", "?"), ("rival_upward", "?"), ("rival_offset", "<f4"), ("rival_sharpness", "<f4")]
)
# The position is in samples of the recording, and finer than one.
# In a fast ventricular rhythm, `opposite_offset` leads to the cycle's other extreme; else it is 0.
BEAT = np.dtype(
    [
        ("position", "<f8"),
        ("strength", "<f4"),
        ("size", "<f4"),
        ("opposite_offset", "<f4"),
        *RIVAL.descr,
    ]
)

# The peak head learns a bell of this deviation around each beat.
PEAK_WIDTH_S = 0.02
# Weaker candidates are dropped at once; the model's own threshold applies later.
MIN_CREST, MIN_STRENGTH = 0.05, 0.1
MASS_REACH_S = 0.07
SNAP_REACH_S, RIVAL_REACH_S, SHARPNESS_REACH_S = 0.024, 0.08, 0.024
HALF_CYCLE_S, MIN_OPPOSITE_SIZE = 0.25, 0.5
HEIGHT_WEIGHT = 0.5  # in sharpness, so that a ripple of noise does not outdo a blunt S wave
OFF_CREST = 0.1  # how much a sample on a slope counts as a place for the marker
FRACTION_STEPS = 64
# Until the first beat of a slow heart, scaling magnifies the quiet into something like beats.
OPENING_S, MIN_OPENING_SIZE = 1.0, 0.02  # of the largest deflection in twice that time


def find_candidates(
    probability: Floats, filtered: Floats, fs: float, refractory_s: float, from_start: bool
) -> tuple[Floats, Floats, Floats]:
    """Return fractional positions, strengths from 0 to 1, and the size of the deflections.

    Strength is the area under the probability: doubt about the exact place of a wide beat lowers
    the crest, but not that.
    """
    crests = np.flatnonzero(probability > MIN_CREST)
    before, own, after = (probability.take(crests + side, mode="clip") for side in (-1, 0, 1))
    crests = crests[(own >= before) & (own >= after)]
    area = neighbourhoods(probability, crests, round(MASS_REACH_S * fs)).sum(axis=1)
    strength = area / (PEAK_WIDTH_S * fs * np.sqrt(2 * np.pi))
    crests, strength = crests[strength >= MIN_STRENGTH], strength[strength >= MIN_STRENGTH]
    kept = strongest_nearby(crests, strength + probability[crests], refractory_s * fs)
    positions, sizes = _snapped(filtered, probability, crests[kept], round(SNAP_REACH_S * fs))
    opening = round(OPENING_S * fs) if from_start else 0
    floor = MIN_OPENING_SIZE * np.abs(filtered[: 2 * opening]).max(initial=0)
    real = (positions >= opening) | (sizes >= floor)
    return positions[real], np.minimum(strength[kept][real], 1), sizes[real]


def find_rivals(
    filtered: Floats, positions: Floats, fs: float
) -> tuple[Bools, Bools, Floats, Floats]:
    """The fields of `RIVAL`, in samples of `filtered`."""
    flank = max(round(SHARPNESS_REACH_S * fs), 1)
    reach, centres = round(RIVAL_REACH_S * fs) + flank, np.rint(positions).astype(int)
    width = 2 * reach + 1
    # All beats in one row, which is several times faster than a short row for each.
    near = neighbourhoods(filtered, centres, reach).ravel()
    # How far a sample stands out from its flanks. Its height would change with the baseline.
    bends = (2 + HEIGHT_WEIGHT) * near
    bends[flank:-flank] -= near[: -2 * flank] + near[2 * flank :]
    sharpness, rises = np.abs(bends), near[1:] > near[:-1]
    sharpness[1:-1] *= rises[1:] != rises[:-1]
    crests = sharpness.reshape(-1, width)
    crests[:, :flank] = crests[:, -flank:] = crests[:, reach - 1 : reach + 2] = 0
    marked = np.arange(reach, len(near), width)
    rival = marked - reach + np.maximum(crests.argmax(axis=1), flank)
    own, other = bends[marked], bends[rival]
    fraction = _vertex(*(np.sign(other) * near[rival + np.arange(-1, 2)[:, None]]))
    offsets = centres + rival - marked + fraction - positions
    ratios = sharpness[rival] / (np.abs(own) + 0.01 * np.abs(other) + 1e-37)
    return own > 0, other > 0, offsets, ratios


def find_opposites(filtered: Floats, positions: Floats, fs: float) -> Floats:
    """Offsets to the nearer extreme of the other sign, or 0 where that is much smaller."""
    reach, centres = round(HALF_CYCLE_S * fs), np.rint(positions).astype(int)
    near = neighbourhoods(filtered, centres, reach)
    own = near[:, reach]
    depths = -np.sign(own)[:, None] * near
    before, after = depths[:, :reach].argmax(axis=1), reach + depths[:, reach:].argmax(axis=1)
    nearer = np.where(reach - before < after - reach, before, after)
    alike = depths[np.arange(len(near)), nearer] >= MIN_OPPOSITE_SIZE * np.abs(own)
    return np.asarray(alike * (centres + nearer - reach - positions))


def strongest_nearby(positions: Ints | Floats, strength: Floats, reach: float) -> Bools:
    """Which of some sorted positions have no stronger one within `reach`."""
    kept = np.ones(len(positions), bool)
    for gap in range(1, len(positions)):
        close = positions[gap:] - positions[:-gap] < reach
        if not close.any():
            break
        later_wins = strength[gap:] > strength[:-gap]
        kept[:-gap] &= ~(close & later_wins)
        kept[gap:] &= ~(close & ~later_wins)
    return kept


def _snapped(
    filtered: Floats, probability: Floats, crests: Ints, reach: int
) -> tuple[Floats, Floats]:
    """Move to the deflection that the model meant, which need not be the largest one nearby."""
    size = np.abs(neighbourhoods(filtered, crests, reach + 1), dtype=np.float64)
    meant = size[:, 1:-1] * neighbourhoods(probability, crests, reach)
    is_crest = (size[:, 1:-1] >= size[:, :-2]) & (size[:, 1:-1] >= size[:, 2:])
    top, rows = np.where(is_crest, meant, OFF_CREST * meant).argmax(axis=1), np.arange(len(crests))
    left, middle, right = (size[rows, top + side] for side in range(3))
    return crests + top - reach + _vertex(left, middle, right), middle


def _vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """How far from the middle sample the parabola through three has its top."""
    bend = np.maximum(2 * middle - left - right, 1e-60, dtype=np.float64)
    fraction = (0.5 * (right - left) / bend).clip(-0.5, 0.5)
    # Rounded, or the last digits would tell how the samples were cut into chunks.
    return np.asarray(np.rint(FRACTION_STEPS * fraction) / FRACTION_STEPS)
