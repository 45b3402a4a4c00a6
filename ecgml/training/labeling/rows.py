"""What the cache keeps of each record."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ecgml.datasets.base import Example
from ecgml.labeling.arrangements import N_LEADS, N_LIMB
from ecgml.labeling.beats import N_CHANGES
from ecgml.labeling.correlation import METHODS, correlations
from ecgml.labeling.summary import N_POINTS, Summary, TooLittleSignalError, summarise, summary_at

CACHE_VERSIONS = {1: "labeler 2", 2: "labeler 3"}  # by summary version
MIN_BEATS = 4


def row_type(version: int) -> np.dtype[np.void]:
    """The `aligned_` fields are as `align=True` leaves them, which is a few milliseconds off."""
    noises = (1 if version == 1 else 1 + N_CHANGES, N_LEADS, N_LEADS)
    return np.dtype(
        [(name, "<f4", (N_LEADS, N_POINTS)) for name in ("waves", "aligned_waves")]
        + [(name, "<f4", noises) for name in ("noise", "aligned_noise")]
        + [(name, "<f4", (N_LEADS, N_LEADS)) for name in METHODS]
        + [("healthy", "?")]
    )


def rows_of(example: Example, version: int) -> Iterator[NDArray[np.void]]:
    if (record := example.twelve_leads()) is None:
        return
    try:
        whole, aligned = (summarise(record, align, version=version) for align in (False, True))
        if not whole.alive.all():
            return
        summaries = [whole, *(_other_views(whole, version) if version > 1 else ())]
    except TooLittleSignalError:
        return
    patterns = [correlations(whole.signal, method) for method in METHODS]
    for summary in summaries:
        size = np.sqrt(np.mean(summary.waves**2))
        waves = (one.waves / size for one in (summary, aligned))
        noises = (one.noise / size**2 for one in (summary, aligned))
        yield np.array((*waves, *noises, *patterns, bool(example.healthy)), row_type(version))


def _other_views(whole: Summary, version: int) -> Iterator[Summary]:
    """As from the limb leads alone, and from shorter records."""
    count = max(MIN_BEATS, 2 * len(whole.beats) // 3)
    yield summary_at(whole.signal, whole.beats, version, np.arange(N_LEADS) < N_LIMB)
    for beats in (whole.beats[:count], whole.beats[-count:]):
        yield summary_at(whole.signal, beats, version)
