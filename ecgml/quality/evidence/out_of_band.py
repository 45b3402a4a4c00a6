"""Mains hum and baseline wander, measured before the filters remove them."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgml.support.arrays import Floats, Ints

MAINS_HZ = (50.0, 60.0)
# Muscle is as strong here as at the mains frequency, and hum is not.
BESIDE_MAINS_HZ = (55.0, 44.0, 66.0, 36.0)  # the first two that the rate allows
MIN_APART_HZ, MIN_TONE_HZ = 4.0, 20.0
TONE_OVER_NEIGHBOURS = 3.0  # in power
WANDER_STEPS = 9
_ROWS_AT_ONCE = 64  # a larger product makes BLAS start threads, which cost more than they save


def hum_and_level(signal: Floats, fs: float, firsts: Ints, size: int) -> tuple[Floats, Floats]:
    """For the steps of `size` samples that start at `firsts`: the hum's amplitude, and the mean.

    The amplitude is negative where frequencies beside the mains are the stronger.
    """
    basis, n_tones = hum_basis(fs, size)
    count = int(np.searchsorted(firsts, len(signal) - size, "right"))
    if firsts[count - 1] - firsts[0] == (count - 1) * size:  # then no copy is needed
        steps = signal[firsts[0] :][: count * size].reshape(count, size)
    else:
        steps = sliding_window_view(signal, size)[firsts[:count]]
    sums, grouped = np.empty((basis.shape[1], len(firsts))), count - count % _ROWS_AT_ONCE
    with np.errstate(over="ignore", invalid="ignore"):
        in_groups = steps[:grouped].reshape(-1, _ROWS_AT_ONCE, size) @ basis
        sums[:, :grouped] = in_groups.reshape(-1, len(sums)).T
        sums[:, grouped:count] = (steps[grouped:] @ basis).T
    sums[:, count:] = sums[:, count - 1, None]  # steps that the signal ends in
    sums[~np.isfinite(sums)] = 0
    level, powers = sums[0], np.square(sums[1:])
    powers = powers[::2] + powers[1::2]
    if not 0 < n_tones < len(powers):
        return np.zeros(len(firsts)), level
    excess = powers[:n_tones].max(axis=0) - TONE_OVER_NEIGHBOURS * powers[n_tones:].mean(axis=0)
    return np.sign(excess) * np.sqrt(np.abs(excess)), level


def wander(levels: Floats) -> Floats:
    """For each step, the deviation of the baseline over the steps up to it."""
    # Three steps span a heartbeat, whose own waves must not count.
    held = np.concatenate((np.full(WANDER_STEPS + 1, levels[0]), levels))
    smooth = (held[:-2] + 2 * held[1:-1] + held[2:]) / 4
    return np.asarray(sliding_window_view(smooth, len(levels)).std(axis=0))


@lru_cache(maxsize=16)
def hum_basis(fs: float, size: int) -> tuple[Floats, int]:
    """Columns: the mean, then a cosine and a sine for each mains tone and each neighbour."""

    def folded(hz: float) -> float:  # where a slow sampler shows it
        return abs(hz - fs * round(hz / fs))

    tones_hz = [folded(hz) for hz in MAINS_HZ if folded(hz) >= MIN_TONE_HZ]
    beside_hz = [
        hz
        for hz in map(folded, BESIDE_MAINS_HZ)
        if hz >= MIN_TONE_HZ and all(abs(hz - tone) >= MIN_APART_HZ for tone in tones_hz)
    ][:2]
    taper = np.hanning(size + 2)[1:-1]
    phases = 2 * np.pi * np.outer(tones_hz + beside_hz, np.arange(size) / fs)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, size) * taper
    waves -= np.outer(waves.sum(axis=1) / taper.sum(), taper)  # so that an offset adds nothing
    columns = np.vstack([np.full(size, 1 / size), 2 * waves / taper.sum()])
    return np.ascontiguousarray(columns.T, np.float32), len(tones_hz)
