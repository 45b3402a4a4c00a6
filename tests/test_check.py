import csv
import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import threading
import time

import h5py
import numpy as np
import onnx
import pytest

import devices
import ecgml
from ecgml import Record
from ecgml.io import recording, unpacking
from ecgml.io.write import write_record
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import WEIGHTS
from helpers import command, twelve_leads, with_stretch

MADE = simulate(30, 250, leads=["I"])


@pytest.fixture
def folder(tmp_path):
    write_record(
        with_burst(MADE.record, MADE.beats, "muscle", -12, (10, 14)), tmp_path / "in/good.csv"
    )
    write_record(with_stretch(MADE.record, 5, 28, 0), tmp_path / "in/sub/flat.hea")
    (tmp_path / "in/broken.csv").write_text("nothing")
    (tmp_path / "in/README.md").write_text("no recording")
    return tmp_path / "in"


def rows_of(table):
    with table.open() as file:
        return list(csv.DictReader(file))


def test_for_people(cli, folder):
    run = cli("check", folder / "good.csv")
    assert run.status == 0
    assert all(
        word in run.out
        for word in ("Usable", "Reason", "bpm", "Timeline", "###", "~~~", "250 Hz, comes from")
    )
    assert "Not usable: flat or lead off" in cli("check", folder / "sub/flat").out


def test_json_has_the_fields_of_the_result(cli, folder):
    (found,) = cli("check", folder / "good.csv", "--json").objects
    result = ecgml.assess(ecgml.read(folder / "good.csv"))
    assert (found["schema_version"], found["fs"], found["duration_s"]) == (1, 250, 30)
    assert found["file"] == str(folder / "good.csv")
    for name in ("valid", "score", "reason", "advice", "needs_review", "heart_rate_bpm"):
        assert found[name] == getattr(result, name)
    assert found["peaks"] == result.peaks.tolist() == found["leads"][0]["peaks"]
    window = result.leads[0].windows[22]
    as_json = {"score": pytest.approx(window.score, abs=1e-6), "artefacts": list(window.artefacts)}
    assert found["leads"][0]["windows"][22] == vars(window) | as_json


def test_exit_status(cli, folder):
    runs = [("good.csv", "--strict"), ("sub/flat",), ("sub/flat", "--strict")]
    assert [cli("check", folder / name, *flags).status for name, *flags in runs] == [0, 0, 1]
    assert cli("check", folder / "absent.csv").refused("absent.csv", "Check the path")
    np.save(folder / "cube.npy", np.zeros((2, 3, 4)))
    assert cli("check", folder / "cube.npy", "--fs", 250).refused("shape")


def test_a_damaged_foreign_or_newer_model(cli, folder, tmp_path):
    def checked_with(change):
        model = onnx.load(WEIGHTS / "quality.onnx")
        about = json.loads(model.metadata_props[0].value)
        onnx.helper.set_model_props(model, change(about))
        onnx.save(model, tmp_path / "model.onnx")
        return cli("check", folder / "good.csv", "--model", tmp_path / "model.onnx")

    assert checked_with(lambda about: {}).refused("metadata", "Export")
    assert checked_with(lambda about: {"ecgml": json.dumps(about | {"format_version": 3})}).refused(
        "Upgrade"
    )
    assert checked_with(lambda about: {"ecgml": json.dumps(about | {"spec": {}})}).refused(
        "missing"
    )
    (tmp_path / "cut.onnx").write_bytes((WEIGHTS / "quality.onnx").read_bytes()[:9000])
    for model, words in (
        (tmp_path / "cut.onnx", "not a whole"),
        ("labeling", "labeling model"),
        ("none", "path"),
    ):
        assert cli("check", folder / "good.csv", "--model", model).refused(words)


