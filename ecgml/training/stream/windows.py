"""The open windows: `window_rule`, `grading` and `artefacts` of `quality.verdict`."""

from typing import Any

import numpy as np

from ecgml.quality.evidence.observer import STEP
from ecgml.quality.grades import ARTEFACTS
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.reasons import CLIPPING, CODES, FLAT, MISSING, WINDOW_REASONS
from ecgml.quality.verdict import artefacts, grading, window_rule
from ecgml.support.arrays import Bools, Floats
from ecgml.training.stream.steps import Steps
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.tables import Table, decided, joined, weights_of
from ecgml.training.stream.tensors import Value

REASONS = tuple(reason for reason in WINDOW_REASONS if reason)
RUNS = ("bad", "ventricular", "pacing")
NAMED, TO_BLAME = (tuple(f"{kind} {one}" for one in ARTEFACTS) for kind in ("named", "blamed"))
_SOURCES = ("hum", "muscle", "wander", "motion")  # of ARTEFACTS


def judge_windows(stream: Stream, steps: Steps) -> Table:
    """A row for each open window, all 0 where it would start before the recording."""
    spec, n_more = stream.spec, stream.spec.frontend.steps_per_window - 1
    tests = _tests(spec)
    flagged = {
        "ventricular": ("ventricular", spec.thresholds.min_ventricular),
        "pacing": ("pacing", spec.grades.min_pacing) if spec.grades else ("score", 2.0),
    }
    sums = [{name: 1.0} for name, _ in (tests | flagged).values()]
    sums += [{"missing": -1, "flat": -1}, {"score": 1}, {"upright": 1}]
    sums += [{name: 1} for name in _SOURCES if spec.grades]
    means = (steps.values.in_rows(1) @ _window_weights(stream, steps, sums)).in_rows(stream.span)
    limits = [limit for _, limit in (tests | flagged).values()] + [-artefacts.MAX_DEAD_SHARE]
    sizes = [len(limits), 1, 1, *[len(_SOURCES)] * bool(spec.grades)]
    tested, score, upright, *sources = means.split(sizes)
    flags = Table((tested > limits).as_float(), (*tests, *flagged, "alive"))
    verdicts = decided(flags, list(tests), lambda cases: _verdicts(cases, spec))
    alive = flags["alive"]  # what the network makes of a dead line says nothing
    parts = [verdicts, Table(flags[list(flagged)] * alive, tuple(flagged))]
    parts += [Table(score * verdicts["sound"], ("score",)), Table(upright, ("upright",))]
    severity = _severities(sources[0], spec) if sources else score * np.zeros(len(ARTEFACTS))
    severity *= alive
    named = severity.op("Sign")
    parts += [Table(severity, ARTEFACTS), Table(named, NAMED)]
    table = joined(*parts, Table(named * verdicts["spoilt"], TO_BLAME))
    exists = stream.by_count(lambda count: np.arange(-stream.span, 0)[:, None] >= n_more - count)
    return Table(table.value * exists, table.names)


def _tests(spec: ModelSpec) -> dict[str, tuple[str, float]]:
    """All that the rule asks of a window: whether the mean of a row is over a limit."""
    rule = spec.rule
    tests = {
        "good": ("score", spec.thresholds.min_score),
        "impostor": ("impostor", window_rule.MAX_IMPOSTOR),
        "clipped": ("clipped", rule.max_clipped_fraction),
        "flat": ("flat", rule.max_flat_fraction),
        "missing": ("missing", rule.max_missing_fraction),
    }
    if spec.thresholds.min_window_peak:
        tests["peaked"] = ("peaked", 0.0)
    if spec.grades:
        tests["sure"] = ("score", window_rule.MIN_SCORE_IN_LOUD_HUM)
        tests["hum"] = ("hum", window_rule.LOUD_HUM)
        tests["full"] = ("full", spec.grades.min_full)
    return tests


def _verdicts(cases: dict[str, Bools], spec: ModelSpec) -> dict[str, Any]:
    """Python's own rule, on made-up windows that are just over each limit, or far under it."""
    steps = np.zeros((len(cases["good"]), spec.frontend.steps_per_window), STEP)
    for test, (row, limit) in _tests(spec).items():
        name, over = ("peak", 1.0) if row == "peaked" else (row, limit + 1e-4)
        steps[name] = np.maximum(steps[name], over * cases[test][:, None])
    codes = window_rule.judge_windows(steps, spec)[1]
    grades, codes = grading.window_grades(steps, codes == 0, spec)[:, 0], codes[:, 0]
    return {
        "windows": np.ones(len(codes)),
        "grade": grades,
        "reason": codes,
        **{reason: codes == CODES[reason] for reason in REASONS},
        "sound": ~np.isin(codes, [CODES[one] for one in (CLIPPING, FLAT, MISSING)]),
        "spoilt": grades != grading.FULL_CODE,
        "bad": codes != 0,
    }


def _window_weights(stream: Stream, steps: Steps, sums: list[dict[str, float]]) -> Floats:
    """From all rows of all steps, to `sums` of each window's means. Wander is its last step's."""
    length = stream.spec.frontend.steps_per_window
    lags = np.arange(stream.span + length - 1)[:, None] - np.arange(stream.span)
    mean, last = ((lags >= 0) & (lags < length)) / length, lags == length - 1
    in_time = np.array([last if name == "wander" else mean for name in steps.names])
    weights = np.einsum("rsw,rq->rswq", in_time, weights_of(steps.names, sums))
    return np.asarray(weights.reshape(-1, stream.span * len(sums)))


def _severities(means: Value, spec: ModelSpec) -> Value:
    """A measured artefact counts by its ratio to its limit, and a learnt one by its odds."""
    assert spec.grades
    learnt = np.array([name in ("muscle", "motion") for name in _SOURCES])
    limits = np.array([getattr(spec.grades, f"min_{name}") for name in _SOURCES]).clip(1e-4)
    ratios: Value = means * ((1 - learnt * limits) / limits) / (1.0001 - means * learnt)
    scales = np.where(learnt, 1 / artefacts.HEAD_SHARPNESS, 1)
    scales[_SOURCES.index("wander")] = artefacts.WANDER_WEIGHT
    return (ratios.op("Max", 1.0).op("Log") * scales).op("Min", artefacts.MAX_SEVERITY)
