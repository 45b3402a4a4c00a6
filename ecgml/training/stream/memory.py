"""The graph's state: parts that are asked for one by one, and laid out in one row at the end."""

from dataclasses import dataclass
from itertools import groupby

from ecgml.training.stream.tensors import COLUMNS, Graph, Value, beside


@dataclass
class Slot:
    """Its value as a step begins, and as the next one will."""

    past: Value
    n_rows: int
    n_columns: int
    next: Value | None = None


class Memory:
    def __init__(self, graph: Graph) -> None:
        self.graph, self._slots = graph, list[Slot]()

    @property
    def size(self) -> int:
        return sum(slot.n_rows * slot.n_columns for slot in self._slots)

    def slot(self, n_columns: int, n_rows: int = 1) -> Slot:
        self._slots.append(Slot(self.graph.value(), n_rows, n_columns))
        return self._slots[-1]

    def with_past(self, fresh: Value, back: int, per_step: int, n_rows: int = 1) -> Value:
        """`fresh` after the `back` columns before it. Its first `per_step` columns are settled."""
        slot = self.slot(back, n_rows)
        whole = beside(slot.past, fresh)
        slot.next = whole[per_step : per_step + back]
        return whole

    def close(self, state: Value) -> Value:
        """Fill the slots from `state`, and return the next state."""
        pieces, sizes, nexts = list[Value](), list[int](), list[Value]()
        in_order = sorted(self._slots, key=lambda slot: slot.n_rows)
        for n_rows, alike in groupby(in_order, lambda slot: slot.n_rows):
            slots = list(alike)
            pasts, widths = [one.past for one in slots], [one.n_columns for one in slots]
            futures = [one.next or one.past for one in slots]
            if n_rows > 1:  # slots of one height share a piece, which is reshaped once
                piece = self.graph.value()
                if len(slots) > 1:
                    self.graph.node("Split", [piece.in_rows(n_rows), widths], pasts, axis=COLUMNS)
                    futures = [beside(*futures)]
                else:
                    self.graph.node("Reshape", [piece, [0, n_rows, -1]], pasts)
                pasts, widths, futures = [piece], [n_rows * sum(widths)], [futures[0].in_rows(1)]
            pieces, sizes, nexts = pieces + pasts, sizes + widths, nexts + futures
        self.graph.node("Split", [state, sizes], pieces, axis=COLUMNS)
        return beside(*nexts)
