"""Calibrate the two limits between the grades on stretches that people graded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter

from ecgml.datasets.base import Example
from ecgml.datasets.labels import UNGRADED
from ecgml.evaluation.measures import balanced_accuracy
from ecgml.evaluation.quality.stretches import confusion, window_truth
from ecgml.quality.evidence.observer import Evidence
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.window_rule import judge_windows, window_means
from ecgml.support.arrays import Floats, Ints
from ecgml.support.console import log

LEVELS = np.round(np.arange(0.2, 0.81, 0.04), 2).tolist()
MIN_WINDOWS = 60  # on each side of a limit, for it to move


@dataclass(frozen=True)
class GradedWindows:
    truth: Ints
    score: Floats  # 0 where a fault rules the window out
    full: Floats

    @classmethod
    def of(cls, example: Example, evidence: Evidence, spec: ModelSpec) -> "GradedWindows":
        scores = judge_windows(evidence.steps, spec)[0]
        truth = window_truth(example, scores.shape[1], spec.frontend)
        full, graded = window_means(evidence.steps["full"], spec.frontend), truth != UNGRADED
        return cls(truth[graded], scores[graded], full[graded])


def with_grade_limits(
    spec: ModelSpec, windows: Sequence[GradedWindows], min_gain: float, highest_score: float
) -> ModelSpec:
    """The pair with the best balanced accuracy, if that beats the present one by `min_gain`."""
    truth = np.concatenate([one.truth for one in windows])
    score = np.concatenate([one.score for one in windows])
    full = np.concatenate([one.full for one in windows])

    def merit(min_score: float, min_full: float) -> float:
        return balanced_accuracy(confusion(truth, (score >= min_score) * (1 + (full >= min_full))))

    unusable, rhythm, clear = np.bincount(truth, minlength=3)
    now = spec.thresholds.min_score, spec.grades.min_full if spec.grades else np.inf
    allowed = [min(level, highest_score) for level in LEVELS]
    scores = allowed if min(unusable, rhythm + clear) >= MIN_WINDOWS else [now[0]]
    fulls = LEVELS if spec.grades and min(rhythm, clear) >= MIN_WINDOWS else [now[1]]
    if len(scores) == 1 or (spec.grades and len(fulls) == 1):
        log.warning("A grade is rare among the validation stretches: its limit keeps its value.")
    merits = np.array([[merit(first, second) for second in fulls] for first in scores])
    # The middle of a good region is safer than a lucky spike.
    row, column = np.unravel_index(uniform_filter(merits, 3).argmax(), merits.shape)
    if not merits[row, column] > merit(*now) + min_gain:
        return spec
    return replace(
        spec,
        thresholds=replace(spec.thresholds, min_score=scores[row]),
        grades=spec.grades and replace(spec.grades, min_full=fulls[column]),
    )
