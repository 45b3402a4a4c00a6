"""Wiring faults that are no swap: a lead that copies another, and limb leads that do not add up."""

from dataclasses import dataclass

import numpy as np

from ecgml.labeling.arrangements import N_LIMB
from ecgml.labeling.summary import Summary
from ecgml.leads import LIMB_WEIGHTS, STANDARD_LEADS
from ecgml.support.arrays import Floats, Ints

# Shares of power. Neighbouring chest leads differ by more than the first; electrodes that touch
# differ by their amplifiers' noise, and a copy in a file by nothing.
MAX_COPY_ERROR, MAX_FILE_COPY_ERROR = 3e-4, 1e-6
MAX_IDENTITY_ERROR = 0.02
MIN_GAIN = 0.05  # under it, a lead is no multiple of what it should be
MIN_REPEATING = 0.5  # of an error, for it to be more than what averaging leaves of noise
_IDENTITIES = {2: "II - I", 3: "-(I + II) / 2", 4: "I - II / 2", 5: "II - I / 2"}
_COPY_ADVICE = "See that their electrodes and gel do not touch, and how the channels were exported."
_GAIN_ADVICE = "The limb leads seem to have different gains: check the file's units."
_LIMB_ADVICE = "Check the limb leads' names, signs and timing in the file, and the limb cables."


@dataclass(frozen=True)
class Fault:
    words: str
    advice: str
    spoiled: tuple[int, ...] = ()  # channels that can tell nothing of a swap


def wiring_faults(summary: Summary, leads: Ints, augmented: bool) -> list[Fault]:
    """`leads` are the channels' standard leads, in order. `augmented`: check aVR, aVL and aVF."""
    broken = _broken_identities(summary, leads, augmented)
    # Sound limb leads are alike when the heart's axis, or a cable on the right leg, makes them so.
    return [*_copies(summary, leads, among_limbs=bool(broken)), *broken]


def _copies(summary: Summary, leads: Ints, among_limbs: bool) -> list[Fault]:
    """At any gain and sign. The mean beats must agree too: a shared artefact makes no copy."""
    errors = np.maximum(_unexplained(summary.signal), _unexplained(summary.waves))
    alike = np.tril(errors < MAX_COPY_ERROR, -1) & summary.alive & summary.alive[:, None]
    alike[leads < N_LIMB] &= among_limbs
    faults = []
    for later in np.flatnonzero(alike.any(axis=1)).tolist():
        first = int(alike[later].argmax())
        words = f"{STANDARD_LEADS[leads[later]]} copies {STANDARD_LEADS[leads[first]]}"
        in_file = errors[later, first] < MAX_FILE_COPY_ERROR
        faults.append(Fault(words, _COPY_ADVICE, (first, later) if in_file else ()))
    return faults


def _unexplained(channels: Floats) -> Floats:
    """For each pair, the share of one's power that no multiple of the other explains."""
    unit = channels / (np.linalg.norm(channels, axis=1, keepdims=True) + 1e-300)
    return np.asarray(1 - np.square(unit @ unit.T))


def _broken_identities(summary: Summary, leads: Ints, augmented: bool) -> list[Fault]:
    """On the mean beat, where each amplifier's own noise has averaged out."""
    signal, waves, limbs = summary.signal, summary.waves, np.flatnonzero(leads < N_LIMB)
    if not np.ptp(waves[:2], axis=1).all():  # a lead that is off is for the quality check to name
        return []
    broken, only_gains = [], True
    for channel in limbs[2:]:
        own, weights = waves[channel], LIMB_WEIGHTS[leads[channel]]
        if not summary.alive[channel] or not (augmented or leads[channel] == 2):
            continue
        power = np.square(own).sum() + np.square(weights[:, None] * waves[:2]).sum()
        error = np.square(own - weights @ waves[:2])
        repeats = error.mean() > MIN_REPEATING * np.var(signal[channel] - weights @ signal[:2])
        if error.sum() > MAX_IDENTITY_ERROR * power and repeats:
            broken.append(int(leads[channel]))
            fitted = np.linalg.lstsq(waves[:2].T, own)[0]
            fits = np.square(own - fitted @ waves[:2]).sum() < MAX_IDENTITY_ERROR * own @ own
            only_gains &= bool(fits and (fitted / weights > MIN_GAIN).all())
    advice, spoiled = (_GAIN_ADVICE, ()) if only_gains else (_LIMB_ADVICE, tuple(limbs.tolist()))
    return [
        Fault(f"{STANDARD_LEADS[lead]} is not {_IDENTITIES[lead]}", advice, spoiled)
        for lead in broken
    ]
