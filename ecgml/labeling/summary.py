"""What the labeler sees of a record. Training and inference both come through here."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgml.dsp.align import advanced, lead_delays_s
from ecgml.dsp.filters import running_mean
from ecgml.dsp.prepare import filtered_at, mended
from ecgml.dsp.resample import rate_ratio
from ecgml.errors import InputError
from ecgml.labeling.beats import changes, matched
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import Evidence, observe
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.voting import fused_beats
from ecgml.record import Record
from ecgml.support.arrays import Bools, Floats, Ints

# These, and the constants of `beats`, define the input of labeler models.
RATE_HZ = 250.0
BAND_HZ, FILTER_S = (0.6, 42.0), 1.5
BEFORE, AFTER = 95, 130  # samples of a beat around its R wave
SEGMENTS = (16, 32, 16)  # points for P, QRS and T
N_POINTS = sum(SEGMENTS)

MIN_DURATION_S, MAX_EXCERPT_S = 3.0, 30.0
MAX_DELAY_S = 0.2
# A mean beat must stand this far above what averaging leaves of the noise.
MIN_BEAT_TO_NOISE = 2.5
MIN_SCORE = 0.15  # from the quality model, for the clearest channel
ODD_BEAT_POWER = 1.5  # a beat's weight falls with this power of its distance from the usual one
QRS = slice(BEFORE - 18, BEFORE + 18)
# The clock: where the QRS may lie, the share of its top speed that bounds it, its least reach
# and its margin; then the P and T waves' lengths, as a limit and as a share of the interval.
NEAR, FAST_SHARE, MIN_REACH, MARGIN = slice(BEFORE - 30, BEFORE + 34), 0.2, 4, 2.0
P_LENGTH, P_SHARE, T_PER_ROOT, T_SHARE = 58, 0.36, 5.7, 0.5


class TooLittleSignalError(InputError):
    pass


@dataclass(frozen=True)
class Summary:
    signal: Floats  # filtered, at RATE_HZ
    beats: Ints
    waves: Floats  # (channels, points): the mean beat, on a clock set by its own QRS
    # (kinds, channels, channels): covariance of what does not repeat; from version 2, `changes` too
    noise: Floats
    alive: Bools
    delays_s: Floats


@dataclass(frozen=True)
class Heard:
    """What the quality model made of a record's channels."""

    beats: Ints
    score: float  # of the clearest channel

    @classmethod
    def of(cls, evidence: Evidence, spec: ModelSpec) -> "Heard":
        return cls(fused_beats(evidence, spec), evidence.steps["score"].mean(axis=1).max())

    @classmethod
    def within(
        cls, evidence: Evidence, spec: ModelSpec, rows: list[int], start_s: float, end_s: float
    ) -> "Heard":
        """For an excerpt of some channels, from the evidence of their whole recording."""
        step_s, fs = spec.frontend.step_s, evidence.fs
        first = int(start_s / step_s)
        offset, beats = round(first * step_s * fs), []
        for row in rows:
            positions = evidence.beats[row]["position"]
            beats.append(evidence.beats[row][(positions >= offset) & (positions < end_s * fs)])
            beats[-1]["position"] -= offset
        steps = evidence.steps[rows, first : math.ceil(end_s / step_s)]
        heard = cls.of(Evidence(fs, round(end_s * fs) - offset, None, steps, beats), spec)
        return cls(heard.beats + offset - round(start_s * fs), heard.score)


def summarise(
    record: Record, align: bool = False, *, version: int, heard: Heard | None = None
) -> Summary:
    """`version` is the model's. `heard` saves running the quality model on this very record."""
    if record.duration_s < MIN_DURATION_S:
        raise TooLittleSignalError(
            f"The record lasts {record.duration_s:.1f} s, too little to tell leads apart. "
            f"Give at least {MIN_DURATION_S:g} s; 10 s is better."
        )
    record = record if heard else _clearest_part(record)
    signal = filtered_at(mended(record.signal, record.fs), record.fs, RATE_HZ, BAND_HZ, FILTER_S)
    delays_s: Floats = np.zeros(len(signal))
    ratio = float(rate_ratio(record.fs, RATE_HZ))
    if align:
        delays_s = lead_delays_s(signal, RATE_HZ, MAX_DELAY_S)
        signal = advanced(signal, RATE_HZ, delays_s)
        signal = signal[:, ~np.isnan(signal).any(axis=0)]
        record, ratio = Record(signal / (np.abs(signal).max() + 1e-300), RATE_HZ), 1.0
    if not heard:
        model = load_model()
        heard = Heard.of(observe(record, model), model.spec)
    beats = np.rint(heard.beats * ratio).astype(int)
    if version > 1 and len(beats):
        beats = matched(signal, beats)
    beats = beats[(beats >= BEFORE) & (beats < signal.shape[1] - AFTER)]
    if len(beats) < 2 or heard.score < MIN_SCORE:
        raise TooLittleSignalError(
            "Fewer than two clear heartbeats were found, too little to tell leads apart. "
            "Check the recording with `ecgml check`, and record again."
        )
    return replace(summary_at(signal, beats, version), delays_s=delays_s)


