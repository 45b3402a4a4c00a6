"""Whole `ecgml check` processes: a day, and thousands of files."""

import os
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import soundfile

from benchmarks.common import Table, python
from ecgml import Record
from ecgml.io.write import write_record
from ecgml.simulate import simulate
from ecgml.support.arrays import Ints


def write_ishne(record: Record, path: Path) -> None:
    n_leads, length = record.signal.shape
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<3i", header, 14, length, 522, 522)
    struct.pack_into("<h", header, 156, n_leads)
    struct.pack_into(f"<{n_leads}h", header, 206, *[1000] * n_leads)
    struct.pack_into("<h", header, 272, round(record.fs))
    path.write_bytes(header + _microvolts(record).tobytes())


def write_wav(record: Record, path: Path) -> None:
    soundfile.write(path, _microvolts(record), round(record.fs))


def write_parquet(record: Record, path: Path) -> None:
    columns = {
        f"{name} (mV)": row for name, row in zip(record.leads or (), record.signal, strict=True)
    }
    times_s = np.arange(record.signal.shape[1]) / record.fs
    pq.write_table(pa.table({"time_s": times_s} | columns), path)


def _microvolts(record: Record) -> Ints:
    return np.rint(1000 * record.signal.T).astype("<i2", order="C")


WRITERS: dict[str, Callable[[Record, Path], object]] = {
    **dict.fromkeys((".edf", ".hea", ".csv"), write_record),
    ".ecg (ISHNE)": write_ishne,
    ".wav": write_wav,
    ".parquet": write_parquet,
}


def run() -> Table:
    table = [["Process", "Time", "Peak memory", "Compared"]]
    minutes = simulate(360, 250, leads=["I", "II"], noise="muscle", snr_db=24).record
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in WRITERS.items():
            runs = []
            for repeats in (24, 240):
                long = Path(folder, f"long{suffix.split()[0]}")
                write(Record(np.tile(minutes.signal, repeats), 250, minutes.leads), long)
                runs.append(python("-m", "ecgml", "check", long))
            tenth, day = runs
            ratio = f"{day.wall_s / tenth.wall_s:.1f} times the time of 2.4 h"
            table.append(
                [
                    f"24 h, 2 leads, 250 Hz, {suffix}",
                    f"{day.wall_s:.1f} s",
                    f"{day.peak_mb:.0f} MB",
                    ratio,
                ]
            )
        records = Path(os.environ.get("ECGML_DATA", "data"), "cinc2017")
        batch = python("-m", "ecgml", "check", records, "--jobs", 2, "-o", Path(folder, "all.csv"))
        count = batch.output.split()[0]
        table.append(
            [
                f"{count} cinc2017 records, `--jobs 2`",
                f"{batch.wall_s:.0f} s",
                f"{batch.peak_mb:.0f} MB",
                "-",
            ]
        )
    return table
