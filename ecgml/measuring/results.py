"""What `measure` returns. Positions are samples at the record's own rate."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgml.support import notebook
from ecgml.support.arrays import Floats, Ints
from ecgml.support.jsonlines import plain

if TYPE_CHECKING:
    from pandas import DataFrame


class _ByName(dict[str, Any]):
    """Fields can be read as attributes or by name. pandas takes only a real dict for columns."""

    def __post_init__(self) -> None:
        self.update(vars(self))

    def __setitem__(self, name: str, value: object) -> None:
        raise TypeError(f"{type(self).__name__} cannot be changed. Copy it with dict() first.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())


@dataclass(frozen=True, eq=False)
class Waves(_ByName):
    """Where the waves lie in one lead, in samples of the record.

    Each array has one entry for each of `Measurement.peaks`, and NaN where the wave is absent.
    They can be read by name too, as in `waves["t_peak"]`.

    Attributes
    ----------
    p_onset, p_peak, p_offset : ndarray of float
        The P wave before the beat.
    qrs_onset, qrs_offset : ndarray of float
        The first and last sample of the QRS.
    q, r, s : ndarray of float
        R is the tallest upward deflection, Q and S the deepest before and after it. A complex
        with no R has only a Q.
    t_onset, t_peak, t_offset : ndarray of float
        The T wave after it.
    """

    p_onset: Floats
    p_peak: Floats
    p_offset: Floats
    qrs_onset: Floats
    q: Floats
    r: Floats
    s: Floats
    qrs_offset: Floats
    t_onset: Floats
    t_peak: Floats
    t_offset: Floats

    def __repr__(self) -> str:
        return f"<Waves of {len(self.r)} beats>"

    def to_frame(self) -> "DataFrame":
        """Give this lead's points as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each beat, and a column for each point.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> list(ecgml.measure(simulate(10, 250).record).leads[0].waves.to_frame())[:3]
        ['p_onset', 'p_peak', 'p_offset']
        """
        return notebook.frame(self, copy=True).rename_axis("beat")


@dataclass(frozen=True, eq=False)
class LeadMeasurement:
    """One lead's part of a `Measurement`.

    Attributes
    ----------
    name : str or None
        The lead's name in the record.
    waves : Waves
        Its waves, in noisy windows too.
    """

    name: str | None
    waves: Waves


@dataclass(frozen=True)
class Intervals(_ByName):
    """Medians over normal beats in windows graded "full", and then over leads.

    They can be read by name too, and `dict()` copies them.

    Attributes
    ----------
    pr_ms : float or None
        From the onset of P to that of the QRS.
    qrs_ms : float or None
        The duration of the QRS.
    qt_ms : float or None
        From the onset of the QRS to the end of T.
    qtc_ms : float or None
        QT corrected by Bazett, with the square root of the interval.
    qtc_fridericia_ms : float or None
        QT corrected by Fridericia, with its cube root.
    """

    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    qtc_fridericia_ms: float | None = None


@dataclass(frozen=True)
class Variability(_ByName):
    """Heart rate variability, from trusted intervals between normal beats.

    Differences are taken only between adjacent intervals. The values can be read by name too.

    Attributes
    ----------
    sdnn_ms : float or None
        The standard deviation of the intervals.
    rmssd_ms : float or None
        The root mean square of their differences.
    pnn50_percent : float or None
        The share of differences over 50 ms.
    sd1_ms, sd2_ms : float or None
        The width and length of the Poincaré plot.
    lf_ms2 : float or None
        The power from 0.04 to 0.15 Hz. It needs 120 s of unbroken signal.
    hf_ms2 : float or None
        The power from 0.15 to 0.4 Hz. It needs 60 s.
    """

    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50_percent: float | None = None
    sd1_ms: float | None = None
    sd2_ms: float | None = None
    lf_ms2: float | None = None
    hf_ms2: float | None = None


@dataclass(frozen=True, eq=False)
class Template:
    """One lead's usual beat, from up to a minute of it.

    Attributes
    ----------
    lead : int
        The lead's index in the record.
    fs : float
        The rate of `samples`, which is not the record's.
    samples : ndarray of float
        The beat, filtered, in the record's unit.
    r_index : int
        Where in `samples` the beat's marker lies.
    times_s : ndarray of float
        When it repeats in the record.
    amplitudes : ndarray of float
        How large it is there; the median is 1.
    """

    lead: int
    fs: float
    samples: Floats
    r_index: int
    times_s: Floats
    amplitudes: Floats

    def __repr__(self) -> str:
        return notebook.short_repr(self, "lead", "fs", "samples", "times_s")


@dataclass(frozen=True)
class Segment:
    """Five minutes of a long record.

    Attributes
    ----------
    start_s, end_s : float
        Its place in the record.
    used_fraction : float
        The share of its time that lies in intervals between normal beats.
    heart_rate_bpm : float or None
        Its heart rate.
    hrv : Variability
        Its variability.
    left_out : dict of str to int
        How many of its beats are of each kind other than "normal".
    reasons : dict of str to str
        Why each value that is None could not be measured.
    """

    start_s: float
    end_s: float
    used_fraction: float
    heart_rate_bpm: float | None
    hrv: Variability
    left_out: dict[str, int]
    reasons: dict[str, str]


@dataclass(frozen=True, eq=False)
class Measurement:
    """What `measure` found. What could not be measured is None.

    Attributes
    ----------
    heart_rate_bpm : float or None
        From the intervals between normal beats, or from all trusted ones if under 70% are normal.
    hrv : Variability
        SDNN, RMSSD and the rest, over the whole record.
    intervals : Intervals
        PR, QRS, QT and QTc.
    axis_deg : float or None
        The frontal QRS axis, from lead I towards the feet.
    rhythm : str or None
        Rate, regularity and QRS width in words. It is no diagnosis.
    reasons : dict of str to str
        Why each value is None, by its name, such as "qt_ms".
    peaks : ndarray of int
        The sample of each beat.
    nn_ms : ndarray of float
        The time from each beat to the next; NaN unless both are normal and it is trusted.
    template : Template or None
        The usual beat of the clearest lead.
    leads : tuple of LeadMeasurement
        The waves of each lead.
    beat_kinds : tuple of str
        For each of `peaks`: "normal", "atrial premature", "ventricular premature", "other shape",
        "late" or "unclear".
    left_out : dict of str to int
        How many beats are of each kind but the first.
    segments : tuple of Segment
        One for each 5 minutes; empty unless the record is longer than that.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> found = ecgml.measure(simulate(30, 250).record)
    >>> len(found.leads[0].waves.t_peak) == len(found.beat_kinds) == len(found.peaks)
    True
    >>> found.hrv.lf_ms2 is None, found.reasons["lf_ms2"]
    (True, 'no 120 s of clear signal with mostly normal beats')
    """

    heart_rate_bpm: float | None
    hrv: Variability
    intervals: Intervals
    axis_deg: float | None
    rhythm: str | None
    reasons: dict[str, str]
    peaks: Ints
    nn_ms: Floats
    template: Template | None
    leads: tuple[LeadMeasurement, ...]
    beat_kinds: tuple[str, ...] = ()
    left_out: dict[str, int] = field(default_factory=dict)
    segments: tuple[Segment, ...] = ()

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
        >>> round(ecgml.measure(simulate(30, 250, rate_bpm=60).record).to_dict()["heart_rate_bpm"])
        60
        """
        return dict(plain(self))

    def __repr__(self) -> str:
        return notebook.short_repr(self, "heart_rate_bpm", "rhythm", "axis_deg", "peaks")

    def to_frame(self) -> "DataFrame":
        """Give the beats of all leads as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each beat in each lead, with its waves and the interval that follows it.

        Examples
        --------
        >>> import ecgml
        >>> from ecgml.simulate import simulate
        >>> found = ecgml.measure(simulate(10, 250, leads=["I", "II"]).record)
        >>> len(found.to_frame()) == 2 * len(found.peaks)
        True
        """
        names = notebook.row_names([lead.name for lead in self.leads])
        beats = {
            "beat": np.arange(len(self.peaks)),
            "peak": self.peaks,
            "kind": np.array(self.beat_kinds or [""] * len(self.peaks), str),
            "nn_ms": np.append(self.nn_ms, np.nan)[: len(self.peaks)],
        }
        leads = [beats | lead.waves for lead in self.leads]
        columns = {key: np.concatenate([lead[key] for lead in leads]) for key in leads[0]}
        return notebook.frame({"lead": np.repeat(names, len(self.peaks))} | columns)

    def _repr_png_(self) -> bytes | None:
        if (beat := self.template) is None:
            return None
        times_s = (np.arange(len(beat.samples)) - beat.r_index) / beat.fs
        names = notebook.row_names([lead.name for lead in self.leads])
        spans = [
            f"{key[:-3].upper()} {value:.0f} ms"
            for key in ("pr_ms", "qrs_ms", "qt_ms")
            if (value := self.intervals[key])
        ]
        title = ", ".join(["The usual beat", *spans])
        return notebook.traces_png(title, [names[beat.lead]], times_s, beat.samples[None])