def summary_at(signal: Floats, beats: Ints, version: int, timing: Bools | bool = True) -> Summary:
    """`timing` limits the channels that set the clock."""
    cut = signal[:, beats[:, None] + np.arange(-BEFORE, AFTER)]
    cut -= cut.mean(axis=2, keepdims=True)
    mean, noise, alive = _mean_beat(cut)
    waves = _on_own_clock(mean, alive & timing, float(np.median(np.diff(beats))))
    kinds = [noise, *(changes(cut, mean, BEFORE) if version > 1 else ())]
    return Summary(signal, beats, waves, np.array(kinds), alive, np.zeros(len(signal)))


def _clearest_part(record: Record) -> Record:
    if record.duration_s <= MAX_EXCERPT_S + 1:
        return record
    model = load_model()
    step_s, scores = model.spec.frontend.step_s, observe(record, model).steps["score"].mean(axis=0)
    sums = np.convolve(scores, np.ones(round(MAX_EXCERPT_S / step_s)), "valid")
    start = round(int(sums.round(2).argmax()) * step_s * record.fs)
    return Record(record.signal[:, start : start + round(MAX_EXCERPT_S * record.fs)], record.fs)


def _mean_beat(cut: Floats) -> tuple[Floats, Floats, Bools]:
    """Odd beats weigh little. All channels share the weights, which keeps the limb identities."""
    distance = np.square(cut - np.median(cut, axis=1, keepdims=True)).mean(axis=2)
    relative = (distance / (np.median(distance, axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    weights = (
        1 / np.maximum(relative, np.median(relative) + 1e-300) ** ODD_BEAT_POWER
        if relative.any()
        else relative + 1
    )
    weights /= weights.sum()
    mean = weights @ cut
    rest = np.diff(cut - mean[:, None], axis=2) * np.sqrt(weights)[:, None]
    leftover = np.square(rest).sum(axis=1).mean(axis=1) * np.square(weights).sum()
    alive = np.square(np.diff(mean)[:, QRS]).mean(axis=1) > MIN_BEAT_TO_NOISE * leftover
    if not alive.any():
        raise TooLittleSignalError("No beat repeats in any channel. Record again, more cleanly.")
    between = np.delete(rest, QRS, axis=2).reshape(len(cut), -1)
    return mean, between @ between.T / (BEFORE + AFTER), alive


def _on_own_clock(mean: Floats, alive: Bools, interval: float) -> Floats:
    slopes = np.abs(np.gradient(mean[alive], axis=1))
    speed = running_mean((slopes / slopes.max(axis=1, keepdims=True)).mean(axis=0), 2, 2)
    near = np.arange(NEAR.start, NEAR.stop)
    floor = np.median(speed)
    fast = (
        near[speed[near] >= floor + FAST_SHARE * (speed[near].max() - floor)]
        if speed[near].max() > floor
        else near
    )
    onset = min(fast[0], BEFORE - MIN_REACH) - MARGIN
    offset = max(fast[-1], BEFORE + MIN_REACH) + MARGIN
    p_length = min(P_LENGTH, P_SHARE * interval)
    t_length = min(T_PER_ROOT * np.sqrt(interval), T_SHARE * interval)
    spans = (
        (onset - p_length, onset - MARGIN),
        (onset, offset),
        (offset + 2 * MARGIN, offset + t_length),
    )
    times = np.concatenate([np.linspace(*span, n) for span, n in zip(spans, SEGMENTS, strict=True)])
    waves = np.array([np.interp(times, np.arange(mean.shape[1]), lead) for lead in mean])
    # The P wave is small, so it gets a baseline of its own.
    p_wave = waves[:, : SEGMENTS[0]]
    level = p_wave[:, -2:].mean(axis=1, keepdims=True)
    start = p_wave[:, :2].mean(axis=1, keepdims=True)
    waves -= level
    p_wave -= (start - level) * np.linspace(1, 0, SEGMENTS[0])
    return waves


def network_input(waves: Floats, noise: Floats, shared_gain: Bools) -> dict[str, Floats]:
    """Scale a batch so that a common gain changes nothing. Absent channels are all zero.

    Where the channels' gains may differ, little is left of their relative sizes.
    """
    size = np.sqrt(np.square(waves).mean(axis=2))
    present = size > 0
    logs = np.log(np.where(present, size, 1))
    typical = logs.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
    kept = np.where(shared_gain, 1.0, 0.3)[:, None] * (logs - typical)
    gain = np.exp(kept - logs) * present
    noise = noise * gain[:, None, :, None] * gain[:, None, None, :]
    level = np.sqrt(np.einsum("bii->b", noise[:, 0]) / present.sum(axis=1))[:, None, None]
    inputs = {
        "waves": waves * gain[:, :, None],
        "noise": noise[:, 0] / (level**2 + 1e-9),
        "shared_gain": shared_gain,
    } | ({"changes": noise[:, 1:]} if noise.shape[1] > 1 else {})
    return {name: values.astype(np.float32) for name, values in inputs.items()}
