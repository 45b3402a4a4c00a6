"""From samples to model input. Training and inference both come through here."""

import numpy as np

from ecgml.dsp.filters import running_means
from ecgml.dsp.gaps import find_breaks, make_continuous
from ecgml.dsp.prepare import filtered_span
from ecgml.dsp.resample import resampler
from ecgml.quality.metadata import Frontend
from ecgml.support.arrays import Floats

# These define `running` scaling in model format 1; other values need a new scaling name.
BLOCK = 4
AHEAD_S = 0.25
SHORT_BACK_S, USUAL_BACK_S, LONG_BACK_S = 0.3, 1.75, 5.0

_TINY, LOWEST_LEVEL = 1e-60, np.exp(-8.0)


def filter_lead(signal: Floats, fs: float, frontend: Frontend) -> Floats:
    """Return one whole lead at the model's rate and in its band, without NaN."""
    return filter_span(make_continuous(signal, find_breaks(signal, fs)), fs, frontend)


def filter_span(
    continuous: Floats, fs: float, frontend: Frontend, offset: int = 0, span: range | None = None
) -> Floats:
    """Resample and filter leads that start at sample `offset`; `span` counts output samples."""
    band = (frontend.rate_hz, frontend.band_hz, frontend.filter_s)
    return filtered_span(continuous, fs, *band, offset, span)


def reach_s(frontend: Frontend, fs: float) -> tuple[float, float]:
    """How far before and after itself a sample of model input looks."""
    filters_s = resampler(fs, frontend.rate_hz).reach / fs + frontend.filter_s / 2
    if frontend.scaling == "window":
        return filters_s + frontend.window_s, filters_s + frontend.window_s
    block_s = BLOCK / frontend.rate_hz
    return filters_s + LONG_BACK_S + block_s, filters_s + AHEAD_S + block_s


def model_input(filtered: Floats, frontend: Frontend) -> tuple[Floats, Floats]:
    """Scale filtered signals so that gain and unit do not matter.

    Parameters
    ----------
    filtered : shape (batch, samples)

    Returns
    -------
    inputs : float32, shape (batch, channels, samples)
    gain : what the first channel was multiplied by; it broadcasts against `filtered`
    """
    if frontend.scaling == "window":
        centred = filtered - filtered.mean(axis=1, keepdims=True, dtype=np.float64)
        gain = 1 / np.sqrt(np.mean(centred**2, axis=1, keepdims=True) + _TINY)
        return (centred * gain)[:, None].astype(np.float32), gain.astype(np.float32)
    return _scale_by_running_rms(filtered, frontend.rate_hz)


def _scale_by_running_rms(filtered: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Channels: the signal over its 2 s RMS, over its 0.6 s RMS, and the change in level.

    The short scale shows beats right beside an artefact. The level, the 2 s power against the
    5 s power, tells a quiet pause from the noise that scaling makes of it.
    """
    batch, length = filtered.shape
    squares = np.zeros((batch, length + -length % BLOCK))
    np.square(filtered, out=squares[:, :length], dtype=np.float64)
    power = sum((squares[:, k::BLOCK] for k in range(1, BLOCK)), squares[:, ::BLOCK]) / BLOCK
    blocks_per_s = rate_hz / BLOCK
    backs = [round(back_s * blocks_per_s) for back_s in (USUAL_BACK_S, SHORT_BACK_S, LONG_BACK_S)]
    means = running_means(power, backs, round(AHEAD_S * blocks_per_s))
    means += _TINY
    scales = np.empty((batch, 3, power.shape[1]), np.float32)
    scales[:, :2] = 1 / np.sqrt(means[:2]).swapaxes(0, 1)
    scales[:, 2] = np.log(np.maximum(means[0] / means[2], LOWEST_LEVEL), dtype=np.float32) / 2
    inputs = np.empty((batch, 3, squares.shape[1]), np.float32)
    for k in range(BLOCK):
        inputs[:, :, k::BLOCK] = scales
    inputs = inputs[:, :, :length]
    gain = inputs[:, 0].copy()
    inputs[:, :2] *= filtered[:, None]
    return inputs, gain
