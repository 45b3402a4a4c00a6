"""After fine-tuning: is the new model better than its parent, and has it forgotten anything?"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ecgml.datasets.base import Dataset
from ecgml.errors import InputError
from ecgml.evaluation.measures import Difference
from ecgml.evaluation.quality.dangers import PAUSES_KEPT, VENTRICULAR_KEPT
from ecgml.evaluation.quality.sheet import GRADE_ACCURACY, Settings
from ecgml.evaluation.run import Fold, evaluate_folds
from ecgml.support.console import log
from ecgml.training.quality.settings import QualitySettings

# Measure -> 1 where more is better, and by how much it must fall to count as worse.
_ON_LABELS = dict.fromkeys((GRADE_ACCURACY, "accuracy", "R-peak F1, first lead"), (1, 0.005))
_ON_DANGERS = {VENTRICULAR_KEPT: (1, 0.0), PAUSES_KEPT: (1, 0.0), "not ECG: valid": (-1, 0.0)}
# Keeping every dangerous rhythm is meant to cost some reviews.
_ON_DANGERS["not ECG: needs review"] = (-1, 0.15)
_WATCHED = _ON_LABELS | _ON_DANGERS


def compare_with_parent(
    settings: QualitySettings, model: Path, datasets: Sequence[Dataset]
) -> None:
    scoring = Settings(
        task="quality",
        model=str(model),
        output_dir=str(model.parent / "comparison"),
        data=settings.data,
        split="val",
        worst_cases=4,
        synthetic_junk=settings.comparison.junk,
        synthetic_rhythms=settings.comparison.rhythms,
    )
    parent = str(settings.start_from)
    try:
        evaluation = evaluate_folds(scoring, [Fold(model, datasets)], {parent: parent})
    except InputError as error:
        log.warning("The model could not be compared with its parent: %s", error)
        return
    rows = [row for row in evaluation.against[parent] if row.name in _WATCHED]
    rows = [row for row in rows if row.value is not None]
    log.info("%-52s%8s%8s", "On validation people and simulated dangers", "parent", "new")
    for row in rows:
        mark = {1: "better", 0: "", -1: "WORSE"}[_change(row)]
        log.info("%-52s%8.3f%8.3f  %s", _title(row), row.other, row.own, mark)
    counts = {(row.dataset, row.name): row.count for row in evaluation.measures}
    _conclude(rows, counts, evaluation.folder / "results.html")


def _conclude(
    rows: Sequence[Difference], counts: Mapping[tuple[str, str], int], page: Path
) -> None:
    better = any(_change(row) > 0 for row in rows if row.name in _ON_LABELS)
    if worse := [_told(row, counts[row.dataset, row.name]) for row in rows if _change(row) < 0]:
        log.warning(
            "The new model is %sworse than its parent in: %s. See %s before you use it.",
            *("better on your labels, but " * better, "; ".join(worse), page),
        )
    elif not any(row.name in _ON_LABELS for row in rows):
        log.warning(
            "No validation record has labels, so nothing shows that the new model is better."
        )
    elif better:
        log.info("The new model is better than its parent here. Confirm it on the test people.")
    else:
        log.info("The new model is as good as its parent, and no better. See %s.", page)


def _change(row: Difference) -> int:
    direction, margin = _WATCHED[row.name]
    gain = direction * (row.value or 0.0)
    return (gain > margin + 1e-9) - (gain < -margin - 1e-9)


def _title(row: Difference) -> str:
    return f"{row.dataset}, {row.name}"


def _told(row: Difference, count: int) -> str:
    """With counts where they are of simulated examples, so that one stray case shows as that."""
    if row.name in _ON_LABELS or not row.dataset.startswith(("synthetic", "never trained")):
        return _title(row)
    now, before = (round((share or 0) * count) for share in (row.own, row.other))
    return f"{_title(row)} ({now} of {count}, against {before})"
