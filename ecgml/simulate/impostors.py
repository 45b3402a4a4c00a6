"""Signals that turn up in an ECG channel and must not pass as one."""

import numpy as np
from scipy.signal import lfilter, sawtooth

from ecgml.errors import InputError
from ecgml.simulate.body import BODY_SIGNALS
from ecgml.simulate.noise import drift
from ecgml.simulate.pacing import lone_spikes
from ecgml.simulate.rhythms import schedule
from ecgml.support.arrays import Floats

IMPOSTORS = (
    "pressure",
    "pulse",
    "venous",
    "breathing",
    "sine",
    "square",
    "triangle",
    "chirp",
    "clicks",
    *BODY_SIGNALS,
    "impedance",
    "levels",
    "pacing",
)
# Kept out of all training, to show how a model does on a kind that it has never met.
NEVER_TRAINED = "impedance"


def impostor(kind: str, duration_s: float, fs: float, rng: np.random.Generator) -> Floats:
    """Simulate a signal that is no ECG, but might pass for one.

    Parameters
    ----------
    kind : str
        One of `IMPOSTORS`, such as "pulse", "breathing" or "sine".
    duration_s : float
        The length in seconds.
    fs : float
        Samples a second.
    rng : numpy.random.Generator
        The source of chance.

    Returns
    -------
    ndarray, shape (samples,)
        One random example, of unit standard deviation.

    Examples
    --------
    >>> import numpy as np
    >>> import ecgml
    >>> from ecgml.simulate import impostor
    >>> ecgml.assess(impostor("breathing", 30, 250, np.random.default_rng(0)), fs=250).grade
    'unusable'
    """
    time_s = np.arange(round(duration_s * fs)) / fs
    # Half of the test tones lie where hearts do, which is the hard case.
    tone_hz = rng.uniform(0.8, 7) if rng.random() < 0.5 else np.exp(rng.uniform(-1.5, 4.1))
    phase = 2 * np.pi * tone_hz * time_s + rng.uniform(0, 7)
    if kind in ("pressure", "pulse", "venous"):
        signal = _with_breathing(_pulse_wave(time_s, fs, kind, rng), time_s, rng)
    elif kind == "breathing":
        cycle = 2 * np.pi * rng.uniform(0.12, 0.7) * time_s + drift(time_s, 0.1, rng)
        signal = np.tanh(rng.uniform(0.3, 4) * (np.sin(cycle) + rng.uniform(-0.7, 0.7)))
        signal += rng.uniform(0, 0.08) * _pulse_wave(time_s, fs, "pulse", rng)
    elif kind == "sine":
        signal = np.sin(phase)
        if rng.random() < 0.3:
            signal += rng.random() * np.sin(phase * rng.uniform(0.1, 3))
    elif kind == "square":
        signal = np.sign(np.sin(phase) + rng.choice([0, rng.uniform(0, 0.95)]))
    elif kind == "triangle":
        signal = sawtooth(phase, rng.choice([0.5, 1.0, rng.random()]))
    elif kind == "chirp":
        signal = np.sin(phase + np.pi * rng.uniform(0.02, 1.0) * time_s**2)
    elif kind == "clicks":
        signal = np.diff(phase / tone_hz * rng.uniform(0.5, 3) // (2 * np.pi), prepend=0).clip(0, 1)
    elif kind in BODY_SIGNALS:
        signal = BODY_SIGNALS[kind](time_s, fs, rng)
        signal += np.exp(rng.uniform(-6, -2)) * signal.std() * rng.standard_normal(len(signal))
    elif kind == "impedance":  # an impedance cardiogram shows how fast the aorta fills
        signal = _with_breathing(np.gradient(_pulse_wave(time_s, fs, "pulse", rng)), time_s, rng)
    elif kind == "levels":
        changes = rng.random(len(time_s)) < rng.uniform(0.3, 4) / fs
        signal = rng.standard_normal(changes.sum() + 1)[changes.cumsum()]
    elif kind == "pacing":
        signal = lone_spikes(len(time_s), fs, rng)
    else:
        raise InputError(f"There is no signal {kind!r}. Choose from {', '.join(IMPOSTORS)}.")
    return np.asarray(signal / (signal.std() + 1e-12))


def _with_breathing(wave: Floats, time_s: Floats, rng: np.random.Generator) -> Floats:
    """Breaths and movement shift and scale a pulse, and a monitor's display squeezes it."""
    cycle = 2 * np.pi * rng.uniform(0.15, 0.9) * time_s + drift(time_s, 0.15, rng)
    breaths = np.sin(cycle) + rng.uniform(0, 0.6) * np.sin(2 * cycle + rng.uniform(0, 7))
    wave = (wave - wave.mean()) / (wave.std() + 1e-12) * (1 + rng.uniform(-0.25, 0.25) * breaths)
    wave += rng.choice([0.2, 2.0]) * rng.random() * breaths
    wave += rng.choice([0.05, 0.7]) * rng.random() * drift(time_s, rng.uniform(0.3, 2), rng)
    squeeze = rng.choice([0.01, rng.uniform(0.1, 0.5)])
    return np.asarray(np.tanh(squeeze * (wave + rng.uniform(-1, 1))))


def _pulse_wave(time_s: Floats, fs: float, kind: str, rng: np.random.Generator) -> Floats:
    """Each beat ejects a pulse and an echo of it into an elastic, leaking vessel."""
    rate_bpm, sharp = rng.uniform(40, 165), kind == "pressure"
    rhythm = str(rng.choice(["sinus", "sinus", "paced", "irregular", "ectopic"]))
    beats_s = schedule(rhythm, rate_bpm, float(time_s[-1]), (), rng).beats_s
    pace = min(np.sqrt(60 / rate_bpm), 1.0)
    rise_s = rng.uniform(0.018, 0.05) if sharp else rng.uniform(0.035, 0.075)
    fall_s, echo = rng.uniform(0.05, 0.14) * pace, rng.uniform(0, 0.6)
    echo_lag_s, echo_width_s = rng.uniform(0.2, 0.36) * pace, rng.uniform(0.03, 0.08)
    lag_s = np.arange(-round(0.3 * fs), round(0.9 * fs)) / fs
    shape = np.exp(-0.5 * (lag_s / np.where(lag_s < 0, rise_s, fall_s)) ** 2)
    shape += echo * np.exp(-0.5 * ((lag_s - echo_lag_s) / echo_width_s) ** 2)
    if sharp:  # the aortic valve closes, and the catheter rings
        notch_s = echo_lag_s - 1.5 * echo_width_s
        shape -= rng.uniform(0, 0.2) * np.exp(-0.5 * ((lag_s - notch_s) / 0.018) ** 2)
        ring = np.sin(2 * np.pi * rng.uniform(6, 14) * lag_s) * np.exp(-((lag_s / 0.12) ** 2))
        shape += rng.uniform(0, 0.12) * ring
    for _ in range(3 * (kind == "venous")):  # the a, c and v waves, and their descents
        crest_s, width_s = rng.uniform(-0.15, 0.5) * pace, rng.uniform(0.04, 0.09)
        shape += rng.uniform(-0.7, 1) * np.exp(-0.5 * ((lag_s - crest_s) / width_s) ** 2)
    volumes = np.minimum(np.diff(beats_s, prepend=-9) * rate_bpm / 60, 1.3)
    volumes *= np.exp(rng.choice([0.02, 0.15]) * rng.standard_normal(len(volumes)))
    inside = (beats_s >= 0) & (beats_s < time_s[-1])
    kicks = np.bincount((beats_s[inside] * fs).astype(int), volumes[inside], len(time_s))
    flow = np.convolve(kicks, shape)[: len(time_s)]
    keep = np.exp(-1 / (fs * rng.uniform(0.08, 0.9)))
    stored = lfilter([1 - keep], [1, -keep], flow - flow.mean())
    share = rng.uniform(0.1, 0.9)
    wave = share * stored / (stored.std() + 1e-12) + (1 - share) * flow / (flow.std() + 1e-12)
    return np.asarray(wave * (1 + rng.uniform(0, 0.15) * drift(time_s, 0.3, rng)))
