"""NumPy arrays. They state neither rate nor unit."""

from pathlib import Path

import numpy as np

from ecgml.console import log
from ecgml.errors import InputError, first_line
from ecgml.io.channels import Contents

NPY_SIGNATURE = b"\x93NUMPY"


def read_npy(path: Path) -> Contents:
    try:
        # Mapped, so that a header which promises terabytes allocates nothing.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header surfaces as a tokenizer or syntax error too
        raise InputError(
            f"{path} is not a whole array of numbers ({first_line(error)}). "
            "Save it again with numpy.save."
        ) from error
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} has shape {array.shape}. "
            "Save one recording, shaped (leads, samples) or (samples,)."
        )
    if array.ndim == 2 and array.shape[0] > array.shape[1]:
        log.warning("%s has shape %s: taking its columns as the leads.", path, array.shape)
        array = array.T
    return Contents(array)
