"""Fit how the labeler's scores become chances."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ecgml.labeling import learned
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS
from ecgml.labeling.label import SETTLED_CONFIDENCE
from ecgml.labeling.model import LabelingModel, Trust
from ecgml.labeling.summary import Summary
from ecgml.support.arrays import Bools, Floats

MIN_CONFIDENT_RIGHT = 0.975
MIN_SCALE = 0.5


def fitted_trust(model: LabelingModel, summaries: Sequence[Summary]) -> Trust:
    """The heads are weighed to rank the truth first, then scaled so that confidence is honest."""
    if not summaries:
        return Trust()
    searched = [_searched(model, summary) for summary in summaries]
    rivals = [np.vstack((true, wrong)) for true, wrong, _ in searched]
    weights = np.array(fitted_weights(rivals, [1.0, 0.2]))
    # An answer is chosen among what the search met, which may not hold the truth.
    odds = [(np.vstack((true, wrong)) if met else wrong) @ weights for true, wrong, met in searched]
    right = np.array([met for *_, met in searched]) & [one.argmax() == 0 for one in odds]

    scale, unexplained = honest_scale(odds, right)
    return Trust(*np.append(scale * weights, unexplained).round(3).tolist())


def honest_scale(odds: Sequence[Floats], right: Bools) -> tuple[float, float]:
    """The factor on log odds, and the share left unexplained, that best predict a right answer."""

    def confidence(scale: float, unexplained: float) -> Floats:
        return np.array([(1 - unexplained) * softmax(scale * one).max() for one in odds])

    def loss(values: Floats) -> float:
        chances = confidence(*values)
        return float(-np.log(np.where(right, chances, 1 - chances)).mean())

    scale, unexplained = minimize(loss, [1.0, 0.02], bounds=[(MIN_SCALE, 2), (0.005, 0.5)]).x
    # A confident answer rewrites a record, so here too much doubt is the lesser fault.
    while scale > MIN_SCALE:
        confident = confidence(scale, unexplained) >= SETTLED_CONFIDENCE
        if right[confident].sum() >= MIN_CONFIDENT_RIGHT * confident.sum():
            break
        scale *= 0.97
    return scale, unexplained


def _searched(model: LabelingModel, summary: Summary) -> tuple[Floats, Floats, bool]:
    """Both heads' scores for the truth and for all else that was met, and whether the truth was."""
    scorer, search = learned.prepare(model, summary, np.ones(2 * N_LEADS, bool))
    met = search.climb(search.varied(scorer.fit), scorer)[0]
    wrong = (met != IN_ORDER).any(axis=1)
    codes = np.vstack((IN_ORDER, met[wrong]))
    scores = np.stack([scorer.as_a_whole(codes), scorer.by_channels(codes)], axis=1).astype(float)
    return scores[:1], scores[1:], not wrong.all()


def fitted_weights(rivals: list[Floats], start: list[float]) -> list[float]:
    """Weights under which the truth is likeliest, if a few records cannot be explained at all."""

    def loss(values: Floats) -> float:
        odds = [one @ values[:-1] for one in rivals]
        chances = np.exp([own[0] - logsumexp(own) for own in odds])
        return float(-np.log((1 - values[-1]) * chances + values[-1] / 50).mean())

    bounds = [(0.02, 20.0)] * len(start) + [(0.005, 0.5)]
    weights: list[float] = minimize(loss, [*start, 0.02], bounds=bounds).x[:-1].round(3).tolist()
    return weights
