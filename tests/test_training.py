import json
import subprocess
import sys

import numpy as np
import pytest
import torch
import yaml
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

import ecgml
from ecgml.cli import main
from ecgml.evaluation.matching import match_beats
from ecgml.evaluation.measures import Measures, auroc
from ecgml.evaluation.run import evaluation_settings
from ecgml.io.write import write_record
from ecgml.simulate import simulate
from ecgml.support.config import read_config
from ecgml.support.modelfile import open_model
from ecgml.support.schema import as_plain
from ecgml.training.checkpoints import read_checkpoint
from ecgml.training.export import load_exported_weights, restored_network
from ecgml.training.module import Learner
from ecgml.training.quality.remake import Stock, with_other_rhythm
from ecgml.training.run import with_inherited
from ecgml.training.task import task_for
from helpers import ROOT, twelve_leads

CONFIGS = ROOT / "configs"
DEMO = ROOT / "ecgml/training/demo.yaml"
BRIEF = ["--trainer.max_epochs=2", "--trainer.steps_per_epoch", "4", "trainer.val_steps=1"]
SMALL = ["data.names=[simulated:30]", "artefacts=20", "mixture.graded=2", *BRIEF]


def places(folder, name="run"):
    return [f"output_dir={folder / name}", f"cache_dir={folder / 'cache'}"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    with pytest.raises(SystemExit, match="0"):
        main(
            ["train", "--config", str(DEMO), *SMALL, *places(folder), "trainer.steps_per_epoch=60"]
        )
    return folder


def weights(run):
    return torch.cat(
        [one.flatten() for one in read_checkpoint(run / "last.ckpt")["state_dict"].values()]
    )


def test_training_learns_and_leaves_its_files(trained):
    names = {path.name for path in (trained / "run").iterdir()}
    assert names == {
        "best.ckpt",
        "last.ckpt",
        "config.yaml",
        "losses.csv",
        "losses.png",
        "model.onnx",
    }
    first, last = read_checkpoint(trained / "run/last.ckpt")["ecgml"]["history"]
    assert last["train/loss"] < 0.8 * first["train/loss"]
    made = simulate(20, 250, seed=999)
    found = ecgml.assess(made.record, trained / "run/model.onnx").peaks
    assert match_beats(found, made.beats, 250).counts[0] >= 20


@pytest.mark.parametrize("shape", [(1, 17), (3, 1000), (2, 5003)])
def test_the_export_equals_torch_at_other_sizes(cli, trained, tmp_path, shape):
    assert cli("export", trained / "run/last.ckpt", "--output", tmp_path / "a.onnx").status == 0
    checkpoint, model = read_checkpoint(trained / "run/last.ckpt"), open_model(tmp_path / "a.onnx")
    task = task_for(checkpoint["ecgml"]["config"], "")
    signal = torch.randn(shape[0], 3, shape[1], generator=torch.manual_seed(0))
    expected = task.graph(restored_network(task, checkpoint)).module(signal)
    for found, wanted in zip(model.run(signal=signal.numpy()).values(), expected, strict=True):
        np.testing.assert_allclose(found, wanted.detach(), atol=1e-4, rtol=1e-4)
    assert model.spec == open_model(trained / "run/model.onnx").spec
    assert str(trained) not in json.dumps(model.config)


def test_a_resumed_run_ends_where_an_unbroken_one_does(cli, trained, monkeypatch):
    arguments = ("train", "-c", DEMO, *SMALL)
    cli(*arguments, *places(trained, "whole"))
    step = Learner.training_step

    def breaking(self, batch):
        if self.global_step == 6:
            raise ecgml.InputError("the power failed")
        return step(self, batch)

    with monkeypatch.context() as patch:
        patch.setattr(Learner, "training_step", breaking)
        assert cli(*arguments, *places(trained, "broken")).refused("power")
    assert cli(*arguments, *places(trained, "broken")).refused("--resume")
    assert cli(*arguments, *places(trained, "broken"), "--resume").status == 0
    torch.testing.assert_close(weights(trained / "broken"), weights(trained / "whole"))
    cli(*arguments, *places(trained, "helped"), "trainer.workers=1")
    torch.testing.assert_close(weights(trained / "helped"), weights(trained / "whole"))
    cli(*arguments, *places(trained, "other"), "seed=1")
    assert not torch.allclose(weights(trained / "other"), weights(trained / "whole"))


KILLED_WHILE_SAVING = """
import os, signal, sys, torch
from ecgml.cli import main

def save(checkpoint, file, whole=torch.save):
    whole(checkpoint, file)
    if checkpoint["global_step"] == 8 and "last" in file.name:
        file.truncate(1000)
        os.kill(os.getpid(), signal.SIGKILL)

torch.save = save
main(["train", *sys.argv[1:]])
"""


def test_two_processes_resume_exactly_after_a_kill_while_a_checkpoint_is_written(trained):
    def run(script, name, *more):
        arguments = ["-c", DEMO, *SMALL, *places(trained, name), "trainer.devices=2", *more]
        return subprocess.run(
            [sys.executable, script, *arguments], capture_output=True, text=True, timeout=600
        )

    done = run(ROOT / "train.py", "ddp")
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 1), done.stderr
    assert done.stderr.count("Training ") == 1
    (trained / "killed.py").write_text(KILLED_WHILE_SAVING)
    assert run(trained / "killed.py", "killed").returncode == -9
    assert read_checkpoint(trained / "killed/last.ckpt")["global_step"] == 4
    assert run(ROOT / "train.py", "killed", "--resume").returncode == 0
    assert torch.equal(weights(trained / "killed"), weights(trained / "ddp"))
    assert not list((trained / "killed").glob(".*"))


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("seed=1", "seed was 0 and is 1"),
        ("loss.usable=0.1", "loss.usable was 0.6 and is 0.1"),
        ("data.names=[simulated:31]", "data.names was ['simulated:30'] and is ['simulated:31']"),
        ("dataset_weights.simulated=2", "dataset_weights.simulated was not set and is 2.0"),
    ],
)
def test_resuming_names_what_differs(cli, trained, override, words):
    assert cli("train", "-c", trained / "run/config.yaml", "--resume", override).refused(words)


