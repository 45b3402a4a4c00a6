"""Limits, and the one line that a damaged file or a missing library gets."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from ecgml.errors import InputError

MAX_UNPACKED_BYTES = 4 * 2**30
# ECG packs about 5 to 1. Past this size, this ratio is refused without waiting for the cap.
MAX_PACKING_RATIO, RATIO_CHECKED_FROM_BYTES = 200, 64 * 2**20


@contextmanager
def failing_as(message: str, *kinds: type[Exception]) -> Iterator[None]:
    """Replace errors of these kinds, or of any kind, and silence warnings.

    A library raises whatever its parsing trips over, and its words may quote the patient's name.
    """
    caught = kinds or (Exception,)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except caught as error:
        if isinstance(error, InputError) or getattr(error, "errno", None) == errno.ENOSPC:
            raise
        raise InputError(message) from None


def from_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading it needs {module.partition('.')[0]}, from the extra ecgml[{extra}]. "
            f'Install it with: pip install "ecgml[{extra}]"'
        ) from None


def check_bytes(n_bytes: float, limit_bytes: int, what: str) -> None:
    if n_bytes > limit_bytes:
        raise InputError(
            f"It is over the {_written(limit_bytes)} limit for {what}. "
            "Split it, or export only the ECG, as EDF or WFDB."
        )


def check_unpacked(n_bytes: int, packed_bytes: int, limit_bytes: int | None = None) -> None:
    limit_bytes = limit_bytes or MAX_UNPACKED_BYTES
    if n_bytes > min(max(MAX_PACKING_RATIO * packed_bytes, RATIO_CHECKED_FROM_BYTES), limit_bytes):
        raise InputError(
            f"It unpacks to over the limit of {_written(limit_bytes)}, or {MAX_PACKING_RATIO} "
            "times its size. If it is a recording, unpack it yourself, or save it as EDF or CSV."
        )


def _written(n_bytes: int) -> str:
    return f"{n_bytes / 2**30:g} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:g} MiB"
