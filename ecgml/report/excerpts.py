"""Which parts of a long recording to show, and why."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecgml.quality.grades import ARTEFACTS, GRADES
from ecgml.quality.reasons import WINDOW_REASONS
from ecgml.quality.results import Assessment, Stretch
from ecgml.report import timeline
from ecgml.report.strips import STRIP_S
from ecgml.report.summary import clock, share_words
from ecgml.support.arrays import Bools, Floats

# Each strip is some 60 kB. Every stretch for review is listed, and so many of a kind drawn.
MAX_REVIEW_STRIPS = 100
LEAD_IN_S = 2.0


class Excerpt(NamedTuple):
    start_s: float
    why: str


def for_review(findings: Mapping[str, Sequence[Stretch]], duration_s: float) -> list[Excerpt]:
    """The start of each stretch; of too many, the longest of each kind."""
    longest = [
        (*stretch, what)
        for what, stretches in findings.items()
        for stretch in sorted(stretches, key=lambda one: one[0] - one[1])[:MAX_REVIEW_STRIPS]
    ]
    return [
        Excerpt(
            _inside(start_s - LEAD_IN_S, duration_s),
            f"May show {what}, from {clock(start_s)} to {clock(end_s)}.",
        )
        for start_s, end_s, what in sorted(longest)
    ]


def typical(result: Assessment, duration_s: float) -> list[Excerpt]:
    """One of each grade, best first, and of the unusable signal one for each reason."""
    grades = result.window_grades
    reasons = np.max([lead.windows.reason_codes for lead in result.leads], axis=0)
    kinds = {f"graded {GRADES[code]}": grades == code for code in (2, 1)}
    for code, reason in enumerate(WINDOW_REASONS[1:], 1):
        kinds[f"unusable: {reason}"] = (grades == 0) & (reasons == code)
    scores = np.mean([lead.windows.scores for lead in result.leads], axis=0)
    step_s = result.leads[0].windows.frontend.step_s
    named = {name: timeline.with_artefact(result, name) for name in ARTEFACTS}
    excerpts = []
    for words, marked in kinds.items():
        if marked.any():
            span = _typical_span(marked, scores, round(STRIP_S / step_s))
            seen = [name for name, has in named.items() if has[span][marked[span]].mean() >= 0.5]
            why = f"Typical of the {share_words(marked.mean())} that is {words}"
            middle_s = timeline.middles_s(result.leads[0].windows)[span][marked[span]].mean()
            start_s = _inside(middle_s - STRIP_S / 2, duration_s)
            excerpts.append(
                Excerpt(start_s, f"{why}, here with {' and '.join(seen)}." if seen else f"{why}.")
            )
    return excerpts


def _typical_span(marked: Bools, scores: Floats, size: int) -> slice:
    """Of the spans that hold the most of these windows, the one whose score is their median."""
    counts = np.convolve(marked, np.ones(size), "valid")
    purest = np.flatnonzero(counts >= 0.9 * counts.max())
    means = np.convolve(scores * marked, np.ones(size), "valid")[purest] / counts[purest]
    first = int(purest[np.abs(means - np.median(scores[marked])).argmin()])
    return slice(first, first + size)


def _inside(start_s: float, duration_s: float) -> float:
    return float(round(np.clip(start_s, 0, duration_s - STRIP_S)))