def test_thresholds_come_from_the_model_file(folder, tmp_path):
    model = onnx.load(WEIGHTS / "quality.onnx")
    about = json.loads(model.metadata_props[0].value)
    about["spec"]["rule"]["max_bad_run_s"] = 3
    onnx.helper.set_model_props(model, {"ecgml": json.dumps(about)})
    onnx.save(model, tmp_path / "stern.onnx")
    assert not ecgml.assess(ecgml.read(folder / "good.csv"), model=tmp_path / "stern.onnx").valid


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".hea"])
def test_chunks_give_the_result_of_one_piece(cli, tmp_path, monkeypatch, suffix):
    made = simulate(700, 130, leads=["I", "II"], rhythm="ectopic")
    record = with_stretch(
        with_burst(made.record, made.beats, "motion", -6, (290, 330)), 70, 80, np.nan
    )
    write_record(record, tmp_path / f"a{suffix}")
    whole = ecgml.assess(ecgml.read(tmp_path / f"a{suffix}")).to_dict()
    monkeypatch.setattr(recording, "CHUNK_VALUES", 9998)
    monkeypatch.setattr("ecgml.io.wfdb.SMALL_VALUES", 0)
    (found,) = cli("check", tmp_path / f"a{suffix}", "--json").objects
    for name in ("valid", "peaks", "usable_stretches", "heart_rate_bpm"):
        assert found[name] == whole[name]
    assert found["score"] == pytest.approx(whole["score"], abs=1e-6)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_has_a_row_for_each_recording_and_each_error(cli, folder, jobs):
    tracing = np.pad(twelve_leads(fs=400).signal.T, ((48, 48), (0, 0)))
    with h5py.File(folder / "code.hdf5", "w") as file:
        file["tracings"], file["exam_id"] = [tracing, tracing, 0 * tracing], [7, 8, 0]
    (folder / "withings.csv").write_bytes(devices.withings(2)[0])
    for _ in range(2):  # the second time, the table lies among the inputs
        run = cli("check", folder, "--output", folder / "table.csv", "--jobs", jobs)
    assert (run.status, run.out[:80]) == (
        2,
        "7 recordings: 5 usable, 1 not usable (1 flat or lead off), 1 could not be read. ",
    )
    rows = rows_of(folder / "table.csv")
    assert [(row["index"], row["valid"]) for row in rows] == [
        *(
            ("", ""),
            ("0", "True"),
            ("1", "True"),
            ("", "True"),
            ("", "False"),
            ("0", "True"),
            ("1", "True"),
        )
    ]
    assert "no column of numbers" in rows[0]["error"]


def test_a_batch_on_the_terminal_and_as_json(cli, folder):
    assert [row["valid"] for row in cli("check", folder, "--json").objects] == [None, True, False]
    run = cli("check", folder / "good.csv", folder / "sub", "--strict")
    assert (run.status, [line.split()[0] for line in run.out.splitlines()]) == (
        1,
        ["usable", "flat", "2"],
    )


def test_a_report_cuts_off_no_beat_that_is_taller_than_the_rest(cli, tmp_path):
    samples = MADE.record.signal / MADE.record.signal.max()
    samples[:, MADE.beats[-3] - 25 : MADE.beats[-3] + 25] *= 2.8
    write_record(Record(samples, 250, ["I"]), tmp_path / "tall.csv")
    cli("check", tmp_path / "tall.csv", "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    traces = " ".join(re.findall(r'class="ecg" d="M([\d., -]{999,})"', page))
    heights_mm = [float(point.partition(",")[2]) for point in traces.split()]
    assert min(heights_mm) >= 0
    assert np.ptp(heights_mm) > 25


@pytest.mark.parametrize("text", [devices.rdsamp()[0], devices.withings(3)[0]], ids=len)
def test_a_packed_file_is_unpacked_whole_only_once(cli, tmp_path, monkeypatch, text):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text))
    gunzip, sizes = unpacking._gunzip, []

    def watched(packed, target, head_only):
        warnings = gunzip(packed, target, head_only)
        sizes.append(target.stat().st_size)
        return warnings

    monkeypatch.setattr(unpacking, "_gunzip", watched)
    assert cli("check", tmp_path / "a.csv.gz").status == 0
    assert sizes.count(len(text)) == 1


