"""PR, QRS, QT, the frontal axis, and the rhythm in words."""

from collections.abc import Sequence

import numpy as np

from ecgml.leads import LIMB_WEIGHTS, STANDARD_LEADS
from ecgml.measuring.delineate import POINTS
from ecgml.measuring.results import Intervals
from ecgml.support.arrays import Floats, known_median, median

_SPANS = {
    "pr_ms": ("p_onset", "qrs_onset", "most beats show no P wave"),
    "qrs_ms": ("qrs_onset", "qrs_offset", "no QRS could be outlined"),
    "qt_ms": ("qrs_onset", "t_offset", "most beats show no T wave"),
}
MAX_PR_SPREAD_MS = 40.0
# A QRS that is as much up as down in every limb lead points nowhere.
MIN_NET_AREA = 0.1
MAX_AXIS_BEATS = 300
SLOW_BPM, FAST_BPM, WIDE_MS = 60.0, 100.0, 120.0
# A rhythm is irregular if its intervals usually change by this share, or often by much more.
IRREGULAR_CHANGE, JUMP, MAX_JUMPING = 0.08, 0.24, 0.15


def intervals(
    points: Sequence[Floats], fs: float, rate_bpm: float | None
) -> tuple[Intervals, dict[str, str]]:
    """`points` has an array of shape (POINTS, beats) for each lead that counts."""
    values, reasons = {}, {}
    for name, (first, last, why) in _SPANS.items():
        spans_ms = [
            (own[POINTS.index(last)] - own[POINTS.index(first)]) * 1000 / fs for own in points
        ]
        seen = [known for own in spans_ms if 2 * len(known := own[np.isfinite(own)]) >= len(own)]
        if not seen or 2 * len(seen) < len(points):
            reasons[name] = why
        elif (
            name == "pr_ms"
            and median([median(np.abs(one - median(one))) for one in seen]) > MAX_PR_SPREAD_MS
        ):
            reasons[name] = "P waves keep no steady distance from the QRS"
        else:
            values[name] = median([median(one) for one in seen])
    for name, power in (("qtc_ms", 1 / 2), ("qtc_fridericia_ms", 1 / 3)):
        if "qt_ms" in values and rate_bpm:
            values[name] = values["qt_ms"] * (rate_bpm / 60) ** power
        else:
            reasons[name] = "it needs QT and a heart rate"
    return Intervals(**values), reasons


def frontal_axis(filtered: Floats, names: list[str | None], points: Floats) -> float | str:
    """Degrees from lead I towards the feet, from the net QRS areas; or why there is no axis."""
    limbs = [at for at, name in enumerate(names) if name in STANDARD_LEADS[:6]]
    if len({names[at] for at in limbs}) < 2:
        return "it needs two usable, named limb leads"
    rows = [POINTS.index("qrs_onset"), POINTS.index("qrs_offset")]
    edges = points[limbs][:, rows, :MAX_AXIS_BEATS]
    whole = np.isfinite(edges).any(axis=0).all(axis=0)
    if not whole.any():
        return "no QRS could be outlined"
    onsets, offsets = known_median(edges[:, :, whole].transpose(1, 2, 0)).astype(int).tolist()
    leads = filtered[limbs]
    complexes = [
        leads[:, onset : offset + 1] - leads[:, onset, None]
        for onset, offset in zip(onsets, offsets, strict=True)
    ]
    net = known_median(np.array([one.sum(axis=1) for one in complexes]).T)
    gross = median([np.abs(one).sum(axis=1).max() for one in complexes])
    if np.abs(net).max() <= MIN_NET_AREA * gross:
        return "the QRS is as much up as down in every limb lead"
    weights = LIMB_WEIGHTS[[STANDARD_LEADS.index(names[at] or "") for at in limbs]]
    lead_i, lead_ii = np.linalg.lstsq(weights, net)[0]
    return float(np.degrees(np.arctan2((2 * lead_ii - lead_i) / np.sqrt(3), lead_i)))


def rhythm_words(rate_bpm: float, intervals_ms: Floats, qrs_ms: float | None) -> str:
    words = ["normal rate"]
    if not SLOW_BPM <= rate_bpm <= FAST_BPM:
        words = ["tachycardia" if rate_bpm > FAST_BPM else "bradycardia"]
    changes = np.abs(np.diff(intervals_ms)) / intervals_ms[1:]
    changes = changes[np.isfinite(changes)]
    if len(changes) >= 2:
        jumpy = np.mean(changes > JUMP) > MAX_JUMPING
        words.append("irregular" if jumpy or median(changes) > IRREGULAR_CHANGE else "regular")
    if qrs_ms:
        words.append("wide QRS" if qrs_ms >= WIDE_MS else "narrow QRS")
    return ", ".join(words)
