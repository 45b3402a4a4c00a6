"""Whole half seconds from calls that bring half a sample less, such as 62 at 125 Hz."""

import numpy as np

from ecgml.training.stream.faults import ABSENT, MAX_VALUE
from ecgml.training.stream.frontend import repeated
from ecgml.training.stream.memory import Memory
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.tensors import Value


class Queue:
    """Each sample is taken twice, so that half a second is a whole number of them.

    Now and then a call completes no step. It does the last one again, from the state before it.
    """

    def __init__(self, stream: Stream, given: Value) -> None:
        self._stream, self.memory = stream, Memory(stream.graph)
        n_raw, n_new = stream.n_raw, stream.copies * stream.n_given
        new = repeated((abs(given) < MAX_VALUE).where(given, ABSENT), stream.copies)
        queued, left_over = self.memory.with_past(new, n_raw, n_new), self.memory.slot(1)
        waiting = left_over.past + float(n_new)
        self._ready = waiting >= float(n_raw)
        self.advances = self._ready.as_float()
        left_over.next = waiting - self.advances * float(n_raw)
        self.samples = queued.at((np.arange(float(n_raw)) + n_new - left_over.next).as_index())
        self.behind_s = left_over.next / stream.fs  # from the step's end to the last sample's

    def close(self, state: Value) -> Value:
        before, after = (self.memory.slot(self._stream.size) for _ in range(2))
        before.next = self._ready.where(after.past, before.past)
        after.next = self._ready.where(self._stream.close(before.next), after.past)
        return self.memory.close(state)
