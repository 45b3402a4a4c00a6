"""Merge sensors whose clocks drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgml.errors import InputError
from ecgml.record import Record, as_samples, checked_rate
from ecgml.support.arrays import Floats, cubic


@dataclass(frozen=True)
class SensorTrack:
    """One sensor's samples, and when the receiver got some of them.

    Attributes
    ----------
    samples : array, shape (samples,)
        NaN where lost.
    stamped : array of int
        The numbers of two or more samples, counted from 0.
    received_s : array of float
        The receiver's time for each of those.
    """

    samples: ArrayLike
    stamped: ArrayLike
    received_s: ArrayLike


def merge_sensors(
    tracks: Sequence[SensorTrack], fs: float, leads: Sequence[str] | None = None
) -> Record:
    """Join sensors whose clocks drift into one record, on the receiver's clock.

    Parameters
    ----------
    tracks : sequence of SensorTrack
        One for each lead. Each clock is fitted to its earliest arrivals.
    fs : float
        The rate to resample all to.
    leads : sequence of str, optional
        A name for each track.

    Returns
    -------
    Record
        From the first sample of any sensor to the last. Beyond its own ends, a lead is missing.

    Examples
    --------
    >>> from ecgml.link import SensorTrack, merge_sensors
    >>> exact = SensorTrack([0.0] * 1000, [0, 500], [0.0, 2.0])
    >>> fast = SensorTrack([0.0] * 1000, [0, 500], [0.0, 1.99])
    >>> merge_sensors([exact, fast], 250, ["I", "II"])
    Record(4 s at 250 Hz, leads ('I', 'II'), in mV)
    """
    if not tracks:
        raise InputError("There are no sensors to merge. Pass at least one SensorTrack.")
    fs, signals = checked_rate(fs), [as_samples(track.samples).ravel() for track in tracks]
    clocks = [_clock(track) for track in tracks]
    first_s = min(start_s for start_s, _ in clocks)
    last_s = max(
        start_s + (len(own) - 1) * step_s
        for (start_s, step_s), own in zip(clocks, signals, strict=True)
    )
    times_s = np.arange(int((last_s - first_s) * fs + 1e-6) + 1) / fs
    rows = [
        _sampled(own, (times_s + (first_s - start_s)) / step_s)
        for own, (start_s, step_s) in zip(signals, clocks, strict=True)
    ]
    return Record(rows, fs, leads)


def _clock(track: SensorTrack) -> tuple[float, float]:
    """The time of sample 0, and between samples. A packet can be late but never early, so the
    line is fitted to ever earlier ones."""
    numbers, times_s = np.asarray(track.stamped, float), np.asarray(track.received_s, float)
    if (
        numbers.ndim != 1
        or numbers.shape != times_s.shape
        or len(np.unique(numbers)) < 2
        or not np.isfinite(numbers + times_s).all()
    ):
        raise InputError("A sensor lacks time stamps. Give a time for two or more of its samples.")
    origin_s, kept = times_s[0], np.ones(len(numbers), bool)
    while True:
        step_s, start_s = np.polyfit(numbers[kept], times_s[kept] - origin_s, 1)
        lateness = times_s - origin_s - start_s - step_s * numbers
        earlier = lateness <= np.median(lateness[kept])
        if (
            earlier.sum() < 16
            or earlier.sum() >= kept.sum()
            or len(np.unique(numbers[earlier])) < 2
        ):
            break
        kept = earlier
    if step_s <= 0:
        raise InputError(
            "A sensor's time stamps do not rise. Give the receiver's times in seconds."
        )
    return float(origin_s + start_s), float(step_s)


def _sampled(signal: Floats, positions: Floats) -> Floats:
    """Cubic interpolation, which a gap spoils only two samples around it."""
    whole, part = np.floor(positions).astype(int), positions % 1
    values = cubic(*(signal.take(whole + shift, mode="clip") for shift in (-1, 0, 1, 2)), part=part)
    return np.where((positions > -0.5) & (positions < len(signal) - 0.5), values, np.nan)
