"""What the pages show of a recording: its report, its trace, and the model's marks on it."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ecgml.checking.file import Checked
from ecgml.io.recording import Recording
from ecgml.quality.evidence.model import load_model
from ecgml.quality.grades import GRADES, artefact_names
from ecgml.quality.metadata import ModelSpec
from ecgml.quality.reasons import WINDOW_REASONS
from ecgml.quality.results import Windows, clearest_span_s
from ecgml.quality.verdict.window_rule import window_borders_s
from ecgml.report import summary
from ecgml.report.page import report_page
from ecgml.report.strips import STRIP_S, Paper
from ecgml.server.analysis.doubt import least_sure
from ecgml.server.analysis.trace import MAX_LEADS, write_trace
from ecgml.server.outcome import MARKS_FILE, REPORT_FILE
from ecgml.support.arrays import Floats


def write_view(folder: Path, recording: Recording, checked: Checked, model: Path) -> None:
    """The folder appears whole. It is not made if its recording has been deleted."""
    if folder.exists():
        return
    result, scratch = checked.assessment, folder.with_suffix(".partial")
    shutil.rmtree(scratch, ignore_errors=True)  # of a worker that was killed
    scratch.mkdir()
    try:
        paper = Paper(recording, result, clearest_span_s(result, STRIP_S, recording.duration_s))
        write_trace(scratch, recording, paper.gain_mm)
        marks = _marks(recording, checked, load_model(model).spec)
        marks["mm_per_mv"] = paper.gain_mm if paper.in_mv else None
        (scratch / MARKS_FILE).write_text(json.dumps(marks, separators=(",", ":")), "utf-8")
        (scratch / REPORT_FILE).write_text(report_page(recording, checked), encoding="utf-8")
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _marks(recording: Recording, checked: Checked, spec: ModelSpec) -> dict[str, Any]:
    result, placement = checked.assessment, checked.placement
    windows = [lead.windows for lead in result.leads[:MAX_LEADS]]
    borders_s = window_borders_s(len(windows[0]), recording.duration_s, spec.frontend)
    swapped = [summary.placement_words(placement)] if placement and placement.swap else []
    hidden = [f"Only the first {MAX_LEADS} leads are shown."] * (recording.n_leads > MAX_LEADS)
    return {
        "duration_s": recording.duration_s,
        "advice": result.advice,
        "warnings": [*swapped, *checked.warnings, *hidden],
        "beats_s": result.peak_times_s.round(3).tolist(),
        "flagged": result.review_stretches,
        "least_sure": least_sure(windows, borders_s, spec.thresholds.min_score),
        "leads": [
            {"name": summary.lead_title(result, at), **_runs(own, borders_s)}
            for at, own in enumerate(windows)
        ],
    }


def _runs(windows: Windows, borders_s: Floats) -> dict[str, Any]:
    """Runs of windows with the same verdict: their edges, and each one's place in `verdicts`."""
    codes = np.stack([windows.grade_codes, windows.reason_codes, windows.artefact_codes], 1)
    firsts = np.flatnonzero(np.diff(codes.astype(int), axis=0, prepend=-1).any(axis=1))
    distinct, places = np.unique(codes[firsts], axis=0, return_inverse=True)
    return {
        "edges_s": [*borders_s[firsts].tolist(), float(borders_s[-1])],
        "runs": places.ravel().tolist(),
        "verdicts": [
            {"grade": GRADES[grade], "why": _why(WINDOW_REASONS[reason], artefacts)}
            for grade, reason, artefacts in distinct.tolist()
        ],
    }


def _why(reason: str | None, artefacts: int) -> str:
    return ", ".join(filter(None, (reason, *artefact_names(artefacts))))
