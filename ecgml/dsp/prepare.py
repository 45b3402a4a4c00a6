"""Leads at a model's rate and in its band, with no NaN."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from pydantic.dataclasses import dataclass

from ecgml.dsp.filters import band_pass
from ecgml.dsp.gaps import find_breaks, make_continuous
from ecgml.dsp.polyphase import Fir
from ecgml.dsp.resample import resampler
from ecgml.support.arrays import Floats
from ecgml.support.schema import STRICT, Positive

Band = tuple[float, float]
MAX_CHANGE = 1e28  # far from overflow, however many add up


def mended(signal: Floats, fs: float) -> Floats:
    return np.array([make_continuous(lead, find_breaks(lead, fs)) for lead in signal])


def filtered_at(
    continuous: Floats, fs: float, rate_hz: float, band_hz: Band, filter_s: float
) -> Floats:
    return filtered_span(continuous, fs, rate_hz, band_hz, filter_s).astype(np.float64)


def filtered_span(
    continuous: Floats,
    fs: float,
    rate_hz: float,
    band_hz: Band,
    filter_s: float,
    offset: int = 0,
    span: range | None = None,
) -> Floats:
    """As float32. The leads start at sample `offset`, and `span` counts output samples.

    The filters work on the changes from sample to sample. The result is the same, but no offset
    costs precision, and a constant gives exactly zero.
    """
    resample, band = on_changes(fs, rate_hz, band_hz, filter_s)
    if span is None:
        span = range(-(-continuous.shape[-1] * resample.up // resample.down))
    # A zero at either end, which the filters repeat: beyond its ends, a lead holds its value.
    changes = np.zeros((*continuous.shape[:-1], continuous.shape[-1] + 1), np.float32)
    with np.errstate(over="ignore"):
        np.subtract(continuous[..., 1:], continuous[..., :-1], out=changes[..., 1:-1])
    changes.clip(-MAX_CHANGE, MAX_CHANGE, out=changes)
    changes = resample(changes, offset, range(span.start, span.stop + 1))
    changes[..., 0] = changes[..., -1] = 0
    return band(changes)[..., :-1]


@lru_cache(maxsize=16)
def on_changes(fs: float, rate_hz: float, band_hz: Band, filter_s: float) -> tuple[Fir, Fir]:
    """From changes at `fs` to changes at `rate_hz`, and from those to the filtered lead."""
    fir = resampler(fs, rate_hz)
    taps = np.pad(fir.taps, fir.down)
    taps -= np.roll(taps, fir.down)
    by_phase = np.pad(taps, (0, -len(taps) % fir.up)).reshape(-1, fir.up)
    resampling = by_phase.cumsum(axis=0).ravel()[: len(taps)]
    band = band_pass(rate_hz, band_hz, filter_s).taps.cumsum()
    return Fir(resampling.astype(np.float32), fir.up, fir.down), Fir(band.astype(np.float32))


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
