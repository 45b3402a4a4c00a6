"""Correlation of each filter's output with the clean signal between 0.5 and 40 Hz.

The first five minutes of each mitdb test record get test-split noise at 6 dB.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import Table, examples
from ecgml import Record
from ecgml.dsp.cleaning import FILTERS, clean
from ecgml.evaluation.quality.cases import with_noise
from ecgml.quality.denoise import denoise

SAMPLES = 5 * 60 * 360


def run() -> Table:
    noises = {example.category or "": example.record for example in examples("nstdb")}
    noises["60 Hz hum"] = Record(np.sin(2 * np.pi * 60.02 * np.arange(SAMPLES) / 360), 360)
    methods: dict[str, Callable[[Record], Record]] = {"none": lambda record: record}
    methods |= {name: partial(clean, method=name) for name in FILTERS} | {"denoise": denoise}
    scores = []
    for example in examples("mitdb"):
        assert example.beats is not None
        short = Record(example.record.signal[0, :SAMPLES], example.record.fs)
        example = replace(example, record=short, beats=example.beats[example.beats < SAMPLES])
        truth, inputs = (
            clean(short).signal[0],
            [short, *(with_noise(example, one, 6) for one in noises.values())],
        )
        scores.append(
            [
                [np.corrcoef(truth, method(one).signal[0])[0, 1] for one in inputs]
                for method in methods.values()
            ]
        )
    rows = zip(methods, np.mean(scores, axis=0), strict=True)
    return [["Filter", "No noise", *noises]] + [
        [name, *(f"{r:.3f}" for r in row)] for name, row in rows
    ]
