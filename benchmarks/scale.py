"""Whole `ecgml check` processes: a short file, a day, and thousands of files."""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Table, python
from ecgml import Record
from ecgml.io.write import write_record
from ecgml.simulate import simulate

IMPORTS = "import numpy, scipy.signal, onnxruntime"


def run() -> Table:
    def least(*arguments: object) -> float:
        return min(python(*arguments).wall_s for _ in range(5))

    table = [["Process", "Time", "Peak memory", "Compared"]]
    minutes = simulate(360, 250, leads=["I", "II"], noise="muscle", snr_db=24).record
    with tempfile.TemporaryDirectory() as folder:
        short = Path(folder, "short.csv")
        write_record(Record(minutes.signal[0, : 30 * 250], 250), short)
        own_s, imports_s = least("-m", "ecgml", "check", short), least("-c", IMPORTS)
        beyond = f"{own_s - imports_s:+.2f} s against `{IMPORTS}`"
        table.append(["30 s CSV", f"{own_s:.2f} s", "-", beyond])
        table.append(["`--help`", f"{least('-m', 'ecgml', '--help'):.2f} s", "-", "-"])
        for suffix in (".edf", ".hea", ".csv"):
            runs = []
            for repeats in (24, 240):
                long = Path(folder, f"long{suffix}")
                write_record(Record(np.tile(minutes.signal, repeats), 250, minutes.leads), long)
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
