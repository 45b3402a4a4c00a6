"""Read a recording from a file, recognised by its content."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from ecgml.errors import InputError, InputWarning
from ecgml.io.channels import Options, pick_recording
from ecgml.io.folders import recordings_in_archive
from ecgml.io.formats import recognise
from ecgml.io.recording import Recording, about
from ecgml.io.unpacking import as_archive, unpacked
from ecgml.leads import is_known_lead
from ecgml.record import Record, checked_rate
from ecgml.support.console import log

Given = Record | str | os.PathLike[str] | ArrayLike


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    channels: Sequence[str | int] | None = None,
    unit: str | None = None,
    index: int | None = None,
    decimal: str | None = None,
) -> Record:
    """Read the ECG channels of a file, whose format is told by its content.

    Parameters
    ----------
    path : str or path
        The file. For WFDB also the record's name without an extension, and for a zip also a file
        inside it, as in `export.zip/a.csv`.
    fs : float, optional
        Samples a second, in place of what the file states. A rate is never guessed.
    leads : sequence of str, optional
        A name for each channel that is read, in place of the file's.
    channels : sequence of str or int, optional
        Names, or positions counted from 0, in place of the automatic choice.
    unit : str, optional
        "V", "mV", "uV" or "counts", in place of the file's.
    index : int, optional
        Which recording, counted from 0, where a file holds several.
    decimal : str, optional
        "." or ",", where a table does not settle it.

    Returns
    -------
    Record
        In mV, or in counts where the file states no gain.

    Raises
    ------
    InputError
        If the file cannot be read. The message gives the cause and the fix.

    Warns
    -----
    InputWarning
        If it is damaged, and only its whole part was read.

    Examples
    --------
    >>> import ecgml
    >>> ecgml.read("twelve.edf", channels=["II", "V1"])
    Record(10 s at 250 Hz, leads ('II', 'V1'), in mV)
    """
    with open_recording(Path(path), Options(fs, leads, channels, unit, index, decimal)) as opened:
        for warning in opened.warnings:
            warnings.warn(f"{path}: {warning}", InputWarning, stacklevel=2)
        for note in opened.notes:
            log.debug("%s: %s", path, note)
        return opened.record()


def as_record(given: Given, fs: float | None, leads: Sequence[str] | None = None) -> Record:
    """What an analysis is handed: a `Record`, a path, or an array with its rate."""
    if isinstance(given, Record):
        if leads is not None or (fs is not None and checked_rate(fs) != given.fs):
            raise InputError("A Record has its own rate and leads. Leave out fs= and leads=.")
        return given
    if isinstance(given, str | os.PathLike):
        return read(given, fs=fs, leads=leads)
    if fs is None:
        raise InputError(
            f"A {type(given).__name__} states no sampling rate. "
            "Give it in Hz with fs=, or pass a path or a Record."
        )
    columns = list(getattr(given, "columns", ()))
    if columns and all(isinstance(name, str) and is_known_lead(name) for name in columns):
        return Record(cast(Any, given).T, fs, leads or columns)
    return Record(given, fs, leads)


@contextmanager
def open_recording(path: Path, options: Options) -> Iterator[Recording]:
    if options.fs is not None:
        checked_rate(options.fs)
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark {options.decimal!r} is unknown. Use . or a comma.")
    with about(path):
        path, options = _out_of_archive(path, options)
    with ExitStack() as scope:
        with about(path):
            source = scope.enter_context(unpacked(path))
            contents = recognise(source).read(source, options)
            contents.warnings[:0] = source.warnings
            pick_recording(options.index, contents.count)
            recording = Recording(path, contents, options, source.files)
        yield recording


def files_in(path: Path) -> list[Path]:
    """A zip's recordings. Any other file, or a zip that cannot be listed, stands for itself."""
    with suppress(InputError, OSError):
        if archive := as_archive(path):
            return recordings_in_archive(archive) or [path]
    return [path]


def count_recordings(path: Path) -> int:
    """1 also where the file cannot be read: reading it will say why."""
    with suppress(InputError, OSError):
        with unpacked(path, head_only=True) as head:
            # What a zip holds shows only at its end.
            several = head.head.startswith(b"PK") or recognise(head).several
        if several:
            with unpacked(path, keep=True) as source:
                found = recognise(source)
                return (found.several and found.count_recordings(source)) or 1
    return 1


def _out_of_archive(path: Path, options: Options) -> tuple[Path, Options]:
    """Of a zip with several files, the index picks one."""
    if not (archive := as_archive(path)):
        return path, options
    members = recordings_in_archive(archive)
    if len(members) == 1:
        return members[0], options
    return members[pick_recording(options.index, len(members))], replace(options, index=None)
