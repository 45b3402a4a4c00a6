"""An assessment in words, the same on every screen and page."""

from collections.abc import Sequence

import numpy as np

from ecgml.arrays import Ints
from ecgml.quality.reasons import CODES, WINDOW_REASONS
from ecgml.quality.results import Assessment, Window


def verdict_words(result: Assessment) -> str:
    verdict = "Usable" if result.valid else f"Not usable: {result.reason}"
    return f"{verdict}; needs review by a doctor" if result.needs_review else verdict


def rate_words(result: Assessment) -> str:
    return f"{result.heart_rate_bpm:.0f} bpm" if result.heart_rate_bpm else "not reliable"


def headline(result: Assessment) -> str:
    return f"{verdict_words(result)}. Score {result.score:.2f}, heart rate {rate_words(result)}"


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def lead_title(result: Assessment, index: int) -> str:
    return result.leads[index].name or f"channel {index + 1}"


def stretches(
    windows: Sequence[Window], duration_s: float
) -> list[tuple[float, float, str | None]]:
    """Runs of one verdict as (start, end, reason). Each window speaks for its middle."""
    if not windows:
        return []
    codes = reason_codes(windows)
    changes = np.flatnonzero(codes[1:] != codes[:-1]).tolist()
    middles_s = [(windows[at].start_s + windows[at + 1].end_s) / 2 for at in changes]
    reasons = [WINDOW_REASONS[codes[at]] for at in (*changes, -1)]
    return list(zip([0.0, *middles_s], [*middles_s, duration_s], reasons, strict=True))


def reason_codes(windows: Sequence[Window]) -> Ints:
    return np.fromiter((CODES[window.reason] for window in windows), np.int8, len(windows))
