"""The window rule."""

import numpy as np
from numpy.typing import NDArray

from ecgml.quality.metadata import Frontend, ModelSpec
from ecgml.quality.reasons import CLIPPING, CODES, FLAT, MISSING, NO_HEARTBEAT, NOISE
from ecgml.support.arrays import Bools, Floats, Ints, true_runs

# Steady hum is filtered out whole. Loud hum that flickers or clips leaves waves like beats.
LOUD_HUM, MIN_SCORE_IN_LOUD_HUM = 0.5, 0.92
MAX_IMPOSTOR = 0.5


def judge_windows(steps: NDArray[np.void], spec: ModelSpec) -> tuple[Floats, Ints]:
    """Scores and reason codes, of shape (leads, windows), from steps of shape (leads, steps)."""
    frontend, thresholds, rule = spec.frontend, spec.thresholds, spec.rule
    if frontend.scaling == "window":
        scores = steps["score"][:, frontend.steps_per_window - 1 :].copy()
    else:
        scores = window_means(steps["score"], frontend)
    poor = scores < thresholds.min_score
    if spec.grades:
        poor |= (window_means(steps["hum"], frontend) > LOUD_HUM) & (scores < MIN_SCORE_IN_LOUD_HUM)
    codes = (poor * CODES[NOISE]).astype(np.uint8)
    codes[poor & (window_means(steps["impostor"], frontend) > MAX_IMPOSTOR)] = CODES[NO_HEARTBEAT]
    if thresholds.min_window_peak:
        highest = np.maximum.reduce(_parts(steps["peak"], frontend))
        codes[~poor & (highest < thresholds.min_window_peak)] = CODES[NO_HEARTBEAT]
    for name, reason, limit in (
        ("clipped", CLIPPING, rule.max_clipped_fraction),
        ("flat", FLAT, rule.max_flat_fraction),
        ("missing", MISSING, rule.max_missing_fraction),
    ):
        if steps[name].any():
            faulty = window_means(steps[name], frontend) > limit
            codes[faulty], scores[faulty] = CODES[reason], 0
    return scores, codes


def window_means(values: Floats, frontend: Frontend) -> Floats:
    first, *rest = _parts(values, frontend)
    return np.asarray(sum(rest, first) / frontend.steps_per_window)


def _parts(values: Floats, frontend: Frontend) -> list[Floats]:
    count = max(values.shape[-1] - frontend.steps_per_window + 1, 0)
    return [values[..., at : at + count] for at in range(frontend.steps_per_window)]


def window_at(times_s: Floats, n_windows: int, frontend: Frontend) -> Ints:
    """The window whose middle is nearest to each time."""
    index = np.rint((times_s - frontend.window_s / 2) / frontend.step_s)
    return np.asarray(index.clip(0, n_windows - 1).astype(int))


def window_borders_s(n_windows: int, duration_s: float, frontend: Frontend) -> Floats:
    """Share the recording's time among its windows, as `window_at` does."""
    borders_s = (np.arange(n_windows + 1) - 0.5) * frontend.step_s + frontend.window_s / 2
    borders_s[0], borders_s[-1] = 0.0, duration_s
    return borders_s


def marked_stretches(
    marked: Bools, duration_s: float, frontend: Frontend
) -> list[tuple[float, float]]:
    """The start and end, in seconds, of each run of marked windows."""
    borders_s = window_borders_s(len(marked), duration_s, frontend)
    starts_s, ends_s = (borders_s[edges].tolist() for edges in true_runs(marked))
    return list(zip(starts_s, ends_s, strict=True))
