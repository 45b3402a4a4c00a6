"""Shuffled and miswired copies of rightly recorded ECGs."""

import numpy as np

from ecgml.labeling.arrangements import N_LEADS, N_LIMB, matrices
from ecgml.labeling.placement import rewired
from ecgml.labeling.summary import MAX_DELAY_S
from ecgml.labeling.swaps import SWAPS
from ecgml.leads import STANDARD_LEADS, limb_leads
from ecgml.record import Record

FAULTS = ("copied lead", "touching electrodes", "inverted limb lead", "limb gain", "late limb lead")
AMPLIFIER_NOISE_MV, LATE_S = 0.003, 0.02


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


def every_wiring(record: Record, rng: np.random.Generator) -> dict[str | None, Record]:
    """Twelve leads as they are, and then with each swap that has a name."""
    wirings: dict[str | None, Record] = {None: record}
    wirings |= {name: miswired(record, name) for name in SWAPS if SWAPS[name].shown is not None}
    right_arm, left_arm, leg = 0 * record.signal[0], record.signal[0], record.signal[1]
    right_leg = leg + rng.normal(0, AMPLIFIER_NOISE_MV, len(leg))
    for name, (ra, la, ll) in {
        "RA-RL": (right_leg, left_arm, leg),
        "LA-RL": (right_arm, right_leg, leg),
        "arms-legs": (right_leg, leg, left_arm),
    }.items():
        signal = np.vstack((limb_leads(la - ra, ll - ra), record.signal[N_LIMB:]))
        wirings[name] = Record(signal, record.fs, record.leads)
    return wirings


def with_fault(record: Record, fault: str, rng: np.random.Generator) -> tuple[Record, str]:
    """One of `FAULTS` in twelve leads, and words that its name must hold."""
    signal = record.signal.copy()
    if fault == "copied lead":
        pair = rng.choice(N_LEADS, 2, replace=False)
        signal[pair[0]] = signal[pair[1]]
    elif fault == "touching electrodes":
        pair = rng.integers(N_LIMB, N_LEADS - 1) + np.arange(2)
        signal[pair] = signal[pair].mean(axis=0) + rng.normal(
            0, AMPLIFIER_NOISE_MV, signal[:2].shape
        )
    else:
        lead = signal[rng.integers(N_LIMB)]
        late = np.roll(lead, round(LATE_S * record.fs))
        lead[:] = {"inverted limb lead": -lead, "limb gain": 2 * lead, "late limb lead": late}[
            fault
        ]
        return Record(signal, record.fs, record.leads), " is not "
    words = f"{STANDARD_LEADS[pair.max()]} copies {STANDARD_LEADS[pair.min()]}"
    return Record(signal, record.fs, record.leads), words
