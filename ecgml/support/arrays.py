"""Array type names, and the run-length arithmetic that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def true_runs(mask: Bools) -> tuple[Ints, Ints]:
    """Return the starts and the exclusive stops of each run of True."""
    padded = np.concatenate(([False], mask, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def covered_before(starts: Ints, stops: Ints, positions: Ints) -> Ints:
    """Count the samples before each position that lie in sorted, disjoint runs."""
    if not len(starts):
        return np.zeros(len(positions), np.int64)
    totals = np.concatenate(([0], np.cumsum(stops - starts)))
    begun = np.searchsorted(starts, positions)
    unfinished = np.where(begun > 0, np.maximum(stops[begun - 1] - positions, 0), 0)
    return np.asarray(totals[begun] - unfinished)


def neighbourhoods(signal: Floats, centres: Ints, reach: int) -> Floats:
    """Cut `reach` samples either side of each centre, repeating the signal's end samples."""
    lags, n_rows = np.arange(-reach, reach + 1), len(signal) - 2 * reach
    if len(centres) < 100 or n_rows < 1:
        return signal.take(centres[:, None] + lags, mode="clip")
    # Copying whole rows is several times faster than picking samples.
    starts = np.minimum(np.maximum(centres - reach, 0), n_rows - 1)
    cut = np.lib.stride_tricks.as_strided(signal, (n_rows, len(lags)), signal.strides * 2)[starts]
    outside = np.flatnonzero(starts != centres - reach)
    cut[outside] = signal.take(centres[outside, None] + lags, mode="clip")
    return cut


def median(values: ArrayLike) -> float:
    """Of a few finite numbers, for which NumPy's own takes ten times as long."""
    ranked = np.sort(values)
    return float(ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def known_median(values: Floats) -> Floats:
    """Along the last axis, passing over NaN. It is NumPy's `nanmedian`, without its cost."""
    ranked = np.sort(values.reshape(-1, values.shape[-1]))
    rows, count = np.arange(len(ranked)), (~np.isnan(ranked)).sum(axis=1)
    middles = (ranked[rows, (count - 1) // 2] + ranked[rows, count // 2]) / 2
    return np.asarray(middles.reshape(values.shape[:-1]))


def edge_padded(signal: Floats, start: int, stop: int, dtype: DTypeLike) -> Floats:
    """`signal[..., start:stop]`, holding the end values where the slice is outside."""
    padded = np.empty((*signal.shape[:-1], stop - start), dtype)
    first = min(max(-start, 0), stop - start)
    last = max(min(signal.shape[-1], stop) - start, first)
    padded[..., :first] = signal[..., :1]
    padded[..., first:last] = signal[..., start + first : start + last]
    padded[..., last:] = signal[..., -1:]
    return padded


class Growing:
    """Rows that arrive a few at a time, kept in one array."""

    def __init__(self, dtype: DTypeLike, row_shape: tuple[int, ...] = ()) -> None:
        self._rows = np.zeros((64, *row_shape), dtype)
        self._count = 0

    def extend(self, rows: NDArray[Any]) -> None:
        stop = self._count + len(rows)
        if stop > len(self._rows):
            larger = np.zeros((stop * 3 // 2, *self._rows.shape[1:]), self._rows.dtype)
            larger[: self._count] = self.rows
            self._rows = larger
        self._rows[self._count : stop] = rows
        self._count = stop

    @property
    def rows(self) -> NDArray[Any]:
        return self._rows[: self._count]


def cubic(*four: Floats, part: Floats) -> Floats:
    """The Catmull-Rom value `part` of the way from the second of four neighbours to the third."""
    a, b, c, d = four
    bend = 2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)
    return np.asarray(b + 0.5 * part * (c - a + part * bend))
