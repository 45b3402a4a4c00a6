"""Change the sampling rate without delay."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ecgml.dsp.polyphase import Fir, low_pass_taps

# Half the filter's length, in samples of the slower of the two rates.
HALF_LENGTH = 5


@lru_cache(maxsize=64)
def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    """The ratio that is really applied. Map positions with it, and they never drift."""
    return Fraction(to_hz / from_hz).limit_denominator(10_000)


@lru_cache(maxsize=16)
def resampler(from_hz: float, to_hz: float) -> Fir:
    up, down = rate_ratio(from_hz, to_hz).as_integer_ratio()
    if up == down:
        return Fir(np.ones(1))
    slower = max(up, down)
    taps = low_pass_taps(1 / slower, np.kaiser(2 * HALF_LENGTH * slower + 1, 5.5))
    # Each phase must pass a constant exactly, or an electrode offset turns into ripple.
    phases = np.arange(len(taps)) % up
    return Fir(taps / np.bincount(phases, taps)[phases], up, down)
