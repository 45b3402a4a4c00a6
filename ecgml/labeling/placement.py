"""Tell whether the cables of a record with named leads were swapped."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgml.errors import InputError
from ecgml.io import Given, as_record
from ecgml.io.recording import Recording
from ecgml.labeling.arrangements import IN_ORDER, N_LIMB, VECTORS, matrices
from ecgml.labeling.learned import Scorer
from ecgml.labeling.model import LabelingModel, load_model
from ecgml.labeling.summary import (
    MIN_DURATION_S,
    SEGMENTS,
    Heard,
    Summary,
    TooLittleSignalError,
    summarise,
)
from ecgml.labeling.swaps import RIGHT_LEG_SWAPS, SCORED, SCORED_CODES, STORED_ORDERS, SWAPS
from ecgml.labeling.wiring import MAX_IDENTITY_ERROR, Fault, wiring_faults
from ecgml.leads import LIMB_WEIGHTS, STANDARD_LEADS, has_placement_leads, limb_leads
from ecgml.quality.evidence.observer import Evidence
from ecgml.quality.metadata import ModelSpec
from ecgml.record import Record, checked_record
from ecgml.support.arrays import Floats, Ints
from ecgml.support.modelfile import ModelPath

# Of the largest of I, II and III. No heart's axis leaves a lead this flat through a whole beat.
MAX_BETWEEN_LEGS = 0.045
MAX_THIRD_LEAD_ERROR = 0.1  # of III's size, for it to bear out I and II
MIN_STORED_ADVANTAGE = 10  # another order of aVR, aVL and aVF must fit this many times better
# A mirrored heart: V5 and V6 against V1 and V2, and the limb leads' log odds of swapped arms.
MAX_FADED, MIN_MIRRORED_LOG_ODDS = 0.6, 3.0
DEFAULT_MARGIN = 3.0
ALL_WELL = "The cables seem to be in their places."
TOO_POOR = "The signal is too poor to tell whether the cables are right."
DEXTROCARDIA = (
    "The limb leads look like swapped arm cables, but the chest leads fade from V1 to V6, as "
    "when the heart lies on the right. Check the arm cables; if they are right, tell a doctor."
)


@dataclass(frozen=True)
class Placement:
    """Whether the cables of a record were in their places. `check_placement` makes it.

    Attributes
    ----------
    swap : str or None
        The swap that was found, such as "LA-RA" or "V1-V2".
    confidence : float
        From 0 to 1, in that answer. It is 0 where the signal is too poor to tell.
    advice : str
        What to do, in plain words.
    repairable : bool
        Whether `apply` can undo the swap. One with the right leg's cable loses a lead.
    dextrocardia : bool
        The arms look swapped, but the chest leads suggest a heart on the right. `swap` is None.
    faults : tuple of str
        Wiring faults other than swaps, such as "V3 copies V2".

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
    >>> record = simulate(10, 500, leads=twelve).record
    >>> signal = record.signal.copy()
    >>> signal[8] = signal[7]
    >>> ecgml.check_placement(signal, fs=500).faults
    ('V3 copies V2',)
    """

    swap: str | None
    confidence: float
    advice: str
    repairable: bool = True
    dextrocardia: bool = False
    faults: tuple[str, ...] = ()

    def apply(self, record: Record) -> Record:
        """Undo the swap.

        Parameters
        ----------
        record : Record
            The one that was checked, or another that was recorded with the same cables.

        Returns
        -------
        Record
            With the same names in the same order, and the right signal under each.

        Raises
        ------
        InputError
            If the swap is not `repairable`.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
        >>> signal = simulate(10, 500, leads=twelve).record.signal
        >>> swapped = ecgml.Record(signal[[0, 1, 2, 3, 4, 5, 7, 6, 8, 9, 10, 11]], 500, twelve)
        >>> bool((ecgml.check_placement(swapped).apply(swapped).signal == signal).all())
        True
        """
        if self.swap is None:
            return checked_record(record)
        shown = SWAPS[self.swap].shown
        if shown is None:
            raise InputError(
                f"The swap {self.swap} loses a lead, so it cannot be undone. "
                f"{self.advice} Then record again."
            )
        return rewired(record, matrices(shown))


def rewired(record: Record, weights: Floats) -> Record:
    """Mix the standard leads by `weights` (12, 12). Absent limb leads follow from I and II."""
    rows, signal = _standard_rows(record), record.signal.copy()
    source = {lead: record.signal[row] for lead, row in rows.items()}
    source = dict(enumerate(limb_leads(source[0], source[1]))) | source
    for lead, row in rows.items():
        used = np.flatnonzero(weights[lead]).tolist()
        if not set(used) <= set(source):
            raise InputError("The record lacks a lead of that swap. Pass the one that was checked.")
        signal[row] = sum(weights[lead, at] * source[at] for at in used)
    return Record(signal, record.fs, record.leads, unit=record.unit, derived=record.derived)


def check_placement(
    record: Given,
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    strict: bool = False,
    model: ModelPath | None = None,
) -> Placement:
    """Look for swapped cables and other faults in 12, 8 or 6 named leads, among them I and II.

    Parameters
    ----------
    record : Record, path or array of shape (leads, samples)
        At least 3 s. Of a long one, the clearest 30 s are used.
    fs : float, optional
        The sampling rate in Hz, for an array or a file that states none.
    leads : sequence of str, optional
        The channels' names. Without them, an array's twelve rows are taken to be I to V6.
    strict : bool
        Raise fewer false alarms, and miss more swaps.
    model : path, optional
        A labeling model other than the bundled one.

    Returns
    -------
    Placement
        The swap, if any, with advice and a way to undo it.

    Raises
    ------
    InputError
        If the record is too short, or lacks those named leads.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> twelve = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
    >>> record = simulate(10, 500, leads=twelve).record
    >>> swapped = record.signal[[0, 1, 2, 3, 4, 5, 7, 6, 8, 9, 10, 11]]
    >>> placement = ecgml.check_placement(swapped, fs=500)
    >>> placement.swap, placement.advice
    ('V1-V2', 'Exchange the V1 and V2 cables.')
    """
    named = isinstance(record, Record | str | os.PathLike)
    record = as_record(record, fs, leads)
    if not (named or record.leads) and len(record.signal) == len(STANDARD_LEADS):
        record = Record(record.signal, record.fs, STANDARD_LEADS)
    return placement_of(record, load_model(model), strict)


def placement_in(
    recording: Recording, span_s: tuple[float, float], evidence: Evidence, spec: ModelSpec
) -> Placement:
    """For a part of a recording that the quality model has already been through."""
    record = recording.excerpt(*span_s)
    rows = [row for _, row in sorted(_standard_rows(record).items())]
    return placement_of(record, load_model(), heard=Heard.within(evidence, spec, rows, *span_s))


def placement_of(
    record: Record, loaded: LabelingModel, strict: bool = False, heard: Heard | None = None
) -> Placement:
    try:
        view = View(loaded, record, heard)
    except TooLittleSignalError:
        if record.duration_s < MIN_DURATION_S:
            raise
        return Placement(None, 0.0, TOO_POOR)
    margins = loaded.spec.margins.get("strict" if strict else "default", {})
    found = view.by_rule() or view.by_model(margins)
    return _with_faults(found, view.faults) if view.faults else found


def _with_faults(found: Placement, faults: list[Fault]) -> Placement:
    """The faults come first, and no advice says that all is well beside them."""
    words = tuple(fault.words for fault in faults)
    advice = [f"Wiring fault: {'; '.join(words)}.", *dict.fromkeys(one.advice for one in faults)]
    advice += [found.advice] if found.swap or found.dextrocardia else []
    return replace(found, advice=" ".join(advice), faults=words)


class View:
    """One record's standard leads, with the log odds of each named swap against none."""

    def __init__(self, model: LabelingModel, record: Record, heard: Heard | None = None) -> None:
        rows = _standard_rows(record)
        self.model, self.leads = model, np.array(sorted(rows))
        standard = Record(record.signal[[rows[at] for at in self.leads]], record.fs)
        self.summary = summarise(standard, version=model.spec.summary_version, heard=heard)
        self.stored_order = _stored_order(self.summary, self.leads)
        self.faults = wiring_faults(self.summary, self.leads, augmented=not self.stored_order)
        # A channel that holds the wrong signal would pass for a swap.
        self._spoiled = np.zeros(len(self.leads), bool)
        self._spoiled[[channel for fault in self.faults for channel in fault.spoiled]] = True
        self.summary = replace(self.summary, alive=self.summary.alive & ~self._spoiled)

    def by_rule(self) -> Placement | None:
        if name := self.stored_order:
            return Placement(name, 1.0, SWAPS[name].advice)
        if self._spoiled[:2].any():
            return None
        bipolar = limb_leads(*self.summary.waves[:2])[:3]
        sizes = np.ptp(bipolar, axis=1)
        flattest = int(sizes.argmin())
        # A lead that is exactly flat has come off, unless III bears it out.
        derived = limb_leads(*self.summary.signal[:2])
        third = self.summary.signal[self.leads == 2]
        agrees = len(third) and np.std(third - derived[2]) < MAX_THIRD_LEAD_ERROR * np.std(third)
        connected = np.ptp(derived[flattest]) > 0 or flattest == 2 or agrees
        if sizes[flattest] < MAX_BETWEEN_LEGS * sizes.max() and connected:
            name, advice = RIGHT_LEG_SWAPS[STANDARD_LEADS[flattest]]
            confidence = 1 - 0.5 * (sizes[flattest] / sizes.max() / MAX_BETWEEN_LEGS) ** 2
            return Placement(name, min(float(confidence), 0.99), advice, repairable=False)
        return None

    def log_odds(self, limbs_only: bool = False) -> Floats:
        """For each of `SCORED`; minus infinity where the leads cannot show that swap."""
        usable = self.summary.alive & ((self.leads < N_LIMB) | (not limbs_only))
        channels, leads = np.flatnonzero(usable), self.leads[usable]
        limbs = np.flatnonzero(leads < N_LIMB)
        complete = limbs if len(limbs) > 1 else None
        visible = np.isin(np.arange(12), leads) | ((np.arange(12) < N_LIMB) & (len(limbs) > 1))
        possible = ((SCORED_CODES == IN_ORDER) | visible).all(axis=1)
        odds = np.full(len(SCORED_CODES), -np.inf)
        if len(channels):
            scorer = Scorer(self.model, self.summary, channels, True, complete)
            odds[possible] = scorer(SCORED_CODES[possible][:, leads])
            odds -= odds[0]
        return odds[1:]

    @cached_property
    def _odds(self) -> Floats:
        return self.log_odds()

    def by_model(self, margins: dict[str, float]) -> Placement:
        if self._looks_mirrored:
            return Placement(None, 0.5, DEXTROCARDIA, dextrocardia=True)
        odds = np.append(0.0, self._odds - swap_margins(margins))
        chances = np.exp(odds - odds.max())
        confidence = float((1 - self.model.spec.together.unexplained) / chances.sum())
        if not odds.argmax():
            return Placement(None, confidence, self._all_well())
        name = SCORED[odds.argmax() - 1]
        unsure = name == "LA-RA" and (self.leads < N_LIMB).all()
        note = " Without chest leads, a heart on the right side looks the same." * bool(unsure)
        return Placement(name, confidence, SWAPS[name].advice + note)

    def _all_well(self) -> str:
        """It says nothing of the leads that show no beat."""
        alive = self.summary.alive
        if alive.all():
            return ALL_WELL
        dead = ", ".join(STANDARD_LEADS[lead] for lead in self.leads[~alive])
        rest = "limb" if (self.leads[alive] < N_LIMB).all() else "other"
        return f"No swap was seen in the {rest} leads. Not checked, for lack of a signal: {dead}."

    @cached_property
    def _looks_mirrored(self) -> bool:
        """Swapped arms leave the chest leads as they were; a mirrored heart lies away from them."""
        chest = self.leads >= N_LIMB
        if chest.sum() < 6 or not self.summary.alive[chest].all() or self._spoiled.any():
            return False
        qrs = self.summary.waves[:, SEGMENTS[0] : sum(SEGMENTS[:2])]
        sizes, p_waves = np.ptp(qrs[chest], axis=1), self.summary.waves[:, : SEGMENTS[0]]
        fading = sizes[4:].max() < MAX_FADED * sizes[:2].max() and sizes[5] < sizes[3]
        # V6 looks from the left as lead I does, so only a swap makes the two disagree.
        alike = qrs[-1] @ qrs[0] > 0 and p_waves[-2:].sum(axis=0) @ p_waves[0] > 0
        if not (fading and alike and (qrs[-2:].sum(axis=1) < 0).all()):
            return False
        odds = self.log_odds(limbs_only=True)
        return bool(SCORED[odds.argmax()] == "LA-RA" and odds.max() > MIN_MIRRORED_LOG_ODDS)


