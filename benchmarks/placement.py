"""`placement.onnx` against `check_placement`: test records, untouched and with one swap each."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import ecgml
from benchmarks.common import Table, cpu_times_s, examples
from ecgml.evaluation.labeling.cases import every_wiring
from ecgml.record import Record
from ecgml.support.modelfile import ModelFile, open_model
from ecgml.training.labeling.mobile import write_placement

FILES = ("placement.onnx", "placement.int8.onnx")


def run() -> Table:
    same: dict[str, list[list[bool]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for at, record in enumerate(_records()):
            graphs = _graphs(record.fs, Path(scratch))
            wirings = list(every_wiring(record, np.random.default_rng(at)).items())
            for swap, wired in (wirings[0], wirings[1 + at % (len(wirings) - 1)]):
                expected = ecgml.check_placement(wired).swap
                kind = "With a swap" if swap else "Untouched"
                same[kind].append([_swap(graph, wired) == expected for graph in graphs])
        table = [["", *FILES]] + [
            [
                f"{kind}, same answer of {len(rows)}",
                *(f"{one:.1%}" for one in np.mean(rows, axis=0)),
            ]
            for kind, rows in same.items()
        ]
        record = next(examples("ludb")).record
        graphs = _graphs(record.fs, Path(scratch))
        work = {graph.path.name: partial(_swap, graph, record) for graph in graphs}
        times_s = cpu_times_s({**work, "python": partial(ecgml.check_placement, record)}, 10)
        ratios = (f"{times_s[name] / times_s['python']:.2f}" for name in FILES)
        sizes = (f"{graph.path.stat().st_size / 1000:.0f} kB" for graph in graphs)
        return [*table, ["CPU against `check_placement`", *ratios], ["File at 500 Hz", *sizes]]


def _records() -> Iterator[Record]:
    for name in ("ptbxl", "chapman", "ludb", "samitrop"):
        yield from filter(None, (example.twelve_leads() for example in examples(name)))


def _graphs(fs: float, scratch: Path) -> list[ModelFile]:
    if not (folder := scratch / f"{fs:g}").exists():
        folder.mkdir()
        write_placement(open_model("labeling"), fs, folder)
    return [open_model(folder / name) for name in FILES]


def _swap(graph: ModelFile, record: Record) -> str | None:
    name: str | None = graph.spec["names"][graph.run(samples=record.signal)["swap"][0]]
    return name
