"""Fast rhythms and pauses, as in `trust` and `review`. An ordinary rhythm skips all of this."""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.verdict import review, trust
from ecgml.training.stream.faults import FAULTS
from ecgml.training.stream.stream import STEP_S, Stream
from ecgml.training.stream.tensors import ROWS, Value, beside

# Beats are listed newest first, on a clock that always shows NOW_S. An empty place holds 0.
N_BEATS, NOW_S = 48, 64.0
FORBIDDEN = 1000.0  # a cost that no interval is allowed
_QUICKEST_FOUR_S = 4 * 60 / trust.MAX_COUNTED_BPM


@dataclass(frozen=True)
class Past:
    """A column for each step recalled, or for the window that ends with it."""

    bad: Value
    ventricular: Value
    swing: Value
    faults: Value


def look_closer(
    stream: Stream, times_s: Value, step: Value, intervals_s: Value, past: Past
) -> list[Value]:
    """The cost that each interval must stay under, and the two findings."""
    found = stream.slot(2)
    quiet_s = times_s.padded(1, 0, NOW_S)[:-1] - times_s
    oldest_s = NOW_S - review.MAX_FLAT_PAUSE_S - stream.span * STEP_S
    recent = times_s > oldest_s
    long = recent & (quiet_s >= stream.spec.rule.review_pause_s)
    hurried = recent[4:] & (times_s[:-4] - times_s[4:] < _QUICKEST_FOUR_S)

    def closely() -> list[Value]:
        fast = past.ventricular.at(_window_at(stream, times_s[:-1])) > 0.0
        allowed = _allowed(stream, intervals_s, fast) * (1.0 - hurried.as_float().padded(0, 3))
        settled_s = NOW_S - (stream.span - 1) * STEP_S
        racing = _racing(stream, times_s, hurried)
        paused = (long & _silent(stream, times_s, step, quiet_s, past)).as_float()
        for_good = beside(
            (racing * (times_s[:-4] < settled_s).as_float()).max(),
            (paused * (times_s < settled_s - stream.spec.rule.review_pause_s).as_float()).max(),
        )
        now = beside(racing.max(), paused.max())
        return [allowed, found.past.op("Max", now), found.past.op("Max", for_good)]

    def ordinarily() -> list[Value]:
        return [intervals_s.clip(1.0, 1.0), found.past.op("Identity"), found.past.op("Identity")]

    unusual = beside(beside(long, hurried).as_float(), past.ventricular).any()
    *results, found.next = stream.graph.branch(unusual, closely, ordinarily)
    return results


def _window_at(stream: Stream, times_s: Value) -> Value:
    """Among those recalled that lie within the recording, the one whose middle is nearest."""
    last, frontend = stream.n_recalled - 1.0, stream.spec.frontend
    index = ((times_s + (frontend.window_s / 2 - NOW_S)) / STEP_S + last).op("Round")
    first = (last + frontend.steps_per_window) - stream.count
    return index.op("Max", first).clip(0.0, last).as_index()


def _allowed(stream: Stream, intervals_s: Value, fast: Value) -> Value:
    """In a ventricular rhythm only steady beats count. A steady run makes up for doubt."""
    changes = abs(intervals_s[:-1] - intervals_s[1:])

    def steady(limit: float, reach: int) -> Value:
        unlike = (changes >= intervals_s[:-1] * limit).as_float().padded(reach, reach, 1.0)
        broken = unlike.op("MaxPool", kernel_shape=[2 * reach])
        return (broken < 1.0) & (intervals_s < trust.MAX_FAST_INTERVAL_S)

    countable = (~fast | steady(trust.MAX_VENTRICULAR_CHANGE, 1)).as_float()
    if not stream.spec.grades:
        return countable
    return (fast & steady(trust.MAX_CHANGE_IN_RUN, 2)).where(FORBIDDEN, countable)


def _racing(stream: Stream, times_s: Value, hurried: Value) -> Value:
    """1 for a beat that ends a long run of hurried ones."""
    run = (~hurried).as_float().cumsum()
    same_run = (run.equals(run.transposed()) & hurried.transposed()).as_float()
    lasted_s = ((times_s[:-4] - times_s[4:].transposed()) * same_run).max(ROWS)
    return (hurried & (lasted_s >= stream.spec.rule.review_ventricular_s)).as_float()


def _silent(stream: Stream, times_s: Value, step: Value, quiet_s: Value, past: Past) -> Value:
    """For each beat: it is clear, and a quiet, whole signal follows it."""
    rule = stream.spec.rule
    starts_s = NOW_S - STEP_S * np.arange(stream.n_recalled, 0, -1)[:, None]
    since_s = starts_s - times_s
    over_s = rule.review_pause_s - review.QRS_ONSET_S - STEP_S
    within: Value = ((since_s >= review.T_WAVE_OVER_S) & ~(since_s > over_s)).as_float()

    def highest(row: Value) -> Value:
        return (within * row.transposed()).max(ROWS)

    missing, flat = (
        highest(past.faults.rows(at, at + 1)) for at in map(FAULTS.index, ("missing", "flat"))
    )
    followed = stream.graph.stored(np.arange(N_BEATS) > 0)
    earlier_s = times_s[1:].padded(0, 1)
    led_up_to = (times_s - earlier_s < trust.MAX_INTERVAL_S) & (earlier_s > 0.0)
    return (
        (led_up_to | (followed & (quiet_s < review.BRIEF_PAUSE_S)))
        & (past.bad.at(_window_at(stream, times_s - review.CLEAR_BEFORE_S)) < 1.0)
        & (highest(past.swing) < past.swing.at(step) * review.MAX_PAUSE_SWING)
        & ~(missing > rule.max_missing_fraction)
        & ((followed & (quiet_s < review.MAX_FLAT_PAUSE_S)) | ~(flat > 0.0))
    )
