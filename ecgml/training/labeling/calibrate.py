"""Ideal correlations from healthy training records; confidence and alarms from validation ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import field, replace
from pathlib import Path

import numpy as np
from pydantic.dataclasses import dataclass

from ecgml.datasets.base import Dataset
from ecgml.evaluation.labeling.cases import from_separate_sensors
from ecgml.labeling import correlation
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS
from ecgml.labeling.model import Correlations, LabelingModel, LabelingSpec, Trust, load_model
from ecgml.labeling.placement import View
from ecgml.labeling.sets import RECORDED_SETS, RECORDED_WEIGHTS
from ecgml.labeling.summary import MAX_DELAY_S, Summary, TooLittleSignalError, summarise, summary_at
from ecgml.labeling.swaps import SCORED, SWAPS
from ecgml.support.arrays import Floats
from ecgml.support.console import log
from ecgml.support.schema import STRICT, Fraction
from ecgml.training.caching import CachedRows
from ecgml.training.labeling.trust import (
    MIN_CONFIDENT_RIGHT_IN_LIMBS,
    Trial,
    fitted_trust,
    fitted_weights,
)

MAX_RECORDS = 5000
MIN_HEALTHY = 10
SENSOR_DRAWS = 2
# Most records have no swap, whatever a small validation set allows.
MIN_MARGIN = {"default": 1.0, "strict": 3.0}
# A rotation takes two mistakes, and is that much rarer than a swap.
RARER = {"rotation": 2.5}


@dataclass(frozen=True, config=STRICT)
class AlarmSettings:
    """The share of right records that may raise an alarm of each kind.

    Real swaps among the validation records would widen a margin without end. So it also stays
    narrow enough to name the share of swaps that `named`, or `strictly_named`, gives for its kind.
    """

    default: dict[str, Fraction] = field(
        default_factory=lambda: {"limb": 0.003, "left": 0.006, "chest": 0.008, "rotation": 0.001}
    )
    strict: dict[str, Fraction] = field(
        default_factory=lambda: {"limb": 0.001, "left": 0.001, "chest": 0.002, "rotation": 0.0}
    )
    named: dict[str, Fraction] = field(default_factory=dict)
    strictly_named: dict[str, Fraction] = field(default_factory=dict)


def ideal_patterns(rows: CachedRows) -> dict[str, Correlations]:
    taken = rows.take(np.linspace(0, len(rows) - 1, min(len(rows), 20 * MAX_RECORDS)).astype(int))
    if taken["healthy"].sum() >= MIN_HEALTHY:
        taken = taken[taken["healthy"]]
    else:
        log.warning("Few records are known to be healthy, so all shape the ideal correlations.")
    patterns = {}
    for method in correlation.METHODS:
        ideal = taken[method].mean(axis=0, dtype=np.float64).round(4)
        spread = [correlation.deviations(one, ideal, IN_ORDER[None])[0] for one in taken[method]]
        patterns[method] = Correlations(ideal.tolist(), float(np.percentile(spread, 99)), 30.0)
    return patterns


def calibrate(
    model: Path,
    patterns: dict[str, Correlations],
    datasets: Sequence[Dataset],
    alarms: AlarmSettings,
) -> LabelingSpec:
    loaded, rng = load_model(model), np.random.default_rng(0)
    version = loaded.spec.summary_version
    views: list[View] = []
    separate: list[Trial] = []
    for dataset in datasets:
        for _, (_, example) in zip(range(MAX_RECORDS), dataset.examples("val"), strict=False):
            if record := example.twelve_leads():
                with suppress(TooLittleSignalError):
                    views.append(View(loaded, record))
                    for _ in range(SENSOR_DRAWS):
                        sensors = from_separate_sensors(record, MAX_DELAY_S, rng)
                        separate.append(Trial(summarise(sensors, align=True, version=version)))
    views = [view for view in views if view.summary.alive.all()]
    spec = replace(
        loaded.spec,
        together=fitted_trust(loaded, [Trial(view.summary) for view in views]),
        apart=fitted_trust(loaded, separate),
        margins={},
        correlations={},
    )
    if spec.subsets:
        limbs, subsets = _subset_trials([view.summary for view in views], spec, rng)
        spec = replace(
            spec,
            limbs=fitted_trust(loaded, limbs, MIN_CONFIDENT_RIGHT_IN_LIMBS),
            subsets=fitted_trust(loaded, subsets),
        )
    for method, pattern in patterns.items():
        rivals = [_correlation_rivals(view, method, pattern) for view in views[:100]]
        sharpness = max(fitted_weights(rivals, [1.0])[0], 0.01) * pattern.sharpness
        spec.correlations[method] = replace(pattern, sharpness=sharpness)
    for view in views:
        view.model = LabelingModel(loaded.file, spec)
    odds = np.array([view.log_odds() for view in views])
    spec.margins["default"] = _margins(odds, alarms.default, alarms.named, MIN_MARGIN["default"])
    spec.margins["strict"] = _margins(
        odds, alarms.strict, alarms.strictly_named, MIN_MARGIN["strict"]
    )
    trusts = {name: one for name, one in vars(spec).items() if isinstance(one, Trust)}
    log.info("%s; alarm margins %s.", trusts, spec.margins)
    return spec


def _margins(
    odds: Floats, alarms: dict[str, float], named: dict[str, float], least: float
) -> dict[str, float]:
    """`odds` are of each swap in untouched records; a swapped one has their opposite."""
    margins = {}
    for kind, share in alarms.items():
        own = odds[:, [SWAPS[name].kind == kind for name in SCORED]]
        margin = np.quantile(own.max(axis=1, initial=-99), 1 - share)
        if kind in named and own.size:
            margin = min(margin, np.quantile(-own, 1 - named[kind]))
        margins[kind] = round(max(float(margin), least + RARER.get(kind, 0)), 2)
    return margins


def _subset_trials(
    summaries: Sequence[Summary], spec: LabelingSpec, rng: np.random.Generator
) -> tuple[list[Trial], list[Trial]]:
    """Of I, II and III either way up, and of the subsets that the model expects."""
    limbs, subsets = [], []
    codes, weights = np.arange(2 * N_LEADS), RECORDED_WEIGHTS / RECORDED_WEIGHTS.sum()
    for whole in summaries:
        with suppress(TooLittleSignalError):
            three = summary_at(whole.signal[:3], whole.beats, spec.summary_version)
            limbs.append(Trial(three, IN_ORDER[:3], codes < 6))
            for flips in (False, True):
                held = rng.choice(RECORDED_SETS, p=weights)
                held = held if rng.random() < spec.recorded_share else rng.permutation(held)
                some = summary_at(whole.signal[held], whole.beats, spec.summary_version)
                subsets.append(Trial(some, IN_ORDER[held], (codes % 2 == 0) | flips))
    return limbs, subsets


def _correlation_rivals(view: View, method: str, pattern: Correlations) -> Floats:
    observed = correlation.correlations(view.summary.signal, method)
    met = correlation.rank(observed, pattern, np.arange(2 * N_LEADS) % 2 == 0)[0]
    codes = np.vstack((IN_ORDER, met[(met != IN_ORDER).any(axis=1)]))
    return (
        -pattern.sharpness
        * correlation.deviations(observed, np.array(pattern.ideal), codes)[:, None]
    )
