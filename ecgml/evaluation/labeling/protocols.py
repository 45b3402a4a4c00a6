"""Label shuffled records, and name simulated swaps and wiring faults."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic.dataclasses import dataclass

from ecgml.datasets.base import Dataset
from ecgml.evaluation.held_out import held_out
from ecgml.evaluation.labeling import cases
from ecgml.evaluation.measures import Measures
from ecgml.evaluation.settings import EvaluationSettings
from ecgml.labeling.label import SETTLED_CONFIDENCE, Labeling, label_leads
from ecgml.labeling.model import load_model
from ecgml.labeling.placement import View
from ecgml.labeling.sets import RECORDED_SETS, RECORDED_WEIGHTS
from ecgml.labeling.summary import MAX_EXCERPT_S, Heard, TooLittleSignalError
from ecgml.labeling.swaps import SCORED, SWAPS
from ecgml.leads import STANDARD_LEADS
from ecgml.quality.evidence.model import load_model as load_quality_model
from ecgml.quality.evidence.observer import observe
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
# What Holters and MUSE files hold. Like the drawn subsets, they get no candidates and no flips.
SUBSETS = ("I II V1 V2 V3 V4 V5 V6", "II V1 V5", "V1 V2 V3 V4 V5 V6", "I II V2")
MARGIN_SHIFTS = np.arange(-2.0, 6.1, 0.5)

Part = Literal["leads", "subsets", "swaps", "faults"]
Marks = list[tuple[str, float]]


@dataclass(frozen=True, config=STRICT, kw_only=True)
class Settings(EvaluationSettings):
    methods: tuple[str, ...] = ("learned", "pearson")
    parts: tuple[Part, ...] = get_args(Part)


def evaluate(
    settings: Settings, model: ModelFile, datasets: Sequence[Dataset], measures: Measures
) -> None:
    scorer = _Scorer(settings, model)
    for dataset in datasets:
        for entry, example in held_out(dataset, settings.split, model):
            if record := example.twelve_leads():
                health = {True: ["healthy"], False: ["abnormal"], None: []}[example.healthy]
                source = [dataset.name] * (len(datasets) > 1)
                scorer.score(record, entry.person, ["all", *health, *source])
    for (group, name), rows in sorted(scorer.shares.items(), key=lambda item: item[0][0]):
        measures.add_mean(group, name, *zip(*rows, strict=True))
    if measures.rows:
        scorer.plot(Path(settings.output_dir))


def _marks(
    title: str, found: Labeling | None, truth: list[tuple[str, int]], confidence_too: bool
) -> Marks:
    """A refusal counts as a wrong answer."""
    answers = list(zip(found.leads, found.signs, strict=True)) if found else [None] * len(truth)
    right = [own == true for own, true in zip(answers, truth, strict=True)]
    marks: Marks = [("records right", all(right)), ("leads right", float(np.mean(right)))]
    if confidence_too:
        confident = found is not None and found.confidence >= SETTLED_CONFIDENCE
        marks += [("confidence 0.9 or more", confident)]
        marks += [("right when confident", all(right))] * confident
    return [(f"{title}: {name}", value) for name, value in marks]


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
        # A swap moves no beat, so the quality model hears each record once.
        quality = load_quality_model()
        heard = Heard.of(observe(Record(record.signal, record.fs), quality), quality.spec)
        once = heard if record.duration_s <= MAX_EXCERPT_S else None
        shown = [group for group in groups if group in ("all", "healthy", "abnormal")]
        parts = {
            "leads": partial(self._label, record, shown),
            "subsets": partial(self._label_subsets, record),
            "swaps": partial(self._place, record, once, shown),
            "faults": partial(self._find_faults, record, once),
        }
        marks = [mark for part in self.settings.parts for mark in parts[part]()]
        for group in groups:
            for name, value in marks:
                self.shares[group, name].append((person, value))

    def _label(self, record: Record, groups: list[str]) -> Marks:
        marks: Marks = []
        for trial, (leads, flips, apart) in TRIALS.items():
            mixed, truth = cases.shuffled(record, leads, flips, apart, self.rng)
            for method in self.settings.methods if not apart else self.settings.methods[:1]:
                title = trial if method == "learned" else f"{trial}, by {method}"
                found = self._found(mixed, leads, flips, align=apart, method=method)
                marks += _marks(title, found, truth, method == "learned")
                if found and title == "12 leads, any polarity":
                    pairs = list(zip((name for name, _ in truth), found.leads, strict=True))
                    for group in groups:
                        self.confusions["leads"][group].update(pairs)
        return marks

    def _label_subsets(self, record: Record) -> Marks:
        recorded = self.rng.choice(RECORDED_SETS, p=RECORDED_WEIGHTS / RECORDED_WEIGHTS.sum())
        while ((unusual := self.rng.permutation(recorded)) == RECORDED_SETS).all(axis=1).any():
            pass
        trials: list[tuple[tuple[str, ...], list[str]]]
        trials = [((names, "the four subsets"), names.split()) for names in SUBSETS]
        for title, held in (("any set that devices record", recorded), ("any other set", unusual)):
            trials.append(((title,), list(compress(STANDARD_LEADS, held))))
        marks: Marks = []
        for titles, leads in trials:
            mixed, truth = cases.shuffled(record, tuple(leads), False, False, self.rng)
            found = self._found(mixed, None, False)
            marks += [mark for title in titles for mark in _marks(title, found, truth, True)]
        return marks

    def _found(self, record: Record, *given: Any, **named: Any) -> Labeling | None:
        try:
            return label_leads(record, *given, **named, model=self.model.file.path)
        except TooLittleSignalError:
            return None

    def _find_faults(self, record: Record, heard: Heard | None) -> Marks:
        def faults(one: Record) -> list[str]:
            try:
                return [fault.words for fault in View(self.model, one, heard).faults]
            except TooLittleSignalError:
                return []

        marks: Marks = [("false wiring faults", bool(faults(record)))]
        for fault in cases.FAULTS:
            spoiled, words = cases.with_fault(record, fault, self.rng)
            marks.append((f"{fault} found", any(words in one for one in faults(spoiled))))
        return marks

    def _place(self, record: Record, heard: Heard | None, groups: list[str]) -> Marks:
        marks: Marks = []
        margins = self.model.spec.margins
        for swap in (None, *SCORED):
            kind = "chest swaps" if swap and SWAPS[swap].kind == "chest" else swap
            try:
                view = View(self.model, cases.miswired(record, swap) if swap else record, heard)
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
        for name, classes in (("leads", STANDARD_LEADS), ("swaps", ["none", *SCORED])):
            if self.confusions[name]:
                save_confusion(self.confusions[name], classes, folder / f"confusion_{name}.png")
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
