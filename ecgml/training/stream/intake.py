"""Take raw samples in. The search for faults runs only where a quick look finds cause for it."""

from dataclasses import dataclass

import numpy as np

from ecgml.quality.evidence.faults import MIN_OVERFLOW_LEAP, RANGE_STEPS
from ecgml.quality.evidence.swings import MIN_STAY_S, RAIL_THICKNESS
from ecgml.training.stream.faults import FAULTS, Inspection, steps_inspected
from ecgml.training.stream.stream import TINY, Stream
from ecgml.training.stream.tensors import ROWS, Value, column, stacked

MAX_CHANGE = 1e12  # sums of their squares must fit a float32
WARY_STEPS = 2  # a step's faults also depend on the next one


@dataclass(frozen=True)
class Intake:
    changes: Value  # from sample to sample, and 0 across a gap
    faults: Value  # a row for each of FAULTS, and a column for each step recalled
    dead: Value  # at the model's rate: 1 in a gap or a flat line


def take_in(stream: Stream, samples: Value, n_changes: int) -> Intake:
    n_raw, step = stream.n_raw, stream.step
    raw = stream.slot((steps_inspected(stream) - 1) * n_raw)
    faults = stream.slot(stream.n_recalled - 1, len(FAULTS))
    dead = stream.slot(stream.width - step)
    signal = raw.past.op("Concat", samples, axis=2)
    latest = signal[-n_changes:]
    changes = latest - signal[-n_changes - 1 : -1]

    def inspected() -> list[Value]:
        found = Inspection(stream, signal)
        return [
            found.signal[n_raw:],
            found.changes(n_changes).clip(-MAX_CHANGE, MAX_CHANGE),
            found.shares(faults.past),
            dead.past.padded(0, step).op("Max", found.dead()),
        ]

    def as_it_is() -> list[Value]:
        limited = changes.clip(-MAX_CHANGE, MAX_CHANGE)
        return [signal[n_raw:], limited, faults.past.padded(0, 1), dead.past.padded(0, step)]

    calm_for = stream.slot(1)
    calm_for.next = (calm_for.past + 1.0) * _is_calm(stream, signal, latest, changes, n_changes)
    wary = calm_for.next.op("Min", stream.count - 1.0).op("ReduceMin") < float(WARY_STEPS)
    raw.next, *results = stream.graph.branch(wary, inspected, as_it_is)
    intake = Intake(*results)
    faults.next, dead.next = intake.faults[1:], intake.dead[step:]
    return intake


def _is_calm(stream: Stream, signal: Value, latest: Value, changes: Value, length: int) -> Value:
    """1 where the latest samples can hold no fault. A NaN fails the last test."""
    recent = signal[(RANGE_STEPS[0] - 1) * stream.n_raw :]
    top, bottom = recent.max(), recent.min()
    from_extremes = latest - stacked(top, bottom)
    distances = abs(stacked(from_extremes, from_extremes, changes, changes)) / (top - bottom)
    # For each row: how many samples are nearer than what.
    nearer, most = zip(
        *[(TINY, stream.shortest_plateau - 1)] * 2,
        *[(RAIL_THICKNESS, round(MIN_STAY_S * stream.fs) - 1)] * 2,
        (TINY, stream.n_raw - 1),
        (MIN_OVERFLOW_LEAP, length - 1),
        strict=True,
    )
    many: Value = (distances < column(nearer)).as_float().sum() > column(most)
    wanted = stream.graph.stored(np.arange(len(most))[:, None] == len(most) - 1)
    return many.equals(wanted).as_float().min(ROWS)
