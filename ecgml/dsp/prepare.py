"""Leads at a model's rate and in its band, with no NaN."""

from collections.abc import Callable

import numpy as np
from pydantic.dataclasses import dataclass

from ecgml.arrays import Floats
from ecgml.dsp.filters import band_pass
from ecgml.dsp.gaps import find_breaks, make_continuous
from ecgml.dsp.resample import resampler
from ecgml.schema import STRICT, Positive

Band = tuple[float, float]


def mended(signal: Floats, fs: float) -> Floats:
    return np.array([make_continuous(lead, find_breaks(lead, fs)) for lead in signal])


def filtered_at(
    continuous: Floats,
    fs: float,
    rate_hz: float,
    band_hz: Band,
    filter_s: float,
    offset: int = 0,
    span: range | None = None,
) -> Floats:
    """The leads start at sample `offset`, and `span` counts output samples."""
    resampled = resampler(fs, rate_hz)(continuous, offset, span)
    filtered = band_pass(rate_hz, band_hz, filter_s)(resampled)
    # Rounding errors are all that a constant leaves, and scaling would blow them up.
    filtered[np.abs(filtered) < 1e-11 * np.abs(resampled)] = 0
    return filtered


@dataclass(frozen=True, config=STRICT)
class SignalSpec:
    """The input of a model that maps leads to leads."""

    rate_hz: Positive
    band_hz: tuple[Positive, Positive]
    filter_s: Positive
    context_s: Positive  # how much to read beyond a chunk's ends

    def filtered(self, signal: Floats, fs: float) -> Floats:
        return filtered_at(mended(signal, fs), fs, self.rate_hz, self.band_hz, self.filter_s)

    def in_chunks(self, run: Callable[[Floats], Floats], signal: Floats) -> Floats:
        """Apply `run` along the last axis a minute at a time, so that memory stays bounded."""
        margin = 64 * -(-round(self.context_s * self.rate_hz) // 64)
        size = 64 * round(60 * self.rate_hz / 64)
        parts = []
        for start in range(0, signal.shape[-1], size):
            first = max(start - margin, 0)
            parts.append(
                run(signal[..., first : start + size + margin])[..., start - first :][..., :size]
            )
        return np.concatenate(parts, axis=-1)
