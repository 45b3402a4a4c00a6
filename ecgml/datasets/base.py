"""What every loader returns: lazy entries, each with a person, a split and labels."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ecgml.errors import InputError
from ecgml.io import open_recording
from ecgml.io.channels import Options
from ecgml.io.formats import TRUNCATED
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record, in_standard_order
from ecgml.support.arrays import Floats, Ints
from ecgml.support.console import log, track

SPLITS = ("train", "val", "test")


class LabelError(InputError):
    """A label is wrong. Unlike a damaged recording, it is never skipped."""


@dataclass(frozen=True)
class Span:
    start: int
    stop: int
    label: str


@dataclass(frozen=True)
class Stretch:
    """What somebody said can be read from a part of a record: a row of `stretches.csv`.

    Attributes
    ----------
    start_s, end_s : float
        Seconds from the start of the record.
    grade : str
        "full", "rhythm" or "unusable".
    lead : int or None
        The lead's index, or None for all leads.
    """

    start_s: float
    end_s: float
    grade: str
    lead: int | None = None


@dataclass(frozen=True)
class Example:
    """A record and what is known about it. Positions are samples, and None means unknown.

    Attributes
    ----------
    record : Record
        The signal.
    usable : bool or None
        The verdict on the whole record.
    category : str or None
        The database's own class for the record.
    diagnoses : tuple of str
        The database's codes.
    healthy : bool or None
        Whether those codes say that the ECG is normal.
    beats : ndarray of int, or None
        The marked beats.
    beat_symbols : str or None
        WFDB's letter for each beat, such as N or V.
    annotated : tuple of (start, stop), or None
        Where `beats` is complete, in order, if that is not everywhere.
    rhythms : tuple
        Spans with a `start`, a `stop` and a `label` such as "VT".
    noisy : dict
        For a lead's index, the spans that annotators marked as noisy.
    waves : dict
        For a lead's name, then "P", "QRS" or "T": rows of onset, peak and offset.
    upright : bool
        Recorded by staff, so that the leads have their proper polarity.
    content : str
        "ecg", "noise", or "other" for pressure, pulse, breathing and brain waves.
    others : Record or None
        The channels beside an ECG that are no ECG.
    alarm : bool or None
        Whether a monitor's alarm at the end was true. `category` has its kind.
    noise_notes : dict or None
        For what reviewers noted, such as "static noise", its leads. Empty where they saw none.
    stretches : tuple of Stretch
        The graded parts.

    Examples
    --------
    >>> from ecgml.datasets import load
    >>> example = load("simulated12:1").entries[0].load()
    >>> example.record.duration_s, example.healthy, len(example.beats)
    (10.0, True, 9)
    """

    record: Record
    usable: bool | None = None
    category: str | None = None
    diagnoses: tuple[str, ...] = ()
    healthy: bool | None = None
    beats: Ints | None = None
    beat_symbols: str | None = None
    annotated: tuple[tuple[int, int], ...] | None = None
    rhythms: tuple[Span, ...] = ()
    noisy: Mapping[int, tuple[Span, ...]] = field(default_factory=dict)
    waves: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    upright: bool = False
    content: str = "ecg"
    others: Record | None = None
    alarm: bool | None = None
    noise_notes: Mapping[str, frozenset[str]] | None = None
    stretches: tuple[Stretch, ...] = ()

    @property
    def complete_spans(self) -> tuple[tuple[int, int], ...]:
        """The start and stop of each part in which every beat is marked."""
        return ((0, self.record.signal.shape[1]),) if self.annotated is None else self.annotated

    def twelve_leads(self) -> Record | None:
        """Put the standard leads in order.

        Returns
        -------
        Record or None
            None if a lead is missing, or the record is labelled unusable.

        Examples
        --------
        >>> from ecgml.datasets import load
        >>> load("simulated12:1").entries[0].load().twelve_leads().signal.shape
        (12, 2500)
        """
        complete = set(STANDARD_LEADS) <= set(self.record.leads or ())
        return in_standard_order(self.record) if complete and self.usable is not False else None


@dataclass(frozen=True)
class Entry:
    """A record of a dataset, not yet read.

    Attributes
    ----------
    name : str
        Its name within the dataset.
    person : str
        Whose it is; unique across databases. A person's records share a split.
    split : str
        "train", "val", "test" or "unused".
    load : function
        Reads it, and returns an `Example`.
    files : tuple of str
        What it is read from, by which a stale cache is noticed.
    """

    name: str
    person: str
    split: str
    load: Callable[[], Example] = field(repr=False)
    files: tuple[str, ...] = field(default=(), repr=False)


@dataclass
class Dataset:
    """Records with their people and splits, as `load` gives them.

    Attributes
    ----------
    name : str
        The database's, or your folder's.
    entries : sequence of Entry
        Every record, copies too.
    skipped : dict
        For each record that `examples` could not read, why.
    copies : dict
        For each record that is there twice, the name of the twin that is used for it.
    public : bool
        Whether its people's ids are published, and no secret.
    options : tuple
        The settings that change what is loaded, by which a cache knows it.
    reopen : callable or None
        Opens it anew, as a worker process must.
    """

    name: str
    entries: Sequence[Entry]
    options: tuple[float | None, ...] = ()
    public: bool = False
    skipped: dict[str, str] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)
    reopen: Callable[[], "Dataset"] | None = None

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Not every loader can be pickled, so a worker opens the dataset itself."""
        return (self.reopen, ()) if self.reopen else super().__reduce__()

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.entries_of(split))} {split}" for split in SPLITS)
        return f"Dataset({self.name!r}, records: {counts})"

    def entries_of(self, *splits: str) -> list[Entry]:
        """List the records of some splits, without reading them. Copies are left out.

        Parameters
        ----------
        *splits : str
            Any of "train", "val" and "test"; by default all three.

        Returns
        -------
        list of Entry

        Examples
        --------
        >>> from ecgml.datasets import load
        >>> {entry.split for entry in load("simulated:20").entries_of("val")}
        {'val'}
        """
        if unknown := set(splits) - {*SPLITS, "unused"}:
            raise InputError(f"There is no split {min(unknown)!r}. Use train, val or test.")
        chosen = (entry for entry in self.entries if entry.split in (splits or SPLITS))
        return [entry for entry in chosen if entry.name not in self.copies]

    def examples(self, *splits: str) -> Iterator[tuple[Entry, Example]]:
        """Read the records of some splits, one at a time. Malformed ones go to `skipped`.

        Parameters
        ----------
        *splits : str
            Any of "train", "val" and "test"; by default all three.

        Yields
        ------
        tuple of Entry and Example

        Examples
        --------
        >>> from ecgml.datasets import load
        >>> entry, example = next(load("simulated:20").examples("test"))
        >>> entry.split, example.record.fs
        ('test', 250.0)
        """
        chosen = self.entries_of(*splits)
        failed = []
        for entry in track(chosen, f"{self.name} ({', '.join(splits or SPLITS)})"):
            try:
                example = entry.load()
            except LabelError:
                raise
            except InputError as error:
                self.skipped[entry.name] = str(error)
                failed.append(entry.name)
                log.warning("Skipped %s: %s", entry.name, error)
                continue
            yield entry, example
        if failed:
            log.warning("%s: skipped %d of %d records.", self.name, len(failed), len(chosen))


def read_whole(path: Path, fs: float | None = None, leads: Sequence[str] | None = None) -> Record:
    """Labels belong to a whole record, so a truncated one counts as malformed."""
    with open_recording(path, Options(fs=fs, leads=leads)) as recording:
        if TRUNCATED in recording.warnings:
            raise InputError(f"{path} is cut short. Copy or download it again.")
        return recording.record()


def stable_fraction(name: str) -> float:
    """A number from 0 to 1 that depends on the name alone."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:8]) / 2**64


def hashed_split(person: str) -> str:
    fraction = stable_fraction(person)
    return "train" if fraction < 0.6 else "val" if fraction < 0.75 else "test"


def person_identity(entry: Entry) -> bytes:
    return entry.person.encode(errors="replace")


def identities(entry: Entry, example: Example) -> list[bytes]:
    """What marks a record as seen: its person, and its samples under whatever name."""
    start = np.nan_to_num(example.record.signal[:, :20_000])
    person = [person_identity(entry)] if entry.person else []
    # Flat records are alike without being one recording.
    return [*person, start.tobytes()] if np.diff(start).any() else person
