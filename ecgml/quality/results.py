"""What `assess` returns. Positions are samples at the record's own rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ecgml.quality.grades import GRADES, RHYTHM, UNUSABLE, artefact_names
from ecgml.quality.metadata import Frontend
from ecgml.quality.reasons import WINDOW_REASONS
from ecgml.support import notebook
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.support.jsonlines import NOT_IN_JSON, plain

if TYPE_CHECKING:
    from pandas import DataFrame

Stretch = tuple[float, float]  # start and end, in seconds
_COLOURS = dict(zip(GRADES, ("#e69f00", "#f0e442", "#bfe3c6"), strict=True))


@dataclass(frozen=True)
class Window:
    start_s: float
    end_s: float
    score: float
    valid: bool
    reason: str | None
    grade: str
    artefacts: tuple[str, ...]  # worst first


class Windows(Sequence[Window]):
    """Held as arrays, since a day has 170,000 windows for each lead."""

    def __init__(
        self,
        scores: Floats,
        reason_codes: Ints,
        grade_codes: Ints,
        artefact_codes: Ints,
        frontend: Frontend,
    ) -> None:
        self.scores, self.reason_codes = scores, reason_codes
        self.grade_codes, self.artefact_codes = grade_codes, artefact_codes
        self.frontend = frontend

    def __len__(self) -> int:
        return len(self.scores)

    @overload
    def __getitem__(self, index: int) -> Window: ...
    @overload
    def __getitem__(self, index: slice) -> list[Window]: ...
    def __getitem__(self, index: int | slice) -> Window | list[Window]:
        if isinstance(index, slice):
            return list(self._made(index))
        at = range(len(self))[index]
        return self[at : at + 1][0]

    def __iter__(self) -> Iterator[Window]:
        return self._made(slice(None))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} windows, {np.count_nonzero(self.reason_codes == 0)} valid>"

    def to_list(self, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
        return [
            vars(one) | {"score": round(one.score, 6), "artefacts": list(one.artefacts)}
            for one in self[start:stop]
        ]

    def to_frame(self) -> "DataFrame":
        return notebook.frame(map(vars, self), columns=[one.name for one in fields(Window)])

    def _made(self, part: slice) -> Iterator[Window]:
        columns = (self.scores, self.reason_codes, self.grade_codes, self.artefact_codes)
        rows = zip(range(len(self))[part], *(one[part].tolist() for one in columns), strict=True)
        for index, score, reason, grade, artefacts in rows:
            start_s = index * self.frontend.step_s
            yield Window(
                start_s,
                start_s + self.frontend.window_s,
                score,
                not reason,
                WINDOW_REASONS[reason],
                GRADES[grade],
                artefact_names(artefacts),
            )


class _ComparedByValue:
    def __eq__(self, other: object) -> bool:
        pairs = ((value, getattr(other, name)) for name, value in vars(self).items())
        return type(other) is type(self) and all(
            np.array_equal(own, theirs) if isinstance(own, np.ndarray) else own == theirs
            for own, theirs in pairs
        )


@dataclass(frozen=True, eq=False)
class LeadAssessment(_ComparedByValue):
    name: str | None
    valid: bool
    score: float
    reason: str | None
    inverted: bool | None  # known only for a lead I with some valid signal
    peaks: Ints
    windows: Windows
    grade: str
    artefacts: tuple[str, ...]

    def __repr__(self) -> str:
        return notebook.short_repr(self, "name", "grade", "score", "reason", "artefacts")

    def to_frame(self) -> "DataFrame":
        """A row for each window."""
        return self.windows.to_frame()


@dataclass(frozen=True, eq=False)
class Assessment(_ComparedByValue):
    valid: bool
    score: float  # from 0 to 1; higher is better
    reason: str | None
    advice: str
    needs_review: bool  # a stretch may show illness, so a doctor should look, valid or not
    heart_rate_bpm: float | None
    usable_fraction: float
    usable_stretches: tuple[Stretch, ...]
    review_stretches: tuple[Stretch, ...]
    peaks: Ints  # every beat found, in rejected stretches too
    leads: tuple[LeadAssessment, ...]
    # With defaults that promise the least, for programs that build an Assessment without them.
    grade: str = UNUSABLE  # what can be read: "full", "rhythm" or "unusable"
    artefacts: tuple[str, ...] = ()  # what spoils the signal, worst first
    peak_times_s: Floats = field(default_factory=lambda: np.empty(0))  # finer than a sample
    # From each beat to the next: both are right, and none lies between them.
    interval_trusted: Bools = field(default_factory=lambda: np.empty(0, bool))
    window_grades: Ints = field(default_factory=lambda: np.empty(0, int), metadata=NOT_IN_JSON)

    def __post_init__(self) -> None:
        if self.valid and self.grade == UNUSABLE:
            object.__setattr__(self, "grade", RHYTHM)

    def to_dict(self) -> dict[str, Any]:
        """The same fields, as JSON can hold them."""
        return dict(plain(self))

    def __repr__(self) -> str:
        shown = ("valid", "grade", "score", "reason", "needs_review", "heart_rate_bpm")
        return notebook.short_repr(self, *shown)

    def to_frame(self) -> "DataFrame":
        """A row for each window of each lead."""
        names = notebook.row_names([lead.name for lead in self.leads])
        pairs = zip(names, self.leads, strict=True)
        rows = ((name, *vars(one).values()) for name, lead in pairs for one in lead.windows)
        return notebook.frame(rows, columns=["lead", *(one.name for one in fields(Window))])

    def _repr_png_(self) -> bytes:
        codes = np.array([lead.windows.grade_codes for lead in self.leads])
        frontend, names = self.leads[0].windows.frontend, [lead.name for lead in self.leads]
        end_s = (codes.shape[1] - 1) * frontend.step_s + frontend.window_s
        title = f"Grade: {self.grade}" + "; needs review" * self.needs_review
        return notebook.bands_png(title, notebook.row_names(names), codes, end_s, _COLOURS)


def clearest_span_s(result: Assessment, length_s: float, duration_s: float) -> Stretch:
    """Up to `length_s` of a recording, where its grades and then its scores are the best."""
    merits = sum(lead.windows.grade_codes + lead.windows.scores.round(2) for lead in result.leads)
    frontend = result.leads[0].windows.frontend
    size = max(round((length_s - frontend.window_s) / frontend.step_s) + 1, 1)
    totals = np.cumsum(np.append(0.0, merits))
    sums = (totals[size:] - totals[:-size]).round(2)
    start_s = int(sums.argmax()) * frontend.step_s if len(sums) else 0.0
    start_s = max(0.0, min(start_s, duration_s - length_s))
    return start_s, min(start_s + length_s, duration_s)
