"""What each split holds, shown before training. Taking it also checks every label."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ecgml.datasets.base import SPLITS, Dataset, Example
from ecgml.datasets.labels import grade_codes
from ecgml.datasets.twins import samples_digest
from ecgml.quality.grades import GRADES
from ecgml.support.console import log
from ecgml.training.caching import building, cache_folder, dataset_key

CENSUS_FORMAT_VERSION = 1  # part of each folder's name, as for the caches
MIN_PEOPLE = {"train": 5, "val": 2, "test": 2}
MIN_GRADE_MINUTES = {"train": 2.0, "val": 0.5, "test": 0.5}
_STEPS_PER_S = 10
_MINUTES = ("minutes", *reversed(GRADES))
_COLUMNS = ("people", "records", *_MINUTES, "good", "bad", "beats")


def show_census(datasets: Sequence[Dataset], root: Path, folded: bool = False) -> dict[str, str]:
    """Return a digest of each dataset's training and validation signals and labels.

    One fold of a cross-validation is meant to have few people, and gets no warning.
    """
    totals, digests = {split: Counter[str]() for split in SPLITS}, defaultdict[str, str](str)
    for dataset in datasets:
        counted = {split: _cached(dataset, split, root) for split in SPLITS}
        for split, found in counted.items():
            totals[split].update(found["counts"])
        digests[dataset.name] += counted["train"]["digest"] + counted["val"]["digest"]
    graded = any(total[grade] for total in totals.values() for grade in GRADES)
    columns = [
        name
        for name in _COLUMNS
        if name in _COLUMNS[:3]
        or (graded and name in GRADES)
        or any(t[name] for t in totals.values())
    ]
    log.info("Split%s", "".join(f"{name:>10}" for name in columns))
    for split, total in totals.items():
        cells = (f"{total[name]:10.{int(name in _MINUTES)}f}" for name in columns)
        log.info("%-5s%s", split, "".join(cells))
    for split, total in () if folded else totals.items():
        _warn_of_too_few(split, total, graded)
    return dict(digests)


def _warn_of_too_few(split: str, total: Counter[str], graded: bool) -> None:
    if total["people"] < MIN_PEOPLE[split]:
        log.warning(
            "Too few people in the %s split: %d. Add some, set their split in labels.csv, or "
            "cross-validate with --folds.",
            *(split, total["people"]),
        )
    rare = [grade for grade in GRADES if total[grade] < MIN_GRADE_MINUTES[split]]
    if graded and rare and total["people"]:
        log.warning(
            "Too few minutes graded %s in the %s split. Grade at least %g of each.",
            *(", ".join(rare), split, MIN_GRADE_MINUTES[split]),
        )


def _cached(dataset: Dataset, split: str, root: Path) -> dict[str, Any]:
    key = ["census", CENSUS_FORMAT_VERSION, dataset_key(dataset, split)]
    folder = cache_folder(root, dataset.name, split, key)
    if not folder.exists():
        counted = _count(dataset, split)
        with building(folder) as scratch:
            (scratch / "census.json").write_text(json.dumps(counted), "utf-8")
    return dict(json.loads((folder / "census.json").read_text("utf-8")))


def _count(dataset: Dataset, split: str) -> dict[str, Any]:
    counts, people, content = Counter[str](), set(), hashlib.sha256()
    for entry, example in dataset.examples(split):
        people.add(entry.person)
        counts.update(_counts(example))
        beats = None if example.beats is None else example.beats.tolist()
        labels = [example.record.fs, example.usable, beats, *map(astuple, example.stretches)]
        content.update((samples_digest(example) or b"") + json.dumps(labels).encode())
    return {"counts": {**counts, "people": len(people)}, "digest": content.hexdigest()[:16]}


def _counts(example: Example) -> dict[str, Any]:
    """Minutes of a grade are the mean over the leads."""
    duration_s = example.record.duration_s
    codes = grade_codes(example, _STEPS_PER_S, max(1, round(duration_s * _STEPS_PER_S)))
    return {
        "records": 1,
        "minutes": duration_s / 60,
        **{grade: np.mean(codes == code) * duration_s / 60 for code, grade in enumerate(GRADES)},
        "good": int(example.usable is True),
        "bad": int(example.usable is False),
        "beats": 0 if example.beats is None else len(example.beats),
    }
