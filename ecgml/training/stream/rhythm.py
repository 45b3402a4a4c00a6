"""The last beats in order, and which intervals between them to trust, as in `trust`."""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.monitor import RECENT_S
from ecgml.quality.verdict import trust
from ecgml.training.stream.beats import Beats
from ecgml.training.stream.review import FORBIDDEN, N_BEATS, NOW_S, Past, look_closer
from ecgml.training.stream.steps import Steps
from ecgml.training.stream.stream import STEP_S, Stream
from ecgml.training.stream.tables import Table
from ecgml.training.stream.tensors import Value, beside, stacked

COUNTS = ("beats", "trusted", "trusted_s")


@dataclass(frozen=True)
class Rhythm:
    counts: Table  # COUNTS, in rows for the settled step, all open steps, and the last seconds
    findings: Value  # racing beats, and a pause: 1 once there has been one


def follow_rhythm(stream: Stream, beats: Beats, settled: Value, steps: Steps, past: Past) -> Rhythm:
    kept = stream.slot(N_BEATS)
    times_s = (
        beats.position / stream.rate_hz + (NOW_S - stream.width / stream.rate_hz)
    ) * beats.found
    newly_settled = times_s * settled
    kept.next = beside(kept.past - STEP_S, newly_settled).largest(N_BEATS)[0].op("Relu")
    times_s = beside(kept.next, times_s - newly_settled).largest(N_BEATS)[0]
    step = (times_s / STEP_S + (stream.n_recalled - NOW_S / STEP_S)).clip(
        0.0, stream.n_recalled - 1.0
    )
    step = step.as_index()
    later, earlier = step[:-1], step[1:]
    intervals_s = times_s[:-1] - times_s[1:]
    allowed, findings = look_closer(stream, times_s, step, intervals_s, past)

    costs = stream.with_past(_costs(stream, beats, steps, past), stream.n_recalled - stream.span, 1)
    costs += FORBIDDEN * np.eye(stream.n_recalled)[0]  # all older beats are put in that step
    totals = costs.cumsum()
    cost = totals.at(later) - (totals - costs).at(earlier)
    trusted = ((cost < allowed) & (intervals_s < trust.MAX_INTERVAL_S)).as_float()
    ages = np.arange(stream.n_recalled)[::-1, None]
    parts = np.hstack((ages == stream.span - 1, ages < stream.span, ages < RECENT_S / STEP_S))
    counted = stacked(trusted.op("Max", 1.0), trusted, trusted * intervals_s)
    return Rhythm(Table((counted @ later.flat().look_up(parts)).transposed(), COUNTS), findings)


def _costs(stream: Stream, beats: Beats, steps: Steps, past: Past) -> Value:
    """For each open step: 0, a little for doubt, or FORBIDDEN.

    Python asks about each moment between two beats. Whole steps err a little towards distrust.
    """
    spec, span = stream.spec, stream.span
    middle = spec.frontend.steps_per_window // 2
    nearest = np.zeros((stream.n_recalled, span))
    for later in (middle - 1, middle):
        nearest[np.minimum(np.arange(-span, 0) + later, -1), np.arange(span)] = FORBIDDEN
    costs = past.bad @ nearest + steps.row("broken")[-span:] * FORBIDDEN
    if not (spec.grades and steps.doubt):
        return costs
    limits = steps.score.op("Pow", float(trust.DOUBT_POWER)) * spec.grades.max_doubt
    slack = (limits / trust.STRENGTH_DOUBT).at(beats.step)
    middling = beats.strength.op("Min", 1.0 - beats.strength) > slack
    doubts = (steps.doubt >= limits).as_float().added_at(beats.step, middling.as_float())
    pulse = steps.row("impostor")[-span:] > trust.MAX_IMPOSTOR_IN_RUN
    return costs + doubts * pulse.where(FORBIDDEN, 1.0)
