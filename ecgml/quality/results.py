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
    """The verdict on 2 s of signal. One window starts every 0.5 s.

    Attributes
    ----------
    start_s : float
        Seconds from the start of the recording.
    end_s : float
        The same for its end.
    score : float
        From 0 to 1; higher is better.
    valid : bool
        Whether the grade is not "unusable".
    reason : str or None
        Why it is unusable: "noise", "no heartbeat", "clipping", "flat or lead off" or
        "missing samples".
    grade : str
        "full", "rhythm" or "unusable".
    artefacts : tuple of str
        What spoils the signal, worst first.
    """

    start_s: float
    end_s: float
    score: float
    valid: bool
    reason: str | None
    grade: str
    artefacts: tuple[str, ...]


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
    """The verdict on one lead.

    Attributes
    ----------
    name : str or None
        None where the record's leads have no names.
    valid : bool
        Whether the grade is not "unusable".
    score : float
        From 0 to 1; higher is better.
    reason : str or None
        Why it is unusable: a window's reason, or "too short".
    inverted : bool or None
        Whether it is upside down. Known only for a lead named I with some usable signal.
    peaks : ndarray of int
        The sample of each beat that this lead shows.
    windows : sequence of Window
        The verdict on each of its windows.
    grade : str
        "full", "rhythm" or "unusable".
    artefacts : tuple of str
        What spoils the signal, worst first.
    """

    name: str | None
    valid: bool
    score: float
    reason: str | None
    inverted: bool | None
    peaks: Ints
    windows: Windows
    grade: str
    artefacts: tuple[str, ...]

    def __repr__(self) -> str:
        return notebook.short_repr(self, "name", "grade", "score", "reason", "artefacts")

    def to_frame(self) -> "DataFrame":
        """Give this lead's windows as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each window, and a column for each of its fields.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> len(ecgml.assess(simulate(10, 250).record).leads[0].to_frame())
        17
        """
        return self.windows.to_frame()


@dataclass(frozen=True, eq=False)
class Assessment(_ComparedByValue):
    """What can be read from a recording, as `assess` and `Monitor.finish` give it.

    Attributes
    ----------
    grade : str
        "full" where P, QRS and T can be read, "rhythm" where only the beats can, or "unusable".
    valid : bool
        Whether the grade is not "unusable".
    reason : str or None
        Why it is unusable: a window's reason, or "too short".
    artefacts : tuple of str
        What spoils the signal, worst first: "mains hum", "muscle", "baseline wander", "motion".
    score : float
        From 0 to 1; higher is better.
    advice : str
        What the patient should do.
    needs_review : bool
        A stretch may show illness, so a doctor should look, whether or not it is usable.
    heart_rate_bpm : float or None
        From the trusted intervals; None where there are too few.
    usable_fraction : float
        The share of the time that is usable.
    usable_stretches : tuple of (float, float)
        The start and end of each usable part, in seconds.
    review_stretches : tuple of (float, float)
        The same for each part that a doctor should see.
    peaks : ndarray of int
        The sample of every beat found, in unusable parts too, where some are false.
    peak_times_s : ndarray of float
        The same beats in seconds, finer than a sample.
    interval_trusted : ndarray of bool
        For each beat but the last: it and the next are right, and none lies between them.
    leads : tuple of LeadAssessment
        The verdict on each lead, with its windows.
    window_grades : ndarray of int
        The grade of all leads together in each window: 0 unusable, 1 rhythm, 2 full.
        It is left out of JSON.
    """

    valid: bool
    score: float
    reason: str | None
    advice: str
    needs_review: bool
    heart_rate_bpm: float | None
    usable_fraction: float
    usable_stretches: tuple[Stretch, ...]
    review_stretches: tuple[Stretch, ...]
    peaks: Ints
    leads: tuple[LeadAssessment, ...]
    # With defaults that promise the least, for programs that build an Assessment without them.
    grade: str = UNUSABLE
    artefacts: tuple[str, ...] = ()
    peak_times_s: Floats = field(default_factory=lambda: np.empty(0))
    interval_trusted: Bools = field(default_factory=lambda: np.empty(0, bool))
    window_grades: Ints = field(default_factory=lambda: np.empty(0, int), metadata=NOT_IN_JSON)

    def __post_init__(self) -> None:
        if self.valid and self.grade == UNUSABLE:
            object.__setattr__(self, "grade", RHYTHM)

    def to_dict(self) -> dict[str, Any]:
        """Give the fields as JSON can hold them.

        Returns
        -------
        dict
            Lists in place of arrays and tuples, and None in place of NaN.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> ecgml.assess(simulate(10, 250).record).to_dict()["leads"][0]["name"]
        'II'
        """
        return dict(plain(self))

    def __repr__(self) -> str:
        shown = ("valid", "grade", "score", "reason", "needs_review", "heart_rate_bpm")
        return notebook.short_repr(self, *shown)

    def to_frame(self) -> "DataFrame":
        """Give the windows of all leads as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each window of each lead.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> list(ecgml.assess(simulate(10, 250).record).to_frame())
        ['lead', 'start_s', 'end_s', 'score', 'valid', 'reason', 'grade', 'artefacts']
        """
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
