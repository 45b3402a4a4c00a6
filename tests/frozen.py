"""The program that `make frozen` freezes. It reads every file of a folder, and uses each model."""

import contextlib
import importlib.util
import multiprocessing
import sys
from pathlib import Path

import ecgml
from ecgml.cli import main
from ecgml.simulate import simulate

STANDARD = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def command(*arguments):
    with contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])


def try_everything(folder):
    assert importlib.util.find_spec("torch") is None
    for path in sorted(folder.glob("samples/*")):
        print(path.name, ecgml.assess(path, fs=float(path.suffix[1:])).grade)
    twelve = simulate(10, 500, leads=STANDARD, seed=0).record
    assert list(ecgml.label_leads(twelve.signal, fs=500).leads) == STANDARD
    assert ecgml.measure(twelve).intervals.qrs_ms
    assert ecgml.synthesize(twelve.signal[:2], fs=500, leads=["I", "II"]).derived
    for name in ("copy.edf", "copy.hea", "copy.hdf5"):
        command("convert", folder / "twelve.edf", folder / name)
        assert ecgml.assess(folder / name).valid
    for option, name in (("--report", "walk.html"), ("--plot", "walk.svg"), ("--plot", "walk.pdf")):
        command("check", folder / "walk.csv", option, folder / name)
        assert (folder / name).stat().st_size > 10_000
    command("check", folder / "recordings", "--jobs", 2, "--output", folder / "table.csv")
    assert (folder / "table.csv").read_text("utf-8").count(",True,") == 2
    print("All of it works.")


if __name__ == "__main__":
    multiprocessing.freeze_support()
    try_everything(Path(sys.argv[1]))
