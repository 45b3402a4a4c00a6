"""Fit how the labeler's scores become chances."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from ecgml.labeling import learned
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS, N_LIMB
from ecgml.labeling.label import SETTLED_CONFIDENCE
from ecgml.labeling.model import LabelingModel, Trust
from ecgml.labeling.summary import Summary
from ecgml.support.arrays import Bools, Floats, Ints

MIN_CONFIDENT_RIGHT = 0.975
# Limb leads alone are told by the heart's axis, which differs most between hospitals.
MIN_CONFIDENT_RIGHT_IN_LIMBS = 0.987
MIN_SCALE = 0.5


@dataclass(frozen=True)
class Trial:
    summary: Summary
    truth: Ints = field(default_factory=IN_ORDER.copy)
    allowed: Bools = field(default_factory=lambda: np.ones(2 * N_LEADS, bool))


def fitted_trust(
    model: LabelingModel, trials: Sequence[Trial], min_right: float = MIN_CONFIDENT_RIGHT
) -> Trust:
    """The heads are weighed to rank the truth first, then scaled so that confidence is honest."""
    searched = [_searched(model, trial) for trial in trials if trial.summary.alive.all()]
    if not searched:
        return Trust()
    rivals, beforehand = [one[:, :2] for one, _ in searched], [one[:, 2] for one, _ in searched]
    weights = np.array(fitted_weights(rivals, [1.0, 0.2], beforehand))
    # An answer is chosen among what the search met, which may not hold the truth.
    offered = [one if met else one[1:] for one, met in searched]
    odds, beforehand = [one[:, :2] @ weights for one in offered], [one[:, 2] for one in offered]
    first = [(own + prior).argmax() == 0 for own, prior in zip(odds, beforehand, strict=True)]
    right = np.array([met for _, met in searched]) & first

    scale, unexplained = honest_scale(odds, right, beforehand, min_right)
    return Trust(*np.append(scale * weights, unexplained).round(3).tolist())


def honest_scale(
    odds: Sequence[Floats],
    right: Bools,
    beforehand: Sequence[Floats] | None = None,
    min_right: float = MIN_CONFIDENT_RIGHT,
) -> tuple[float, float]:
    """The factor on log odds, and the share left unexplained, that best predict a right answer."""
    table, priors = _padded(odds, 0), _padded(beforehand or [0 * one for one in odds], -np.inf)

    def confidence(scale: float, unexplained: float) -> Floats:
        return np.asarray((1 - unexplained) * softmax(scale * table + priors, axis=1).max(axis=1))

    def loss(values: Floats) -> float:
        chances = confidence(*values)
        return float(-np.log(np.where(right, chances, 1 - chances)).mean())

    scale, unexplained = minimize(loss, [1.0, 0.02], bounds=[(MIN_SCALE, 2), (0.005, 0.5)]).x
    # A confident answer rewrites a record, so here too much doubt is the lesser fault.
    while scale > MIN_SCALE:
        confident = confidence(scale, unexplained) >= SETTLED_CONFIDENCE
        if right[confident].sum() >= min_right * confident.sum():
            break
        scale *= 0.97
    return scale, unexplained


def _searched(model: LabelingModel, trial: Trial) -> tuple[Floats, bool]:
    """For the truth and then all else that was met: both heads' scores, and the odds beforehand.

    Also return whether the truth was met.
    """
    scorer, search = learned.prepare(model, trial.summary, trial.allowed)
    met = search.climb(search.varied(scorer.fit), scorer)[0]
    wrong = (met != trial.truth).any(axis=1)
    # Chest leads that were taken for limb leads rule the truth out.
    possible = scorer.complete is None or (trial.truth[scorer.complete] < 2 * N_LIMB).all()
    codes = np.vstack((trial.truth if possible else met[0], met[wrong]))
    parts = (scorer.as_a_whole, scorer.by_channels, scorer.beforehand)
    scores = np.stack([part(codes) for part in parts], axis=1).astype(float)
    scores[0, 2] = scores[0, 2] if possible else -np.inf
    return scores, not wrong.all()


def _padded(rows: Sequence[Floats], filler: float) -> Floats:
    table = np.full((len(rows), max(map(len, rows)), *rows[0].shape[1:]), filler, float)
    for at, row in enumerate(rows):
        table[at, : len(row)] = row
    return table


def fitted_weights(
    rivals: list[Floats], start: list[float], beforehand: Sequence[Floats] | None = None
) -> list[float]:
    """Weights under which the truth is likeliest, if a few records cannot be explained at all."""
    table = _padded(rivals, 0)
    priors = _padded(beforehand or [np.zeros(len(one)) for one in rivals], -np.inf)

    def loss(values: Floats) -> float:
        chances = softmax(table @ values[:-1] + priors, axis=1)[:, 0]
        return float(-np.log((1 - values[-1]) * chances + values[-1] / 50).mean())

    bounds = [(0.02, 20.0)] * len(start) + [(0.005, 0.5)]
    weights: list[float] = minimize(loss, [*start, 0.02], bounds=bounds).x[:-1].round(3).tolist()
    return weights
