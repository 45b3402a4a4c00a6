"""Whether RMSSD can be believed: among premature beats, with R and S alike, at a strap's rate."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgml.datasets.base import Example
from ecgml.dsp.prepare import filtered_at, mended
from ecgml.dsp.resample import resampler
from ecgml.evaluation.matching import match_beats
from ecgml.evaluation.measures import Measures
from ecgml.measuring.measure import measure_assessed
from ecgml.measuring.model import WaveModel
from ecgml.measuring.results import Measurement
from ecgml.quality.assess import assess
from ecgml.quality.results import Assessment
from ecgml.record import Record
from ecgml.support.arrays import Bools, Floats, Ints, neighbourhoods

MINUTE_S, MIN_CHANGES = 60.0, 20
WRONG_TIMES, WRONG_MS = 1.5, 10.0
JUMP = 0.15
SYMBOLS = {"normal": "NLR", "atrial premature": "AaJS", "ventricular": "Vr"}
HOPPING_TIMES, MIN_HOP_S = 1.25, 0.015
QRS_REACH_S, MAX_LAG_S, MIN_CORRELATION = 0.08, 0.1, 0.8
STRAP_HZ = 130.0
Figure = tuple[str, float]  # the name of a measure, and one value towards its mean


class VariabilityScores:
    """On the first lead, as a wearable would have it."""

    def __init__(self, waves: WaveModel) -> None:
        self._waves = waves
        self._rows: dict[str, list[tuple[str, float]]] = defaultdict(list)

    def add(self, person: str, example: Example) -> None:
        lead = Record(example.record.signal[0], example.record.fs)
        if example.beat_symbols:
            figures = self._by_minute(lead, example)
        elif example.category == "N":
            figures = self._normal_rhythm(lead)
        else:
            return
        for name, value in figures:
            self._rows[name].append((person, value))

    def report(self, dataset: str, measures: Measures) -> None:
        for name, rows in sorted(self._rows.items()):
            measures.add_mean(dataset, name, *zip(*rows, strict=True))

    def _measured(self, lead: Record) -> tuple[Assessment, Measurement]:
        result = assess(lead)
        return result, measure_assessed(lead, result, self._waves)

    def _by_minute(self, lead: Record, example: Example) -> Iterator[Figure]:
        """Each minute is measured by itself, against the beats that are annotated as normal."""
        assert example.beats is not None
        size, symbols = round(MINUTE_S * lead.fs), np.array(list(example.beat_symbols or ""))
        for start in range(0, lead.signal.shape[1] - size + 1, size):
            inside = (example.beats >= start) & (example.beats < start + size)
            beats, own = example.beats[inside] - start, symbols[inside]
            found = self._measured(Record(lead.signal[0, start : start + size], lead.fs))[1]
            partners = match_beats(found.peaks, beats, lead.fs).partners
            for kind, partner in zip(found.beat_kinds, partners, strict=True):
                for name, letters in SYMBOLS.items():
                    if partner >= 0 and own[partner] in letters:
                        yield f"{name} beats left out", kind != "normal"
            normal = np.isin(own, list(SYMBOLS["normal"]))
            true_ms, count = _rmssd_ms(beats / lead.fs, normal[1:] & normal[:-1])
            if count >= MIN_CHANGES:
                yield "minutes with an RMSSD", (found_ms := found.hrv.rmssd_ms) is not None
                if found_ms is not None:
                    yield "minutes with RMSSD too high", _far_above(found_ms, true_ms)
                    yield "minutes with RMSSD too low", (low := _far_above(true_ms, found_ms))
                    if not _jumps(beats, normal):
                        yield "minutes with RMSSD too low, of those annotated with no jump", low

    def _normal_rhythm(self, lead: Record) -> Iterator[Figure]:
        result, found = self._measured(lead)
        if found.hrv.rmssd_ms is None:
            return
        times_s, used = result.peak_times_s, np.isfinite(found.nn_ms)
        steady_s, alike = aligned_times_s(lead, times_s)
        hopped = np.abs(np.diff(times_s - steady_s)) > MIN_HOP_S
        for title, intervals in (("assess", result.interval_trusted), ("measure", used)):
            counted = intervals & alike[1:] & alike[:-1]
            marked_ms, steady_ms = (_rmssd_ms(one, counted)[0] for one in (times_s, steady_s))
            raised = marked_ms > HOPPING_TIMES * steady_ms and bool(hopped[counted].any())
            yield f"records whose hopping markers raise RMSSD by a quarter, {title}", raised

        count = int(lead.duration_s * STRAP_HZ)
        strap = resampler(lead.fs, STRAP_HZ)(mended(lead.signal, lead.fs), 0, range(count))
        if (strap_ms := self._measured(Record(strap, STRAP_HZ))[1].hrv.rmssd_ms) is not None:
            error_ms = abs(strap_ms - found.hrv.rmssd_ms)
            yield f"RMSSD at {STRAP_HZ:g} Hz, mean absolute error in ms", error_ms
            yield f"RMSSD at {STRAP_HZ:g} Hz, within 1 ms", error_ms <= 1


def aligned_times_s(lead: Record, times_s: Floats) -> tuple[Floats, Bools]:
    """Where each QRS fits the usual one best, whatever was marked; and whether it fits well."""
    fs, beats = lead.fs, np.rint(times_s * lead.fs).astype(int)
    signal = filtered_at(mended(lead.signal, fs), fs, fs, (1.0, 40.0), 1.0)[0]
    reach, slack, rows = round(QRS_REACH_S * fs), round(MAX_LAG_S * fs), np.arange(len(beats))
    cuts = sliding_window_view(neighbourhoods(signal, beats, reach + slack), 2 * reach + 1, axis=1)
    usual = cuts[np.median(np.corrcoef(cuts[:, slack]), axis=1).argmax(), slack]
    for _ in range(2):
        fits = cuts @ (usual - usual.mean())
        best = fits[:, 1:-1].argmax(axis=1) + 1
        usual = np.median(cuts[rows, best], axis=0)
    left, top, right = (fits[rows, best + side] for side in (-1, 0, 1))
    fraction = (0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-30)).clip(-0.5, 0.5)
    alike = np.corrcoef(usual, cuts[rows, best])[0, 1:] > MIN_CORRELATION
    return (beats + best - slack + fraction) / fs, alike


def _rmssd_ms(times_s: Floats, counted: Bools) -> tuple[float, int]:
    """Over the counted intervals that are adjacent; and how many changes those are."""
    changes_s = np.diff(times_s, 2)[counted[1:] & counted[:-1]]
    return 1000 * float(np.sqrt(changes_s @ changes_s / max(len(changes_s), 1))), len(changes_s)


def _jumps(beats: Ints, normal: Bools) -> bool:
    """Whether intervals that are annotated as normal change as an unmarked premature beat's do."""
    intervals = np.where(normal[1:] & normal[:-1], np.diff(beats), np.nan)
    return bool((np.abs(np.diff(intervals)) > JUMP * intervals[:-1]).any())


def _far_above(this_ms: float, that_ms: float) -> bool:
    return this_ms > max(WRONG_TIMES * that_ms, that_ms + WRONG_MS)
