"""Swings into a rail, as in `quality.evidence.swings`. Only a step's longest stay is tried."""

import numpy as np

from ecgml.quality.evidence import swings
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.tensors import Value, beside

N_JUDGED = 2  # steps, since the one before the last has only now been followed
_OUT_OF_SIGHT = 3.0  # deeper than any sample, in units of the range


def railed_steps(
    stream: Stream, signal: Value, first_step: Value, levels: Value, bottom: Value, top: Value
) -> Value:
    """For the last steps of `signal`. The recording begins at `first_step`, or before 0."""
    n_raw, half = stream.n_raw, stream.n_raw // 2
    n_steps = stream.graph.op("Shape", levels, start=2).as_float()
    judged = n_steps - np.arange(N_JUDGED, 0.0, -1)[:, None]
    earlier = (judged - np.arange(float(swings.BASELINE_STEPS))).op("Max", first_step)
    middle = swings.BASELINE_STEPS // 2
    baseline = levels.spread_at(earlier.as_index(), N_JUDGED).largest(middle + 1)[0][middle:]
    level, low, high = (one[-N_JUDGED:].transposed() for one in (levels, bottom, top))
    ranges, shift = high - low, level - baseline
    rail = (shift > 0.0).where(high, low)
    suspect = (abs(shift) > ranges * swings.MIN_LEVEL_SHIFT) & (
        abs(rail - baseline) > ranges * swings.MIN_RAIL_DISTANCE
    )

    place = stream.graph.op("Range", 0.0, 6.0 * half, 1.0)
    wanted = judged * float(n_raw) + (place - 2.0 * half)
    seen = wanted.op("Max", first_step * float(n_raw)).op("Min", n_steps * float(n_raw) - 1.0)
    depths = (abs(signal.spread_at(seen.as_index(), N_JUDGED) - rail) / ranges).clip(0.0, 2.0)
    near = ((depths < swings.RAIL_THICKNESS) & seen.equals(wanted)).as_float()
    run = (1.0 - near).cumsum().as_index()
    lengths = (near * 0.0).padded(0, 1).added_at(run, near).at(run) * near
    own = lengths * ((place >= 2.0 * half) & (place < 4.0 * half)).as_float()
    length = own.max()
    start = (run.equals(run.at(own.argmax())).as_float() * near).argmax().as_float()
    long = length >= float(round(swings.MIN_STAY_S * stream.fs))
    cornered = _has_corners(stream, depths, place, start, length)
    return (suspect & long & cornered).as_float().transposed()


def _has_corners(stream: Stream, depths: Value, place: Value, start: Value, length: Value) -> Value:
    corner = max(round(swings.CORNER_S * stream.fs), 1)
    flanks = beside(start, start + length + (2.0 * corner - 1)).as_index()
    flank = depths.padded(corner, corner, _OUT_OF_SIGHT).at(flanks).min()
    trim = (length / 6.0).op("Floor")
    third = ((place - start - trim) * 3.0 / (length - trim * 2.0)).op("Floor")
    parts = [third.equals(float(at)).as_float() for at in range(3)]

    def mean(values: Value, part: Value) -> Value:
        return (values * part).sum() / part.sum()

    means, stay = beside(*(mean(depths, part) for part in parts)), parts[0].op("Sum", *parts[1:])
    deviations = depths - mean(depths, stay)
    hiss, bend = mean(deviations * deviations, stay).op("Sqrt"), means.max() - means.min()
    sharp = (flank > bend * swings.CORNER_OVER_BEND) & (flank > hiss * swings.CORNER_OVER_HISS)
    return sharp & (flank < _OUT_OF_SIGHT)
