"""CODE-style HDF5: `tracings` of shape (records, samples, 12) at 400 Hz, padded with zeros."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgml.errors import InputError
from ecgml.io.channels import Contents, Options, check_size, held, pick_recording
from ecgml.io.hdf5_files import member, open_hdf5
from ecgml.leads import STANDARD_LEADS, limb_leads
from ecgml.support.arrays import Floats

CODE_FS_HZ = 400.0
# The documented unit contradicts itself; users' comparisons best support this one.
CODE_MV_PER_UNIT = 0.5
MAX_TRACING_SAMPLES = 2**22
RINGING_SAMPLES = 22


@contextmanager
def open_code(path: Path) -> Iterator[Any]:
    """Yield the open HDF5 file. Nothing is read until it is indexed."""
    with open_hdf5(path) as file:
        _check_layout(file)
        yield file


def read_file(file: Any, options: Options) -> Contents:
    _check_layout(file)
    count = count_tracings(file)
    signal = read_tracing(file, pick_recording(options.index, count))
    derived = str(file.attrs.get("derived", "")).split(",")
    # Without --unit, the values are in the format's own half millivolts.
    signal *= 1.0 if options.unit else CODE_MV_PER_UNIT
    channels = [
        replace(held(name, "mV", CODE_FS_HZ, lead), derived=name in derived)
        for name, lead in zip(STANDARD_LEADS, signal, strict=True)
    ]
    note = "CODE's unit is in doubt: a value was taken as 0.5 mV (--unit sets another)."
    return Contents(channels, count=count, notes=[] if options.unit else [note])


def read_tracing(file: Any, index: int) -> Floats:
    """The twelve leads in standard order, in the file's own unit."""
    check_size(len(STANDARD_LEADS), file["tracings"].shape[1] / CODE_FS_HZ)
    if file["tracings"].shape[1] > MAX_TRACING_SAMPLES:
        raise InputError("Its tracings are over the limit of 2.9 hours. Save them as WFDB.")
    return _in_standard_order(without_padding(np.asarray(file["tracings"][index], np.float32).T))


def _check_layout(file: Any) -> None:
    tracings = member(file, "tracings")
    shape: tuple[int, ...] = getattr(tracings, "shape", None) or ()
    if len(shape) != 3 or shape[2] != len(STANDARD_LEADS) or tracings.dtype.kind not in "iuf":
        found = f"`tracings` of shape {shape}" if shape else "no `tracings`"
        raise InputError(
            f"It has {found}. Save numbers under the key `tracings`, shaped (records, samples, 12)."
        )


def count_tracings(file: Any) -> int:
    count = len(file["tracings"])
    # Each file of CODE-15% ends in an all-zero row with id 0.
    filler = count > 1 and "exam_id" in file and file["exam_id"].shape == (count,)
    return count - bool(filler and file["exam_id"][-1] == 0 and not file["tracings"][-1].any())


def without_padding(tracing: Floats) -> Floats:
    """Cut off the zeros at either end of (leads, samples), and the step that they may leave."""
    live = np.flatnonzero((tracing != 0).any(axis=0))
    if len(live):
        tracing = tracing[:, live[0] : live[-1] + 1]
    first, last = (RINGING_SAMPLES * _rings(end) for end in (tracing, tracing[:, ::-1]))
    return tracing[:, first : tracing.shape[1] - last]


def _rings(tracing: Floats) -> bool:
    """Some were padded before they were resampled. Those start with 12 samples of growing
    ripple, and then step to each lead's offset, which can be many times a QRS.
    """
    if tracing.shape[1] <= 2 * RINGING_SAMPLES:
        return False
    lead = tracing[np.abs(tracing[:, 14]).argmax(), :16]
    faintest, ripple, step = (np.abs(part).max() for part in (lead[:3], lead[3:9], lead[13:]))
    swings = np.count_nonzero(np.diff(np.sign(lead[:12][lead[:12] != 0])))
    grows = faintest < 0.01 * step and 3 * faintest < ripple < 0.07 * step
    return bool(grows and swings >= 4)


def _in_standard_order(tracing: Floats) -> Floats:
    """CODE-test stores aVL, aVF, aVR and CODE-15% aVR, aVL, aVF: I and II show which this is."""
    # Slopes, because each lead's baseline may have been removed on its own.
    slopes = np.nan_to_num(np.diff(tracing[:6].astype(np.float64)))
    expected = limb_leads(slopes[0], slopes[1])[3:]
    order = min(([3, 4, 5], [5, 3, 4]), key=lambda rows: np.abs(slopes[rows] - expected).sum())
    return tracing[[0, 1, 2, *order, *range(6, 12)]]
