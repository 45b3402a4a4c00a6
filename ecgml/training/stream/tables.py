"""Tensors with named columns, and logic on them as one look-up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgml.support.arrays import Bools, Floats
from ecgml.training.stream.tensors import Value, beside

# Columns by name, each times a weight.
Sum = Mapping[str, float]


@dataclass(frozen=True)
class Table:
    value: Value
    names: tuple[str, ...]

    def __getitem__(self, names: str | Sequence[str]) -> Value:
        wanted = (names,) if isinstance(names, str) else tuple(names)
        first = self.names.index(wanted[0])
        if self.names[first : first + len(wanted)] == wanted:
            return self.value[first : first + len(wanted)]
        return self.sums([{name: 1} for name in wanted])

    def sums(self, wanted: Sequence[Sum]) -> Value:
        return self.value @ weights_of(self.names, wanted)


def weights_of(names: Sequence[str], wanted: Sequence[Sum]) -> Floats:
    weights = np.zeros((len(names), len(wanted)))
    for at, terms in enumerate(wanted):
        for name, weight in terms.items():
            weights[names.index(name), at] = weight
    return weights


def joined(*parts: Table) -> Table:
    return Table(
        beside(*(one.value for one in parts)), tuple(name for one in parts for name in one.names)
    )


def decided(
    flags: Table, names: Sequence[str], rule: Callable[[dict[str, Bools]], Mapping[str, Any]]
) -> Table:
    """Apply `rule` to some columns of 0 and 1. It is run here, once, on all their combinations."""
    cases = np.arange(2 ** len(names))
    answers = rule({name: cases >> bit & 1 == 1 for bit, name in enumerate(names)})
    bits = weights_of(flags.names, [{name: 2**bit for bit, name in enumerate(names)}])[:, 0]
    table = np.array(list(answers.values()), float).T
    return Table((flags.value @ bits).as_index().look_up(table), tuple(answers))
