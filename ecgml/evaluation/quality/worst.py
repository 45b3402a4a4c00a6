"""Keep the worst cases of each kind, and plot them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecgml.quality.results import Assessment
from ecgml.record import Record
from ecgml.report.charts import save_figure
from ecgml.report.summary import headline
from ecgml.report.trace import add_key, draw_lead
from ecgml.support.arrays import Ints

SHOWN_S = 20.0


@dataclass(frozen=True)
class _Case:
    badness: float
    title: str
    record: Record
    result: Assessment
    truth: Ints | None
    errors: Ints | None


class WorstCases:
    def __init__(self, count: int) -> None:
        self.count = count
        self.kinds: dict[str, list[_Case]] = defaultdict(list)

    def offer(
        self,
        kind: str,
        badness: float,
        title: str,
        record: Record,
        result: Assessment,
        truth: Ints | None = None,
        errors: Ints | None = None,
    ) -> None:
        cases = [*self.kinds[kind], _Case(badness, title, record, result, truth, errors)]
        self.kinds[kind] = sorted(cases, key=lambda case: -case.badness)[: self.count]

    def save(self, folder: Path) -> None:
        for kind, cases in self.kinds.items():
            if cases:
                save_figure(
                    _figure(cases), folder / f"worst_{re.sub(r'[^-A-Za-z0-9]', '_', kind)}.png"
                )


def _figure(cases: list[_Case]) -> Figure:
    figure = Figure((14, 0.7 + 1.6 * len(cases)), layout="constrained")
    shown = set()
    for row, case in enumerate(cases):
        axes, fs = figure.add_subplot(len(cases), 1, row + 1), case.record.fs
        start_s = 0.0
        if case.errors is not None:  # show where they are densest
            times_s = np.sort(case.errors) / fs
            following = np.searchsorted(times_s, times_s + SHOWN_S - 4) - np.arange(len(times_s))
            start_s = max(0.0, times_s[following.argmax()] - 2)
        span_s = (start_s, min(start_s + SHOWN_S, case.record.duration_s))
        lead = int(np.argmin([one.score for one in case.result.leads]))
        shown |= draw_lead(axes, case.record, case.result, lead, span_s)
        if case.truth is not None:
            shown_s = (
                case.truth[(case.truth >= span_s[0] * fs) & (case.truth < span_s[1] * fs)] / fs
            )
            axes.plot(shown_s, [0.03] * len(shown_s), "g^", transform=axes.get_xaxis_transform())
        title = f"{case.title}. {headline(case.result)}"
        axes.set_title(title, loc="left", fontsize=9, parse_math=False)
    figure.axes[-1].set_xlabel(
        "seconds" + "; triangles mark true beats" * (cases[0].truth is not None)
    )
    add_key(figure, shown, any(case.result.review_stretches for case in cases))
    return figure
