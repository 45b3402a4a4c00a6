"""What every part of the graph shares: its sizes and its clock."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ecgml.dsp.gaps import shortest_plateau
from ecgml.quality.evidence.frontend import LONG_BACK_S, reach_s
from ecgml.quality.evidence.observer import FLAT_REACH_S
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.review import CLEAR_BEFORE_S, MAX_FLAT_PAUSE_S
from ecgml.training.stream.memory import Memory
from ecgml.training.stream.tensors import Graph, Value

STEP_S = 0.5
TINY = 1e-36


class Stream(Memory):
    """The last `span` steps are open: they are judged as if the recording ended now, and again
    with the next samples. The oldest of them is settled, since nothing later can change it.
    """

    def __init__(self, spec: ModelSpec, fs: float) -> None:
        super().__init__(Graph())
        self.spec, self.n_given = spec, round(fs * STEP_S)
        # Where that is rounded down, `odd_rates` makes up for it.
        self.copies = 2 if self.n_given < fs * STEP_S else 1
        self.n_raw = round(self.copies * fs * STEP_S)
        # Where it is rounded up, a step is judged as if it were half a second long, and the times
        # that go out are put right by `pace`.
        self.fs = self.n_raw / STEP_S
        self.device_fs = self.fs / self.copies
        self.pace = self.device_fs / fs
        self.shortest_plateau = self.copies * shortest_plateau(self.device_fs)
        self.step, self.rate_hz = spec.frontend.step, spec.frontend.rate_hz
        ahead_s = reach_s(spec.frontend, self.device_fs)[1] + spec.context_s[1]
        self.span = math.ceil(max(ahead_s, FLAT_REACH_S) / STEP_S) + 1
        # At the model's rate: the open steps, after a margin in which their beats have rivals.
        self.margin = 2 * spec.stride
        self.width = self.margin + self.span * self.step
        self.n_recalled = self.span + math.ceil((MAX_FLAT_PAUSE_S + CLEAR_BEFORE_S) / STEP_S) + 3
        counter = self.slot(1)
        self.count = counter.next = counter.past + 1.0  # of steps, with this one
        self._opening = self.span + math.ceil((LONG_BACK_S + spec.frontend.window_s) / STEP_S)
        self._stages: dict[int, Value] = {}

    def by_count(self, values: Callable[[int], ArrayLike], last: int | None = None) -> Value:
        """A tensor that depends on the count of steps alone, and is the same from `last` on."""
        last = last or self._opening
        if last not in self._stages:
            self._stages[last] = self.count.clip(0.0, float(last)).as_index().op("Reshape", [-1])
        table = [np.atleast_2d(values(max(count, 1))) for count in range(last + 1)]
        return self._stages[last].look_up(np.array(table, float))

    def begun(self, n_columns: int, per_step: int) -> Value:
        """1 for those of the last columns that lie within the recording."""
        return self.by_count(lambda count: np.arange(-n_columns, 0) >= -count * per_step)
