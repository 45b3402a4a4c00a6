"""Gather evidence from samples as they arrive. How they are cut up changes nothing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgml.dsp.gaps import MIN_FLAT_S, MIN_PLATEAU_S, Breaks, find_breaks, make_continuous
from ecgml.dsp.resample import rate_ratio
from ecgml.quality.evidence.faults import fault_shares
from ecgml.quality.evidence.frontend import reach_s
from ecgml.quality.evidence.model import FRAME_OUTPUTS, GRADE_OUTPUTS, QualityModel
from ecgml.quality.evidence.out_of_band import hum_and_level, wander
from ecgml.quality.evidence.peaks import BEAT, RIVAL, find_candidates, find_opposites, find_rivals
from ecgml.record import Record
from ecgml.support.arrays import Floats, Growing, Ints

# What is known about one step of one lead. `swing` is the largest filtered deflection, and hum
# and wander are in units of the largest swing nearby.
_MEASURED = ("peak", "swing", "missing", "flat", "clipped", "hum", "wander")
STEP = np.dtype([(name, "<f4") for name in (*FRAME_OUTPUTS, *GRADE_OUTPUTS, *_MEASURED)])
SWING_STEPS = 5  # so many hold a beat of even a slow heart
# Large enough that context and calls cost little, small enough for a few tens of megabytes.
BLOCK_S = 600.0
MIN_VENTRICULAR = 0.6  # under it, no beat's opposite extreme is worth finding
MAX_RATIO = 1e3
FLAT_REACH_S = MIN_FLAT_S + 2 * MIN_PLATEAU_S


@dataclass(frozen=True)
class Evidence:
    """All that a verdict needs. No threshold of the model has been applied to it."""

    fs: float
    n_samples: int
    names: tuple[str, ...] | None
    steps: NDArray[np.void]  # STEP, shape (leads, steps)
    beats: list[NDArray[np.void]]  # BEAT, for each lead

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs


class Observer:
    """Keeps only the samples that coming steps depend on."""

    def __init__(
        self, model: QualityModel, fs: float, n_leads: int, names: tuple[str, ...] | None
    ) -> None:
        self.model, self.fs, self.names = model, fs, names
        self.frontend = model.spec.frontend
        self._up, self._down = rate_ratio(fs, self.frontend.rate_hz).as_integer_ratio()
        back_s, ahead_s = np.add(reach_s(self.frontend, fs), model.spec.context_s).tolist()
        # Beats trail the steps by one, since a beat must outdo its neighbours on both sides.
        self._back_steps = math.ceil((back_s + FLAT_REACH_S) / self.frontend.step_s) + 2
        self._network_steps = math.ceil(model.spec.context_s[0] / self.frontend.step_s) + 2
        self._ahead = math.ceil(max(ahead_s, FLAT_REACH_S) * fs)
        self._step_samples = int(self.frontend.step_s * fs) - (self.frontend.step_s * fs % 1 > 0)
        # Several leads share what memory their evidence leaves.
        block_s = BLOCK_S if n_leads == 1 else BLOCK_S / 3.5 / math.sqrt(n_leads)
        self._block_steps = math.ceil(block_s / self.frontend.step_s)
        self.buffer: Floats = np.empty((n_leads, 0), np.float32)
        self._offset = 0  # of the buffer in the recording
        self._steps = Growing(STEP, (n_leads,))
        self._beats = [Growing(BEAT) for _ in range(n_leads)]

    @property
    def n_samples(self) -> int:
        return self._offset + int(self.buffer.shape[1])

    @property
    def steps(self) -> NDArray[np.void]:
        return self._steps.rows.T

    def push(self, samples: Floats) -> None:
        """Take float32 samples of shape (leads, samples)."""
        self.buffer = np.hstack((self.buffer, samples)) if self.buffer.size else samples
        ready = self._whole_steps(self.n_samples - self._ahead)
        while (done := len(self._steps.rows)) < ready:
            self._observe(done, min(ready, done + self._block_steps), last=False)
        keep = self._first_sample(self._context_start(done))
        self.buffer, self._offset = self.buffer[:, keep - self._offset :].copy(), keep

    def finish(self, samples: Floats | None = None) -> Evidence:
        """Take the last samples, if any, and judge up to the end."""
        if samples is not None:
            self.buffer = np.hstack((self.buffer, samples)) if self.buffer.size else samples
        # Half a sample of slack, for rates at which no step is a whole number of samples.
        total = self._whole_steps(self.n_samples + 0.5)
        while (done := len(self._steps.rows)) + self._block_steps + 8 < total:
            self._observe(done, done + self._block_steps, last=False)
        if self.n_samples:
            self._observe(done, total, last=True)
        return self.evidence()

    def evidence(self) -> Evidence:
        beats = [found.rows for found in self._beats]
        return Evidence(self.fs, self.n_samples, self.names, self.steps, beats)

    def _whole_steps(self, n_samples: float) -> int:
        return int(n_samples * self._up // (self._down * self.frontend.step))

    def _context_start(self, step: int) -> int:
        """At a whole second, where a model that takes raw samples can start at any rate."""
        earliest = max(step - self._back_steps, 0)
        return earliest - earliest % max(1, round(1 / self.frontend.step_s))

    def _first_sample(self, step: int) -> int:
        return -(-step * self.frontend.step * self._down // self._up)

    def _observe(self, first: int, stop: int, last: bool) -> None:
        begin, size = self._context_start(first), self.frontend.step
        start = self._first_sample(begin)
        end = (
            self.n_samples if last else min(self._first_sample(stop) + self._ahead, self.n_samples)
        )
        raw = self.buffer[:, start - self._offset : end - self._offset]
        breaks = [find_breaks(lead, self.fs) for lead in raw]
        mended = [make_continuous(lead, found) for lead, found in zip(raw, breaks, strict=True)]
        span = range(begin * size, max(-(-end * self._up // self._down), stop * size))
        seen = max(first - self._network_steps, begin)  # the step at which the outputs start
        filtered, probability, means = self.model.look(
            np.array(mended), self.fs, start, span, seen - begin
        )

        steps = np.zeros((len(raw), stop - first), STEP)
        for name, values in means.items():
            steps[name] = values[:, first - seen : stop - seen]
        if stop > first:
            firsts, whole = np.arange(0, (stop - seen) * size, size), (stop - seen) * size
            swings = np.maximum.reduceat(np.abs(filtered[:, :whole]), firsts, axis=1)
            peaks = np.maximum.reduceat(probability[:, :whole], firsts, axis=1)
            steps["swing"], steps["peak"] = swings[:, first - seen :], peaks[:, first - seen :]
        edges = -(-np.arange(begin, stop + 3) * size * self._down // self._up) - start
        claimed = ((first - 1) * size, math.inf if last else (stop - 1) * size)
        new, spec = slice(first - begin, stop - begin), self.model.spec
        for index, lead in enumerate(raw):
            levels = None
            if spec.grades and stop > first:
                hum, levels = hum_and_level(mended[index], self.fs, edges[:-1], self._step_samples)
                usual = _recent_swing(swings[index])[first - seen :]
                steps["hum"][index] = (hum[new] / usual).clip(-1, MAX_RATIO)
                steps["wander"][index] = np.minimum(wander(levels)[new] / usual, MAX_RATIO)
                if len(breaks[index].gaps[0]) or len(
                    breaks[index].flats[0]
                ):  # mending moves the levels
                    levels = hum_and_level(lead, self.fs, edges[:-1], self._step_samples)[1]
            for name, shares in fault_shares(lead, self.fs, breaks[index], edges, levels).items():
                steps[name][index] = shares[new]
            beats = self._find_beats(probability[index], filtered[index], from_start=seen == 0)
            if spec.grades and (fast := means["ventricular"][index] > MIN_VENTRICULAR).any():
                wide = fast.take(beats["position"].astype(int) // size, mode="clip")
                beats["opposite_offset"][wide] = find_opposites(
                    filtered[index], beats["position"][wide], self.frontend.rate_hz
                )
            beats["position"] += seen * size
            self._keep_beats(index, beats, claimed, breaks[index], start)
        self._steps.extend(steps.T)

    def _find_beats(
        self, probability: Floats, filtered: Floats, from_start: bool
    ) -> NDArray[np.void]:
        """In samples of `filtered`."""
        spec, rate_hz = self.model.spec, self.frontend.rate_hz
        found = find_candidates(probability, filtered, rate_hz, spec.refractory_s, from_start)
        beats = np.zeros(len(found[0]), BEAT)
        beats["position"], beats["strength"], beats["size"] = found
        if spec.grades:
            rivals = find_rivals(filtered, found[0], rate_hz)
            for name, values in zip(RIVAL.names or (), rivals, strict=True):
                beats[name] = values
        return beats

    def _keep_beats(
        self,
        lead: int,
        beats: NDArray[np.void],
        claimed: tuple[float, float],
        breaks: Breaks,
        start: int,
    ) -> None:
        positions = beats["position"]
        kept = (positions >= claimed[0]) & (positions < claimed[1]) & (beats["size"] > 0)
        beats["position"] = (positions * self._down / self._up).clip(0, self.n_samples - 1)
        for offset in ("rival_offset", "opposite_offset"):
            beats[offset] *= self._down / self._up
        for runs in (breaks.gaps, breaks.flats):
            if len(runs[0]):
                kept &= ~_inside(np.rint(beats["position"]) - start, *runs)
        self._beats[lead].extend(beats[kept])


def _recent_swing(swings: Floats) -> Floats:
    earlier = np.arange(len(swings)) - np.arange(SWING_STEPS)[:, None]
    return np.asarray(swings.take(earlier, mode="clip").max(axis=0).astype(float) + 1e-40)


def _inside(samples: Floats, starts: Ints, stops: Ints) -> NDArray[np.bool_]:
    return np.asarray(
        np.searchsorted(starts, samples, "right") > np.searchsorted(stops, samples, "right")
    )


def observe(record: Record, model: QualityModel) -> Evidence:
    return Observer(model, record.fs, len(record.signal), record.leads).finish(record.signal)
