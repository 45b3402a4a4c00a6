"""Where the time for an hour of one lead goes, and what int8 does to the network's."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Table, cpu_times_s, long_ecg
from benchmarks.peers import DETECTORS
from ecgml import Record
from ecgml.quality.evidence.frontend import filter_span, model_input
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import BLOCK_S, observe
from ecgml.quality.verdict.judge import judge
from ecgml.support.modelfile import open_model
from ecgml.training.app_files import save_graph
from ecgml.training.quality.mobile import quantised

FS = 360


def run() -> Table:
    hour = long_ecg(1)
    columns = [
        "Filters and scaling",
        "Network",
        "Faults, hum and peaks",
        "Rules",
        "Network in int8",
    ]
    table = [["Times sleepecg's whole time", *columns]]
    with tempfile.TemporaryDirectory() as folder:
        for name in ("quality", "quality-small"):
            work = _parts(name, Record(hour, FS), Path(folder, f"{name}.onnx"))
            times_s = cpu_times_s(work | {"peer": partial(DETECTORS["sleepecg"], hour, FS)}, 15)
            times_s["rest"] = times_s["evidence"] - times_s["front"] - times_s["network"]
            parts = ("front", "network", "rest", "rules", "int8")
            table.append([name, *(f"{times_s[one] / times_s['peer']:.2f}" for one in parts)])
    return table


def _parts(name: str, record: Record, int8_path: Path) -> dict[str, Callable[[], object]]:
    model = load_model(name)
    frontend, evidence = model.spec.frontend, observe(record, model)
    blocks = np.split(record.signal, round(record.duration_s / BLOCK_S), axis=1)
    save_graph(quantised(model.file.path, frontend), model.file, model.file.spec, int8_path)

    def front() -> list[np.ndarray]:
        return [model_input(filter_span(block, FS, frontend), frontend)[0] for block in blocks]

    inputs, int8 = front(), open_model(int8_path)
    return {
        "front": front,
        "network": lambda: [model.file.run(signal=one) for one in inputs],
        "int8": lambda: [int8.run(signal=one) for one in inputs],
        "evidence": partial(observe, record, model),
        "rules": partial(judge, evidence, model.spec),
    }