def test_fine_tuning_on_an_own_folder(cli, tmp_path):
    rows = ["file,label,split"]
    for seed in range(8):
        made = simulate(12, 250, noise="muscle", snr_db=30 if seed % 2 else -10, seed=70_000 + seed)
        write_record(made.record, tmp_path / f"mine/{seed}.csv")
        split = ("train", "train", "val", "test")[seed // 2]
        rows.append(f"{seed}.csv,{'good' if seed % 2 else 'bad'},{split}")
    (tmp_path / "mine/labels.csv").write_text("\n".join(rows))
    names = f"--data.names=[folder:{tmp_path / 'mine'}]"
    run = cli(
        "train",
        "-c",
        CONFIGS / "finetune.yaml",
        names,
        "replay=20",
        "comparison={junk: 0, rhythms: 0}",
        "artefacts=20",
        *BRIEF,
        *places(tmp_path),
    )
    assert "keeps its value" in run.err
    tuned, bundled = open_model(tmp_path / "run/model.onnx"), open_model("quality")
    assert tuned.spec["thresholds"] == bundled.spec["thresholds"]
    assert tuned.trained_on() > bundled.trained_on()
    scores = [ecgml.assess(twelve_leads(), model.path).score for model in (tuned, bundled)]
    assert 0 < abs(scores[0] - scores[1]) < 0.02


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        (
            "baseline",
            [
                "data.names=[simulated:30]",
                "dataset_weights={}",
                "windows={train: 99, val: 50, corrupted: 50}",
            ],
        ),
        ("labeling", ["data.names=[simulated12:20]", "network.width=8"]),
        ("synthesis", ["data.names=[simulated12:20]", "network.fine_width=8"]),
        ("measuring", ["data.names=[ludb]"]),
    ],
)
def test_every_model_trains_exports_and_is_evaluated(cli, tmp_path, request, name, overrides):
    if name == "measuring":
        source = request.getfixturevalue("data") / "ludb"
        for number in sorted({path.stem for path in source.rglob("*.hea")})[:12]:
            for path in source.rglob(f"{number}.*"):
                (tmp_path / path.name).symlink_to(path)
        overrides = [f"data.names=[ludb:{tmp_path}]"]
    assert (
        cli("train", "-c", CONFIGS / f"{name}.yaml", *overrides, *BRIEF, *places(tmp_path)).status
        == 0
    )
    scoring = CONFIGS / f"evaluate_{name.replace('baseline', 'quality')}.yaml"
    output = [
        f"model={tmp_path / 'run/model.onnx'}",
        f"output_dir={tmp_path / 'scores'}",
        "resamples=5",
        f"--against={tmp_path / 'run/model.onnx'}",
    ]
    run = cli(
        "evaluate",
        "-c",
        scoring,
        overrides[0],
        *output,
        *["synthetic_junk=0"] * (name == "baseline"),
    )
    assert run.status == 0, run.err
    [differences] = json.loads((tmp_path / "scores/results.json").read_text())["against"].values()
    assert {row["value"] for row in differences} - {None} == {0}
    assert list((tmp_path / "scores").glob("*.png"))