def test_names_stay_text(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)
    name, lead = "=cmd()[red]\x1b[2J<i>.csv", "[bold]<script>$x^$\x1b[31m"
    shutil.copy("good.csv", name)
    run = cli("check", name, "--leads", lead, "--report", "page.html", "--plot", "trace.png")
    assert (run.status, "\x1b" in run.out + run.err) == (0, False)
    assert "=cmd()[red]\\x1b[2J<i>.csv" in run.out
    page = (folder / "page.html").read_text()
    assert ("<script" in page, "&lt;script&gt;" in page, "\x1b" in page) == (False, True, False)
    for _ in range(2):
        cli("check", name, "--output", "table.csv", "--resume")
    assert [row["file"][:6] for row in rows_of(folder / "table.csv")] == ["'=cmd("]


@pytest.fixture
def many(tmp_path):
    (tmp_path / "many").mkdir()
    for number in range(300):
        np.save(tmp_path / f"many/{number:03}.npy", MADE.record.signal[0, number:])
    return tmp_path / "many"


def wait_for_lines(journal, count):
    deadline_s = time.monotonic() + 120
    while not journal.exists() or journal.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline_s
        time.sleep(0.002)


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_resume_after_a_kill_loses_and_repeats_nothing(cli, many, tmp_path, suffix):
    table, journal = tmp_path / f"table{suffix}", tmp_path / f"table{suffix}.partial"
    arguments = ("check", many, "--fs", 250, "--output")
    cli(*arguments, tmp_path / f"whole{suffix}")
    with subprocess.Popen(command(*arguments, table)) as process:
        wait_for_lines(journal, 10)
        process.kill()
    assert not table.exists()
    with journal.open("ab") as file:
        file.write(b"1,torn li")
    assert cli("check", many, "--fs", 300, "--output", table, "--resume").refused("other options")
    (many / "000.npy").write_bytes(b"checking it again would fail")
    assert cli(*arguments, table, "--resume").status == 0
    assert table.read_bytes() == (tmp_path / f"whole{suffix}").read_bytes()
    assert not journal.exists()


def test_dask_survives_a_killed_worker(cli, many, tmp_path):
    distributed = pytest.importorskip("distributed")
    table, killed = tmp_path / "table.csv", []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster:

        def kill_one():
            wait_for_lines(tmp_path / "table.csv.partial", 3)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            killed.append(not table.exists())

        killer = threading.Thread(target=kill_one)
        killer.start()
        run = cli("check", many, "--fs", 250, "-o", table, "--scheduler", cluster.scheduler_address)
        killer.join()
    assert (run.status, killed) == (0, [True])
    assert [(row["file"][-7:], row["valid"]) for row in rows_of(table)] == [
        (f"{n:03}.npy", "True") for n in range(300)
    ]


def test_plot_marks_beats_and_shades_bad_stretches(folder):
    record = ecgml.read(folder / "good.csv")
    result = ecgml.assess(record)
    (axes,) = ecgml.plot(record, result).axes
    np.testing.assert_allclose(axes.lines[1].get_xdata(), result.peaks / 250)
    shaded = axes.collections[0].get_paths()[0].get_extents()
    assert (shaded.x0, shaded.x1) == pytest.approx((10, 14), abs=1)
    with pytest.raises(ecgml.InputError, match="another record"):
        ecgml.plot(Record(np.zeros((2, 99)), 250), result)


@pytest.mark.parametrize("samples", [np.zeros(3), np.full((2, 3000), np.nan), np.ones((20, 900))])
def test_pictures_of_hopeless_records(cli, tmp_path, samples):
    np.save(tmp_path / "a.npy", samples)
    run = cli(
        "check",
        tmp_path / "a.npy",
        "--fs",
        100,
        "--report",
        tmp_path / "a.html",
        "--plot",
        tmp_path / "a.svg",
    )
    assert run.status == 0
    assert "Not usable" in (tmp_path / "a.html").read_text()
    assert "<svg" in (tmp_path / "a.svg").read_text()
