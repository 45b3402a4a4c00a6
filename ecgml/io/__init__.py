"""Read a recording from a file, recognised by its content."""

import os
from collections.abc import Sequence
from pathlib import Path

from ecgml.errors import InputError
from ecgml.io.channels import Contents
from ecgml.io.code import HDF5_SIGNATURE, read_code
from ecgml.io.npy import NPY_SIGNATURE, read_npy
from ecgml.io.table import read_table
from ecgml.io.text import encoding_of
from ecgml.io.wfdb import find_header, read_wfdb
from ecgml.record import Record, checked_rate


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    index: int | None = None,
) -> Record:
    """Read a WFDB record, a CODE HDF5 tracing, a .npy array or a CSV table.

    Parameters
    ----------
    path : the file; for WFDB also the record's name without an extension
    fs, leads : override what the file states. A rate is never guessed.
    index : which tracing of an HDF5 file, counted from 0
    """
    path = Path(path)
    contents = _read_contents(path, None if fs is None else checked_rate(fs), index)
    rate_hz = contents.fs if fs is None else fs
    if rate_hz is None:
        raise InputError(f"{path} does not state its sampling rate. Give it in Hz with --fs (fs=).")
    names = contents.leads if leads is None else leads
    try:
        return Record(contents.signal, rate_hz, names, unit=contents.unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_contents(path: Path, fs: float | None, index: int | None) -> Contents:
    try:
        header = find_header(path)
        with (header or path).open("rb") as file:
            head = file.read(4096)
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a recording inside it.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if head.startswith(HDF5_SIGNATURE):
        return read_code(path, index)
    if index:
        raise InputError(f"{path} holds one recording. Leave out --index (index=).")
    if header:
        return read_wfdb(header)
    if head.startswith(NPY_SIGNATURE):
        return read_npy(path)
    if encoding_of(head) is None:
        raise InputError(
            f"{path} is in no format that ecgml reads. "
            "Use WFDB (with its .hea file), CODE HDF5, .npy or CSV."
        )
    return read_table(path, fs)