def swap_margins(margins: dict[str, float]) -> list[float]:
    """For each of `SCORED`."""
    return [margins.get(SWAPS[name].kind, DEFAULT_MARGIN) for name in SCORED]


def _standard_rows(record: Record) -> dict[int, int]:
    names = checked_record(record).leads or ()
    if not has_placement_leads(names):
        raise InputError(
            "Placement needs 12, 8 or 6 standard leads, each named once, among them I and II. "
            "Give their names (--leads), or find them with `ecgml label`."
        )
    return {
        STANDARD_LEADS.index(name): row for row, name in enumerate(names) if name in STANDARD_LEADS
    }


def _stored_order(summary: Summary, leads: Ints) -> str | None:
    """A wrong order of aVR, aVL and aVF breaks their identities with I and II."""
    if not np.isin([3, 4, 5], leads).all():
        return None
    slopes = np.diff(summary.signal, axis=1)
    stored = slopes[np.isin(leads, [3, 4, 5])]

    def error(weights: Floats) -> float:
        return float(
            np.square(stored - weights @ slopes[:2]).sum() / (np.square(stored).sum() + 1e-300)
        )

    errors = {
        name: error(VECTORS[swap.shown[3:6]])
        for name, swap in STORED_ORDERS.items()
        if swap.shown is not None
    }
    best = min(errors, key=errors.__getitem__)
    limit = min(MAX_IDENTITY_ERROR, error(LIMB_WEIGHTS[3:]) / MIN_STORED_ADVANTAGE)
    return best if errors[best] < limit else None
