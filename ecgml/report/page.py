"""One self-contained HTML page for a doctor."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgml import __version__
from ecgml.io.recording import Recording
from ecgml.leads import STANDARD_LEADS
from ecgml.measuring.measure import measure_assessed
from ecgml.measuring.model import WaveModel
from ecgml.measuring.results import Measurement
from ecgml.quality.advice import cure
from ecgml.quality.grades import ARTEFACTS, GRADES
from ecgml.quality.results import Assessment, clearest_span_s
from ecgml.report import excerpts, summary, timeline
from ecgml.report.series import interval_series
from ecgml.report.strips import STRIP_S, Paper, polyline
from ecgml.support.arrays import true_runs
from ecgml.support.pages import template

if TYPE_CHECKING:
    from ecgml.checking.file import Checked

MAX_WHOLE_S, MAX_STRIP_LEADS, MAX_QUALITY_LEADS = 120.0, 6, 16
MEASURED_S, MIN_OVERVIEW_S = 300.0, 1200.0
CELLS = 480
ARTEFACT_COLOUR = "#555"


def report_page(recording: Recording, checked: "Checked") -> str:
    result, duration_s = checked.assessment, recording.duration_s
    clear_s = clearest_span_s(result, STRIP_S, duration_s)
    paper, twelve = (
        Paper(recording, result, clear_s),
        set(STANDARD_LEADS) <= set(recording.leads or ()),
    )
    measured_s = clearest_span_s(result, MEASURED_S, duration_s)
    found = measure_assessed(recording, result, WaveModel(None), measured_s)
    shown, grades = (
        {run.state for runs in paper.runs for run in runs},
        result.window_grades,
    )
    leads, whole = _shown_leads(result), duration_s <= MAX_WHOLE_S
    if whole:
        starts_s = np.arange(0, max(duration_s - 0.2, 0.1), STRIP_S).tolist()
        picks = [excerpts.Excerpt(start_s, "") for start_s in starts_s]
    else:
        picks = excerpts.typical(result, duration_s)
    doubts = [] if whole else excerpts.for_review(checked.findings, duration_s)
    return template("ecgml.report", "report.html").render(
        name=recording.path.name,
        recording=recording,
        result=result,
        checked=checked,
        words=summary,
        version=__version__,
        review_colour=timeline.REVIEW_COLOUR,
        key={state: colour for state, colour in timeline.COLOURS.items() if state in shown},
        shares={GRADES[code]: np.mean(grades == code) for code in (2, 1, 0) if code in grades},
        artefacts=_artefacts(result, duration_s),
        quality=_quality(result),
        overview=_overview(recording, result) if duration_s >= MIN_OVERVIEW_S else None,
        twelve=paper.twelve_leads(clear_s[0]) if twelve else None,
        strips=[
            paper.strip(start_s, leads, why)
            for start_s, why in ([] if twelve and duration_s <= STRIP_S + 1 else picks)
        ],
        review_strips=[paper.strip(start_s, leads, why) for start_s, why in doubts],
        whole=whole,
        measured_s=measured_s,
        measures=summary.measurement_rows(found),
        series=interval_series(found, recording.fs, measured_s),
        figures=_figures(found, result),
    )


def _shown_leads(result: Assessment) -> list[int]:
    if len(result.leads) <= MAX_STRIP_LEADS:
        return list(range(len(result.leads)))
    return sorted(np.argsort([-one.score for one in result.leads])[:2].tolist())


def _artefacts(result: Assessment, duration_s: float) -> list[dict[str, Any]]:
    """The record's own first, worst first, and then those that only some windows have."""
    rows = []
    for name in dict.fromkeys((*result.artefacts, *ARTEFACTS)):
        if (marked := timeline.with_artefact(result, name)).any():
            cells = np.array([part.mean() >= 0.3 for part in _cells(marked, CELLS)])
            rows.append(
                {
                    "name": name,
                    "named": name in result.artefacts,
                    "share": summary.share_words(marked.mean()),
                    "when": summary.listed(timeline.stretches(marked, result, duration_s), 3),
                    "cure": cure(name),
                    "bands": [
                        (
                            1000 * start / len(cells),
                            1000 * (stop - start) / len(cells),
                            ARTEFACT_COLOUR,
                        )
                        for start, stop in zip(*true_runs(cells), strict=True)
                    ],
                    "line": "",
                }
            )
    return rows


