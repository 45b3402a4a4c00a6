"""Find and remove delays between channels, to a fraction of a sample."""

import numpy as np

from ecgml.dsp.filters import running_mean
from ecgml.record import as_samples
from ecgml.support.arrays import Floats

FINE_STEP_S = 0.001
FINE_REACH_S = 0.024


def delay_s(reference: Floats, signal: Floats, fs: float, max_delay_s: float = 0.2) -> float:
    """Find how much later one signal is than another, to a fraction of a sample.

    Parameters
    ----------
    reference : ndarray, shape (samples,)
        The signal that sets the time.
    signal : ndarray, shape (samples,)
        One of the same length that resembles it, either way up.
    fs : float
        Samples a second, of both.
    max_delay_s : float
        How far to search, either way.

    Returns
    -------
    float
        Seconds; negative where `signal` is the earlier.

    Examples
    --------
    >>> from ecgml.dsp import delay_s
    >>> from ecgml.simulate import simulate
    >>> lead = simulate(10, 250).record.signal[0]
    >>> round(delay_s(lead[5:], lead[:-5], 250), 3)
    0.02
    """
    pair = as_samples([reference, signal]).astype(float)
    pair = np.nan_to_num(pair - np.nanmean(pair, axis=1, keepdims=True))
    reach = min(round(max_delay_s * fs), pair.shape[1] - 1) + 1
    match = np.abs(_cross_correlations(pair, reach)[1, 0])
    top = int(match[1:-1].argmax()) + 1
    bend = 2 * match[top] - match[top - 1] - match[top + 1]
    fraction = 0.5 * (match[top + 1] - match[top - 1]) / bend if bend > 0 else 0.0
    return float(top - reach + fraction) / fs if match.any() else 0.0


def advanced(signal: Floats, fs: float, delays_s: Floats) -> Floats:
    """Move each lead earlier by its delay. What has no source, or lies beside a gap, is NaN."""
    taps = np.arange(-7, 9)
    moved = np.empty(signal.shape)
    for row, lead, delay in zip(moved, signal, np.asarray(delays_s) * fs, strict=True):
        whole, part = int(np.floor(delay + 1e-6)), (delay + 1e-6) % 1
        if part > 1e-5:
            kernel = np.sinc(taps - part) * np.sinc((taps - part) / 8)
            lead = np.correlate(np.pad(lead, (7, 8), mode="edge"), kernel / kernel.sum())
        sources = np.arange(len(lead)) + whole
        row[:] = np.where(
            (sources >= 0) & (sources < len(lead)), lead.take(sources, mode="clip"), np.nan
        )
    return moved


def lead_delays_s(filtered: Floats, fs: float, max_delay_s: float) -> Floats:
    """Delays of different leads of one heart, relative to their median.

    Their shapes differ, so bursts of slope are matched first. Then each lead moves to where the
    others explain it best, which restores the limb leads' identities.
    """
    slopes = np.diff(filtered, axis=1)
    slopes = slopes / (slopes.std(axis=1, keepdims=True) + 1e-30)
    bursts = running_mean(np.abs(slopes), round(0.03 * fs), round(0.03 * fs))
    bursts = np.maximum(bursts - np.median(bursts, axis=1, keepdims=True), 0)
    reach = round(2 * max_delay_s * fs)
    # A slight pull towards zero settles a steady rhythm, where the next beat fits as well.
    match = _cross_correlations(bursts, reach) * (1 - 0.05 * np.linspace(-1, 1, 2 * reach + 1) ** 2)
    pairwise = match.argmax(axis=2) - reach
    centre = int(match.max(axis=2).sum(axis=1).argmax())
    coarse_s = np.median(pairwise + pairwise[:, centre], axis=1) / fs
    roughly = np.nan_to_num(advanced(slopes, fs, coarse_s))
    delays_s = coarse_s + _best_explained_s(roughly, fs)
    return np.asarray(delays_s - np.median(delays_s))


def _best_explained_s(slopes: Floats, fs: float) -> Floats:
    finer = max(1, round(1 / (fs * FINE_STEP_S)))
    reach = round(FINE_REACH_S * fs * finer)
    table = _cross_correlations(slopes, 2 * reach, finer)
    table /= np.abs(table).max() + 1e-30
    count, trials = len(slopes), np.arange(-reach, reach + 1)
    lags, leads = np.zeros(count, int), np.arange(count)
    # A large ridge first, under which only the broad likeness of leads counts.
    for ridge in np.geomspace(0.3, 1e-4, 14) if count > 1 else ():
        for lead in leads:
            rest = leads[leads != lead]
            gram = table[rest[:, None], rest, 2 * reach + lags[rest, None] - lags[rest]]
            links = table[lead, rest[:, None], 2 * reach + trials - lags[rest, None]]
            explained = (links * np.linalg.solve(gram + ridge * np.eye(count - 1), links)).sum(
                axis=0
            )
            lags[lead] = trials[np.argmax(explained - 1e-9 * np.abs(trials))]
    return lags / (fs * finer)


def _cross_correlations(signals: Floats, reach: int, finer: int = 1) -> Floats:
    """[i, j, reach + k] is large when i lags j by k / `finer` samples."""
    size = 512 * ((signals.shape[1] + reach // finer) // 512 + 1)
    spectra = np.fft.rfft(signals, size)
    lags = np.arange(-reach, reach + 1)
    return np.stack([np.fft.irfft(own * spectra.conj(), size * finer)[:, lags] for own in spectra])
