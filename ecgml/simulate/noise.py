"""The kinds of noise that spoil an ECG, and mixing at a chosen ratio."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from ecgml.errors import InputError
from ecgml.record import Record
from ecgml.support.arrays import Floats, Ints, neighbourhoods

NOISES = ("baseline", "muscle", "motion", "mains", "white", "pink", "spikes", "contact")


def drift(time_s: Floats, speed_hz: float, rng: np.random.Generator) -> Floats:
    """A smooth random curve of unit size that holds nothing much faster than `speed_hz`."""
    count = int(2 * speed_hz * time_s.max(initial=0)) + 4
    curve = CubicSpline((np.arange(count) - 1) / (2 * speed_hz), rng.standard_normal(count))
    return np.asarray(curve(time_s))


def make_noise(kind: str, n_samples: int, fs: float, rng: np.random.Generator) -> Floats:
    """Make noise of one kind.

    Parameters
    ----------
    kind : str
        One of `NOISES`: "baseline", "muscle", "motion", "mains", "white", "pink", "spikes" or
        "contact".
    n_samples : int
        The length.
    fs : float
        Samples a second.
    rng : numpy.random.Generator
        The source of chance.

    Returns
    -------
    ndarray, shape (n_samples,)
        Noise of unit power.

    Examples
    --------
    >>> import numpy as np
    >>> from ecgml.simulate import make_noise
    >>> noise = make_noise("muscle", 1000, 250, np.random.default_rng(0))
    >>> round(float(np.mean(noise**2)), 6)
    1.0
    """
    time_s = np.arange(n_samples) / fs
    white = rng.standard_normal(n_samples)
    if kind == "baseline":
        noise = drift(time_s, rng.uniform(0.15, 0.6), rng)
    elif kind == "muscle":
        noise = _shaped(white, fs, rng.uniform(8, 30), 120, 0) * np.exp(0.5 * drift(time_s, 1, rng))
    elif kind == "motion":
        noise = _shaped(white, fs, rng.uniform(0.5, 2), rng.uniform(4, 15), rng.uniform(0.3, 1))
        noise *= np.exp(rng.uniform(0.3, 1) * drift(time_s, rng.uniform(0.5, 4), rng))
    elif kind == "mains":
        noise = np.sin(2 * np.pi * rng.choice([50, 60]) * time_s + rng.uniform(0.3, 1.2))
    elif kind == "white":
        noise = white
    elif kind == "pink":
        noise = _shaped(white, fs, 0.1, fs, rng.uniform(0.3, 1.1))
    elif kind in ("spikes", "contact"):
        # Jumps that die away: within a few samples for a spike, slowly after a lost contact.
        per_s, decay_s = (rng.uniform(0.5, 8), 0.003) if kind == "spikes" else (1.5, 0.25)
        jumps = white * (rng.random(n_samples) < per_s / fs) + 1e-3 * white[::-1]
        noise = lfilter([1], [1, -np.exp(-1 / (fs * decay_s * rng.uniform(0.3, 2)))], jumps)
    else:
        raise InputError(f"There is no noise {kind!r}. Choose from {', '.join(NOISES)}.")
    return np.asarray(noise / (np.sqrt(np.mean(noise**2)) + 1e-30))


def qrs_amplitude(signal: Floats, fs: float, beats: Ints) -> float:
    """Median peak-to-peak size of the beats, or of the whole lead where it has none."""
    if not len(beats):
        return float(np.ptp(np.percentile(signal, [1, 99])))
    return float(np.median(np.ptp(neighbourhoods(signal, beats, round(0.05 * fs)), axis=1)))


def noise_rms_for(amplitude: float, snr_db: float) -> float:
    """As in the MIT-BIH Noise Stress Test, signal power is the squared QRS amplitude over 8."""
    return float(amplitude / np.sqrt(8) * 10 ** (-snr_db / 20))


def add_noise(
    signal: Floats, fs: float, kind: str, snr_db: float, beats: Ints, rng: np.random.Generator
) -> Floats:
    """Add independent noise to each lead, in proportion to its beats.

    Parameters
    ----------
    signal : ndarray, shape (leads, samples)
        It is not changed.
    fs : float
        Samples a second.
    kind : str
        One of `NOISES`.
    snr_db : float
        As in the MIT-BIH Noise Stress Test, signal power is the squared QRS amplitude over 8.
    beats : ndarray of int
        The samples at which that amplitude is measured.
    rng : numpy.random.Generator
        The source of chance.

    Returns
    -------
    ndarray, shape (leads, samples)
        The noisy signal.

    Examples
    --------
    >>> import numpy as np
    >>> from ecgml.simulate import add_noise, simulate
    >>> made = simulate(10, 250)
    >>> add_noise(made.clean, 250, "motion", 6, made.beats, np.random.default_rng(0)).shape
    (1, 2500)
    """
    sizes = [noise_rms_for(qrs_amplitude(lead, fs, beats), snr_db) for lead in signal]
    return np.asarray(
        signal + [size * make_noise(kind, signal.shape[1], fs, rng) for size in sizes]
    )


def with_burst(
    record: Record,
    beats: Ints,
    kind: str,
    snr_db: float,
    span_s: tuple[float, float],
    seed: int = 0,
) -> Record:
    """The record with noise from one time to another."""
    noisy = add_noise(record.signal, record.fs, kind, snr_db, beats, np.random.default_rng(seed))
    time_s = np.arange(record.signal.shape[1]) / record.fs
    share = np.clip(np.minimum(time_s - span_s[0], span_s[1] - time_s) / 0.1, 0, 1)
    return Record(record.signal + share * (noisy - record.signal), record.fs, record.leads)


def _shaped(white: Floats, fs: float, low_hz: float, high_hz: float, slope: float) -> Floats:
    hz = np.maximum(np.fft.rfftfreq(len(white), 1 / fs), 1e-3)
    gain = hz**-slope / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / high_hz) ** 4))
    return np.fft.irfft(np.fft.rfft(white) * gain, len(white))
