"""Resample, filter and scale, as in `quality.evidence.frontend`."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ecgml.dsp.gaps import MAX_BRIDGE_S
from ecgml.dsp.polyphase import Fir
from ecgml.dsp.prepare import on_changes
from ecgml.quality.evidence import frontend
from ecgml.quality.evidence.frontend import BLOCK
from ecgml.training.stream.stream import TINY, Stream
from ecgml.training.stream.tensors import ROWS, Value


class Filters:
    """Each filter makes a step of new samples, and those before it that the end cut short."""

    def __init__(self, stream: Stream) -> None:
        settings, self.stream = stream.spec.frontend, stream
        resample, self._band = on_changes(
            stream.device_fs, settings.rate_hz, settings.band_hz, settings.filter_s
        )
        # Between copies of a sample nothing changes, so the device's own filter fits.
        self._resample = replace(resample, up=resample.up // stream.copies)
        reach_s = self._resample.reach / stream.fs + MAX_BRIDGE_S
        self._n_resampled = stream.step + math.ceil(reach_s * stream.rate_hz)
        self._n_filtered = BLOCK * math.ceil((self._n_resampled + self._band.reach) / BLOCK)
        n_raw = math.ceil(self._n_resampled * stream.n_raw / stream.step)
        self.n_changes = n_raw + self._resample.reach

    def __call__(self, changes: Value, length: int) -> tuple[Value, Value, Value]:
        """The last `length` samples: filtered, scaled in two rows, and each block's level."""
        stream, fresh = self.stream, self._n_filtered
        resampled = changes @ self._matrix(self._resample, self.n_changes, self._n_resampled)
        n_read = fresh + self._band.reach
        resampled = stream.with_past(resampled, n_read - self._n_resampled, stream.step)
        new = resampled @ self._matrix(self._band, n_read, fresh) * stream.begun(fresh, stream.step)
        filtered = stream.with_past(new, length - fresh, stream.step)
        power = (new * new) @ (np.eye(fresh // BLOCK).repeat(BLOCK, axis=0) / BLOCK)
        # Rows: the logs of the two gains, and the level.
        halves = np.array([[-1, 0, 0], [0, -1, 0], [1, 0, -1]]) / 2
        logs = halves @ self._mean_powers(power, length // BLOCK).op("Log")
        gains, level = logs.split([2, 1], ROWS)
        scaled = repeated(gains.op("Exp"), BLOCK) * filtered
        return filtered, scaled, level.op("Max", np.log(frontend.LOWEST_LEVEL) / 2)

    def _mean_powers(self, power: Value, n_blocks: int) -> Value:
        stream = self.stream
        per_step, per_s = stream.step // BLOCK, stream.rate_hz / BLOCK
        spans_s = (frontend.USUAL_BACK_S, frontend.SHORT_BACK_S, frontend.LONG_BACK_S)
        backs = np.array([[round(span_s * per_s)] for span_s in spans_s])
        longest, ahead = int(backs.max()), round(frontend.AHEAD_S * per_s)
        past = stream.with_past(power, longest + n_blocks - self._n_filtered // BLOCK, per_step)
        boxes = np.arange(-longest, ahead + 1) >= -backs
        sums = past.op("Conv", boxes[:, None], pads=[0, ahead])
        from_end = np.arange(n_blocks)[::-1]

        def counts(count: int) -> ArrayLike:
            before = np.minimum(count * per_step - 1 - from_end, backs)
            return np.asarray(np.maximum(before + np.minimum(from_end, ahead) + 1, 1))

        return sums / stream.by_count(counts) + TINY

    def _matrix(self, fir: Fir, n_in: int, n_out: int) -> Value:
        """From the last inputs to the last outputs. The runtime lays the taps out as it loads."""
        graph, taps = self.stream.graph, np.pad(fir.taps, 1)
        outputs = graph.op("Range", -n_out, 0, 1) * fir.down + len(taps) // 2
        inputs = graph.op("Range", -n_in, 0, 1).op("Reshape", [-1, 1]) * fir.up
        return (outputs - inputs).clip(0, len(taps) - 1).look_up(taps)


def repeated(values: Value, times: int) -> Value:
    none = Value(values.graph, "")
    return values.op(
        "Resize",
        none,
        [1.0, 1.0, times],
        coordinate_transformation_mode="asymmetric",
        nearest_mode="floor",
    )
