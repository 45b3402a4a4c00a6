"""CODE-style HDF5: `tracings` of shape (records, samples, 12) at 400 Hz, padded with zeros."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ecgml.arrays import Floats
from ecgml.errors import InputError, first_line
from ecgml.io.channels import Contents
from ecgml.leads import STANDARD_LEADS, limb_leads

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
CODE_FS_HZ = 400.0
# The documented unit contradicts itself; users' comparisons best support this one.
CODE_MV_PER_UNIT = 0.5


@contextmanager
def open_code(path: Path) -> Iterator[Any]:
    """Yield the open HDF5 file. Nothing is read until it is indexed."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            tracings = file.get("tracings")
            shape = getattr(tracings, "shape", None) or ()
            if (
                len(shape) != 3
                or shape[2] != len(STANDARD_LEADS)
                or tracings.dtype.kind not in "iuf"
            ):
                found = f"`tracings` of shape {shape}" if shape else "no `tracings`"
                raise InputError(
                    f"{path} has {found}. "
                    "Save numbers under the key `tracings`, shaped (records, samples, 12)."
                )
            yield file
    except OSError as error:
        raise InputError(
            f"{path} is not a whole HDF5 file ({first_line(error)}). Copy or download it again."
        ) from error


def read_code(path: Path, index: int | None, mv_per_unit: float = CODE_MV_PER_UNIT) -> Contents:
    with open_code(path) as file:
        count = len(file["tracings"])
        if index is None and count == 1:
            index = 0
        if index is None or not 0 <= index < count:
            raise InputError(
                f"{path} holds {count} tracings. "
                f"Pick one with --index (or index=), from 0 to {max(count - 1, 0)}."
            )
        tracing = np.asarray(file["tracings"][index], np.float32).T
    signal = _in_standard_order(_without_padding(tracing)) * mv_per_unit
    return Contents(signal, CODE_FS_HZ, STANDARD_LEADS, "mV")


def _without_padding(tracing: Floats) -> Floats:
    live = np.flatnonzero((tracing != 0).any(axis=0))
    return tracing[:, live[0] : live[-1] + 1] if len(live) else tracing


def _in_standard_order(tracing: Floats) -> Floats:
    """CODE-test stores aVL, aVF, aVR and CODE-15% aVR, aVL, aVF: I and II show which this is."""
    # Slopes, because each lead's baseline may have been removed on its own.
    slopes = np.nan_to_num(np.diff(tracing[:6].astype(np.float64)))
    expected = limb_leads(slopes[0], slopes[1])[3:]
    order = min(([3, 4, 5], [5, 3, 4]), key=lambda rows: np.abs(slopes[rows] - expected).sum())
    return tracing[[0, 1, 2, *order, *range(6, 12)]]
