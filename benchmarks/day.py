"""A day through the streaming graph, at a rate whose step is not half a second."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import ecgml
from benchmarks.common import Table, cpu_times_s, long_ecg
from ecgml.dsp.resample import resampler
from ecgml.evaluation.quality.streamed import streamed, whole_steps
from ecgml.quality.evidence.model import load_model
from ecgml.support.arrays import Floats
from ecgml.support.console import track
from ecgml.support.modelfile import open_model
from ecgml.training.stream.files import write_stream

FS, MODEL, TIMED_S = 125, "quality-small", 60


def run() -> Table:
    with tempfile.TemporaryDirectory() as folder:
        write_stream(load_model(MODEL), FS, Path(folder))
        graph = open_model(Path(folder, "quality.stream.onnx"))
    hour = whole_steps(graph, resampler(360, FS)(long_ecg(1))[None])
    # Every hour holds the same samples, so its beats must come at the same times within it.
    wanted_s = ecgml.assess(hour, MODEL, fs=FS).peak_times_s[5:-5]
    states: list[Floats | None] = [None]
    lags_ms = []
    for _ in track(range(24), "A day of streaming"):
        found = streamed(graph, hour, states[-1])
        states.append(found.state)
        times_s = found.beat_times_s()
        nearest_s = times_s[np.searchsorted((times_s[1:] + times_s[:-1]) / 2, wanted_s)]
        lags_ms.append(1000 * (nearest_s - wanted_s))
    minute = hour[:, : TIMED_S * FS]
    timed = cpu_times_s(
        {str(at): partial(streamed, graph, minute, states[at]) for at in (1, 24)}, 9
    )
    return [["At 125 Hz", "Median lag behind `assess`", "Beats within 10 ms", "Time of a step"]] + [
        [
            f"Hour {at}",
            f"{np.median(lags_ms[at - 1]):.2f} ms",
            f"{np.mean(np.abs(lags_ms[at - 1]) < 10):.2%}",
            f"{timed[str(at)] / timed['1']:.2f}",
        ]
        for at in (1, 24)
    ]
