"""Label shuffled records and name simulated swaps, through the public functions."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic.dataclasses import dataclass

from ecgml.datasets.base import Dataset
from ecgml.evaluation.held_out import held_out
from ecgml.evaluation.labeling import cases
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.settings import EvaluationSettings
from ecgml.labeling.label import label_leads
from ecgml.labeling.model import load_model
from ecgml.labeling.placement import View
from ecgml.labeling.summary import TooLittleSignalError
from ecgml.labeling.swaps import SCORED, SWAPS
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record
from ecgml.report.charts import save_confusion, save_curves
from ecgml.support.modelfile import ModelFile
from ecgml.support.schema import STRICT

# Name -> leads, random polarity, separate sensors.
TRIALS = {
    "12 leads": (STANDARD_LEADS, False, False),
    "12 leads, any polarity": (STANDARD_LEADS, True, False),
    "I II III, any polarity": (STANDARD_LEADS[:3], True, False),
    "12 separate sensors": (STANDARD_LEADS, True, True),
}
MARGIN_SHIFTS = np.arange(-2.0, 6.1, 0.5)


@dataclass(frozen=True, config=STRICT, kw_only=True)
class Settings(EvaluationSettings):
    methods: tuple[str, ...] = ("learned", "pearson")


def evaluate(
    settings: Settings, model: ModelFile, datasets: Sequence[Dataset], measures: Measures
) -> None:
    scorer = _Scorer(settings, model)
    for dataset in datasets:
        for entry, example in held_out(dataset, settings.split, model):
            if record := example.twelve_leads():
                health = {True: ["healthy"], False: ["abnormal"], None: []}[example.healthy]
                scorer.score(record, entry.person, ["all", *health])
    for (group, name), rows in sorted(scorer.shares.items(), key=lambda item: item[0][0]):
        measures.add_mean(group, name, *zip(*rows, strict=True))
    if measures.rows:
        scorer.plot(Path(settings.output_dir))


class _Scorer:
    def __init__(self, settings: Settings, model: ModelFile) -> None:
        self.settings, self.model = settings, load_model(model.path)
        self.rng = np.random.default_rng(settings.seed)
        self.shares: dict[tuple[str, str], list[tuple[str, float]]] = defaultdict(list)
        self.confusions: dict[str, dict[str, Counter[tuple[str, str]]]] = defaultdict(
            lambda: defaultdict(Counter)
        )
        self.trade_off: dict[str, list[list[bool]]] = defaultdict(list)

    def score(self, record: Record, person: str, groups: list[str]) -> None:
        marks = self._label(record, groups) + self._place(record, groups)
        for group in groups:
            for name, value in marks:
                self.shares[group, name].append((person, value))

    def _label(self, record: Record, groups: list[str]) -> list[tuple[str, float]]:
        """A refusal counts as a wrong answer."""
        marks: list[tuple[str, float]] = []
        for trial, (leads, flips, apart) in TRIALS.items():
            mixed, truth = cases.shuffled(record, leads, flips, apart, self.rng)
            for method in self.settings.methods if not apart else self.settings.methods[:1]:
                title = trial if method == "learned" else f"{trial}, by {method}"
                try:
                    found = label_leads(
                        mixed, leads, flips, align=apart, method=method, model=self.model.file.path
                    )
                except TooLittleSignalError:
                    marks += [(f"{title}: records right", 0), (f"{title}: leads right", 0)]
                    continue
                right = [
                    own == true
                    for own, true in zip(
                        zip(found.leads, found.signs, strict=True), truth, strict=True
                    )
                ]
                marks += [
                    (f"{title}: records right", all(right)),
                    (f"{title}: leads right", float(np.mean(right))),
                ]
                if method == "learned":
                    marks.append((f"{title}: confidence 0.9 or more", found.confidence >= 0.9))
                    marks += [(f"{title}: right when confident", all(right))] * (
                        found.confidence >= 0.9
                    )
                for group in groups if title == "12 leads, any polarity" else ():
                    self.confusions["leads"][group].update(
                        zip((name for name, _ in truth), found.leads, strict=True)
                    )
        return marks

    def _place(self, record: Record, groups: list[str]) -> list[tuple[str, float]]:
        marks: list[tuple[str, float]] = []
        margins = self.model.spec.margins
        for swap in (None, *SCORED):
            kind = "chest swaps" if swap and SWAPS[swap].kind == "chest" else swap
            try:
                view = View(self.model, cases.miswired(record, swap) if swap else record)
            except TooLittleSignalError:
                marks.append((f"{kind} named" if swap else "false alarms", False))
                continue
            ruled = view.by_rule()
            for setting, suffix in (("default", ""), ("strict", ", strict")):
                named = (ruled or view.by_model(margins[setting])).swap
                marks.append(
                    (f"{kind} named{suffix}", named == swap)
                    if swap
                    else (f"false alarms{suffix}", named is not None)
                )
                for group in groups if not suffix else ():
                    self.confusions["swaps"][group][swap or "none", named or "none"] += 1
            shifted = (
                {key: value + shift for key, value in margins["default"].items()}
                for shift in MARGIN_SHIFTS
            )
            self.trade_off[kind or "none"].append(
                [(ruled or view.by_model(one)).swap == swap for one in shifted]
            )
        return marks

    def plot(self, folder: Path) -> None:
        save_confusion(self.confusions["leads"], STANDARD_LEADS, folder / "confusion_leads.png")
        save_confusion(self.confusions["swaps"], ["none", *SCORED], folder / "confusion_swaps.png")
        right = {kind: np.mean(rows, axis=0) for kind, rows in self.trade_off.items()}
        if "none" in right:
            shown = ("LA-RA", "RA-LL", "LA-LL", "chest swaps")
            curves = {kind: ((1 - right["none"]).tolist(), right[kind].tolist()) for kind in shown}
            save_curves(
                {"As the alarm margins move": curves},
                "false alarms",
                "swaps named",
                folder / "trade_off.png",
                "o-",
            )
