"""What every part of the graph shares: its sizes, its clock and its state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ecgml.quality.evidence.frontend import LONG_BACK_S, reach_s
from ecgml.quality.evidence.observer import FLAT_REACH_S
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.review import CLEAR_BEFORE_S, MAX_FLAT_PAUSE_S
from ecgml.training.stream.tensors import Graph, Value, beside

STEP_S = 0.5
TINY = 1e-36


@dataclass
class Slot:
    """A part of the state: its value as a step begins, and as the next one will."""

    past: Value
    n_rows: int
    n_columns: int
    next: Value | None = None


class Stream:
    """The last `span` steps are open: they are judged as if the recording ended now, and again
    with the next samples. The oldest of them is settled, since nothing later can change it.
    """

    def __init__(self, spec: ModelSpec, fs: float) -> None:
        self.spec, self.graph, self._slots = spec, Graph(), list[Slot]()
        self.n_raw = round(fs * STEP_S)
        # At an odd rate a step is not quite half a second. It is judged as if it were, and the
        # times that go out are put right by `pace`.
        self.fs = self.n_raw / STEP_S
        self.pace = self.fs / fs
        self.step, self.rate_hz = spec.frontend.step, spec.frontend.rate_hz
        ahead_s = reach_s(spec.frontend, self.fs)[1] + spec.context_s[1]
        self.span = math.ceil(max(ahead_s, FLAT_REACH_S) / STEP_S) + 1
        # At the model's rate: the open steps, after a margin in which their beats have rivals.
        self.margin = 2 * spec.stride
        self.width = self.margin + self.span * self.step
        self.n_recalled = self.span + math.ceil((MAX_FLAT_PAUSE_S + CLEAR_BEFORE_S) / STEP_S) + 3
        counter = self.slot(1)
        self.count = counter.next = counter.past + 1.0  # of steps, with this one
        self._opening = self.span + math.ceil((LONG_BACK_S + spec.frontend.window_s) / STEP_S)
        self._stages: dict[int, Value] = {}

    def slot(self, n_columns: int, n_rows: int = 1) -> Slot:
        self._slots.append(Slot(self.graph.value(), n_rows, n_columns))
        return self._slots[-1]

    def with_past(self, fresh: Value, back: int, per_step: int, n_rows: int = 1) -> Value:
        """`fresh` after the `back` columns before it. Its first `per_step` columns are settled."""
        slot = self.slot(back, n_rows)
        whole = beside(slot.past, fresh)
        slot.next = whole[per_step : per_step + back]
        return whole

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

    def close(self, state: Value) -> tuple[Value, int]:
        """Lay the slots out in one row. Return the next state and its size."""
        in_order = sorted(self._slots, key=lambda slot: slot.n_rows)
        pieces, sizes, nexts = list[Value](), list[int](), list[Value]()
        for n_rows, alike in groupby(in_order, lambda slot: slot.n_rows):
            slots = list(alike)
            pasts, widths = [one.past for one in slots], [one.n_columns for one in slots]
            futures = [one.next or one.past for one in slots]
            if n_rows > 1:
                piece = self.graph.value()
                if len(slots) > 1:
                    self.graph.node("Split", [piece.in_rows(n_rows), widths], pasts, axis=2)
                    futures = [beside(*futures)]
                else:
                    self.graph.node("Reshape", [piece, [0, n_rows, -1]], pasts)
                pasts, widths, futures = [piece], [n_rows * sum(widths)], [futures[0].in_rows(1)]
            pieces, sizes, nexts = pieces + pasts, sizes + widths, nexts + futures
        self.graph.node("Split", [state.in_rows(1), sizes], pieces, axis=2)
        return beside(*nexts).flat(), sum(sizes)
