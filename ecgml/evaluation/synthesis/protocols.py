"""Hide leads, derive them, and correlate them with the real ones between 0.5 and 40 Hz."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from pydantic.dataclasses import dataclass

from ecgml.datasets.base import Dataset
from ecgml.dsp.cleaning import clean
from ecgml.evaluation.held_out import held_out
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.settings import EvaluationSettings
from ecgml.leads import INDEPENDENT_LEADS, STANDARD_LEADS, standard_indices
from ecgml.record import Record
from ecgml.report.charts import save_figure
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelFile
from ecgml.support.schema import STRICT
from ecgml.synthesis.complete import synthesize

SHOWN_S = 2.5


@dataclass(frozen=True, config=STRICT, kw_only=True)
class Settings(EvaluationSettings):
    subsets: tuple[tuple[str, ...], ...] = (("I", "II"), ("I", "II", "V2"), ("I",))
    apart: tuple[str, ...] = ()  # datasets that do not count towards "all"


def evaluate(
    settings: Settings, model: ModelFile, datasets: Sequence[Dataset], measures: Measures
) -> None:
    scores: dict[tuple[str, str], list[tuple[str, float]]] = defaultdict(list)
    worst: list[tuple[float, str, Floats, Floats]] = []
    for dataset in datasets:
        groups = [dataset.name] if dataset.name in settings.apart else ["all", dataset.name]
        for entry, example in held_out(dataset, settings.split, model):
            if (record := example.twelve_leads()) is None:
                continue
            truth = clean(record, "band").signal
            for subset in settings.subsets:
                given = Record(
                    record.signal[standard_indices(subset)], record.fs, subset, unit=record.unit
                )
                found = clean(synthesize(given, model=model.path), "band").signal
                hidden = standard_indices(
                    [name for name in INDEPENDENT_LEADS if name not in subset]
                )
                likeness = float(np.mean([_correlation(truth[row], found[row]) for row in hidden]))
                for group in groups:
                    scores[group, f"mean r of the other leads from {' '.join(subset)}"].append(
                        (entry.person, likeness)
                    )
                if subset == settings.subsets[0]:
                    shown = slice(round(record.fs), round((1 + SHOWN_S) * record.fs))
                    worst.append(
                        (
                            likeness,
                            f"{dataset.name}/{entry.name}",
                            truth[6:, shown],
                            found[6:, shown],
                        )
                    )
                    worst = sorted(worst, key=lambda case: case[0])[: settings.worst_cases]
    for (group, name), rows in sorted(scores.items()):
        measures.add_mean(group, name, *zip(*rows, strict=True))
    if worst:
        _plot(worst, Path(settings.output_dir, "worst_synthesis.png"))


def _correlation(truth: Floats, found: Floats) -> float:
    known = ~np.isnan(truth + found)
    varying = known.any() and truth[known].std() > 0 and found[known].std() > 0
    return float(np.corrcoef(truth[known], found[known])[0, 1]) if varying else 0.0


def _plot(cases: list[tuple[float, str, Floats, Floats]], path: Path) -> None:
    figure = Figure((14, 0.5 + 1.4 * len(cases)), layout="constrained")
    for row, (likeness, title, truth, found) in zip(
        figure.subplots(len(cases), 6, squeeze=False, sharey="row"), cases, strict=True
    ):
        for axes, name, real, derived in zip(row, STANDARD_LEADS[6:], truth, found, strict=True):
            axes.plot(real, "k", derived, "C1", linewidth=0.7)
            axes.set(xticks=[])
            axes.set_title(
                f"{title}, r {likeness:.2f}: V1" if name == "V1" else name, size=8, parse_math=False
            )
    figure.suptitle("Measured (black) and derived (orange), mV")
    save_figure(figure, path)
