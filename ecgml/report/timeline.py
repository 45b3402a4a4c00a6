"""A lead's windows as stretches of one state: its grade, or where unusable the reason."""

import itertools
from typing import NamedTuple

import numpy as np

from ecgml.quality import reasons
from ecgml.quality.grades import ARTEFACT_BASE, ARTEFACTS, FULL, GRADES, RHYTHM, artefact_names
from ecgml.quality.results import Assessment, Stretch, Windows
from ecgml.quality.verdict.window_rule import marked_stretches, window_borders_s
from ecgml.support.arrays import Bools, Floats, Ints

STATES = (FULL, *filter(None, reasons.WINDOW_REASONS), RHYTHM)
COLOURS = {
    FULL: "#bfe3c6",
    RHYTHM: "#f0e442",
    reasons.NOISE: "#e69f00",
    reasons.NO_HEARTBEAT: "#cc79a7",
    reasons.CLIPPING: "#d55e00",
    reasons.FLAT: "#56b4e9",
    reasons.MISSING: "#999999",
}
REVIEW_COLOUR = "#7b2cbf"
_HOLDS = {
    name: np.array(
        [name in artefact_names(code) for code in range(ARTEFACT_BASE ** len(ARTEFACTS))]
    )
    for name in ARTEFACTS
}


class Run(NamedTuple):
    start_s: float
    end_s: float
    state: str

    @property
    def reason(self) -> str | None:
        return None if self.state in GRADES else self.state

    @property
    def grade_code(self) -> int:
        return 0 if self.reason else GRADES.index(self.state)


def state_codes(windows: Windows) -> Ints:
    """Indices into `STATES`."""
    rhythm = windows.grade_codes == GRADES.index(RHYTHM)
    return np.where(rhythm, STATES.index(RHYTHM), windows.reason_codes.astype(int))


def runs(windows: Windows, duration_s: float) -> list[Run]:
    """Each window speaks for its middle."""
    codes = state_codes(windows)
    borders_s = window_borders_s(len(codes), duration_s, windows.frontend).tolist()
    edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1)).tolist()
    return [
        Run(borders_s[start], borders_s[stop], STATES[codes[start]])
        for start, stop in itertools.pairwise(edges)
    ]


def usual_codes(codes: Ints, n_cells: int) -> Ints:
    """The usual state in each cell; unusable ones count double, so that short faults still show."""
    votes, usable = np.zeros((n_cells, len(STATES))), (codes == 0) | (codes == len(STATES) - 1)
    np.add.at(votes, (np.arange(len(codes)) * n_cells // len(codes), codes), np.where(usable, 1, 2))
    return np.asarray(votes.argmax(axis=1))


def unreadable_stretches(result: Assessment, duration_s: float) -> list[Stretch]:
    """What no usable window covers. Windows overlap, so this is less than what is not usable."""
    frontend = result.leads[0].windows.frontend
    reach_s = (frontend.window_s - frontend.step_s) / 2
    covered_s = np.reshape(result.usable_stretches, (-1, 2)) + np.array([-reach_s, reach_s])
    edges_s = [0.0, *covered_s.ravel().tolist(), duration_s]
    return [(a, b) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True) if b > a]


def middles_s(windows: Windows) -> Floats:
    return np.arange(len(windows)) * windows.frontend.step_s + windows.frontend.window_s / 2


def with_artefact(result: Assessment, name: str) -> Bools:
    """The windows in which some lead has it."""
    marked = [_HOLDS[name][lead.windows.artefact_codes] for lead in result.leads]
    return np.asarray(np.any(marked, axis=0))


def stretches(marked: Bools, result: Assessment, duration_s: float) -> list[Stretch]:
    return marked_stretches(marked, duration_s, result.leads[0].windows.frontend)
