"""Gaps, flat lines, clipping and overflow, as in `dsp.gaps` and `quality.evidence.faults`."""

import numpy as np

from ecgml.dsp.gaps import MAX_BRIDGE_S, MIN_FLAT_S, MIN_PLATEAU_S
from ecgml.quality.evidence import faults
from ecgml.quality.evidence.swings import BASELINE_STEPS
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.swings import N_JUDGED, railed_steps
from ecgml.training.stream.tensors import Value, stacked

# The first three are shares of a step. No interval is trusted across a step that is `broken`.
FAULTS = ("missing", "flat", "clipped", "broken")
# The state holds no NaN. A larger value is missing, and is stored as ABSENT.
MAX_VALUE, ABSENT = 1e37, 1e38
LEAPS_TRIED = 4  # in each step, the largest


def steps_inspected(stream: Stream) -> int:
    return max(stream.span - faults.RANGE_STEPS[0], BASELINE_STEPS + N_JUDGED - 1)


class Inspection:
    """The last steps of a lead, cut into runs of one value. Missing samples make runs too."""

    def __init__(self, stream: Stream, raw: Value) -> None:
        self.stream, self.n_steps = stream, steps_inspected(stream)
        self.places = np.arange(self.n_steps * stream.n_raw, dtype=float)
        self.first_step = (float(self.n_steps) - stream.count).op("Relu")
        # Counted in the graph, or the file would hold every number.
        self.place = stream.graph.op("Range", 0.0, float(len(self.places)), 1.0)
        begun = self.place >= self.first_step * float(stream.n_raw)
        self.known = (abs(raw) < MAX_VALUE) & begun
        self.signal = self.known.where(raw, ABSENT)
        run = (~self.signal[1:].equals(self.signal[:-1])).as_float().padded(1, 0).cumsum()
        zeros = self.signal * 0.0
        lengths = zeros.added_at(run.as_index(), zeros + 1.0)
        self.length, self.stop = lengths.at(run.as_index()), lengths.cumsum().at(run.as_index())
        self.start = self.stop - self.length
        too_long = self.length > float(int(MAX_BRIDGE_S * stream.fs))
        self.gap = ~self.known & (too_long | (self.stop >= float(len(self.places))))
        self.flat = self.known & (self.length >= MIN_FLAT_S * stream.fs)

    def changes(self, how_many: int) -> Value:
        left, right = self._sample_at(self.start - 1.0), self._sample_at(self.stop)
        part = (self.place - self.start + 1.0) / (self.length + 1.0)
        filled = self.known.where(self.signal, left + (right - left) * part)
        now, before = slice(-how_many, None), slice(-how_many - 1, -1)
        held = self.gap[now] | self.gap[before] | self.flat[before]
        return held.where(0.0, filled[now] - filled[before])

    def dead(self) -> Value:
        stream = self.stream
        samples = np.rint(np.arange(-stream.width, 0) * stream.n_raw / stream.step).astype(int)
        return (self.gap | self.flat).as_float().op("Gather", np.minimum(samples, -1), axis=2)

    def shares(self, earlier: Value) -> Value:
        """`earlier` is from the step before, and lacks the last column."""
        stream, span = self.stream, self.stream.span
        back, ahead = -faults.RANGE_STEPS[0], faults.RANGE_STEPS[-1]
        highest = self._by_step(self.known.where(self.signal, -ABSENT)).max().transposed()
        lowest = self._by_step(self.signal).min().transposed()
        top, bottom = highest.running_max(back, ahead), -(-lowest).running_max(back, ahead)
        present = self._share(self.known)
        levels = self._mean(self.known.where(self.signal, 0.0)) / present.op("Max", 1e-6)
        swung = railed_steps(stream, self.signal, self.first_step, levels, bottom, top)
        row = FAULTS.index("clipped")
        was_on_rail = earlier.rows(row, row + 1)[1 - span : 2 - span] >= 1.0
        clipped = self._share(self._on_rails(bottom, top, was_on_rail))[-span:].op(
            "Max", self._overflows(top - bottom), swung.padded(span - N_JUDGED, 0)
        )
        missing = (1.0 - present[-span:]) * stream.graph.constant(np.eye(span)[-1])
        flat = self._share(self.flat)[-span:]
        broken = (missing > stream.spec.rule.max_missing_fraction) | (flat > 0.0)
        found = stacked(missing, flat, clipped, broken.as_float())
        # New extremes can clear the step before of clipping. All else stays.
        stays = np.ones((len(FAULTS), stream.n_recalled - 1))
        stays[row, -1] = 0
        return (earlier * stays).padded(0, 1).op("Max", found.padded(stream.n_recalled - span, 0))

    def _on_rails(self, bottom: Value, top: Value, was_on_rail: Value) -> Value:
        """A plateau from before the open steps stays what it was: its extremes are out of sight."""
        fs, level = self.stream.fs, self.signal
        step = ((self.start + 0.5) / float(self.stream.n_raw)).as_index()
        low, high, reach = bottom.at(step), top.at(step), float(round(MIN_PLATEAU_S * fs))
        before, after = (
            abs(self._sample_at(place) - level)
            for place in (self.start - reach, self.stop + (reach - 1))
        )
        edge = (high - low) * faults.MIN_RAIL_EDGE
        steep = ((before > edge) & (before < MAX_VALUE)) | ((after > edge) & (after < MAX_VALUE))
        plateau = self.known & (self.length >= float(self.stream.shortest_plateau))
        railed = steep & (level.equals(low) | level.equals(high))
        old = step < self.n_steps - self.stream.span
        return (old & self.flat & was_on_rail) | (~old & plateau & railed)

    def _overflows(self, ranges: Value) -> Value:
        """For each open step."""
        span, n_raw = self.stream.span, self.stream.n_raw
        hold = self.stream.copies * faults.overflow_hold(self.stream.device_fs)
        leaps = abs(self.signal[1:] - self.signal[:-1]).padded(0, 1)[-span * n_raw :]
        sizes, within = (leaps * (leaps < MAX_VALUE).as_float()).in_rows(span).largest(LEAPS_TRIED)
        firsts = (self.n_steps - span + np.arange(span)[:, None]) * n_raw
        at, signal = (
            (within + firsts).in_rows(span * LEAPS_TRIED),
            self.signal.padded(0, n_raw, ABSENT),
        )
        drifts = []
        for lags in (-np.arange(hold + 1), np.arange(hold + 1) + 1):
            near = signal.spread_at(at + lags, span * LEAPS_TRIED)
            drifts.append(abs(near - near[:1]).max().in_rows(span))
        own = ranges[-span:].transposed()
        steady = drifts[0].op("Max", drifts[1]) < own * faults.MAX_OVERFLOW_DRIFT
        return (steady & (sizes > own * faults.MIN_OVERFLOW_LEAP)).as_float().max().transposed()

    def _sample_at(self, places: Value) -> Value:
        return self.signal.at(places.clip(0.0, self.places[-1]).as_index())

    def _by_step(self, values: Value) -> Value:
        return values.in_rows(self.n_steps)

    def _mean(self, values: Value) -> Value:
        return self._by_step(values).op("ReduceMean", axes=[2]).transposed()

    def _share(self, marked: Value) -> Value:
        return self._mean(marked.as_float())
