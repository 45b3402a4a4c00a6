import subprocess
import sys
from pathlib import Path

import numpy as np

from ecgml import Record
from ecgml.evaluation.matching import match_beats
from ecgml.io.write import write_record
from ecgml.leads import STANDARD_LEADS
from ecgml.simulate import simulate

ROOT = Path(__file__).parent.parent


def errors(found, truth, fs):
    """False and missed beats."""
    return match_beats(found, truth, fs).counts[1:]


def twelve_leads(seed=0, fs=250, **options):
    return simulate(10, fs, leads=STANDARD_LEADS, seed=seed, **options).record


def only(record, names):
    rows = [record.leads.index(name) for name in names]
    return Record(record.signal[rows], record.fs, names)


def with_stretch(record, start_s, end_s, value):
    signal = record.signal.copy()
    signal[:, round(start_s * record.fs) : round(end_s * record.fs)] = value
    return Record(signal, record.fs, record.leads)


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


def command(*arguments):
    return [sys.executable, "-m", "ecgml", *map(str, arguments)]


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def example_files(folder):
    """The recordings that the manual's examples name."""
    for name in ("walk.csv", "recordings/a.csv", "recordings/b.edf"):
        write_record(simulate(30, 250, leads=["I"]).record, folder / name)
    write_record(twelve_leads(), folder / "twelve.edf")
    return folder
