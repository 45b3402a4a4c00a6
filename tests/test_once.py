"""A file is read once and assessed once, and all that shows a grade shows the same one."""

from dataclasses import replace

import numpy as np
import pytest

from ecgml import Monitor, Record, assess
from ecgml.io.formats import Format
from ecgml.io.write import write_record
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import Observer, observe
from ecgml.quality.grades import GRADES
from ecgml.quality.verdict.judge import judge
from ecgml.server.analysis.job import Job
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import WEIGHTS
from helpers import twelve_leads


@pytest.fixture
def passes(monkeypatch, tmp_path):
    """Each reading of a file and each run of the quality model, in turn."""
    seen = []

    def counted(original, name):
        return lambda *given, **named: seen.append(name) or original(*given, **named)

    monkeypatch.chdir(tmp_path)
    write_record(twelve_leads(), tmp_path / "a.csv")
    monkeypatch.setattr(Format, "read", counted(Format.read, "read"))
    monkeypatch.setattr(Observer, "__init__", counted(Observer.__init__, "assess"))
    return seen


@pytest.mark.parametrize(
    "line", ["check", "check -o t.csv", "check --report a.html --plot a.png", "measure"]
)
def test_a_command_reads_and_assesses_once(cli, passes, line):
    assert cli(*line.split(), "a.csv").status == 0
    assert passes == ["read", "assess"]


@pytest.mark.parametrize("only_view", [False, True])
def test_the_servers_job_reads_and_assesses_once(passes, tmp_path, only_view):
    assert not Job(tmp_path / "a.csv", "a.csv", {}, WEIGHTS / "quality.onnx", only_view)().error
    assert passes == ["read", "assess"]


def test_a_monitor_and_an_assessment_give_each_window_one_grade():
    made = simulate(40, 250, leads=["I", "II", "V2"])
    record = with_burst(made.record, made.beats, "motion", -9, (5, 12))
    record = with_burst(record, made.beats, "muscle", 8, (20, 30))
    live = [window.grade for window in Monitor(250, record.leads).push(record.signal)]
    result = assess(record)
    assert [GRADES[code] for code in result.window_grades[: len(live)]] == live
    assert set(live) == set(GRADES)
    assert "window_grades" not in result.to_dict()


def test_window_grades_follow_the_models_own_rule():
    signal, model = twelve_leads().signal.copy(), load_model(None)
    signal[:2] += 0.15 * np.random.default_rng(0).standard_normal(signal[:2].shape)
    evidence = observe(Record(signal, 250), model)
    strict = replace(model.spec, grades=replace(model.spec.grades, min_full_lead_fraction=1.0))
    usual, demanding = (judge(evidence, spec).window_grades for spec in (model.spec, strict))
    assert (GRADES[usual.min()], GRADES[demanding.max()]) == ("full", "rhythm")
