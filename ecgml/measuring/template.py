"""Blind deconvolution: a signal as one beat, repeated at unknown times and amplitudes."""

from dataclasses import dataclass

import numpy as np

from ecgml.support.arrays import Floats, Ints, median

ROUNDS = 10
BEFORE_S, AFTER_S, MAX_SHIFT_S = 0.3, 0.5, 0.02


@dataclass(frozen=True)
class Deconvolution:
    template: Floats
    r_index: int
    times: Ints
    amplitudes: Floats
    denoised: Floats


def deconvolve(signal: Floats, fs: float, beats: Ints) -> Deconvolution:
    """Estimate template, times and amplitudes in turn, starting from two or more `beats`."""
    interval = median(np.diff(beats))
    before = round(min(BEFORE_S * fs, 0.4 * interval))
    after = round(min(AFTER_S * fs, 0.6 * interval))
    reach, lags = max(1, round(MAX_SHIFT_S * fs)), np.arange(-before, after)
    pad = before + after + (ROUNDS + 1) * reach
    padded, inside = np.zeros((2, len(signal) + 2 * pad))
    padded[pad:-pad], inside[pad:-pad] = signal, 1
    times, amplitudes = beats + pad, np.ones(len(beats))
    template = np.median(padded[times[:, None] + lags], axis=0)

    wide_lags, rows = np.arange(-before - reach, after + reach), np.arange(len(beats))
    alone = np.empty((len(beats), len(wide_lags)))
    shifted = np.lib.stride_tricks.sliding_window_view(alone, len(lags), axis=1)
    fitted = amplitudes[:, None] * template

    def rebuilt() -> Floats:
        places = (times[:, None] + lags).ravel()
        return np.asarray(np.bincount(places, fitted.ravel(), len(padded)), float)

    for _ in range(ROUNDS):
        # Each beat is judged with its neighbours taken away, since they may overlap it.
        alone[:] = ((padded - rebuilt()) * inside).take(times[:, None] + wide_lags)
        alone[:, reach:-reach] += fitted
        best = np.vecdot(shifted, template).argmax(axis=1)
        times, own = times + best - reach, shifted[rows, best]
        amplitudes = own @ template / (template @ template + 1e-300)
        amplitudes /= median(np.abs(amplitudes)) or 1
        # A beat with an artefact in it counts for little.
        errors = own - amplitudes[:, None] * template
        misfit = np.vecdot(errors, errors) + 1e-300
        weights = amplitudes * np.minimum(median(misfit) / misfit, 1)
        template = weights @ own / (weights @ amplitudes + 1e-300)
        fitted = amplitudes[:, None] * template
    return Deconvolution(template, before, times - pad, amplitudes, rebuilt()[pad:-pad])
