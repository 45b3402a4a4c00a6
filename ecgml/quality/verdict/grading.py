"""Which usable windows, leads and records are `full`. Grades are indices into `GRADES` here."""

import math

import numpy as np
from numpy.typing import NDArray

from ecgml.quality.metadata import GradeThresholds, ModelSpec, RecordRule
from ecgml.quality.verdict.record_rule import leads_needed
from ecgml.quality.verdict.window_rule import window_means
from ecgml.support.arrays import Bools, Ints

UNUSABLE_CODE, RHYTHM_CODE, FULL_CODE = range(3)


def window_grades(steps: NDArray[np.void], valid: Bools, spec: ModelSpec) -> Ints:
    """Shape (leads, windows)."""
    grades = valid.astype(np.uint8)
    if spec.grades:
        grades += valid & (window_means(steps["full"], spec.frontend) >= spec.grades.min_full)
    return grades


def record_window_grades(grades: Ints, spec: ModelSpec) -> Ints:
    """The grade of all leads together in each window, from each lead's."""
    usable = np.count_nonzero(grades, axis=0) >= leads_needed(len(grades), spec.rule)
    return np.asarray(usable * (1 + is_full(grades, spec.rule, spec.grades)), np.uint8)


def lead_grades(windows: Ints, valid: Bools, spec: ModelSpec) -> Ints:
    if not spec.grades:
        return valid.astype(np.uint8)
    enough = (windows == FULL_CODE).sum(axis=1) >= spec.grades.min_full_fraction * windows.shape[1]
    return np.asarray(valid * (1 + enough))


def is_full(grades: Ints, rule: RecordRule, limits: GradeThresholds | None) -> Bools:
    """Whether enough leads, along the first axis, are `full` for a usable whole to be."""
    needed = leads_needed(len(grades), rule)
    if limits and len(grades) >= rule.min_diagnostic_leads:
        needed = math.ceil(limits.min_full_lead_fraction * len(grades) - 1e-9)
    return np.asarray((grades == FULL_CODE).sum(axis=0) >= needed)