@pytest.mark.parametrize(
    "name", ["quality", "quality-small", "baseline", "labeling", "synthesis", "measuring"]
)
def test_each_bundled_model_comes_from_its_config_and_can_be_fine_tuned(name):
    task, model = task_for(read_config(CONFIGS / f"{name}.yaml"), name), open_model(name)
    elsewhere = {"output_dir": "runs/model"}
    recipe = task_for(model.config | {"task": model.task}, name).settings
    assert as_plain(recipe) == as_plain(task.settings) | elsewhere
    load_exported_weights(task.network(), model)


@given(st.integers(0, 2**16))
def test_a_remade_rhythm_has_its_labels_on_whole_r_waves(seed):
    source = simulate(10, 128, t_wave_gain=0.3)
    lead, height = source.clean[0], source.clean[0, source.beats].mean()
    made = with_other_rhythm(Stock.of(lead, 128, source.beats), np.random.default_rng(seed))
    assert 45 < 60 * len(made.beats) / (len(made.signal) / 128) < 275
    np.testing.assert_allclose(made.signal[made.beats], height, rtol=0.7)


def test_evaluating_a_checkpoint(cli, trained, tmp_path):
    arguments = (
        "evaluate",
        "-c",
        CONFIGS / "evaluate_quality.yaml",
        "data.names=[simulated:30]",
        "synthetic_junk=1",
    )
    arguments += (
        f"--model={trained / 'run/last.ckpt'}",
        f"--output_dir={tmp_path}",
        "worst_cases=2",
    )
    assert cli(*arguments, "--split=all").refused("was trained on simulated/")
    assert not list(tmp_path.iterdir())
    assert "R-peak F1, first lead" in cli(*arguments).out
    results = json.loads((tmp_path / "results.json").read_text())
    f1 = next(row for row in results["measures"] if "F1" in row["name"])
    assert (results["format_version"], f1["low"] <= f1["value"] <= f1["high"]) == (1, True)
    assert {"results.md", "roc.png", "worst_junk.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_renamed_training_record_is_still_refused(cli, data, tmp_path):
    np.save(tmp_path / "new name.npy", ecgml.read(data / "mitdb/101").signal)
    arguments = (
        f"data={{names: ['folder:{tmp_path}'], fs: 360}}",
        "split=all",
        f"output_dir={tmp_path / 'out'}",
    )
    assert cli("evaluate", "-c", CONFIGS / "evaluate_quality.yaml", *arguments).refused(
        "was trained on"
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("--trainer.max_epoch=1", ["unknown key", "Write trainer.max_epochs"]),
        ("--colour=red", ["unknown key colour"]),
        ("--trainer.max_epochs=many", ["trainer.max_epochs"]),
        ("--trainer.max_epochs", ["no value"]),
        ("format_version=2", ["format_version"]),
        ("task=magic", ["quality"]),
        ("data.names=[mitdb:nowhere]", ["ecgml download mitdb"]),
        ("frontend.step_s=0.3", ["step_s"]),
    ],
)
def test_a_wrong_setting_is_refused_before_anything_is_written(cli, tmp_path, override, words):
    assert cli("train", "-c", DEMO, *places(tmp_path), override).refused(*words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("a: [", "YAML"),
        ("", "no settings"),
        ("seed: 1\nseed: 2", "twice"),
        ("format_version: 2", "Upgrade"),
    ],
)
def test_a_wrong_config_file(cli, tmp_path, content, word):
    (tmp_path / "a.yaml").write_text(content)
    assert cli("train", "-c", tmp_path / "a.yaml").refused(word)


