"""An assessment for people, in a terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ecgml.quality import reasons
from ecgml.quality.grades import FULL, GRADES, RHYTHM
from ecgml.quality.results import Assessment
from ecgml.report import summary, timeline
from ecgml.report.summary import clock, lead_title, listed, placement_words, share_words
from ecgml.support.console import printable

if TYPE_CHECKING:
    from ecgml.checking.file import Checked
    from ecgml.io.recording import Recording
    from ecgml.labeling.label import Labeling

# Told apart by shape too, for logs and for eyes that do not see colour.
MARKS = {
    FULL: ("#", "green"),
    RHYTHM: ("+", "bright_yellow"),
    reasons.NOISE: ("~", "red"),
    reasons.NO_HEARTBEAT: ("?", "magenta"),
    reasons.CLIPPING: ("^", "yellow"),
    reasons.FLAT: ("_", "cyan"),
    reasons.MISSING: (".", "bright_black"),
}
LABEL_WIDTH = 11


def assessment_view(
    title: str,
    fs: float,
    duration_s: float,
    result: Assessment,
    width: int,
    more: Sequence[tuple[str, str, str]] = (),
) -> RenderableType:
    """`more` holds further rows: a label, a text and its style."""
    count = len(result.leads)
    about = f"  {clock(duration_s)}, {fs:g} Hz, {count} lead{'s' * (count > 1)}"
    colour = "yellow" if result.needs_review else "green" if result.valid else "red"
    rows: list[tuple[str, RenderableType]] = [
        ("Verdict", Text(summary.verdict_words(result), f"bold {colour}")),
        ("Grade", Text(summary.grade_words(result))),
        ("Reason", Text(result.reason or f"{share_words(result.usable_fraction)} of it is usable")),
        ("Artefacts", Text(", ".join(result.artefacts) or "none")),
        ("Score", Text(f"{result.score:.2f}")),
        ("Heart rate", Text(summary.rate_words(result))),
        ("Intervals", Text(f"{summary.trust_words(result)} trusted")),
        ("Advice", Text(printable(result.advice))),
    ]
    rows += [(label, Text(printable(text), style)) for label, text, style in more]
    if result.review_stretches:
        rows.append(("Review", Text(listed(result.review_stretches))))
    if len(grades := result.window_grades):
        shares = [(share_words(np.mean(grades == at)), GRADES[at]) for at in (2, 1, 0)]
        rows.append(("Time", Text(", ".join(" ".join(one) for one in shares if one[0] != "0%"))))
    if result.usable_stretches and result.usable_fraction < 1:
        rows.append(("Usable", Text(listed(result.usable_stretches))))
    rows += _timeline(result, duration_s, max(width - LABEL_WIDTH - 3, 10))
    return Group(Text.assemble((printable(title), "bold"), about), labelled(rows))


def checked_view(recording: "Recording", checked: "Checked", width: int) -> RenderableType:
    more = [("Assumed" * (not at), note, "") for at, note in enumerate(checked.notes)]
    if placement := checked.placement:
        doubtful = summary.is_doubtful(placement)
        more.insert(0, ("Placement", placement_words(placement), "bold yellow" if doubtful else ""))
    title = str(recording.path)
    return assessment_view(
        title, recording.fs, recording.duration_s, checked.assessment, width, more
    )


def labeling_view(names: Sequence[str] | None, found: "Labeling") -> RenderableType:
    delayed = any(found.delays_s)
    table = Table(
        "Channel", "Lead", "Polarity", "Confidence", *["Delay"] * delayed, box=None, pad_edge=False
    )
    for at, (lead, sign) in enumerate(zip(found.leads, found.signs, strict=True)):
        channel = Text(printable(f"{at + 1:<3}{names[at] if names else ''}"))
        polarity, sure = (
            "upright" if sign > 0 else "inverted",
            f"{found.channel_confidence[at]:.0%}",
        )
        table.add_row(
            channel, lead, polarity, sure, *[f"{1000 * found.delays_s[at]:+.0f} ms"] * delayed
        )
    rows = [
        ("All right", f"{found.confidence:.0%} sure"),
        ("Correctness", f"{found.correctness:.2f}"),
    ]
    if other := found.runner_up:
        signed = " ".join(
            "-" * (sign < 0) + lead for lead, sign in zip(other.leads, other.signs, strict=True)
        )
        rows.append(("Runner-up", f"{signed} ({other.confidence:.0%})"))
    rows += [("Doubt", found.doubt)] if found.doubt else []
    return Group(table, "", labelled((label, Text(text)) for label, text in rows))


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


def _timeline(
    result: Assessment, duration_s: float, width: int
) -> list[tuple[str, RenderableType]]:
    count = len(result.leads[0].windows)
    if not count:
        return []
    repeats = max(1, min(width // count, 3))
    width = min(width, repeats * count)
    rows: list[tuple[str, RenderableType]] = [("Timeline", _axis(duration_s, width))]
    used = set()
    for index, lead in enumerate(result.leads):
        line = Text(no_wrap=True)
        for cell in timeline.usual_codes(timeline.state_codes(lead.windows).repeat(repeats), width):
            used.add(state := timeline.STATES[cell])
            line.append(*MARKS[state])
        rows.append((f"  {lead_title(result, index)}", line))
    key = Text("  ").join(
        Text.assemble(mark, f" {state}") for state, mark in MARKS.items() if state in used
    )
    return [*rows, ("", key)]


def _axis(duration_s: float, width: int) -> Text:
    end = clock(duration_s)
    return Text("0:00".ljust(max(width - len(end), 5)) + end, "dim")
