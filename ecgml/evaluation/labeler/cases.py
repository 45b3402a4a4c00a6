"""Shuffled and miswired copies of rightly recorded ECGs."""

import numpy as np

from ecgml.labeling.arrangements import matrices
from ecgml.labeling.placement import rewired
from ecgml.labeling.swaps import SWAPS
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record


def shuffled(
    record: Record, leads: tuple[str, ...], flips: bool, apart: bool, rng: np.random.Generator
) -> tuple[Record, list[tuple[str, int]]]:
    """Return the nameless record and the truth. Sensors `apart` differ in gain and delay."""
    names = rng.permutation(leads).tolist()
    signs = rng.choice([1, -1 if flips else 1], len(names))
    signal = record.signal[[STANDARD_LEADS.index(name) for name in names]] * signs[:, None]
    if apart:
        reach = round(0.2 * record.fs)
        starts = rng.integers(reach + 1, size=len(names))
        signal = np.array(
            [lead[at : len(lead) - reach + at] for lead, at in zip(signal, starts, strict=True)]
        )
        signal *= np.exp(rng.uniform(-0.7, 0.7, (len(names), 1)))
    return Record(signal, record.fs), list(zip(names, signs.tolist(), strict=True))


def miswired(record: Record, swap: str) -> Record:
    shown = SWAPS[swap].shown
    assert shown is not None
    return rewired(record, matrices(shown).T)
