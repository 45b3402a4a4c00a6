"""`ecgml.labeling.summary` in operators that ONNX has, for one record of twelve leads.

Beats are found by their slopes, not by the quality model; `matched` then puts them where it would.
They fill a fixed number of places, and `real` marks the places in use.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.dsp.gaps import MAX_BRIDGE_S, MIN_FLAT_S
from ecgml.labeling import beats as matching
from ecgml.labeling import summary
from ecgml.labeling.summary import AFTER, BEFORE, MARGIN, NEAR, QRS, SEGMENTS
from ecgml.training.graph_filters import GraphFilters

MAX_BEATS = 40
# In samples of a summary: the lag of a slope, the reach of its mean, and the least interval.
SLOPE_LAG, SMOOTHING, REFRACTORY = 4, 12, 55
# A beat has this share of the slopes of the third steepest, which two artefacts cannot set.
MIN_STEEPNESS, USUAL_RANK = 0.4, 2
MIN_CLEAREST_BEAT_TO_NOISE = 10.0  # bumps of noise, laid over each other, repeat a little too
MAX_SAMPLE, TINY, HUGE = 1e30, 1e-20, 1e30


@dataclass(frozen=True)
class Summary:
    signal: Tensor
    waves: Tensor
    noise: Tensor  # with the changes, whichever version the model reads
    alive: Tensor


class Summarise(nn.Module):
    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs = fs
        self.filters = GraphFilters(fs, summary.RATE_HZ, summary.BAND_HZ, summary.FILTER_S)

    def forward(self, samples: Tensor) -> Summary:
        signal = self.filters(_mended(samples, self.fs))[:, 0]
        beats, real = _matched(signal, *_steep_places(signal))
        beats, real = _in_order(beats, real & (beats >= BEFORE) & (beats < signal.shape[1] - AFTER))
        cut = _around(signal, beats, BEFORE, AFTER)
        cut = cut - cut.mean(2, keepdim=True)
        mean, noise, alive = _mean_beat(cut, real)
        alive = alive & (real.float().sum() >= 2)
        interval = _median((beats[1:] - beats[:-1]).float(), real[1:]).clamp(min=1)
        noises = torch.stack([noise, *_changes(cut, mean, real)])
        return Summary(signal, _on_own_clock(mean, alive, interval), noises, alive)


def steps(signal: Tensor, lag: int = 1) -> Tensor:
    return signal[..., lag:] - signal[..., :-lag]


def _mended(samples: Tensor, fs: float) -> Tensor:
    """Without offset or unit. Short holes are bridged, and no step follows a gap or a flat."""
    known, bridge = samples.abs() < MAX_SAMPLE, int(MAX_BRIDGE_S * fs)
    places = torch.ones_like(samples).cumsum(1) * known.float()
    latest = functional.max_pool1d(functional.pad(places, (bridge, 0))[None], bridge + 1, 1)[0]
    held = torch.where(known, samples, 0).gather(1, (latest - 1).clamp(min=0).long())
    changes = steps(held) * (torch.minimum(latest[:, 1:], latest[:, :-1]) > 0).float()
    rest = math.ceil(MIN_FLAT_S * fs)
    moves = functional.pad((changes != 0).float(), (rest, 0), value=1.0).cumsum(1)
    changes = changes * (steps(moves, rest - 1)[:, :-1] > 0).float()
    return functional.pad(changes / (changes.abs().mean() + 1 / HUGE), (1, 0)).cumsum(1)


def _median(values: Tensor, real: Tensor) -> Tensor:
    """Of the real ones along the last axis."""
    falling = torch.where(real, values, -HUGE).sort(descending=True).values
    count = real.float().sum()
    middle = (torch.stack([count - 1, count]).clamp(min=0) / 2).floor().long()
    return falling.index_select(-1, middle).mean(-1) * (count > 0).float()


def _steep_places(signal: Tensor) -> tuple[Tensor, Tensor]:
    slopes = functional.pad(steps(signal, SLOPE_LAG), (SLOPE_LAG // 2,) * 2).abs()
    smooth = functional.avg_pool1d(slopes[None], 2 * SMOOTHING + 1, 1, SMOOTHING)[0]
    relative = smooth / (smooth.mean(1, keepdim=True) + TINY)
    # Without the three steepest leads at each moment, so that a loose electrode makes no beat.
    steepness = relative.topk(9, 0).values[3:].mean(0)
    tops = functional.max_pool1d(steepness[None, None], 2 * REFRACTORY + 1, 1, REFRACTORY)[0, 0]
    heights, beats = (steepness * (steepness == tops).float()).topk(MAX_BEATS)
    return beats, heights > MIN_STEEPNESS * heights[USUAL_RANK]


def _around(signal: Tensor, beats: Tensor, before: int, after: int) -> Tensor:
    places = (beats[:, None] + torch.arange(-before, after)).clamp(min=0)
    places = torch.minimum(places, torch.ones_like(signal[0]).sum().long() - 1)
    return signal[:, places]


def _matched(signal: Tensor, beats: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    reach, shift = matching.QRS_REACH, matching.MAX_SHIFT
    slopes = functional.pad(steps(signal, 2), (1, 1))
    slopes = slopes / (slopes.square().mean(1, keepdim=True).sqrt() + TINY)
    for _ in range(matching.MATCHING_ROUNDS):
        wide = _around(slopes, beats, reach + shift, reach + shift + 1)
        usual = _median(wide[..., shift:-shift].transpose(1, 2), real)
        # A convolution, but its kernel is no constant, which not every runtime allows.
        products = (wide.permute(1, 2, 0) @ usual).flatten(1)
        moments = torch.arange(2 * reach + 1)
        diagonals = (torch.arange(2 * shift + 1)[:, None] + moments) * (2 * reach + 1) + moments
        power = usual.square().sum(0)
        middle = (power * (moments - reach).float()).sum() / (power.sum() + TINY)
        beats = beats + products[:, diagonals].sum(2).argmax(1) - shift + middle.round().long()
    return beats, real


def _in_order(beats: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    rising = torch.where(real, beats.float(), HUGE).sort().values
    return torch.where(rising < HUGE, rising, 0).long(), rising < HUGE


def _relative(power: Tensor, real: Tensor) -> Tensor:
    """Each beat's power (channels, beats) against the usual one's."""
    return (power / (_median(power, real)[:, None] + TINY)).clamp(max=1e12).mean(0)


def _mean_beat(cut: Tensor, real: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    distance = (cut - _median(cut.transpose(1, 2), real)[:, None]).square().mean(2)
    relative = _relative(distance, real)
    floor = _median(relative, real) + 1e-9
    weights = real.float() / torch.maximum(relative, floor) ** summary.ODD_BEAT_POWER
    weights = (weights / (weights.sum() + TINY))[:, None]
    mean = (weights * cut).sum(1)
    rest = steps(cut - mean[:, None]) * weights.sqrt()
    leftover = rest.square().sum(1).mean(1) * weights.square().sum()
    power = steps(mean)[:, QRS].square().mean(1)
    clear = (power - MIN_CLEAREST_BEAT_TO_NOISE * leftover).max() > 0
    alive = (power > summary.MIN_BEAT_TO_NOISE * leftover) & clear
    between = torch.cat([rest[..., : QRS.start], rest[..., QRS.stop :]], 2).flatten(1)
    return mean, between @ between.T / (BEFORE + AFTER), alive


def _gradient(mean: Tensor) -> Tensor:
    ends = steps(mean)
    return torch.cat([ends[:, :1], steps(mean, 2) / 2, ends[:, -1:]], 1)


def _changes(cut: Tensor, mean: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    def covariance(rest: Tensor) -> Tensor:
        relative = _relative(rest.square().mean(2), real)
        flat = (rest / (relative + matching.USUAL_POWER).sqrt()[:, None]).flatten(1)
        return flat @ flat.T / (count * rest.shape[2])

    count, rest = real.float().sum().clamp(min=1), (cut - mean[:, None]) * real.float()[:, None]
    start, stop = BEFORE - matching.QRS_REACH, BEFORE + matching.QRS_REACH + 1
    inside = steps(rest[..., start:stop], matching.QRS_LAG)
    slope = steps(_gradient(mean)[:, start:stop], matching.QRS_LAG)
    scaled = slope / (inside.square().flatten(1).mean(1, keepdim=True) + TINY)
    late = (inside * scaled[:, None]).sum((0, 2)) / ((slope * scaled).sum() + TINY)
    beside = [steps(one, matching.SLOW_LAG) for one in (rest[..., :start], rest[..., stop:])]
    return covariance(inside - late[:, None] * slope[:, None]), covariance(torch.cat(beside, 2))


def _on_own_clock(mean: Tensor, alive: Tensor, interval: Tensor) -> Tensor:
    slopes = _gradient(mean).abs()
    speed = (slopes / (slopes.amax(1, keepdim=True) + TINY) * alive.float()[:, None]).sum(0)
    speed = functional.avg_pool1d(speed[None, None], 5, 1, 2, count_include_pad=False)[0, 0]
    floor, near = _median(speed, speed >= 0), torch.arange(NEAR.start, NEAR.stop).float()
    fast = speed[NEAR] >= floor + summary.FAST_SHARE * (speed[NEAR].max() - floor)
    fast = fast | (speed[NEAR].max() <= floor)
    onset = torch.where(fast, near, HUGE).min().clamp(max=BEFORE - summary.MIN_REACH) - MARGIN
    offset = torch.where(fast, near, 0).max().clamp(min=BEFORE + summary.MIN_REACH) + MARGIN
    p_length = (summary.P_SHARE * interval).clamp(max=summary.P_LENGTH)
    t_length = torch.minimum(summary.T_PER_ROOT * interval.sqrt(), summary.T_SHARE * interval)
    spans = (
        (onset - p_length, onset - MARGIN),
        (onset, offset),
        (offset + 2 * MARGIN, offset + t_length),
    )
    ramps = [torch.tensor(np.linspace(0, 1, count, dtype=np.float32)) for count in SEGMENTS]
    times = torch.cat([a + (b - a) * ramp for (a, b), ramp in zip(spans, ramps, strict=True)])
    times = times.clamp(0, BEFORE + AFTER - 1.001)
    left, right = (mean[:, times.floor().long() + side] for side in (0, 1))
    waves = left + (times - times.floor()) * (right - left)
    level = waves[:, SEGMENTS[0] - 2 : SEGMENTS[0]].mean(1, keepdim=True)
    start = waves[:, :2].mean(1, keepdim=True)
    return waves - level - (start - level) * functional.pad(1 - ramps[0], (0, sum(SEGMENTS[1:])))
