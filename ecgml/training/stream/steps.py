"""The evidence for each step, as in `quality.evidence.observer` and `out_of_band`."""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.evidence import out_of_band
from ecgml.quality.evidence.observer import MAX_RATIO, SWING_STEPS
from ecgml.training.stream.faults import FAULTS
from ecgml.training.stream.intake import Intake
from ecgml.training.stream.network import GRADE_HEADS, RHYTHM_HEADS, Heads
from ecgml.training.stream.stream import TINY, Stream
from ecgml.training.stream.tensors import Value, stacked


@dataclass(frozen=True)
class Steps:
    """`values` has a row for each of `names`, and a column for each step of the open windows."""

    values: Value
    names: tuple[str, ...]
    swing: Value  # for each step recalled
    # For each open step:
    score: Value
    doubt: Value | None

    def row(self, name: str) -> Value:
        return self.values.rows(self.names.index(name), self.names.index(name) + 1)


def gather_steps(
    stream: Stream, intake: Intake, size: Value, heads: Heads, n_changes: int
) -> Steps:
    """`size` is that of the filtered lead."""
    spec, span = stream.spec, stream.span
    back, per_step = spec.frontend.steps_per_window - 1, stream.step // spec.stride
    names = ["score", "upright", *RHYTHM_HEADS, *GRADE_HEADS * bool(spec.grades)]
    n_early = stream.margin // spec.stride
    pool = np.pad(np.eye(span).repeat(per_step, axis=0) / per_step, ((n_early, 0), (0, 0)))
    means = stacked(heads.score, heads.upright * heads.score * heads.score, heads.others) @ pool
    score = means.rows(0, 1)
    if lowest := spec.thresholds.min_window_peak:
        peaked = heads.peak[stream.margin :].block_max(stream.step) >= lowest
        means, names = stacked(means, peaked.as_float()), [*names, "peaked"]
    rows = [stream.with_past(means, back, 1, len(names)), intake.faults[-span - back :]]
    swing = size[stream.margin :].in_rows(span).max().in_rows(1)
    swing = stream.with_past(swing, stream.n_recalled - span, 1)
    names += FAULTS
    if spec.grades:
        usual = swing.running_max(SWING_STEPS - 1, 0)[-span - back :] + TINY
        measured = _hum_and_wander(stream, intake.changes, n_changes, span + back)
        rows.append((measured / usual).clip(-1.0, MAX_RATIO))
        names += ["hum", "wander"]
    doubt = heads.doubt[n_early:].block_max(per_step) if heads.doubt else None
    return Steps(stacked(*rows), tuple(names), swing, score, doubt)


def _hum_and_wander(stream: Stream, changes: Value, n_changes: int, n_steps: int) -> Value:
    """From changes, so that no offset costs precision. A sample is the sum of those up to it."""
    basis, n_tones = out_of_band.hum_basis(stream.device_fs, stream.n_given)
    on_changes = basis[::-1].cumsum(axis=0, dtype=float)[::-1].repeat(stream.copies, axis=0)
    on_changes = np.pad(on_changes, ((stream.n_raw - len(on_changes), 0), (0, 0)), "edge")
    # Columns: how far the step moves the signal, how far its mean is from its start, the tones.
    weights = np.column_stack((np.ones(stream.n_raw), on_changes))
    sums = changes @ np.pad(weights, ((n_changes - stream.n_raw, 0), (0, 0)))
    n_powers = basis.shape[1] // 2
    moves, tones = sums.split([2, 2 * n_powers])
    excess = np.zeros((n_powers, 1))
    if 0 < n_tones < n_powers:
        excess = np.eye(n_powers, n_tones)
        excess[n_tones:] = -out_of_band.TONE_OVER_NEIGHBOURS / (n_powers - n_tones)
    power = ((tones * tones) @ excess.repeat(2, axis=0)).max()
    hum = stream.with_past(power.op("Sign") * abs(power).op("Sqrt"), n_steps - 1, 1)

    width = out_of_band.WANDER_STEPS
    n_levels = n_steps + width + 1
    past = stream.with_past(moves, 2 * (n_levels - 1), 2)
    levels = np.stack((np.tri(n_levels, k=-1).T, np.eye(n_levels)), axis=1).reshape(-1, n_levels)
    smooth = (levels[:, :-2] + 2 * levels[:, 1:-1] + levels[:, 2:]) / 4
    nearby = smooth[:, np.arange(n_steps)[:, None] + np.arange(width)]
    centred = (nearby - nearby.mean(axis=2, keepdims=True)).reshape(len(levels), -1).round(9)
    deviations = past @ centred
    variance = (deviations * deviations) @ (np.eye(n_steps).repeat(width, axis=0) / width)
    return stacked(hum, variance.op("Sqrt"))
