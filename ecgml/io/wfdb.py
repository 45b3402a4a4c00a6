"""WFDB records: a `.hea` header and its signal files."""

from pathlib import Path
from typing import Any

import numpy as np

from ecgml.errors import InputError, first_line
from ecgml.io.channels import Contents, ecg_channels, mv_per_unit


def find_header(path: Path) -> Path | None:
    """The header that goes with a record's name, its header or its signal file."""
    if path.suffix.lower() in (".hea", ".dat", ".mat"):
        path = path.with_suffix("")
    elif path.is_file():
        return None
    header = path.parent / f"{path.name}.hea"
    return header if header.is_file() else None


def open_wfdb(header: Path, *, physical: bool = True) -> Any:
    """Return wfdb's own record, with every channel at its full rate."""
    import wfdb

    try:
        name = str(header.absolute().with_suffix(""))
        record = wfdb.rdrecord(name, physical=physical, smooth_frames=False)
    except FileNotFoundError as error:
        raise InputError(
            f"{header} names the signal file {Path(error.filename or '?').name}, which is missing. "
            "Put it beside the header."
        ) from error
    except Exception as error:  # wfdb raises whatever its parsing trips over
        raise InputError(
            f"{header} is not a whole WFDB record ({first_line(error)}). "
            "Copy the header and its signal file again."
        ) from error
    if not record.n_sig:
        raise InputError(f"{header} lists no signals. Choose a record that has some.")
    return record


def read_wfdb(header: Path) -> Contents:
    record = open_wfdb(header)
    names = [name or f"channel {index + 1}" for index, name in enumerate(record.sig_name)]
    chosen = ecg_channels(names, record.units)
    per_frame = max(record.samps_per_frame[index] for index in chosen)
    scales = [mv_per_unit(record.units[index]) for index in chosen]
    rows = []
    for index, scale in zip(chosen, scales, strict=True):
        row, own = record.e_p_signal[index] * (scale or 1.0), record.samps_per_frame[index]
        if own != per_frame:
            positions = np.arange(record.sig_len * per_frame) * own / per_frame
            row = np.interp(positions, np.arange(len(row)), row)
        rows.append(row)
    return Contents(
        np.array(rows),
        record.fs * per_frame,
        [names[index] for index in chosen] if any(record.sig_name) else None,
        "mV" if all(scales) else "counts",
    )
