"""An ECG as the projection of one moving dipole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgml.errors import InputError
from ecgml.leads import DOWER, STANDARD_LEADS, canonical_name, limb_leads
from ecgml.record import Record
from ecgml.simulate.noise import add_noise, drift
from ecgml.simulate.rhythms import RHYTHMS, USUAL_RATE_BPM, WITHOUT_BEATS, Schedule, schedule
from ecgml.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Simulation:
    """A simulated recording, and the truth about it.

    Attributes
    ----------
    record : Record
        The signal with its noise, in mV.
    beats : ndarray of int
        The sample of each R wave.
    clean : ndarray, shape (leads, samples)
        The signal before noise was added.
    """

    record: Record
    beats: Ints
    clean: Floats


def simulate(
    duration_s: float,
    fs: float,
    *,
    leads: Sequence[str] = ("II",),
    rhythm: str = "sinus",
    rate_bpm: float | None = None,
    pauses: Sequence[tuple[float, float]] = (),
    t_wave_gain: float = 1.0,
    noise: str | None = None,
    snr_db: float = 12.0,
    seed: int = 0,
) -> Simulation:
    """Simulate an ECG whose beats are known.

    Parameters
    ----------
    duration_s : float
        The length in seconds.
    fs : float
        Samples a second.
    leads : sequence of str
        Any of the twelve standard leads.
    rhythm : str
        One of `RHYTHMS`: "sinus", "ectopic", "irregular", "block", "paced", or the ventricular
        "tachycardia", "flutter" and "fibrillation".
    rate_bpm : float, optional
        By default, a usual rate for that rhythm.
    pauses : sequence of (float, float)
        Pairs of (start_s, length_s): the interval around `start_s` lasts `length_s`.
    t_wave_gain : float
        The size of the T waves, against the usual.
    noise : str, optional
        One of `NOISES`, added all through.
    snr_db : float
        The size of that noise, as in `add_noise`.
    seed : int
        Picks the person and the noise. The person is the same at any `fs`.

    Returns
    -------
    Simulation
        The record, its beats, and the signal without noise.

    Examples
    --------
    >>> from ecgml.simulate import simulate
    >>> made = simulate(10, 250, leads=["I", "V1"], rate_bpm=66)
    >>> made.record, len(made.beats)
    (Record(10 s at 250 Hz, leads ('I', 'V1'), in mV), 11)
    """
    names = [canonical_name(name) for name in leads]
    if rhythm not in RHYTHMS:
        raise InputError(f"There is no rhythm {rhythm!r}. Choose from {', '.join(RHYTHMS)}.")
    if not names or not set(names) <= set(STANDARD_LEADS):
        raise InputError(f"Cannot simulate leads {names}. Choose from {', '.join(STANDARD_LEADS)}.")
    rng = np.random.default_rng(seed)
    rate_bpm = rate_bpm or USUAL_RATE_BPM[rhythm]
    time_s = np.arange(round(duration_s * fs)) / fs
    plan = schedule(rhythm, rate_bpm, duration_s, pauses, rng)
    if rhythm in WITHOUT_BEATS:
        dipole = _ventricular_waves(time_s, rate_bpm / 60, rhythm == "fibrillation", rng)
    else:
        dipole = _beats(time_s, plan, rhythm, 60 / rate_bpm, t_wave_gain, rng)
    eight = DOWER @ dipole
    twelve = np.concatenate([limb_leads(eight[0], eight[1]), eight[2:]])
    clean = twelve[[STANDARD_LEADS.index(name) for name in names]]
    beats = np.round(plan.beats_s * fs).astype(np.int64)
    beats = beats[(beats >= 0) & (beats < len(time_s))]
    signal = clean + 0.003 * rng.standard_normal(clean.shape)  # no amplifier is silent
    if "I" in names and "II" in names:  # as on a cart, which computes the other limb leads
        limbs = limb_leads(signal[names.index("I")], signal[names.index("II")])
        for row, name in enumerate(names):
            signal[row] = (
                limbs[STANDARD_LEADS.index(name)] if name in STANDARD_LEADS[:6] else signal[row]
            )
    if noise is not None:
        signal = add_noise(signal, fs, noise, snr_db, beats, rng)
    return Simulation(Record(signal, fs, names), beats, clean)


def _beats(
    time_s: Floats,
    plan: Schedule,
    rhythm: str,
    mean_s: float,
    t_wave_gain: float,
    rng: np.random.Generator,
) -> Floats:
    dipole = np.zeros((3, len(time_s)))

    def wave(centres_s: Floats, rise_s: float, fall_s: float, vector_mv: Floats) -> None:
        for centre_s in centres_s:
            start, stop = np.searchsorted(time_s, [centre_s - 5 * rise_s, centre_s + 5 * fall_s])
            lag_s = time_s[start:stop] - centre_s
            bell = np.exp(-0.5 * (lag_s / np.where(lag_s < 0, rise_s, fall_s)) ** 2)
            dipole[:, start:stop] += np.outer(vector_mv, bell)

    def near(*vector_mv: float) -> Floats:
        spread_mv = 0.12 * np.linalg.norm(vector_mv)
        sized_mv = np.array(vector_mv) * rng.uniform(0.75, 1.3)
        return np.asarray(sized_mv + spread_mv * rng.standard_normal(3))

    wave(plan.p_waves_s, 0.022, 0.02, near(0.13, 0.09, -0.01))
    pace = min(np.sqrt(mean_s), 1.15)  # repolarisation shortens as the rate rises
    narrow_s, width_s = plan.beats_s[~plan.wide], rng.uniform(0.008, 0.013)
    wave(narrow_s - 2.4 * width_s, width_s * 0.7, width_s * 0.7, near(-0.12, -0.06, -0.15))
    wave(narrow_s, width_s, width_s, near(1.5, 0.8, 0.35))
    wave(narrow_s + 2.6 * width_s, width_s, width_s * 1.2, near(-0.3, -0.15, 0.45))
    t_wave_mv = near(0.36, 0.18, -0.15) * t_wave_gain
    wave(narrow_s + rng.uniform(0.25, 0.31) * pace, 0.06 * pace, 0.04 * pace, t_wave_mv)

    wide_s, width_s = plan.beats_s[plan.wide], rng.uniform(0.02, 0.036)
    axis_mv = near(1.4, 0.9, 0.6) * rng.choice([-1, 1])
    wave(wide_s, width_s, width_s * rng.uniform(0.7, 1.3), axis_mv)
    wave(wide_s + rng.uniform(0.035, 0.07), 0.016, 0.02, 0.2 * rng.standard_normal(3))
    opposed_mv = -axis_mv * rng.uniform(0.25, 0.55)
    wave(wide_s + rng.uniform(0.24, 0.31) * pace, 0.08 * pace, 0.055 * pace, opposed_mv)
    if rhythm == "paced":
        wave(wide_s - 2.2 * width_s, 0.002, 0.002, rng.standard_normal(3))
    if rhythm == "irregular":
        dipole += 0.03 * _ventricular_waves(time_s, rng.uniform(5, 8), True, rng)
    breathing = np.sin(rng.uniform(1.2, 2.0) * time_s + rng.uniform(0, 7))
    return np.asarray(dipole * (1 + 0.06 * breathing))


def _ventricular_waves(
    time_s: Floats, rate_hz: float, chaotic: bool, rng: np.random.Generator
) -> Floats:
    """A rotating dipole whose speed and size wander: a little in flutter, a lot in fibrillation."""
    wander = rng.uniform(0.5, 1.0) if chaotic else rng.uniform(0.1, 0.25)
    shared = 2 * np.pi * rate_hz * time_s + 2.0 * wander * drift(time_s, 1.2, rng)
    axes = []
    for _ in range(3):
        phase = shared + rng.uniform(0, 7) + 0.7 * wander * drift(time_s, 2.0, rng)
        shape = np.sin(phase)
        for order in (2, 3, 4):
            shape += rng.uniform(0.4, 1.5) / order**2 * np.sin(order * phase + rng.uniform(0, 7))
        axes.append(0.6 * shape * np.exp(0.45 * wander * drift(time_s, 1.2, rng)))
    return np.array(axes)
