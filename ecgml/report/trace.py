"""The trace, with beats marked and all that is not graded `full` shaded."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ecgml.errors import InputError
from ecgml.io import Given, as_record
from ecgml.io.recording import CHUNK_VALUES, Recording
from ecgml.quality.assess import assess
from ecgml.quality.grades import FULL
from ecgml.quality.results import Assessment
from ecgml.record import Record
from ecgml.report.summary import headline, lead_title
from ecgml.report.timeline import COLOURS, REVIEW_COLOUR, STATES, runs
from ecgml.support.arrays import Floats
from ecgml.support.console import printable, track

MAX_POINTS = 8000
MAX_MARKED_BEATS = 400
MAX_PLOTTED_LEADS = 16


class Thinned(NamedTuple):
    """What is drawn of a recording too long to hold: the extremes of short bins, in turn."""

    signal: Floats
    fs: float
    samples_per_point: float
    duration_s: float
    unit: str


def thin_recording(recording: Recording) -> Thinned | Record:
    if recording.n_samples <= MAX_POINTS * 50:
        return recording.record()
    size = -(-recording.n_samples // (MAX_POINTS // 2))
    span, extremes = size * max(1, CHUNK_VALUES // recording.n_leads // size), []
    for start in track(range(0, recording.n_samples, span), "Drawing"):
        part = recording.read(start, start + span)
        firsts = np.arange(0, part.shape[1], size)
        both = [extreme.reduceat(part, firsts, axis=1) for extreme in (np.fmin, np.fmax)]
        extremes.append(np.stack(both, 2).reshape(len(part), -1))
    signal: Floats = np.hstack(extremes)
    return Thinned(signal, recording.fs, size / 2, recording.duration_s, recording.unit)


def plot(record: Given, result: Assessment | None = None, *, fs: float | None = None) -> Figure:
    """Draw each lead with its beats marked, and shade all that is not graded `full`.

    Parameters
    ----------
    record : Record, path or array
        An array has leads in rows, and needs `fs`. The first 16 leads are drawn.
    result : Assessment, optional
        What `assess` gave for this record. Without it, the record is assessed now.
    fs : float, optional
        Samples a second, for an array or a file that states none.

    Returns
    -------
    matplotlib.figure.Figure
        No window is opened. Save it, or let a notebook show it.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> ecgml.plot(simulate(10, 250).record).savefig("trace.png")
    """
    record = as_record(record, fs)
    result, (n_leads, n_samples) = result or assess(record), record.signal.shape
    if n_leads != len(result.leads) or result.peaks.max(initial=-1) >= max(n_samples, 1):
        raise InputError("The result belongs to another record. Pass what assess(record) returned.")
    return draw(record, result)


def draw(record: Record | Thinned, result: Assessment) -> Figure:
    count = min(len(result.leads), MAX_PLOTTED_LEADS)
    figure = Figure((12, 1.4 + count * (2.0 if count < 4 else 0.95)), layout="constrained")
    rows = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
    shown = set()
    for index, axes in enumerate(rows):
        shown |= draw_lead(axes, record, result, index, (0.0, record.duration_s))
    rows[-1].set_xlabel("seconds")
    hidden = f" (first {count} of {len(result.leads)} leads)" * (count < len(result.leads))
    figure.suptitle(headline(result) + hidden)
    add_key(figure, shown, bool(result.review_stretches))
    return figure


def add_key(figure: Figure, shown: set[str], reviewed: bool) -> None:
    keys = [Patch(color=COLOURS[name], alpha=0.3, label=name) for name in COLOURS if name in shown]
    if reviewed:
        keys.append(Patch(color=REVIEW_COLOUR, label="needs review"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)


def draw_lead(
    axes: Axes,
    record: Record | Thinned,
    result: Assessment,
    index: int,
    span_s: tuple[float, float],
) -> set[str]:
    """Return the states that were shaded."""
    whole = isinstance(record, Record)
    rate_hz = record.fs if isinstance(record, Record) else record.fs / record.samples_per_point
    start, stop = (round(time_s * rate_hz) for time_s in span_s)
    lead, signal = result.leads[index], record.signal[index]
    positions, values = thinned(signal[start:stop])
    axes.plot((start + positions) / rate_hz, values, color="#1a1a1a", linewidth=0.6)
    peaks = lead.peaks[(lead.peaks >= start) & (lead.peaks < stop)]
    if whole and len(peaks) <= MAX_MARKED_BEATS:
        axes.plot(peaks / record.fs, signal[peaks], "o", color="#0072b2", markersize=3)
    bad: dict[str, list[tuple[float, float]]] = {}
    for first_s, last_s, state in runs(lead.windows, record.duration_s):
        if state != FULL and last_s > span_s[0] and first_s < span_s[1]:
            bad.setdefault(state, []).append((first_s, last_s - first_s))
    across = axes.get_xaxis_transform()
    for state, bars in sorted(bad.items(), key=lambda item: STATES.index(item[0])):
        axes.broken_barh(bars, (0, 1), transform=across, color=COLOURS[state], alpha=0.3, lw=0)
    review = [(first_s, last_s - first_s) for first_s, last_s in result.review_stretches]
    axes.broken_barh(review, (0.96, 0.04), transform=across, color=REVIEW_COLOUR)
    axes.set_xlim(span_s[0], max(span_s[1], span_s[0] + 0.1))
    name = lead_title(result, index)
    derived = "\nderived" * (isinstance(record, Record) and name in record.derived)
    axes.set_ylabel(f"{printable(name[:20])} ({printable(record.unit)}){derived}", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return set(bad)


def thinned(signal: Floats, max_points: int = MAX_POINTS) -> tuple[Floats, Floats]:
    """Positions and values. A long signal keeps each bin's extremes, so that no spike is lost."""
    if len(signal) <= max_points:
        return np.arange(len(signal), dtype=float), signal
    firsts = np.linspace(0, len(signal), max_points // 2, endpoint=False).astype(int)
    extremes = np.stack([np.fmin.reduceat(signal, firsts), np.fmax.reduceat(signal, firsts)], 1)
    return np.repeat(firsts, 2).astype(float), extremes.ravel()
