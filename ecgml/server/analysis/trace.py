"""A trace that can be shown at any zoom, with a read of the same small size.

Level 0 has every sample, high-passed, in millimetres of paper. Each further level has the lowest
and the highest value of bins that are THINNING times as long, so that no spike is lost.
"""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgml.dsp.cleaning import clean
from ecgml.dsp.polyphase import low_pass_taps
from ecgml.record import Record
from ecgml.support.arrays import Floats

if TYPE_CHECKING:
    from ecgml.io.recording import Recording

MAX_LEADS = 16
THINNING, N_LEVELS = 16, 4
CHUNK_SAMPLES = THINNING**N_LEVELS  # whole bins at every level
SETTLING_S = 6.0
LOW_PASS_HZ, LOW_PASS_S, MAX_FILTERED_S = 40.0, 0.5, 130.0
MAX_MM = 10_000.0
_STORED = np.dtype("<f2")  # true to a thousandth of each value
_ABOUT_FILE = "trace.json"


def write_trace(folder: Path, recording: "Recording", gain_mm: float) -> None:
    about = {"fs": recording.fs, "n_leads": min(recording.n_leads, MAX_LEADS)}
    (folder / _ABOUT_FILE).write_text(
        json.dumps(about | {"n_samples": recording.n_samples}), "utf-8"
    )
    with ExitStack() as scope:
        files = [scope.enter_context(_level(folder, at).open("wb")) for at in range(N_LEVELS)]
        for chunk in _high_passed(recording):
            rows = np.clip(chunk.T * gain_mm, -MAX_MM, MAX_MM)
            for level, file in enumerate(files):
                if level:  # from level 1 on, a bin has two rows
                    rows = _extremes(rows, THINNING if level == 1 else 2 * THINNING)
                file.write(rows.astype(_STORED).tobytes())


def read_trace(
    folder: Path, start_s: float, end_s: float, n_points: int, filtered: bool
) -> dict[str, Any]:
    """At most about `n_points` evenly spaced values for each lead, with None where missing."""
    about = json.loads((folder / _ABOUT_FILE).read_text("utf-8"))
    fs, n_leads = about["fs"], about["n_leads"]
    start, stop = (min(round(time_s * fs), about["n_samples"]) for time_s in (start_s, end_s))
    per_bin = max(math.ceil(2 * (stop - start) / n_points), 1)
    filtered &= end_s - start_s <= MAX_FILTERED_S and fs > 2 * LOW_PASS_HZ
    level = 0 if filtered else min(int(math.log(per_bin, THINNING)), N_LEVELS - 1)
    stored_bin, rows_per_bin = THINNING**level, 2 if level else 1
    joined = -(-per_bin // stored_bin)
    first = start // (stored_bin * joined) * joined  # the same bins, wherever the view begins
    last = max(-(-stop // stored_bin), first)
    margin = round(LOW_PASS_S / 2 * fs) * filtered
    before = min(margin, first)
    rows = np.fromfile(
        _level(folder, level),
        _STORED,
        count=(before + last - first + margin) * rows_per_bin * n_leads,
        offset=(first - before) * rows_per_bin * n_leads * _STORED.itemsize,
    ).reshape(-1, n_leads)
    if filtered and len(rows):
        rows = _low_passed(rows.astype(float), fs, margin)
    rows = rows[before:][: (last - first) * rows_per_bin].astype(float)
    thinned = per_bin > 2
    if thinned and len(rows):
        rows = _extremes(rows, joined * rows_per_bin)
    return {
        "start_s": first * stored_bin / fs,
        "step_s": (stored_bin * joined / 2 if thinned else 1) / fs,
        "leads_mm": np.where(np.isnan(rows), np.array(None), rows.round(2)).T.tolist(),
    }


def _level(folder: Path, level: int) -> Path:
    return folder / f"trace-{level}.bin"


def _high_passed(recording: "Recording") -> Iterator[Floats]:
    margin = round(SETTLING_S * recording.fs)
    for start in range(0, recording.n_samples, CHUNK_SAMPLES):
        before = min(margin, start)
        samples = recording.read(start - before, start + CHUNK_SAMPLES + margin)[:MAX_LEADS]
        yield clean(Record(samples, recording.fs), "high-pass").signal[:, before:][
            :, :CHUNK_SAMPLES
        ]


def _low_passed(rows: Floats, fs: float, reach: int) -> Floats:
    """With numpy alone, since loading scipy would keep the first reviewer waiting."""
    taps = low_pass_taps(2 * LOW_PASS_HZ / fs, np.hamming(2 * reach + 1))
    smooth = np.stack([np.convolve(lead, taps) for lead in np.nan_to_num(rows).T], 1)
    return np.where(np.isnan(rows), np.nan, smooth[reach:-reach])


def _extremes(rows: Floats, size: int) -> Floats:
    """The lowest, then the highest, of every `size` rows."""
    firsts = np.arange(0, len(rows), size)
    both = [extreme.reduceat(rows, firsts) for extreme in (np.fmin, np.fmax)]
    return np.stack(both, 1).reshape(-1, rows.shape[1])
