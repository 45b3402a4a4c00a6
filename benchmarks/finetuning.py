"""Fine-tune a model on an hour from each stand-in device, and score other people."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np

import ecgml
from benchmarks import stand_in
from benchmarks.common import Table, examples, python
from ecgml.evaluation.quality import cases
from ecgml.evaluation.quality.sheet import GRADE_ACCURACY
from ecgml.support.arrays import Bools

HEADER = ["Stand-in", "Parent", "Fine-tuned", "Difference", "Kept", "Slowed", "CPU minutes"]
# Played slower, an episode is seldom flagged, and is kept only if it counts as usable.
SPEEDS = ((1.0,), (0.8, 0.7, 0.6, 0.5))


def run() -> Table:
    shutil.rmtree(home := Path("runs/finetuning"), ignore_errors=True)
    stand_in.write_folder(new := home / "patch/data", stand_in.patch)
    stand_in.write_folder(same := home / "as_recorded/data", stand_in.as_recorded)
    fitting = str(same.parent / "model.onnx")
    return [
        HEADER,
        ["A new device", *_figures(new, "quality", new.parent)],
        ["As recorded", *_figures(same, "quality", same.parent)],
        ["The same, from that fine-tuned model", *_figures(same, fitting, home / "again")],
    ]


def _figures(data: Path, parent: str, folder: Path) -> list[str]:
    names, model = [f"folder:{data}"], str(folder / "model.onnx")
    keys = {"data.names": names, "start_from": parent, "output_dir": folder}
    keys["cache_dir"] = folder / "cache"
    overrides = (f"{key}={value}" for key, value in keys.items())
    training = python("-m", "ecgml", "train", "--config", "finetune", *overrides)
    scoring = {"task": "quality", "data": {"names": names}, "output_dir": folder / "test"}
    found = ecgml.evaluate(scoring, model=model, against=parent).against[parent]
    grades = next(row for row in found if row.name == GRADE_ACCURACY)
    return [
        f"{grades.other:.3f}",
        f"{grades.own:.3f}",
        f"{grades.value:+.3f} ({grades.low:+.3f} to {grades.high:+.3f})",
        *(_still_kept(parent, model, speeds) for speeds in SPEEDS),
        f"{training.cpu_s / 60:.1f}",
    ]


def _still_kept(parent: str, model: str, speeds: tuple[float, ...]) -> str:
    before = _kept(parent, speeds)
    return f"{np.sum(before & _kept(model, speeds))} of {before.sum()}"


@cache
def _kept(model: str, speeds: tuple[float, ...]) -> Bools:
    """For each lead of each ventricular episode of the test people."""
    results = (
        ecgml.assess(ecgml.Record(lead, round(part.fs * speed)), model)
        for name in ("vfdb", "cudb")
        for example in examples(name)
        for _, part in cases.ventricular_episodes(example)
        for lead in part.signal
        for speed in speeds
    )
    return np.array([one.valid or one.needs_review for one in results])
