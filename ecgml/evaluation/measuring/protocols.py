"""Compare `measure` with cardiologists' marks, lead by lead and beat by beat."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecgml.datasets.base import Dataset
from ecgml.evaluation.held_out import held_out
from ecgml.evaluation.matching import TOLERANCE_S, match_beats
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.measuring.variability import VariabilityScores
from ecgml.evaluation.settings import EvaluationSettings
from ecgml.measuring.measure import measure
from ecgml.measuring.model import WaveModel
from ecgml.measuring.results import Waves
from ecgml.report.charts import save_figure
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelFile

Settings = EvaluationSettings
Marks = Mapping[str, Floats]


def evaluate(
    settings: Settings, model: ModelFile, datasets: Sequence[Dataset], measures: Measures
) -> None:
    worst: list[tuple[int, str, Floats, Waves, Marks]] = []
    for dataset in datasets:
        counts: dict[str, list[tuple[str, tuple[int, int, int]]]] = defaultdict(list)
        errors: dict[str, list[tuple[str, float]]] = defaultdict(list)
        variability = VariabilityScores(WaveModel(model.path))
        for entry, example in held_out(dataset, settings.split, model):
            variability.add(entry.person, example)
            record, cases = example.record, []
            for index, lead in enumerate(
                measure(record, model=model.path).leads if example.waves else ()
            ):
                marks = example.waves.get(lead.name or "")
                if not marks or len(marks["QRS"]) < 2:
                    continue
                found = {
                    wave: peak_counts(lead.waves[f"{wave.lower()}_peak"], marks, wave, record.fs)
                    for wave in "PT"
                }
                for wave, own in found.items():
                    counts[f"{wave} peak F1"].append((entry.person, own))
                for name, error_ms in _span_errors_ms(lead.waves, marks, record.fs):
                    errors[f"{name}, mean absolute error in ms"].append((entry.person, error_ms))
                wrong = sum(own[1] + own[2] for own in found.values())
                cases.append(
                    (
                        wrong,
                        f"{dataset.name}/{entry.name} {lead.name}",
                        record.signal[index],
                        lead.waves,
                        marks,
                    )
                )
            worst += sorted(cases, key=lambda case: -case[0])[:1]
            worst = sorted(worst, key=lambda case: -case[0])[: settings.worst_cases]
        for name, rows in counts.items():
            measures.add_f1(dataset.name, name, *zip(*rows, strict=True))
        for name, values in errors.items():
            measures.add_mean(dataset.name, name, *zip(*values, strict=True))
        variability.report(dataset.name, measures)
    if worst:
        _plot(worst, Path(settings.output_dir, "worst_waves.png"))


def peak_counts(found: Floats, marks: Marks, wave: str, fs: float) -> tuple[int, int, int]:
    """Only between the first and the last marked QRS, since the rest is not annotated."""
    first, last = marks["QRS"][[0, -1], 1]
    found, truth = (one[(one > first) & (one < last)] for one in (found, marks[wave][:, 1]))
    return match_beats(found.astype(int), truth.astype(int), fs).counts


def _span_errors_ms(waves: Waves, marks: Marks, fs: float) -> list[tuple[str, float]]:
    errors, following = [], np.append(marks["QRS"][1:, 1], np.inf)
    for (onset, peak, offset), next_peak in zip(marks["QRS"], following, strict=True):
        away = np.nan_to_num(np.abs((waves.qrs_onset + waves.qrs_offset) / 2 - peak), nan=np.inf)
        if away.min(initial=np.inf) > TOLERANCE_S * fs:
            continue
        beat = away.argmin()
        ends = marks["T"][
            (marks["T"][:, 1] > peak) & (marks["T"][:, 1] < min(next_peak, peak + 0.8 * fs)), 2
        ]
        errors.append(
            ("QRS duration", waves.qrs_offset[beat] - waves.qrs_onset[beat] - (offset - onset))
        )
        errors += [
            ("QT", waves.t_offset[beat] - waves.qrs_onset[beat] - (end - onset)) for end in ends[:1]
        ]
    return [(name, abs(error) * 1000 / fs) for name, error in errors if np.isfinite(error)]


def _plot(cases: list[tuple[int, str, Floats, Waves, Marks]], path: Path) -> None:
    figure = Figure((14, 0.5 + 1.5 * len(cases)), layout="constrained")
    for axes, (wrong, title, signal, waves, marks) in zip(
        figure.subplots(len(cases), squeeze=False)[:, 0], cases, strict=True
    ):
        axes.plot(signal, "k", linewidth=0.6)
        for colour, wave in enumerate(marks):
            found = zip(
                waves[f"{wave.lower()}_onset"], waves[f"{wave.lower()}_offset"], strict=True
            )
            for spans, heights in ((found, (0.5, 1)), (marks[wave][:, ::2], (0, 0.5))):
                for onset, offset in spans:
                    if np.isfinite(onset + offset):
                        axes.axvspan(onset, offset, *heights, color=f"C{colour}", alpha=0.3, lw=0)
        axes.set_title(f"{title}: {wrong} wrong", loc="left", size=9, parse_math=False)
    figure.suptitle("P (blue), QRS (orange) and T (green): found above, marked below")
    save_figure(figure, path)
