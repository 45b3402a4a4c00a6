"""What an app gets from each step, and the names and advice that go with it."""

from typing import Any

import numpy as np

from ecgml.quality import advice
from ecgml.quality.grades import ARTEFACTS, GRADES
from ecgml.quality.monitor import RECENT_S
from ecgml.quality.reasons import WINDOW_REASONS
from ecgml.quality.verdict.record_rule import leads_needed
from ecgml.training.stream.beats import Beats
from ecgml.training.stream.lead import LEAD_REASONS, Lead
from ecgml.training.stream.odd_rates import Queue
from ecgml.training.stream.peaks import n_candidates
from ecgml.training.stream.rhythm import Rhythm
from ecgml.training.stream.stream import STEP_S, TINY, Stream
from ecgml.training.stream.tables import Table
from ecgml.training.stream.tensors import ROWS, Value, beside, stacked

FINDINGS = (advice.FAST, advice.NO_CAPTURE, advice.PAUSE)
_OF_BOTH = ("grade", "reason", *ARTEFACTS, "advice", "heart_rate_bpm")
VERDICT = (*_OF_BOTH, "earliest_pass_s", *FINDINGS, "inverted")
WINDOW = (*_OF_BOTH, "end_s", "score", "beat_size")
MIN_RECENT_TRUSTED_S = RECENT_S / 3
MAX_LEADS = 32  # in the table of how many must be usable

Outputs = dict[str, tuple[Value, list[int]]]


def verdict_outputs(
    stream: Stream, lead: Lead, windows: Table, rhythm: Rhythm, beat_size: Value
) -> Outputs:
    # Racing beats are a fast rhythm too.
    signs = beside(lead.lasting, rhythm.findings)
    findings = (signs @ np.array([[1.0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]])).op("Sign")
    needs_review = findings.max()
    settled = Table(windows.value.rows(0, 1), windows.names)
    verdict = beside(lead.grade, lead.reason, lead.severities)
    window = settled[("grade", "reason", *ARTEFACTS)]
    verdict_advice, window_advice = _advice(stacked(verdict, window), needs_review)
    recent = Table(rhythm.counts.value.rows(2, 3), rhythm.counts.names)
    _, n_trusted, trusted_s = recent.value.split([1, 1, 1])
    enough = (trusted_s > MIN_RECENT_TRUSTED_S).as_float()
    rate_bpm = enough * n_trusted / (trusted_s * (stream.pace / 60) + TINY)
    end_s = (stream.count - (stream.span - 1.0)) * settled.sums([{"windows": STEP_S * stream.pace}])
    verdict = beside(
        verdict, verdict_advice, lead.heart_rate_bpm, lead.earliest_pass_s, findings, lead.inverted
    )
    window = beside(window, window_advice, rate_bpm, abs(end_s), settled["score"], beat_size)
    return {
        "usable": (lead.usable.op("Reshape", [-1]), []),
        "needs_review": (needs_review.op("Reshape", [-1]), []),
        "verdict": (verdict.flat(), [len(VERDICT)]),
        "window": (window.flat(), [len(WINDOW)]),
    }


def beat_outputs(
    stream: Stream, beats: Beats, settled: Value, filtered: Value, queue: Queue | None
) -> Outputs:
    count, step = n_candidates(stream), stream.step
    ages_s = (float(stream.width) - beats.position) * (stream.pace / stream.rate_hz)
    is_new, trace = beats.found * settled, filtered[-2 * step : -step]
    is_pending = beats.found - is_new
    if queue:
        ages_s, is_new = ages_s + queue.behind_s, is_new * queue.advances
        later = queue.behind_s * stream.rate_hz + (np.arange(step) + stream.width - 2 * step + 0.5)
        trace = filtered.at(later.as_index())
    in_order = (stacked(is_new, is_pending) * ages_s).largest(count)[0]
    new_s, pending_s = in_order.flat().split([count] * 2, 1)
    return {
        "beats": (new_s, [count]),
        "pending_beats": (pending_s, [count]),
        "trace": (trace.flat(), [step]),
    }


def _advice(both: Value, needs_review: Value) -> list[Value]:
    """`both` has a row for the lead and one for the window: grade, reason and ARTEFACTS."""
    table = _advice_table()[1]
    strides = np.array(table.strides, float) // table.itemsize
    # The worst artefact counts from 1, and the first column stands for none.
    worst = both[2:].padded(1, 0).argmax().as_float()
    terms = beside(both[:2], worst) @ strides[2:, None] + np.arange(2)[:, None] * strides[1]
    index: Value = (terms + needs_review * strides[0]).as_index()
    return index.look_up(table.ravel().astype(float)).split([1, 1], ROWS)


def _advice_table() -> tuple[list[str], Any]:
    """The texts, and which applies: by review, lead or window, grade, reason and artefact."""
    texts: dict[str, int] = {}
    table = np.zeros((2, 2, len(GRADES), len(LEAD_REASONS), len(ARTEFACTS) + 1), int)
    for case in np.ndindex(table.shape):
        review, live, grade, code, worst = case
        reason, spoilers = LEAD_REASONS[code], ARTEFACTS[worst - 1 : worst]
        if review or live:
            reason = reason if reason in WINDOW_REASONS else None
            text = advice.advise_live(reason, artefacts=spoilers, review=bool(review))
        else:
            text = advice.advise(reason, grade=GRADES[max(grade, 1)], artefacts=spoilers)
        table[case] = texts.setdefault(text, len(texts))
    return list(texts), table


def description(stream: Stream, fs: float, state_size: int) -> dict[str, Any]:
    return {
        "fs": fs,
        "step_samples": stream.n_given,
        "state_size": state_size,
        "lag_s": (stream.span - 1) * STEP_S * stream.pace,
        "verdict": VERDICT,
        "window": WINDOW,
        "grades": GRADES,
        "reasons": LEAD_REASONS,
        "artefacts": ARTEFACTS,
        "findings": FINDINGS,
        "advice": _advice_table()[0],
        "inverted_advice": {"I": advice.INVERTED},
        "leads_needed": [0, *(leads_needed(n + 1, stream.spec.rule) for n in range(MAX_LEADS))],
    }
