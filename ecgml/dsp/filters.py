"""Linear-phase filters. Their memory is finite, so a transient cannot reach distant beats."""

from functools import lru_cache
from typing import Any

import numpy as np

from ecgml.arrays import Floats
from ecgml.dsp.polyphase import Fir, low_pass_taps


@lru_cache(maxsize=16)
def band_pass(fs: float, band_hz: tuple[float, float], length_s: float) -> Fir:
    """A Hamming-window filter of `length_s`, which removes a constant exactly."""
    window = np.hamming(2 * round(length_s * fs / 2) + 1)
    low, high = (low_pass_taps(2 * edge_hz / fs, window) for edge_hz in band_hz)
    return Fir(high - low)


def running_mean(values: Floats, before: int, after: int) -> Floats:
    """Average each value with its neighbours along the last axis, as far as they exist.

    Sums are direct: differences of a cumulative sum lose small values after a huge one.
    """
    length, width = values.shape[-1], before + after + 1
    spans = np.zeros((*values.shape[:-1], length + width - 1), values.dtype)
    spans[..., before : before + length] = values
    sums = np.zeros_like(values)
    # `spans` holds sums of 1, 2, 4, ... values; the binary digits of the width pick among them.
    offset = 0
    for digit in range(width.bit_length()):
        size = 1 << digit
        if width & size:
            sums += spans[..., offset : offset + length]
            offset += size
        if 2 * size <= width:
            spans = spans[..., :-size] + spans[..., size:]
    sums /= _counts(length, before, after, values.dtype)
    return sums


@lru_cache(maxsize=16)
def _counts(length: int, before: int, after: int, dtype: np.dtype[Any]) -> Floats:
    index = np.arange(length, dtype=dtype)
    return np.asarray(np.minimum(index, before) + np.minimum(index[::-1], after) + 1)
