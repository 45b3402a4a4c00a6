"""Shuffled and miswired copies of rightly recorded ECGs."""

import numpy as np

from ecgml.labeling.arrangements import matrices
from ecgml.labeling.placement import rewired
from ecgml.labeling.summary import MAX_DELAY_S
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
    mixed = Record(signal, record.fs)
    truth = list(zip(names, signs.tolist(), strict=True))
    return from_separate_sensors(mixed, MAX_DELAY_S, rng) if apart else mixed, truth


def from_separate_sensors(record: Record, max_delay_s: float, rng: np.random.Generator) -> Record:
    """Give each channel its own delay, and a gain from a half to two."""
    reach = round(max_delay_s * record.fs)
    starts = rng.integers(reach + 1, size=len(record.signal))
    cut = [
        lead[at : len(lead) - reach + at] for lead, at in zip(record.signal, starts, strict=True)
    ]
    return Record(np.array(cut) * np.exp(rng.uniform(-0.7, 0.7, (len(cut), 1))), record.fs)


def miswired(record: Record, swap: str) -> Record:
    shown = SWAPS[swap].shown
    assert shown is not None
    return rewired(record, matrices(shown).T)
