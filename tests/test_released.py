"""Programs written against a release still work, and the files that it wrote still open."""

import csv
import json
import shutil

import numpy as np
import pytest

import ecgml
import interface
from ecgml.evaluation.run import evaluation_settings
from ecgml.io.write import write_record
from ecgml.leads import STANDARD_LEADS
from ecgml.simulate import simulate
from ecgml.support.config import read_config
from ecgml.support.modelfile import open_model
from ecgml.synthesis import Transform
from ecgml.training.checkpoints import read_checkpoint
from ecgml.training.task import task_for
from helpers import ROOT, correlation

RELEASED = ROOT / "tests/released/262ebd1"
VERDICTS = json.loads((RELEASED / "verdicts.json").read_text())
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
BRIEF = ["trainer.max_epochs=1", "trainer.steps_per_epoch=2", "trainer.val_steps=1"]


@pytest.mark.parametrize("model", ["quality.onnx", "quality-512.onnx"])
@pytest.mark.parametrize("case", VERDICTS)
def test_a_model_gives_the_verdict_that_it_gave(model, case):
    then = VERDICTS[case]
    now = ecgml.assess(simulate(20, 250, seed=1, **then["simulate"]).record, RELEASED / model)
    for name in ("valid", "reason", "needs_review"):
        assert getattr(now, name) == then[name]
    assert now.score == pytest.approx(then["score"], abs=0.01)
    if then["valid"]:
        np.testing.assert_allclose(now.peaks, then["peaks"], atol=1)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("**/*.yaml")), ids=lambda path: path.name)
def test_a_config_is_valid(path):
    config = read_config(path)
    if "evaluate" in path.name:
        settings = evaluation_settings(config, path)
    else:
        settings = task_for(config, path).settings
    assert list(settings.data.names) == config["data"]["names"]


def test_a_checkpoint_exports_the_model_that_it_did(cli, tmp_path):
    assert cli("export", RELEASED / "run/last.ckpt", "--output", tmp_path / "a.onnx").status == 0
    signal = np.random.default_rng(0).standard_normal((1, 3, 640), np.float32)
    then, now = (open_model(path) for path in (RELEASED / "run/model.onnx", tmp_path / "a.onnx"))
    assert now.outputs == then.outputs
    assert now.trained_on() == then.trained_on()
    assert now.spec["thresholds"].items() >= then.spec["thresholds"].items()
    for name, values in then.run(signal=signal).items():
        np.testing.assert_allclose(now.run(signal=signal)[name], values, atol=1e-5)


def test_a_run_resumes(cli, tmp_path, monkeypatch):
    shutil.copytree(RELEASED / "run", tmp_path / "runs/tiny")
    monkeypatch.chdir(tmp_path)
    run = cli("train", "-c", "runs/tiny/config.yaml", "--resume", "trainer.max_epochs=2")
    assert run.status == 0, run.err
    assert read_checkpoint(tmp_path / "runs/tiny/last.ckpt")["global_step"] == 40


@pytest.mark.parametrize("parent", ["quality", RELEASED / "quality.onnx"], ids=["bundled", "old"])
def test_the_fine_tuning_config_still_trains(cli, tmp_path, monkeypatch, parent):
    monkeypatch.chdir(tmp_path)
    few = ["data.names=[simulated:30]", "replay=0", "artefacts=20", f"start_from={parent}"]
    few.append("comparison={junk: 1, rhythms: 1}")
    run = cli("train", "-c", RELEASED / "configs/finetune.yaml", *few, *BRIEF)
    assert run.status == 0, run.err
    assert ecgml.assess(simulate(20, 250).record, "runs/finetune/model.onnx").valid


def test_a_model_is_exported_for_phones(cli, tmp_path):
    run = cli("export", RELEASED / "quality.onnx", "--mobile", "--fs", 250, "--output", tmp_path)
    assert run.status == 0, run.err
    assert ecgml.assess(simulate(20, 250).record, tmp_path / "quality.onnx").valid


def test_every_name_takes_the_arguments_that_it_took():
    now = interface.python_names()
    for name, then in INTERFACE["python"].items():
        by_position = [one[0] for one in then if one[1]]
        assert [one[0] for one in now[name] if one[1]][: len(by_position)] == by_position, name
        defaults = {key: default for key, _, default in now[name]}
        for key, _, default in then:
            assert default in (None, defaults.pop(key)), f"{name}({key})"
        assert None not in defaults.values(), f"{name} needs a new argument"


def test_every_flag_and_json_field_is_still_there():
    assert set(INTERFACE["flags"]) <= set(interface.flags())
    assert set(INTERFACE["json"]) <= set(interface.json_fields())


def test_a_fitted_transform_opens():
    record = simulate(10, 250, leads=STANDARD_LEADS).record
    derived = Transform.load(RELEASED / "files/transform.json").apply(record)
    assert correlation(derived.signal[-1], record.signal[-1]) > 0.99


def test_a_table_is_resumed_and_keeps_its_rows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RELEASED / "files/table.csv", "table.csv")
    for name in "ab":
        write_record(simulate(10, 250).record, tmp_path / f"{name}.csv")
    assert "1 of 2 were done" in cli("check", "a.csv", "b.csv", "-o", "table.csv", "--resume").err
    (then,), (old, new) = (
        list(csv.DictReader((folder / "table.csv").read_text().splitlines()))
        for folder in (RELEASED / "files", tmp_path)
    )
    assert old == dict.fromkeys(new, "") | then
    assert (list(new)[: len(then)], new["grade"]) == (list(then), "full")


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in RELEASED.glob("configs/*.yaml")} - {"demo"})
)
def test_a_bundled_config_keeps_its_name_its_path_and_its_output_folder(name):
    then = read_config(RELEASED / f"configs/{name}.yaml")
    for now in (read_config(name), read_config(ROOT / f"configs/{name}.yaml")):
        assert (now["task"], now["output_dir"]) == (then["task"], then["output_dir"])


@pytest.mark.parametrize("name", ["quality", "baseline", "labeler", "synthesis", "waves"])
def test_a_bundled_model_keeps_its_name_and_its_path(name):
    assert open_model(name).sha256 == open_model(ROOT / f"ecgml/weights/{name}.onnx").sha256
