"""A recording five minutes at a time, so that a day takes no more memory than an hour."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ecgml.dsp.prepare import SignalSpec
from ecgml.dsp.resample import rate_ratio
from ecgml.io.recording import Recording
from ecgml.quality.results import Stretch
from ecgml.record import Record
from ecgml.support.arrays import Floats, Ints

SEGMENT_S = 300.0
MIN_SEGMENT_S = 5.0  # a shorter end joins the segment before it


def segment_spans(start_s: float, end_s: float) -> list[Stretch]:
    count = max(math.ceil((end_s - start_s - MIN_SEGMENT_S) / SEGMENT_S), 1)
    return list(itertools.pairwise([*(start_s + SEGMENT_S * at for at in range(count)), end_s]))


@dataclass(frozen=True, eq=False)
class Piece:
    """Some beats, and the signal around them."""

    beats: slice
    raw: Floats
    filtered: Floats
    start: int  # the first sample of `raw` in the recording
    ratio: float  # filtered samples for each raw one

    def places(self, samples: Floats | Ints) -> Floats:
        """From samples of the recording to those of `filtered`."""
        places = (samples - self.start) * self.ratio
        return np.asarray(np.minimum(places, self.filtered.shape[1] - 1))

    def in_recording(self, places: Floats) -> Floats:
        """And back, for shape (leads, ...). A flat lead has no waves, and a gap has none either."""
        samples = np.minimum(places / self.ratio, self.raw.shape[1] - 1)
        at = np.rint(np.fmax(samples, 0)).astype(int).reshape(len(samples), -1)
        values = np.take_along_axis(self.raw, at, axis=1)
        values[np.isnan(samples).reshape(at.shape)] = np.nan
        flat = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
        samples[(np.isnan(values) | flat[:, None]).reshape(samples.shape)] = np.nan
        return np.asarray(samples + self.start)


class Pieces:
    """Reads and filters on demand, and keeps the last piece: most records have only one."""

    def __init__(
        self, source: Record | Recording, spec: SignalSpec, peaks: Ints, spans: list[Stretch]
    ) -> None:
        self.source, self.spec, self.peaks = source, spec, peaks
        cuts = np.searchsorted(peaks, [start_s * source.fs for start_s, _ in spans[1:]]).tolist()
        edges = itertools.pairwise([0, *cuts, len(peaks)])
        self.groups = [slice(first, stop) for first, stop in edges if stop > first]
        self._last: Piece | None = None

    def read(self, beats: slice) -> Piece:
        if self._last and self._last.beats == beats:
            return self._last
        source, spec, peaks = self.source, self.spec, self.peaks[beats]
        margin = round((spec.context_s + spec.filter_s) * source.fs)
        start, stop = max(int(peaks[0]) - margin, 0), int(peaks[-1]) + margin
        raw = (
            source.signal[:, start:stop] if isinstance(source, Record) else source.read(start, stop)
        )
        ratio = float(rate_ratio(source.fs, spec.rate_hz))
        self._last = Piece(beats, raw, spec.filtered(raw, source.fs), start, ratio)
        return self._last
