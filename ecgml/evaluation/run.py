"""Evaluate a model from a config, compare it with others, and write the results."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ecgml import __version__
from ecgml.datasets import open_datasets
from ecgml.datasets.base import Dataset
from ecgml.errors import InputError
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.page import evaluation_page
from ecgml.evaluation.quality.peers import Peer
from ecgml.evaluation.results import Evaluation, as_markdown
from ecgml.evaluation.settings import EvaluationSettings
from ecgml.support.aliases import main_name
from ecgml.support.atomic import atomic_path, write_text
from ecgml.support.console import log
from ecgml.support.modelfile import ModelFile, ModelPath, open_model
from ecgml.support.schema import as_plain, validated

RESULTS_FORMAT_VERSION = 1
# Each has a module `protocols`, with `Settings` and `evaluate`.
_TASKS = ("quality", "labeling", "synthesis", "measuring")
_SPLIT_NOTES = {
    "test": "On the test people.",
    "val": "On the validation people, who also set a model's thresholds: do not report on them.",
    "all": "On all people. If some of them set a model's thresholds, do not report on them.",
}
_DATA_NOTES = {
    "synthetic": "synthetic: simulated noise, and waves that are no ECG. Lower is better.",
    "synthetic body": "synthetic body: simulated signals of the body that are no ECG.",
    "never trained": "never trained: a kind of such signal that no model has learnt from.",
    "synthetic rhythms": "synthetic rhythms: simulated dangers. Kept means usable or for review.",
}

Entrant = ModelPath | Peer


@dataclass(frozen=True)
class Fold:
    model: Entrant
    datasets: Sequence[Dataset]


def evaluation_settings(config: Mapping[str, Any], source: object) -> EvaluationSettings:
    task = config.get("task")
    if main_name(str(task)) not in _TASKS:
        raise InputError(f"{source}: task is {task!r}. Set it to one of {', '.join(_TASKS)}.")
    settings: EvaluationSettings = validated(_protocols(str(task)).Settings, config, source)
    return settings


def evaluate(
    settings: EvaluationSettings, model: Entrant, against: Mapping[str, Entrant] | None = None
) -> Evaluation:
    """`against` has other models by their names."""
    for one in (model, *(against or {}).values()):
        opened(one, settings.task)  # before the long work
    if settings.split != "test":
        log.warning("Validation records set this model's thresholds: do not report on them.")
    return evaluate_folds(settings, [Fold(model, open_datasets(settings.data))], against or {})


def evaluate_folds(
    settings: EvaluationSettings, folds: Sequence[Fold], against: Mapping[str, Entrant]
) -> Evaluation:
    """Nothing is written until every model has been scored."""
    with tempfile.TemporaryDirectory() as scratch:
        plots = {name: Path(scratch, str(at)) for at, name in enumerate([settings.model, *against])}
        own = _scored(replace(settings, output_dir=str(plots[settings.model])), folds)
        differences = {}
        for name, other in against.items():
            log.info("Scoring %s on the same records.", name)
            quiet = replace(settings, output_dir=str(plots[name]), worst_cases=0)
            theirs = _scored(quiet, [replace(fold, model=other) for fold in folds])
            differences[name] = own.minus(theirs)
        evaluation = Evaluation(settings.model, own.rows, differences, Path(settings.output_dir))
        _write(evaluation, settings, folds, plots)
    return evaluation


def opened(model: Entrant, task: str) -> ModelFile | Peer:
    if not isinstance(model, Peer):
        return open_model(model, task)
    if task != "quality":
        raise InputError(f"A function cannot stand for a {task} model. Use evaluate_quality.")
    return model


def _scored(settings: EvaluationSettings, folds: Sequence[Fold]) -> Measures:
    measures, protocols = Measures(settings.resamples, settings.seed), _protocols(settings.task)
    parts = [(opened(fold.model, settings.task), fold.datasets) for fold in folds]
    if isinstance(model := parts[0][0], Peer):
        protocols.evaluate_peer(settings, model, _all_datasets(folds), measures)
    elif len(parts) > 1:
        protocols.evaluate_folds(settings, parts, measures)
    else:
        protocols.evaluate(settings, *parts[0], measures)
    if not measures.rows:
        needs = (
            f" by {model.name}, which needs labels of its kind" if isinstance(model, Peer) else ""
        )
        raise InputError(
            f"No record of the {settings.split} split could be scored{needs}. "
            "Check data.names, or use --split=all if the model has seen none of them."
        )
    return measures


def _write(
    evaluation: Evaluation,
    settings: EvaluationSettings,
    folds: Sequence[Fold],
    plots: Mapping[str, Path],
) -> None:
    folder, model = evaluation.folder, opened(folds[0].model, settings.task)
    skipped: dict[str, dict[str, str]] = {}
    copies: dict[str, dict[str, str]] = {}
    for dataset in _all_datasets(folds):
        for found, own in ((skipped, dataset.skipped), (copies, dataset.copies)):
            if own:
                found.setdefault(dataset.name, {}).update(own)
    results = {
        "format_version": RESULTS_FORMAT_VERSION,
        "ecgml_version": __version__,
        "model_sha256": model.sha256 if isinstance(model, ModelFile) and len(folds) == 1 else None,
        "config": as_plain(settings),
        "folds": len(folds),
        "measures": [asdict(row) for row in evaluation.measures],
        "against": {name: [*map(asdict, rows)] for name, rows in evaluation.against.items()},
        "skipped": skipped,
        "copies": copies,
    }
    write_text(folder / "results.json", json.dumps(results, indent=2) + "\n")
    write_text(folder / "results.md", as_markdown(evaluation))
    scored = {row.dataset for row in evaluation.measures}
    notes = [
        _SPLIT_NOTES[settings.split] if len(folds) == 1 else f"Pooled over {len(folds)} folds.",
        f"Intervals are from {settings.resamples} resamples of people, and too narrow with few.",
        *(note for name, note in _DATA_NOTES.items() if name in scored),
        *(f"{name}: {len(own)} unreadable record(s) left out." for name, own in skipped.items()),
        *(f"{name}: {len(own)} record(s) left out as copies." for name, own in copies.items()),
    ]
    write_text(folder / "results.html", evaluation_page(evaluation, plots, notes))
    for plot in plots[settings.model].glob("*.png"):
        with atomic_path(folder / plot.name) as target:
            target.write_bytes(plot.read_bytes())


def _all_datasets(folds: Sequence[Fold]) -> list[Dataset]:
    return [dataset for fold in folds for dataset in fold.datasets]


def _protocols(task: str) -> Any:
    return import_module(f"ecgml.evaluation.{main_name(task)}.protocols")
