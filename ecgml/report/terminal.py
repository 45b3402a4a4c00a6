"""An assessment for people, in a terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ecgml.console import printable
from ecgml.quality import reasons
from ecgml.quality.results import Assessment, LeadAssessment, Stretch
from ecgml.report.summary import clock, lead_title, rate_words, reason_codes, verdict_words

# Told apart by shape too, for logs and for eyes that do not see colour.
MARKS = {
    None: ("#", "green"),
    reasons.NOISE: ("~", "red"),
    reasons.NO_HEARTBEAT: ("?", "magenta"),
    reasons.CLIPPING: ("^", "yellow"),
    reasons.FLAT: ("_", "cyan"),
    reasons.MISSING: (".", "bright_black"),
}
MAX_LISTED = 10
LABEL_WIDTH = 11


def assessment_view(
    title: str, fs: float, duration_s: float, result: Assessment, width: int
) -> RenderableType:
    count = len(result.leads)
    about = f"  {clock(duration_s)}, {fs:g} Hz, {count} lead{'s' * (count > 1)}"
    colour = "yellow" if result.needs_review else "green" if result.valid else "red"
    usable = f"{result.usable_fraction:.0%} of the time is clear"
    why = usable if result.valid else f"{result.reason}; {usable}"
    rows: list[tuple[str, RenderableType]] = [
        ("Verdict", Text(verdict_words(result), f"bold {colour}")),
        ("Reason", Text(result.reason if result.reason == reasons.TOO_SHORT else why)),
        ("Score", Text(f"{result.score:.2f}")),
        ("Heart rate", Text(rate_words(result))),
        ("Advice", Text(printable(result.advice))),
    ]
    if result.review_stretches:
        rows.append(("Review", Text(_listed(result.review_stretches))))
    if result.usable_stretches and result.usable_fraction < 1:
        rows.append(("Clear", Text(_listed(result.usable_stretches))))
    rows += _timeline(result, duration_s, max(width - LABEL_WIDTH - 3, 10))
    return Group(Text.assemble((printable(title), "bold"), about), labelled(rows))


def labelled(rows: Iterable[tuple[str, RenderableType]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(width=LABEL_WIDTH, no_wrap=True, overflow="crop")
    grid.add_column()
    for label, value in rows:
        grid.add_row(Text(printable(label), "dim"), value)
    return grid


def print_table(console: Console, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console.print(table)


def _listed(stretches: Sequence[Stretch]) -> str:
    longest = sorted(stretches, key=lambda one: one[0] - one[1])[:MAX_LISTED]
    text = ", ".join(f"{clock(start_s)}-{clock(end_s)}" for start_s, end_s in sorted(longest))
    rest = len(stretches) - len(longest)
    return f"{text} and {rest} shorter (--json lists all)" if rest else text


def _timeline(
    result: Assessment, duration_s: float, width: int
) -> list[tuple[str, RenderableType]]:
    width = min(width, len(result.leads[0].windows))
    if not width:
        return []
    rows: list[tuple[str, RenderableType]] = [("Timeline", _axis(duration_s, width))]
    used = set()
    for index, lead in enumerate(result.leads):
        line = Text(no_wrap=True)
        for cell in _cells(lead, width):
            reason = reasons.WINDOW_REASONS[cell]
            used.add(reason)
            line.append(*MARKS[reason])
        rows.append((f"  {lead_title(result, index)}", line))
    key = Text("  ").join(
        Text.assemble(mark, f" {reason or 'good'}")
        for reason, mark in MARKS.items()
        if reason in used
    )
    return [*rows, ("", key)]


def _cells(lead: LeadAssessment, width: int) -> list[int]:
    """The usual verdict in each cell; bad ones count double, so that short faults still show."""
    codes = reason_codes(lead.windows)
    cells = np.arange(len(codes)) * width // len(codes)
    votes = np.zeros((width, len(reasons.WINDOW_REASONS)))
    np.add.at(votes, (cells, codes), np.where(codes, 2, 1))
    return list(votes.argmax(axis=1))


def _axis(duration_s: float, width: int) -> Text:
    end = clock(duration_s)
    return Text("0:00".ljust(max(width - len(end), 5)) + end, "dim")
