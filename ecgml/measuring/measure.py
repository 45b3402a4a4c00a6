"""Measure the beats of a record."""

from dataclasses import dataclass, field

import numpy as np

from ecgml.io import Given, as_record
from ecgml.io.recording import Recording
from ecgml.leads import STANDARD_LEADS
from ecgml.measuring.delineate import POINTS, delineate
from ecgml.measuring.intervals import frontal_axis, intervals, rhythm_words
from ecgml.measuring.kinds import KINDS, beat_kinds, left_out
from ecgml.measuring.model import WaveModel
from ecgml.measuring.pieces import Piece, Pieces, segment_spans
from ecgml.measuring.results import Intervals, LeadMeasurement, Measurement, Template, Waves
from ecgml.measuring.series import UNCLEAR_BEATS, Series
from ecgml.measuring.shapes import compare_shapes
from ecgml.measuring.template import deconvolve
from ecgml.measuring.timing import usual_intervals
from ecgml.quality.assess import assess
from ecgml.quality.grades import FULL, GRADES
from ecgml.quality.results import Assessment, LeadAssessment, Stretch
from ecgml.quality.verdict.window_rule import window_at
from ecgml.record import Record
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.support.console import track
from ecgml.support.modelfile import ModelPath

TEMPLATE_S = 60.0
# A lead gives its waves if so many beats, and this share of them up to 30, are graded `full`.
MIN_FULL_BEATS, MIN_FULL_SHARE = 2, 0.4
_HIDDEN = "noise hides the small waves"


def measure(
    record: Given, *, fs: float | None = None, model: ModelPath | None = None
) -> Measurement:
    """Find each beat's waves, and measure intervals, variability, axis and template.

    It assesses the record first. Variability uses only trusted intervals between normal beats,
    and PR, QRS and QT only windows graded "full". A poor signal raises no error.

    Parameters
    ----------
    record : Record, path or array
        An array has leads in rows, and needs `fs`. The axis needs two named limb leads.
    fs : float, optional
        Samples a second, for an array or a file that states none.
    model : str or path, optional
        A wave model that you exported, in place of the bundled one.

    Returns
    -------
    Measurement
        What cannot be measured is None, and `.reasons` says why.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> found = ecgml.measure(simulate(30, 250, rate_bpm=75).record)
    >>> found.rhythm, round(found.heart_rate_bpm)
    ('normal rate, regular, narrow QRS', 75)
    >>> 300 < found.intervals.qt_ms < 450
    True
    >>> found.axis_deg is None, found.reasons["axis_deg"]
    (True, 'it needs two usable, named limb leads')
    """
    record, waves = as_record(record, fs), WaveModel(model)
    return measure_assessed(record, assess(record), waves)


def measure_assessed(
    source: Record | Recording, result: Assessment, waves: WaveModel, span_s: Stretch | None = None
) -> Measurement:
    """Of the whole, or of the beats within `span_s`."""
    spans_s = segment_spans(*span_s or (0.0, source.duration_s))
    first, stop = np.searchsorted(result.peak_times_s, span_s or (0, np.inf))
    peaks, times_s = result.peaks[first:stop], result.peak_times_s[first:stop]
    trusted = result.interval_trusted[first:stop][: len(peaks) - 1] & bool(result.heart_rate_bpm)
    good, grades = _good_leads(source, result), _grades_at(result, times_s)
    pieces, rate_hz = Pieces(source, waves.spec, peaks, spans_s), waves.spec.rate_hz

    all_ms = 1000 * np.diff(times_s)
    usual_ms = usual_intervals(all_ms)
    rests = np.append(np.nan, all_ms / usual_ms)
    points = np.empty((len(good), len(POINTS), len(peaks)))
    shapes = np.empty((2, len(peaks)))
    for group in track(pieces.groups, "Measuring"):
        piece = pieces.read(group)
        places = piece.places(times_s[group] * source.fs)
        found = delineate(waves, piece.filtered, np.rint(places).astype(int), good)
        points[..., group] = piece.in_recording(found)
        shapes[:, group] = compare_shapes(
            piece.filtered, rate_hz, places / rate_hz, grades[:, group] > 0, rests[group]
        )
    clear_ms = np.where(trusted, all_ms, np.nan)
    series = Series(times_s, beat_kinds(all_ms, usual_ms, trusted, *shapes), clear_ms)
    (hrv, reasons), rate_bpm = series.variability(), series.rate_bpm

    if rate_bpm:
        chosen = _either_side(np.isfinite(series.counted_ms))
        chosen &= (shapes[0] <= 1) | (shapes[0, chosen] > 1).all()
        full = (grades == GRADES.index(FULL)) & good[:, None] & chosen
        full[full.sum(axis=1) < max(MIN_FULL_BEATS, min(MIN_FULL_SHARE * chosen.sum(), 30))] = False
        small = _small_waves(pieces, result, points, full, rate_bpm)
    else:
        small = _SmallWaves.missing(UNCLEAR_BEATS)
        reasons |= dict.fromkeys(("heart_rate_bpm", "rhythm"), UNCLEAR_BEATS)
    return Measurement(
        heart_rate_bpm=rate_bpm,
        hrv=hrv,
        intervals=small.intervals,
        axis_deg=small.axis_deg,
        rhythm=rhythm_words(rate_bpm, clear_ms, small.intervals.qrs_ms) if rate_bpm else None,
        reasons=reasons | small.reasons,
        peaks=peaks,
        nn_ms=series.nn_ms,
        template=small.template,
        leads=tuple(
            LeadMeasurement(lead.name, Waves(*own))
            for lead, own in zip(result.leads, np.rint(points, out=points), strict=True)
        ),
        beat_kinds=tuple(KINDS[code] for code in series.kinds.tolist()),
        left_out=left_out(series.kinds),
        segments=tuple(series.segment(*span) for span in spans_s if len(spans_s) > 1),
    )


