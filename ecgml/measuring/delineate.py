"""From the wave model's output to the onset, peak and offset of each beat's waves."""

import math
from dataclasses import fields
from itertools import pairwise

import numpy as np

from ecgml.measuring.model import WAVES, WaveModel
from ecgml.measuring.results import Waves
from ecgml.support.arrays import Bools, Floats, Ints, true_runs

POINTS = [field.name for field in fields(Waves)]
BEATS_AT_ONCE = 120
# All leads see one heart, so each takes this much of its opinion from the others.
SHARED_OPINION = 0.5
MIN_WAVE_S = 0.024
MAX_PR_S, MAX_R_TO_T_S, MAX_QRS_AWAY_S = 0.5, 0.65, 0.08
MIN_DEFLECTION = 0.03  # of the QRS, for a Q, R or S to count


def delineate(model: WaveModel, filtered: Floats, beats: Ints, trusted: Bools) -> Floats:
    """Shape (leads, POINTS, beats), in samples of `filtered`. `trusted` leads advise the others."""
    points = np.full((len(filtered), len(POINTS), len(beats)), np.nan)
    rate_hz = model.spec.rate_hz
    margin = round(model.spec.context_s * rate_hz)
    bounds = np.concatenate(([-np.inf], beats, [np.inf]))
    # A long gap between beats starts a new group, so that no piece grows without limit.
    cuts = np.union1d(
        np.arange(0, len(beats), BEATS_AT_ONCE), np.flatnonzero(np.diff(beats) > 2 * margin) + 1
    )
    for group in np.split(np.arange(len(beats)), cuts[1:].astype(int)):
        start = max(int(beats[group[0]]) - margin, 0)
        part = filtered[:, start : beats[group[-1]] + margin]
        logits = model.logits(part)
        masks = _masks(logits[:, : 1 + len(WAVES)], trusted)
        around = np.stack([bounds[group + side] for side in range(3)]) - start
        points[..., group] = start + _points(part, masks, logits[:, -len(WAVES) :], around, rate_hz)
    return points


def _masks(logits: Floats, trusted: Bools) -> Bools:
    """Shape (WAVES, leads, samples): where each is likelier than the others, and than none."""
    chances = np.ascontiguousarray(logits.swapaxes(0, 1))
    chances = np.exp(chances - chances.max(axis=0))
    chances /= chances.sum(axis=0)
    if trusted.any():
        weights = (trusted / trusted.sum()).astype(chances.dtype)
        chances += SHARED_OPINION / (1 - SHARED_OPINION) * (weights @ chances)[:, None]
    return np.asarray(chances[1:] == chances.max(axis=0))


def _points(signal: Floats, masks: Bools, peak_logits: Floats, around: Floats, fs: float) -> Floats:
    """`around` holds each beat's predecessor, itself and its successor.

    The leads are laid end to end and searched at once, which is several times quicker.
    """
    before, beats, after = around
    windows = {
        "P": (np.maximum(beats - MAX_PR_S * fs, before), beats),
        "QRS": (beats - MAX_QRS_AWAY_S * fs, beats + MAX_QRS_AWAY_S * fs),
        "T": (beats, np.minimum(beats + MAX_R_TO_T_S * fs, after)),
    }
    points = np.full((len(signal), len(POINTS), len(beats)), np.nan)
    for index, wave in enumerate(WAVES):
        leads, starts, stops = _runs(masks[index], fs)
        if not len(leads):
            continue
        origins = leads * signal.shape[1]
        inner: Floats | Ints
        if wave == "QRS":
            inner = _q_r_s(signal.ravel(), origins + starts, origins + stops)
        else:
            inner = _highest(peak_logits[:, index].ravel(), origins + starts, origins + stops)
        found = np.vstack([starts, inner - origins, stops - 1])
        claims = _claims(wave, starts, stops, *windows[wave], fs)
        first, edges = POINTS.index(f"{wave.lower()}_onset"), np.flatnonzero(np.diff(leads)) + 1
        for low, high in pairwise([0, *edges.tolist(), len(leads)]):
            own = claims[:, low:high]
            points[leads[low], first : first + len(found)] = np.where(
                own.any(axis=1), found[:, low + own.argmax(axis=1)], np.nan
            )
    return points


def _claims(wave: str, starts: Ints, stops: Ints, low: Floats, high: Floats, fs: float) -> Floats:
    """Shape (beats, runs): how well a run fits in the beat's window, or 0."""
    overlap = np.minimum(stops, high[:, None]) - np.maximum(starts, low[:, None])
    overlap[overlap <= (0 if wave == "QRS" else 0.5 * (stops - starts))] = 0
    if wave == "P":  # of two, the later one is conducted
        overlap *= 1 + 4 * (starts - low[:, None]) / (MAX_PR_S * fs)
    return np.asarray(overlap.clip(0))


def _runs(masks: Bools, fs: float) -> tuple[Ints, Ints, Ints]:
    """The lead, start and stop of each run. Short breaks are bridged, and short runs dropped."""
    shortest = max(math.ceil(MIN_WAVE_S * fs), 3)
    apart = np.zeros((len(masks), masks.shape[1] + shortest), bool)
    apart[:, :-shortest] = masks
    starts, stops = true_runs(apart.ravel())
    bridged = np.flatnonzero(starts[1:] - stops[:-1] < shortest)
    starts, stops = np.delete(starts, bridged + 1), np.delete(stops, bridged)
    sizes = stops - starts
    leads, starts = np.divmod(starts[sizes >= shortest], apart.shape[1])
    return leads, starts, starts + sizes[sizes >= shortest]


def _q_r_s(signal: Floats, starts: Ints, stops: Ints) -> Floats:
    """Three rows. R is the tallest upward deflection, and a complex with none is a lone Q."""
    levels, depths, summits = signal[starts], -signal, np.full(len(signal), -np.inf)
    is_summit = (signal[1:-1] >= signal[:-2]) & (signal[1:-1] >= signal[2:])
    np.copyto(summits[1:-1], signal[1:-1], where=is_summit)
    top, bottom = _highest(signal, starts, stops), _highest(depths, starts, stops)
    least = MIN_DEFLECTION * (signal[top] - signal[bottom])
    r = _highest(summits, starts + 1, stops - 1)
    q, s = _highest(depths, starts, r), _highest(depths, r, stops)
    has_r = summits[r] - levels > least
    has_q = np.where(has_r, levels - signal[q] > least, least > 0)
    has_s = has_r & (levels - signal[s] > least)
    return np.where([has_q, has_r, has_s], [np.where(has_r, q, bottom), r, s], np.nan)


def _highest(values: Floats, starts: Ints, stops: Ints) -> Ints:
    """Where the values are first at their highest, in each of some spans that are not empty."""
    sizes = stops - starts
    firsts = sizes.cumsum() - sizes
    places = np.arange(sizes.sum()) + np.repeat(starts - firsts, sizes)
    own = values[places]
    lower = own < np.repeat(np.maximum.reduceat(own, firsts), sizes)
    return np.asarray(np.minimum.reduceat(np.where(lower, len(values), places), firsts))
