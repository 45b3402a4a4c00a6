"""`ecgml check` on a short file, as a whole process, against the first release."""

import compileall
import contextlib
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Table, python
from ecgml.io.write import write_record
from ecgml.leads import STANDARD_LEADS
from ecgml.simulate import simulate

RELEASE, ROOT, TURNS = "262ebd1", Path(__file__).parents[1], 11


def run() -> Table:
    table = [["Whole process", "Time", f"Against {RELEASE}"]]
    with tempfile.TemporaryDirectory() as folder:
        released = Path(folder, RELEASE)
        archive = subprocess.check_output(["git", "archive", RELEASE, "ecgml"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(released, filter="data")
        for home in (ROOT, released):  # as an install does
            compileall.compile_dir(home / "ecgml", quiet=2)
        write_record(simulate(30, 250).record, one := Path(folder, "one.csv"))
        twelve = Path(folder, "twelve.csv")
        write_record(simulate(30, 250, leads=STANDARD_LEADS).record, twelve)
        commands: dict[str, list[object]] = {
            "`check`, 30 s of one lead": ["check", one],
            "`check`, 30 s of 12 leads": ["check", twelve],
            "`--help`": ["--help"],
        }
        for title, arguments in commands.items():
            turns = [[_wall_s(home, arguments) for home in (ROOT, released)] for _ in range(TURNS)]
            now_s, then_s = np.min(turns, axis=0)
            table.append([title, f"{now_s:.2f} s", f"{now_s / then_s:.2f}"])
    return table


def _wall_s(home: Path, arguments: list[object]) -> float:
    with contextlib.chdir(home):  # `-m` takes the package that lies there
        return python("-m", "ecgml", *arguments).wall_s
