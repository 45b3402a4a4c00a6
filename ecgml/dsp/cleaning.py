"""Filters for records. None delays the signal, and gaps stay gaps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecgml.dsp.filters import band_pass
from ecgml.dsp.prepare import mended
from ecgml.errors import InputError
from ecgml.record import Record, checked_record
from ecgml.support.arrays import Floats

FIR_S = 4.0
MAINS_HZ = (50.0, 60.0)
MAINS_ORDER, MAINS_HALF_WIDTH_HZ, MAINS_STOP_DB = 60, 1.0, 60.0
# How far a mains line must stand above the spectrum beside it.
MIN_MAINS_PROMINENCE = 4.0
KALMAN_INITIAL, KALMAN_OBSERVATION, KALMAN_TRANSITION = 0.5, 0.5, 0.02


def clean(record: Record, method: str = "band", *, mains_hz: float | None = None) -> Record:
    """Filter every lead, without delaying it. Gaps stay gaps.

    Parameters
    ----------
    record : Record
        What to filter. It is not changed.
    method : str
        "band" (FIR, 0.5 to 40 Hz), "high-pass" (0.5 Hz), "mains", "kalman", "monitor" (1 to
        30 Hz), or for finding beats only "qrs" (5 to 35 Hz) and "qrs-wide" (5 to 40 Hz).
    mains_hz : float, optional
        For "mains". By default 50 or 60 is detected, and without hum nothing is changed.

    Returns
    -------
    Record
        Of the same rate, length and leads.

    Examples
    --------
    >>> from ecgml.dsp import clean, detect_mains_hz
    >>> from ecgml.simulate import simulate
    >>> humming = simulate(10, 500, noise="mains").record
    >>> print(detect_mains_hz(clean(humming, "mains")))
    None
    """
    if method not in FILTERS:
        raise InputError(f"There is no filter {method!r}. Choose from {', '.join(FILTERS)}.")
    signal, fs = checked_record(record).signal, record.fs
    if method == "mains" and (mains_hz := mains_hz or detect_mains_hz(record)) is None:
        return record
    if signal.shape[1] > 1:
        missing = np.isnan(signal)
        whole = mended(signal, fs).astype(float)
        if method in ("mains", "kalman"):  # these keep the level, which mending moves
            filtered = _mains(whole, fs, mains_hz or 0) if method == "mains" else _kalman(whole)
            signal = signal + (filtered - whole)
        else:
            signal = np.where(missing, np.nan, _BANDS[method](whole, fs))
    return Record(signal, fs, record.leads, unit=record.unit, derived=record.derived)


def detect_mains_hz(record: Record) -> float | None:
    """Tell whether a record has mains hum, and at which frequency.

    Parameters
    ----------
    record : Record
        Its first 10 minutes are searched, in every lead.

    Returns
    -------
    float or None
        50 or 60, whichever stands out of the spectrum; None if neither does.

    Examples
    --------
    >>> from ecgml.dsp import detect_mains_hz
    >>> from ecgml.simulate import simulate
    >>> detect_mains_hz(simulate(10, 500, noise="mains").record)
    50.0
    """
    from scipy.signal import welch

    if checked_record(record).duration_s < 1:
        return None
    signal = mended(record.signal[:, : round(600 * record.fs)], record.fs)
    hz, power = welch(signal, record.fs, nperseg=min(signal.shape[1], round(2 * record.fs)))
    prominence = {}
    for mains_hz in (one for one in MAINS_HZ if one + MAINS_HALF_WIDTH_HZ < record.fs / 2):
        away = np.abs(hz - mains_hz)
        beside = np.median(power[:, (away > 1.5) & (away < 6)], axis=1)
        prominence[mains_hz] = float((power[:, away <= 0.6].max(axis=1) / (beside + 1e-300)).max())
    best = max(prominence, key=prominence.__getitem__, default=None)
    return best if best and prominence[best] > MIN_MAINS_PROMINENCE else None


def _both_ways(sections: Any, signal: Floats, fs: float) -> Floats:
    from scipy.signal import sosfiltfilt

    return np.asarray(
        sosfiltfilt(
            sections, signal, padtype="even", padlen=min(signal.shape[1] - 1, round(3 * fs))
        )
    )


def _butterworth(low_hz: float, high_hz: float | None) -> Callable[[Floats, float], Floats]:
    def apply(signal: Floats, fs: float) -> Floats:
        from scipy.signal import butter

        band = (low_hz, high_hz) if high_hz and high_hz < fs / 2 else low_hz
        kind = "bandpass" if isinstance(band, tuple) else "highpass"
        return _both_ways(butter(2, band, kind, fs=fs, output="sos"), signal, fs)

    return apply


def _fir(signal: Floats, fs: float) -> Floats:
    from scipy.signal import oaconvolve

    taps = band_pass(fs, (0.5, min(40, 0.49 * fs)), FIR_S).taps
    padded = np.pad(signal, ((0, 0), (len(taps) // 2,) * 2), mode="reflect")
    return np.asarray(oaconvolve(padded, taps[None], "valid", axes=1))


def _mains(signal: Floats, fs: float, mains_hz: float) -> Floats:
    """Chebyshev II of order 60, which is stable only as second-order sections."""
    from scipy.signal import cheby2

    band = (mains_hz - MAINS_HALF_WIDTH_HZ, mains_hz + MAINS_HALF_WIDTH_HZ)
    if not 0 < band[0] < band[1] < fs / 2:
        raise InputError(
            f"At {fs:g} Hz there is no {mains_hz:g} Hz to remove. Leave out that filter."
        )
    sections = cheby2(MAINS_ORDER // 2, MAINS_STOP_DB, band, "bandstop", fs=fs, output="sos")
    # So steep a filter rings for seconds at the ends, unless the steady hum is taken out first.
    phase = 2 * np.pi * mains_hz / fs * np.arange(signal.shape[1])
    waves = np.stack([np.sin(phase), np.cos(phase)])
    centred = signal - signal.mean(axis=1, keepdims=True)
    steady = np.linalg.lstsq(waves.T, centred.T)[0].T @ waves
    return _both_ways(sections, signal - steady, fs)


def _kalman(signal: Floats) -> Floats:
    """The scalar random-walk filter, with the backward pass that removes its delay."""
    from scipy.signal import lfilter

    filtered, variance, state = signal.copy(), KALMAN_INITIAL, signal[:, 0]
    settling = min(100, signal.shape[1])  # after this the gain is constant
    for at in range(settling):
        gain = variance / (variance + KALMAN_OBSERVATION)
        filtered[:, at] = state = state + gain * (signal[:, at] - state)
        variance = (1 - gain) * variance + KALMAN_TRANSITION

    def steady(values: Floats, start: Floats) -> Floats:
        return np.asarray(lfilter([gain], [1, gain - 1], values, zi=(1 - gain) * start[:, None])[0])

    if settling < signal.shape[1]:
        filtered[:, settling:] = steady(signal[:, settling:], state)
    return steady(filtered[:, ::-1], filtered[:, -1])[:, ::-1]


_BANDS = {
    "band": _fir,
    "high-pass": _butterworth(0.5, None),
    "monitor": _butterworth(1, 30),
    "qrs": _butterworth(5, 35),
    "qrs-wide": _butterworth(5, 40),
}
FILTERS = (*_BANDS, "mains", "kalman")
