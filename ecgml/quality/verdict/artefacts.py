"""Name what spoils each window, lead and record."""

import numpy as np
from numpy.typing import NDArray

from ecgml.quality.grades import ARTEFACT_BASE, ARTEFACTS
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.verdict.window_rule import window_means
from ecgml.support.arrays import Bools, Floats, Ints

# How steeply the muscle and motion heads were taught to rise with the log of the noise.
HEAD_SHARPNESS = 3.0
# Motion and muscle bring wander with them, and filters remove it, so as much counts for less.
WANDER_WEIGHT = 0.4
MAX_SEVERITY, MAX_DEAD_SHARE = 3.0, 0.5
MIN_SPOILT_WINDOWS = 8  # one brief jolt spoils fewer
# A lead's artefact is in this share of its windows, or of the spoilt ones where those are many.
MIN_SHARE, MIN_SHARE_OF_SPOILT, MIN_SPOILT_SHARE = 0.3, 0.4, 0.05


def severities(steps: NDArray[np.void], spec: ModelSpec) -> Floats:
    """Shape (ARTEFACTS, leads, windows): 0, or the log of how far it is over its threshold."""
    frontend, limits = spec.frontend, spec.grades
    if limits is None:
        count = max(steps.shape[1] - frontend.steps_per_window + 1, 0)
        return np.zeros((len(ARTEFACTS), len(steps), count), np.float32)
    last = frontend.steps_per_window - 1

    def measured(share: Floats, limit: float) -> Floats:
        return np.asarray(np.log(np.maximum(share / np.float32(limit), 1)))

    def learnt(name: str, limit: float) -> Floats:
        chance = window_means(steps[name], frontend).clip(1e-4, 1 - 1e-4)
        odds = chance / (1 - chance) * np.float32((1 - limit) / max(limit, 1e-4))
        return np.asarray(np.log(np.maximum(odds, 1)) / HEAD_SHARPNESS)

    found = [
        measured(window_means(steps["hum"], frontend), limits.min_hum),
        learnt("muscle", limits.min_muscle),
        WANDER_WEIGHT * measured(steps["wander"][:, last:], limits.min_wander),
        learnt("motion", limits.min_motion),
    ]
    # What the network makes of a dead line says nothing.
    alive = window_means(steps["missing"] + steps["flat"], frontend) < MAX_DEAD_SHARE
    return np.asarray(np.minimum(found, MAX_SEVERITY) * alive)


def artefact_codes(severity: Floats) -> Ints:
    """One number for each entry of the axes after the first; see `grades.artefact_names`."""
    codes = np.zeros(severity.shape[1:], np.uint16)
    named = severity.any(axis=0)
    own = severity[:, named]
    order = np.argsort(-own, axis=0, kind="stable")
    digits = (order + 1) * (np.take_along_axis(own, order, axis=0) > 0)
    codes[named] = ARTEFACT_BASE ** np.arange(len(ARTEFACTS)) @ digits
    return codes


def lead_severities(severity: Floats, spoilt: Bools) -> Floats:
    """Shape (ARTEFACTS, leads). `spoilt` marks the windows that are not `full`."""
    count, named = max(severity.shape[2], 1), severity > 0
    n_spoilt = spoilt.sum(axis=1)
    common = named.sum(axis=2) >= MIN_SHARE * count
    to_blame = (named & spoilt).sum(axis=2) >= MIN_SHARE_OF_SPOILT * n_spoilt
    to_blame &= n_spoilt >= max(MIN_SPOILT_SHARE * count, MIN_SPOILT_WINDOWS)
    return np.asarray(severity.sum(axis=2) / count * (common | to_blame))
