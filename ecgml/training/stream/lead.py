"""The verdict on a lead from running totals: `record_rule`, `grading`, `artefacts` and `rate`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgml.quality.grades import ARTEFACTS
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.reasons import NO_HEARTBEAT, NOISE, TOO_SHORT, WINDOW_REASONS
from ecgml.quality.verdict import artefacts, rate
from ecgml.quality.verdict.record_rule import shortness
from ecgml.support.arrays import Bools
from ecgml.training.stream.stream import STEP_S, TINY, Stream
from ecgml.training.stream.tables import Sum, Table, decided, joined
from ecgml.training.stream.tensors import ROWS, Value, beside
from ecgml.training.stream.windows import NAMED, REASONS, RUNS, TO_BLAME

LEAD_REASONS = (*WINDOW_REASONS, TOO_SHORT)
_NEVER, _SLACK = 1e30, 1e-6


@dataclass(frozen=True)
class Lead:
    """As if the recording ended now."""

    usable: Value
    grade: Value
    reason: Value
    lasting: Value  # a ventricular rhythm, and spikes with no beat: 1 once either has lasted
    severities: Value
    heart_rate_bpm: Value
    earliest_pass_s: Value
    inverted: Value


def judge_lead(stream: Stream, windows: Table, marks: Value, counts: Table) -> Lead:
    """`marks` has a row for each of RUNS. `counts` has rows for the settled and the open steps."""
    spec = stream.spec
    settled_and_open = np.array([np.eye(stream.span)[0], np.ones(stream.span)])
    added = joined(Table(settled_and_open @ windows.value, windows.names), counts)
    tally = stream.slot(len(added.names))
    tally.next, now = (tally.past + added.value).split([1, 1], ROWS)
    totals = Table(now, added.names)
    shares = Table(
        now / totals["windows"].op("Max", 1.0), tuple(f"{one} share" for one in added.names)
    )
    spans = Table(shares.value * stream.count, tuple(f"{one} steps" for one in added.names))
    longest = Table(_longest_runs(stream, marks), tuple(f"{one} run" for one in RUNS))

    tests = _tests(spec, 1)
    measured = joined(totals, shares, spans, longest).sums([terms for terms, _ in tests.values()])
    limits = stream.by_count(
        lambda count: [limit for _, limit in _tests(spec, count).values()], _last_change(spec)
    )
    flags = Table((measured > limits).as_float(), tuple(tests))
    n_deciding = flags.names.index("ventricular run")
    verdict = decided(flags, flags.names[:n_deciding], lambda cases: _verdicts(cases, spec))
    usable, grade, reason, by_windows, rated = verdict.value.split([1] * len(verdict.names))
    to_blame = flags[TO_BLAME] * flags["often spoilt"] * flags["long spoilt"]
    intervals, seconds = totals[("trusted", "trusted_s")].split([1, 1])
    return Lead(
        usable,
        grade,
        reason + by_windows * totals[REASONS].argmax().as_float(),
        flags[("ventricular run", "pacing run")],
        shares[[f"{one} share" for one in ARTEFACTS]] * flags[NAMED].op("Max", to_blame),
        rated * intervals / (seconds * (stream.pace / 60) + TINY),
        _earliest_pass_s(stream, totals["bad"], flags["bad run"]),
        flags["inverted"] * usable,
    )


def _longest_runs(stream: Stream, marks: Value) -> Value:
    """A run that lies wholly among the open windows is too short to matter yet."""
    run, longest = stream.slot(len(RUNS)), stream.slot(len(RUNS))
    going_on = marks.padded(0, 1).op("ArgMin", axis=2).as_float().in_rows(1)
    run.next = (run.past + 1.0) * going_on.op("Sign")
    longest.next = longest.past.op("Max", run.next)
    return longest.past.op("Max", run.past + going_on)


def _last_change(spec: ModelSpec) -> int:
    """From this count of steps on, no limit changes."""
    rule = spec.rule
    spared_s = rule.min_usable_s / max(1 - rule.max_bad_fraction, 0.05)
    last_s = max(rule.max_spot_check_s, rule.min_duration_s, 2 * rule.min_usable_s, spared_s)
    return math.ceil(max(last_s, rate.MIN_TRUSTED_S / rate.MIN_TRUSTED_FRACTION) / STEP_S) + 1


def _tests(spec: ModelSpec, count: int) -> dict[str, tuple[Sum, float]]:
    """All that the rules ask after `count` steps: whether a sum of totals is over a limit."""
    rule, frontend, duration_s = spec.rule, spec.frontend, count * STEP_S
    too_short = duration_s < rule.min_duration_s or count < frontend.steps_per_window
    spot_check, short = duration_s <= rule.max_spot_check_s, shortness(duration_s, rule)
    lowest_score = spec.thresholds.min_score ** (1 / math.sqrt(short)) if short > 1 else -1
    beats_a_step = rule.min_rate_bpm / 60 * STEP_S
    enough_s = min(rate.MIN_TRUSTED_S, rate.MIN_TRUSTED_FRACTION * duration_s)
    full_share = spec.grades.min_full_fraction if spec.grades else 1
    lasting = math.ceil((rule.review_ventricular_s - frontend.window_s) / STEP_S)
    return {
        "too short": ({}, -1 if too_short else 1),
        "many bad": ({"bad share": 1}, rule.max_bad_share(duration_s) + _SLACK),
        "bad run": ({"bad run": 1}, rule.max_bad_run_windows(frontend) if spot_check else _NEVER),
        "few beats": ({"beats": -1}, -rule.min_beats),
        "slow": ({"windows steps": beats_a_step, "bad steps": -beats_a_step, "beats": -1}, 1e-3),
        "low score": ({"score share": -1}, -lowest_score),
        "ventricular": ({"ventricular share": 1}, rate.MOSTLY_VENTRICULAR + _SLACK),
        "two intervals": ({"trusted": 1}, 1),
        "enough trusted": (
            {"trusted_s": 1, "ventricular steps": -rate.VENTRICULAR_TOLL * STEP_S},
            rate.SHARE_IF_USABLE * enough_s,
        ),
        "not full": ({"spoilt share": 1}, 1 - full_share + _SLACK),
        "ventricular run": ({"ventricular run": 1}, max(lasting, 0)),
        "pacing run": ({"pacing run": 1}, max(lasting, 0)),
        "inverted": ({"upright": -1}, 0),
        "often spoilt": ({"spoilt share": 1}, artefacts.MIN_SPOILT_SHARE - _SLACK),
        "long spoilt": ({"spoilt": 1}, artefacts.MIN_SPOILT_WINDOWS - 1),
        **{name: ({f"{name} share": 1}, artefacts.MIN_SHARE - _SLACK) for name in NAMED},
        **{name: ({name: 1, "spoilt": -artefacts.MIN_SHARE_OF_SPOILT}, -1e-3) for name in TO_BLAME},
    }


def _verdicts(cases: dict[str, Bools], spec: ModelSpec) -> dict[str, Any]:
    """Where the windows sink a lead, the reason is the first of theirs, to be counted on from."""
    rated = cases["two intervals"] & cases["enough trusted"]
    beatless = cases["ventricular"] & ~rated & bool(spec.grades)
    by_windows = (cases["many bad"] | cases["bad run"]) & ~cases["too short"]
    failures = [
        (cases["too short"], TOO_SHORT),
        (by_windows, REASONS[0]),
        (cases["few beats"] | cases["slow"] | beatless, NO_HEARTBEAT),
        (cases["low score"], NOISE),
    ]
    reason = np.select(
        [one for one, _ in failures], [LEAD_REASONS.index(one) for _, one in failures]
    )
    usable = reason == 0
    return {
        "usable": usable,
        "grade": usable * (2 - cases["not full"]),
        "reason": reason,
        "by windows": by_windows,
        "rated": rated & usable,
    }


def _earliest_pass_s(stream: Stream, n_bad: Value, bad_run: Value) -> Value:
    """The shortest recording that could still pass, were all its coming windows good."""
    rule, n_more = stream.spec.rule, stream.spec.frontend.steps_per_window - 1
    counts = np.arange(
        max(math.ceil(rule.min_duration_s / STEP_S), n_more + 1), _last_change(stream.spec)
    )
    spare = [rule.max_bad_windows(count - n_more, count * STEP_S) for count in counts.tolist()]
    shortest = counts[np.searchsorted(spare, np.arange(spare[-1] + 1))].astype(float)
    needed = beside(
        n_bad.op("Min", float(spare[-1])).as_index().look_up(shortest),
        n_bad / max(rule.max_bad_fraction, _SLACK) + float(n_more),
        bad_run * (rule.max_spot_check_s / STEP_S + 1),
    )
    return needed.max() * (STEP_S * stream.pace)
