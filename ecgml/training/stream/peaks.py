"""Candidates for beats in the open steps, as in `quality.evidence.peaks`."""

import math
from dataclasses import dataclass

import numpy as np

from ecgml.quality.evidence import peaks
from ecgml.support.arrays import Ints
from ecgml.training.stream.stream import STEP_S, TINY, Stream
from ecgml.training.stream.tensors import ROWS, Value, stacked


@dataclass(frozen=True)
class Candidates:
    """A column for each, in no order. Positions count the `width` samples of the stream."""

    strength: Value  # 0 in a column that holds none
    settled: Value  # 1 in the oldest open step
    sample: Value
    position: Value
    size: Value
    bend: Value  # its sharpness, with its sign
    rival_position: Value
    rival_bend: Value


def n_candidates(stream: Stream) -> int:
    return math.ceil(stream.span * STEP_S / stream.spec.refractory_s)


def rival_lags(stream: Stream) -> Ints:
    reach = round(peaks.RIVAL_REACH_S * stream.rate_hz)
    return np.array([lag for lag in range(-reach, reach + 1) if abs(lag) > 1])


def find_candidates(
    stream: Stream, probability: Value, filtered: Value, size: Value, dead: Value
) -> Candidates:
    strength, crest = _strongest_crests(stream, probability, dead)
    last, snap = stream.width - 1, round(peaks.SNAP_REACH_S * stream.rate_hz)

    def best_of(values: Value, centres: Value, lags: Ints) -> Value:
        return values.spread_at((centres + lags[:, None]).clip(0, last), len(lags)).argmax(ROWS)

    on_crest = (size >= size.running_max(1, 1)).as_float().op("Max", peaks.OFF_CREST)
    snaps = np.arange(-snap, snap + 1) + stream.margin
    sample = (crest + best_of(size * probability * on_crest, crest, snaps) + snaps[0]).clip(0, last)

    rise, fall, bend, slope, curve = _shapes(stream, filtered)
    position = (slope / curve).clip(-0.5, 0.5) + np.arange(float(stream.width))
    turn = bend * (rise * fall > 0.0).as_float()
    lags = rival_lags(stream)
    lag = best_of(abs(turn), sample, lags)
    rival = (sample + lag.look_up(lags)).clip(0, last)
    found = stacked(position, size, bend, position, turn).at(stacked(*[sample] * 3, *[rival] * 2))
    own_position, own_size, own_bend, rival_position, rival_bend = found.split([1] * 5, ROWS)
    return Candidates(
        strength * own_size.op("Sign"),
        (crest < stream.step).as_float(),
        *(sample, own_position, own_size, own_bend, rival_position, rival_bend),
    )


def _strongest_crests(stream: Stream, probability: Value, dead: Value) -> tuple[Value, Value]:
    """Their strengths, and their samples counted from the first open step."""
    rate_hz = stream.rate_hz
    reach, apart = round(peaks.MASS_REACH_S * rate_hz), stream.spec.refractory_s * rate_hz
    area = np.full(2 * reach + 1, 1 / (peaks.PEAK_WIDTH_S * rate_hz * np.sqrt(2 * np.pi)))
    kernels = np.array([[area], [area + np.eye(len(area))[reach]]])
    held = probability.op("Pad", [0, 0, reach, 0, 0, reach], mode="edge")
    to_beat = probability.running_max(1, 1).op("Max", dead + peaks.MIN_CREST)
    at_crests = held.op("Conv", kernels) * (probability >= to_beat).as_float()
    strength, rank = at_crests.split([1, 1], ROWS)
    best = rank >= rank.running_max(math.ceil(apart) - 1, math.ceil(apart) - 1)
    strength, crest = (strength * best.as_float())[stream.margin :].largest(n_candidates(stream))
    return strength.op("ThresholdedRelu", alpha=peaks.MIN_STRENGTH).op("Min", 1.0), crest


def _shapes(stream: Stream, filtered: Value) -> list[Value]:
    """For each sample: the rise to it, the fall from it, its bend, and its parabola's terms."""
    flank = max(round(peaks.SHARPNESS_REACH_S * stream.rate_hz), 1)
    at = np.eye(2 * flank + 1)
    left, own, right = at[flank - 1 : flank + 2]
    bend = (2 + peaks.HEIGHT_WEIGHT) * own - at[0] - at[-1]
    kernels = np.array([own - left, own - right, bend, (right - left) / 2, 2 * own - left - right])
    held = filtered.op("Pad", [0, 0, flank, 0, 0, flank], mode="edge")
    return held.op("Conv", kernels[:, None], [0, 0, 0, 0, TINY]).split([1] * 5, ROWS)