def test_a_config_saved_on_windows(tmp_path):
    (tmp_path / "a.yaml").write_bytes(DEMO.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_config(tmp_path / "a.yaml") == yaml.safe_load(DEMO.read_text())


def test_every_committed_config_is_valid():
    for path in CONFIGS.iterdir():
        config = read_config(path)
        settings = (
            evaluation_settings(config, path)
            if "evaluate" in path.name
            else task_for(with_inherited(config), path).settings
        )
        assert settings.format_version == 1


def test_a_damaged_or_newer_checkpoint(cli, trained, tmp_path):
    (tmp_path / "cut.ckpt").write_bytes((trained / "run/last.ckpt").read_bytes()[:5000])
    torch.save({"ecgml": {"format_version": 2}}, tmp_path / "new.ckpt")
    assert cli("export", tmp_path / "cut.ckpt").refused("not a whole")
    assert cli("export", tmp_path / "new.ckpt").refused("Upgrade")
    assert not list(tmp_path.glob("*.onnx"))


def test_beats_match_one_to_one_within_150_ms():
    assert match_beats(np.array([98, 102]), np.array([100]), 100).counts == (1, 1, 0)
    assert match_beats(np.array([115, 216]), np.array([100, 200]), 100).counts == (1, 1, 1)
    assert match_beats(np.array([90, 105]), np.array([100, 118]), 100).counts == (2, 0, 0)


@given(st.lists(st.integers(0, 5), min_size=8, max_size=8))
def test_auroc_equals_scikit_learn(scores):
    truth, counts = [True, False] * 4, np.arange(1.0, 9)
    assert auroc(scores, truth)(counts) == pytest.approx(
        roc_auc_score(truth, scores, sample_weight=counts)
    )


def test_intervals_resample_people_not_records():
    measures, values = Measures(300, 0), [0] * 50 + [1] * 50
    measures.add_mean("", "", [str(at // 50) for at in range(100)], values)
    measures.add_mean("", "", [str(at) for at in range(100)], values)
    assert [(row.low, row.high) for row in measures.rows] == [
        (0, 1),
        pytest.approx((0.4, 0.6), abs=0.03),
    ]


def test_a_teacher_changes_what_is_learnt_and_its_records_count_as_seen(cli, trained):
    arguments = ("train", "-c", DEMO, *SMALL, "teacher=quality-small")
    for name, weight in (("taught", 10), ("untaught", 0)):
        assert cli(*arguments, *places(trained, name), f"loss.teacher={weight}").status == 0
    assert not torch.allclose(weights(trained / "taught"), weights(trained / "untaught"))
    seen = open_model(trained / "taught/model.onnx").trained_on()
    assert seen >= open_model("quality-small").trained_on()
