"""Lay beats exactly over each other, and measure how they differ. From summary version 2."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgml.support.arrays import Floats, Ints

# In samples of a summary.
QRS_REACH, MAX_SHIFT = 26, 14
QRS_LAG, SLOW_LAG = 4, 12
MATCHING_ROUNDS = 2
USUAL_POWER = 0.5  # added to a beat's relative power, so that no calm beat outweighs the rest
N_CHANGES = 2


def matched(signal: Floats, beats: Ints) -> Ints:
    """Move each mark to the middle of its QRS, whichever lead and detector placed it."""
    reach = QRS_REACH + MAX_SHIFT
    slopes = np.pad(signal[:, 2:] - signal[:, :-2], ((0, 0), (1, 1)))
    slopes /= np.sqrt(np.square(slopes).mean(axis=1, keepdims=True)) + 1e-300
    for _ in range(MATCHING_ROUNDS):
        wide = slopes.take(beats[:, None] + np.arange(-reach, reach + 1), axis=1, mode="clip")
        usual = np.median(wide[..., MAX_SHIFT:-MAX_SHIFT], axis=1)
        windows = sliding_window_view(wide, usual.shape[1], axis=2)
        shifts = np.einsum("cbst,ct->bs", windows, usual).argmax(axis=1) - MAX_SHIFT
        power = np.square(usual).sum(axis=0)
        middle = power @ np.arange(-QRS_REACH, QRS_REACH + 1) / (power.sum() + 1e-300)
        beats = beats + shifts + round(middle)
    return np.unique(beats)


def changes(cut: Floats, mean: Floats, middle: int) -> Floats:
    """Covariances of what differs between beats (channels, beats, samples): in the QRS, and beside.

    Breathing turns the heart about one axis, and neighbouring electrodes see that alike.
    """
    rest, qrs = cut - mean[:, None], slice(middle - QRS_REACH, middle + QRS_REACH + 1)
    inside, slope = (_steps(one[..., qrs], QRS_LAG) for one in (rest, np.gradient(mean, axis=1)))
    # A beat that is a fraction of a sample late has not changed.
    scaled = slope / (np.square(inside).mean(axis=(1, 2))[:, None] + 1e-200)
    late = np.einsum("cbt,ct->b", inside, scaled) / (np.sum(slope * scaled) + 1e-200)
    inside = inside - late[:, None] * slope[:, None]
    beside = [_steps(one, SLOW_LAG) for one in (rest[..., : qrs.start], rest[..., qrs.stop :])]
    return np.array([_covariance(inside), _covariance(np.concatenate(beside, axis=2))])


def _steps(signal: Floats, lag: int) -> Floats:
    return np.asarray(signal[..., lag:] - signal[..., :-lag])


def _covariance(rest: Floats) -> Floats:
    """An odd beat counts as much as a usual one."""
    power = np.square(rest).mean(axis=2)
    relative = (power / (np.median(power, axis=1, keepdims=True) + 1e-200)).mean(axis=0)
    flat = (rest / np.sqrt(relative + USUAL_POWER)[:, None]).reshape(len(rest), -1)
    return np.asarray(flat @ flat.T / flat.shape[1])