def _cells(values: Any, count: int) -> list[Any]:
    return np.array_split(values, min(count, len(values)))


def _bands(codes: Any, count: int) -> list[tuple[float, float, str]]:
    """Runs of one colour as left, width and colour, on a scale of 1000."""
    cells = timeline.usual_codes(codes, min(count, len(codes)))
    edges = np.flatnonzero(np.diff(cells, prepend=-1, append=-1))
    return [
        (
            round(1000 * a / len(cells), 1),
            round(1000 * (b - a) / len(cells), 1),
            timeline.COLOURS[timeline.STATES[cells[a]]],
        )
        for a, b in itertools.pairwise(edges)
    ]


def _quality(result: Assessment) -> list[dict[str, Any]]:
    rows = []
    for index, lead in enumerate(result.leads[:MAX_QUALITY_LEADS]):
        if len(lead.windows):
            means = np.array([part.mean() for part in _cells(lead.windows.scores, CELLS)])
            line = polyline(np.linspace(0, 1000, len(means)), 19 - 18 * means, 4 * CELLS)
            bands = _bands(timeline.state_codes(lead.windows), CELLS)
            rows.append({"name": summary.lead_title(result, index), "bands": bands, "line": line})
    return rows


def _overview(recording: Recording, result: Assessment) -> dict[str, Any]:
    """Heart rate from trusted intervals, over the best lead's quality. A day has a row an hour."""
    hours = recording.duration_s / 3600
    row_s = 600.0 if hours < 4 else 3600.0 * max(1, round(hours / 24))
    best = max(result.leads, key=lambda lead: lead.score)
    codes, times_s = timeline.state_codes(best.windows), result.peak_times_s
    per_s = len(codes) / recording.duration_s
    clear = result.interval_trusted
    cells = (times_s[1:][clear] / row_s * 120).astype(int)
    size = int(np.ceil(recording.duration_s / row_s)) * 120
    counts, totals_s = (
        np.bincount(cells, minlength=size),
        np.bincount(cells, np.diff(times_s)[clear], size),
    )
    rates = np.where(counts >= 3, 60 * counts / np.maximum(totals_s, 1e-9), np.nan)
    known = rates[np.isfinite(rates)]
    low, high = (
        (10 * (known.min() // 10), 10 * (known.max() // 10 + 1)) if len(known) else (40, 120)
    )
    rows = []
    for at, own in enumerate(rates.reshape(-1, 120)):
        start_s, seen = at * row_s, own[np.isfinite(own)]
        part, share = (
            codes[round(start_s * per_s) : round((start_s + row_s) * per_s)],
            min(recording.duration_s / row_s - at, 1),
        )
        rows.append(
            {
                "start": summary.clock(start_s),
                "bands": [
                    (x * share, width * share, colour)
                    for x, width, colour in _bands(part, CELLS // 2)
                ]
                if len(part)
                else [],
                "line": polyline(
                    (np.arange(120) + 0.5) * 1000 / 120, 19 - 18 * (own - low) / (high - low), 1000
                ),
                "review": [
                    (1000 * (first_s - start_s) / row_s, max(1000 * (last_s - first_s) / row_s, 4))
                    for first_s, last_s in result.review_stretches
                    if last_s > start_s and first_s < start_s + row_s
                ],
                "rate": f"{np.median(seen):.0f} bpm" if len(seen) else "-",
            }
        )
    return {"rows": rows, "low": low, "high": high}


def _figures(found: Measurement, result: Assessment) -> dict[str, Any]:
    figures: dict[str, Any] = {"template": None, "scatter": None, "axis": found.axis_deg}
    if template := found.template:
        samples = template.samples
        y = 92 - 84 * (samples - samples.min()) / (np.ptp(samples) or 1)
        figures["template"] = {
            "line": polyline(np.linspace(4, 96, len(samples)), y, 1000),
            "about": f"{summary.lead_title(result, template.lead)}, "
            f"{len(samples) / template.fs:.2f} s, from {len(template.times_s)} beats",
        }
    pairs = np.stack([found.nn_ms[:-1], found.nn_ms[1:]], 1)
    if len(pairs := pairs[np.isfinite(pairs).all(axis=1)]):
        low, high = 100 * (pairs.min() // 100 - 0.5), 100 * (pairs.max() // 100 + 1.5)
        points = (100 * (pairs - low) / (high - low)).round(1).tolist()
        figures["scatter"] = {"points": points, "low": low, "high": high}
    return figures