@dataclass(frozen=True)
class _SmallWaves:
    """What needs signal of the grade `full`."""

    reasons: dict[str, str]
    intervals: Intervals = field(default_factory=Intervals)
    axis_deg: float | None = None
    template: Template | None = None

    @classmethod
    def missing(cls, why: str) -> "_SmallWaves":
        return cls(dict.fromkeys((*Intervals(), "axis_deg", "template"), why))


def _small_waves(
    pieces: Pieces, result: Assessment, points: Floats, full: Bools, rate_bpm: float
) -> _SmallWaves:
    """`full` (leads, beats) marks those that count. Axis and template come from the best piece."""
    if not full.any():
        return _SmallWaves.missing(_HIDDEN)
    own = [lead[:, counts] for lead, counts in zip(points, full, strict=True) if counts.any()]
    spans, reasons = intervals(own, pieces.source.fs, rate_bpm)
    piece = pieces.read(max(pieces.groups, key=lambda group: int(full[:, group].sum())))
    full, points = full[:, piece.beats], points[..., piece.beats]
    readable = np.flatnonzero(full.any(axis=1)).tolist()
    shown = np.where(full[:, None], piece.places(points), np.nan)[readable][..., full.any(axis=0)]
    names = [result.leads[lead].name for lead in readable]
    axis = frontal_axis(piece.filtered[readable], names, shown.round())
    lead = max(readable, key=lambda at: (full[at].sum() > 1, _merit(result.leads[at])))
    template = _template(pieces, piece, full[lead], lead)
    if isinstance(axis, str):
        reasons["axis_deg"] = axis
    if not template:
        reasons["template"] = UNCLEAR_BEATS
    return _SmallWaves(reasons, spans, None if isinstance(axis, str) else axis, template)


def _merit(lead: LeadAssessment) -> float:
    return round(lead.score, 2) + 0.005 * (lead.name == "II")


def _good_leads(source: Record | Recording, result: Assessment) -> Bools:
    """The valid ones, or else the best. An estimated lead is no evidence."""
    measured = {lead.name for lead in result.leads} - set(source.derived)
    # Limb leads are exact if two were measured, and a transform's if no standard lead was.
    limbs_exact = len(measured & set(STANDARD_LEADS[:6])) > 1 or not measured & set(STANDARD_LEADS)
    estimated = set(source.derived) - set(STANDARD_LEADS[:6] if limbs_exact else ())
    real = np.array([lead.name not in estimated for lead in result.leads])
    good: Bools = real & [lead.valid for lead in result.leads]
    good[np.argmax([lead.score for lead in result.leads] + real)] |= not good.any()
    return good


def _grades_at(result: Assessment, times_s: Floats) -> Ints:
    """Shape (leads, beats), as indices into `GRADES`."""
    windows = result.leads[0].windows
    if not len(windows):
        return np.zeros((len(result.leads), len(times_s)), int)
    at = window_at(times_s, len(windows), windows.frontend)
    return np.array([lead.windows.grade_codes[at] for lead in result.leads])


def _either_side(marked: Bools) -> Bools:
    """The beats at either end of the marked intervals."""
    return np.asarray(np.append(marked, False) | np.append(False, marked))


def _template(pieces: Pieces, piece: Piece, counted: Bools, lead: int) -> Template | None:
    fs, signal = pieces.spec.rate_hz, piece.filtered[lead]
    beats = np.rint(piece.places(pieces.peaks[piece.beats][counted])).astype(int)
    densest = np.argmax(np.searchsorted(beats, beats + TEMPLATE_S * fs) - np.arange(len(beats)))
    beats = beats[densest:][beats[densest:] < beats[densest] + TEMPLATE_S * fs]
    if len(beats) < 2:
        return None
    start = max(int(beats[0] - fs), 0)
    found = deconvolve(signal[start : int(beats[-1] + fs)], fs, beats - start)
    times_s = (found.times + start) / fs + piece.start / pieces.source.fs
    return Template(lead, fs, found.template, found.r_index, times_s, found.amplitudes)
