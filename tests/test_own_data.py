"""A lab's way from its own folder to a model that it can publish, in an otherwise empty place."""

import contextlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from scipy.signal import find_peaks

import ecgml
from ecgml.cli import main
from ecgml.datasets import load
from ecgml.evaluation.measures import Measures
from ecgml.io.write import write_record
from ecgml.quality.evidence.model import load_model
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import open_model
from ecgml.support.seen import digest, pack, unpack
from ecgml.training.checkpoints import read_checkpoint, write_checkpoint
from ecgml.training.module import Learner
from ecgml.training.quality.grade_limits import GradedWindows, with_grade_limits
from ecgml.training.quality.losses import _letting_go
from ecgml.training.quality.networks import Heads
from ecgml.training.quality.own_network import code_digest

FOLDER = "simulated_at_Clinic_Nord"
DATA = {"names": [f"folder:{FOLDER}"]}
NAMES = f"--data.names=[folder:{FOLDER}]"
BRIEF = {
    "replay": 12,
    "artefacts": 10,
    "mixture": {"crops": 4, "stretches": 6, "held": 2},
    "trainer": {"max_epochs": 1, "steps_per_epoch": 2, "val_steps": 1},
    "comparison": {"junk": 0, "rhythms": 2},
}
SCORING = {"data": DATA, "synthetic_junk": 0, "worst_cases": 1, "resamples": 50}
OWN_NETWORK = """
from torch import nn

class Net(nn.Sequential):
    def __init__(self, n_inputs, n_outputs, width):
        first, last = nn.Conv1d(n_inputs, width, 31, padding=15), nn.Conv1d(width, n_outputs, 1)
        super().__init__(first, nn.BatchNorm1d(width), nn.ReLU(), nn.Dropout(0.1), last)

class Whole(nn.Conv1d):
    def forward(self, signal):
        return super().forward(signal - signal.mean(2, keepdim=True))
"""


def flags(keys):
    return [f"--{key}={json.dumps(value)}" for key, value in keys.items()]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its graders are strict: a faint whistle, which the bundled model allows, is not full."""
    home = tmp_path_factory.mktemp("lab")
    labels, stretches, beats = ["file,person,split"], ["file,start_s,end_s,grade"], ["file,time_s"]
    for at, split in enumerate(["train"] * 4 + ["val", "test"] * 2):
        made = simulate(45, 200, seed=70_000 + at)
        signal = with_burst(made.record, made.beats, "motion", -9.0, (30, 45)).signal
        signal[0, 3000:6000] += 0.02 * np.ptp(made.clean) * np.sin(np.arange(3000) * 0.8)
        write_record(ecgml.Record(signal, 200), home / FOLDER / f"{at}.csv")
        labels.append(f"{at}.csv,MRN-{1000 + at},{split}")
        for start_s, grade in ((0, "full"), (15, "rhythm"), (30, "unusable")):
            stretches.append(f"{at}.csv,{start_s},{start_s + 15},{grade}")
        beats += [f"{at}.csv,{beat / 200}" for beat in made.beats]
    for name, rows in (("labels", labels), ("stretches", stretches), ("beats", beats)):
        (home / FOLDER / f"{name}.csv").write_text("\n".join(rows))
    keys = [
        "--mixture.crops=4",
        "--mixture.held=2",
        "--mixture.stretches=9",
        "--optimizer.learning_rate=0.002",
    ]
    keys += flags({key: BRIEF[key] for key in BRIEF if key != "mixture"})
    keys += ["--trainer.steps_per_epoch=60", f"--dataset_weights.{FOLDER}=1"]
    with (
        contextlib.chdir(home),
        contextlib.redirect_stderr(io.StringIO()) as notes,
        pytest.raises(SystemExit, match="0"),
    ):
        main(["train", "--config", "finetune", NAMES, "--output_dir=run", *keys])
    (home / "notes.txt").write_text(notes.getvalue())
    return home


@pytest.fixture(autouse=True)
def _in_the_lab(lab, monkeypatch):
    monkeypatch.chdir(lab)


def test_a_bundled_config_is_printed_and_a_wrong_name_lists_them(cli):
    config = yaml.safe_load(cli("config", "finetune").out)
    assert (config["start_from"], {"network", "frontend"} & set(config)) == ("quality", set())
    assert cli("train", "-c", "finetuned").refused("finetune", "evaluate_quality")


def test_training_shows_the_splits_and_ends_with_a_comparison():
    notes = Path("notes.txt").read_text()
    assert "train 4 4 3.0 1.0 1.0 1.0" in " ".join(notes.split())
    assert "Too few people in the train split: 4" in notes
    assert "grades, balanced accuracy" in notes
    assert "ventricular kept" in notes
    assert "The new model is " in notes.splitlines()[-1]


def test_a_model_that_got_worse_is_called_so(caplog):
    harm = {"optimizer": {"learning_rate": 0.05}}
    model = ecgml.train("finetune", data=DATA, output_dir=Path("harmed"), **BRIEF, **harm)
    assert model == Path("harmed/model.onnx")
    assert "worse than its parent in: " in caplog.messages[-1]


def test_the_new_model_grades_as_the_lab_does_on_other_people(cli):
    keys = [*flags(SCORING), "--model=run/model.onnx", "--output_dir=scores"]
    run = cli("evaluate", "--config", "evaluate_quality", *keys, "--against", "quality")
    assert "Against quality" in run.out
    results = json.loads(Path("scores/results.json").read_text())
    rows = {row["name"]: row for row in results["against"]["quality"]}
    grades = rows["grades, balanced accuracy"]
    assert grades["value"] == pytest.approx(grades["own"] - grades["other"])
    assert grades["high"] >= grades["value"] >= grades["low"] > 0.05
    assert rows["R-peak F1, first lead"]["own"] > 0.98
    page = Path("scores/results.html").read_text()
    assert f"{grades['value']:+.4f} *" in page
    assert all(f'alt="{kind} of run/model.onnx"' in page for kind in ("roc", "grades"))


def test_a_paired_interval_is_narrow_where_each_alone_is_wide():
    first, second, people = Measures(200, 0), Measures(200, 0), list("abcdefgh")
    first.add_mean("", "", people, np.arange(8) + 0.1)
    second.add_mean("", "", people[::-1], np.arange(8)[::-1])
    [difference] = first.minus(second)
    assert first.rows[0].high - first.rows[0].low > 2
    assert [difference.low, difference.high] == pytest.approx([0.1, 0.1])


def test_plain_functions_are_scored_by_the_same_protocol():
    def ours(signal, fs):
        return ecgml.assess(signal, fs=fs).peaks

    def every_other(signal, fs):
        return find_peaks(np.abs(signal), height=0.7 * np.abs(signal[:2000]).max(), distance=60)[0][
            ::2
        ]

    def calm(signal, fs):
        return -signal.std()

    found = ecgml.evaluate("evaluate_quality", against=[ours, every_other, calm], **SCORING)
    table = found.to_frame().set_index("name")
    assert table.loc["R-peak F1, first lead", "minus ours"] == 0
    assert table.loc["R-peak F1, first lead", "every_other"] == pytest.approx(2 / 3, abs=0.1)
    assert table.loc["AUROC, parts of stretches", "calm"] > 0.7
    with pytest.raises(ecgml.InputError, match="samples, not seconds"):
        ecgml.evaluate("evaluate_quality", model=lambda *lead: ours(*lead) / 250, **SCORING)


def test_folds_score_each_person_once_with_a_model_that_never_saw_them(cli):
    keys = [*flags(BRIEF), "--mixture={crops: 4, stretches: 3}", "--output_dir=folded"]
    run = cli("train", "-c", "finetune", NAMES, *keys, "--folds", 2)
    assert "Against quality" in run.out, run.err
    results = json.loads(Path("folded/results.json").read_text())
    assert {
        (row["people"], row["count"]) for row in results["measures"] if "F1" in row["name"]
    } == {(8, 8)}
    again = ecgml.evaluate(
        "evaluate_quality", model="folded/fold-1/model.onnx", folds=2, output_dir="again", **SCORING
    )
    assert again.measures[0].value == results["measures"][0]["value"]


def guessable(model):
    people = {digest(one.person.encode()) for one in load(f"folder:{FOLDER}").entries}
    return people & unpack(open_model(model).seen)


def test_the_model_holds_no_path_and_nothing_that_tells_an_id(lab):
    content = Path("run/model.onnx").read_bytes()
    assert not [word for word in ("Clinic", "MRN", lab.name) if word.encode() in content]
    assert not guessable("run/model.onnx")


def test_an_older_checkpoint_exports_without_its_people(tmp_path):
    checkpoint = read_checkpoint(Path("run/last.ckpt"))
    about = checkpoint["ecgml"]
    about["seen"] = pack(unpack(about["seen"]) | unpack(about.pop("people")))
    write_checkpoint(tmp_path / "old.ckpt", checkpoint)
    [model] = ecgml.export(tmp_path / "old.ckpt")
    assert not guessable(model)
    assert len(open_model(model).trained_on() - open_model("quality").trained_on()) == 4


def test_training_records_are_refused_anywhere_and_their_people_beside_the_run(tmp_path):
    published = shutil.copy("run/model.onnx", tmp_path)
    later = tmp_path / FOLDER
    write_record(simulate(10, 200, seed=80_000).record, later / "new.csv")
    (later / "labels.csv").write_text("file,person,split\nnew.csv,MRN-1000,test")
    keys = SCORING | {"data": {"names": [f"folder:{later}"]}, "output_dir": tmp_path}
    with pytest.raises(ecgml.InputError, match="was trained on"):
        ecgml.evaluate("evaluate_quality", model="run/model.onnx", **keys)
    assert ecgml.evaluate("evaluate_quality", model=published, **keys).measures
    shutil.copy(f"{FOLDER}/0.csv", later / "new.csv")
    with pytest.raises(ecgml.InputError, match="was trained on"):
        ecgml.evaluate("evaluate_quality", model=published, **keys)


def test_resuming_notices_a_changed_label(cli, lab, tmp_path, monkeypatch):
    for name in ("run", FOLDER):
        shutil.copytree(name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    table = Path(FOLDER, "stretches.csv")
    table.write_text(table.read_text().replace("0.csv,0,15,full", "0.csv,0,15,rhythm"))
    run = cli("train", "-c", "run/config.yaml", "--resume")
    assert run.refused(f"content of {FOLDER} has changed")
    table.write_text(table.read_text().replace("7.csv,30,45", "7.csv,30,450"))
    assert cli("train", "-c", "run/config.yaml", "--overwrite").refused("row 25", "outside")
    assert Path("run/last.ckpt").exists()


def own_config(module, **arguments):
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    network = {"module": module, "arguments": arguments, "grades": True}
    trainer = {"max_epochs": 2, "steps_per_epoch": 3, "val_steps": 1}
    return config | {"start_from": None, "network": network, "trainer": trainer}


def test_an_own_network_trains_resumes_and_ships_without_its_code(cli, monkeypatch):
    Path("my_net.py").write_text(OWN_NETWORK)
    config = own_config("my_net.py:Net", width=4)
    model = ecgml.train(config, output_dir="own")
    assert open_model(model).spec["context_s"] == [31 / 128, 31 / 128]
    with monkeypatch.context() as patch:
        patch.setattr(Learner, "on_train_epoch_start", lambda self: 1 / (1 - self.current_epoch))
        with pytest.raises(ZeroDivisionError):
            ecgml.train(config, output_dir="broken")
    Path("my_net.py").write_text(OWN_NETWORK.replace("Dropout(0.1)", "Dropout(0.2)"))
    with pytest.raises(ecgml.InputError, match=r"my_net\.py:Net has changed"):
        ecgml.train(config, output_dir="broken", resume=True)
    Path("my_net.py").write_text(f"# A comment changes nothing.\n{OWN_NETWORK}")
    assert ecgml.train(config, output_dir="broken", resume=True).read_bytes() == model.read_bytes()
    tuned = ecgml.train(config, output_dir="child", start_from=model)
    assert open_model(tuned).sha256 != open_model(model).sha256

    Path("my_net.py").write_text("raise SystemError('imported')")
    assert b"my_net" not in model.read_bytes()
    assert cli("export", "own/best.ckpt").status == 0
    assert cli("export", model, "--mobile", "--fs", 250).status == 0
    record = simulate(20, 250).record
    scores = [ecgml.assess(record, one).score for one in (model, "mobile/quality.onnx")]
    assert scores[0] == pytest.approx(scores[1], abs=0.02)
    for key in ("start_from", "teacher"):
        run = cli(
            "train", "-c", "finetune", NAMES, *flags(BRIEF), f"{key}={model}", "output_dir=none"
        )
        assert run.refused("own")


def test_an_edit_to_a_file_that_the_network_imports_is_noticed(tmp_path):
    (tmp_path / "net.py").write_text(f"from lab_layers import gain\n{OWN_NETWORK}")
    digests = set()
    for gain in (2, 30, 2):
        (tmp_path / "lab_layers.py").write_text(f"def gain(x): return {gain} * x")
        digests.add(code_digest(f"{tmp_path / 'net.py'}:Net"))
    assert len(digests) == 2


def test_a_wide_rhythm_may_become_more_usable_or_suspect_but_not_less():
    def heads(*logits):
        return Heads(None, None, torch.tensor([*logits, -9.0, 0.0, 0.0])[None, :, None])

    def loss(usable, ventricular):
        return _letting_go(heads(usable, ventricular), heads(0, 0))

    assert loss(2, 2) == 0
    assert min(loss(-1, 2), loss(2, -1)) > loss(0, 2) > 0


def test_fine_tuning_makes_no_threshold_stricter():
    spec = load_model("quality").spec
    truth = np.repeat([0, 1, 2], 100)
    strict = [GradedWindows(truth, np.where(truth, 0.9, 0.6), np.where(truth == 2, 0.9, 0.1))]
    assert with_grade_limits(spec, strict, 0.01, 1.0).thresholds.min_score > 0.6
    assert with_grade_limits(spec, strict, 0.01, spec.thresholds.min_score) == spec
    tuned = load_model("run/model.onnx").spec.thresholds
    assert tuned.min_score <= spec.thresholds.min_score


@pytest.mark.parametrize(
    ("module", "arguments", "words"),
    [
        ("absent.py:Net", {}, "Cannot load"),
        ("pathlib:Path", {}, "no torch.nn.Module"),
        ("bad_nets:Net", {"depth": 1}, "cannot be built"),
        ("torch.nn:Conv1d", {"kernel_size": 3}, "of shape"),
        ("bad_nets:Whole", {"kernel_size": 1}, "a stream and a file would differ"),
    ],
)
def test_a_network_that_breaks_the_contract_is_refused_at_once(module, arguments, words):
    Path("bad_nets.py").write_text(OWN_NETWORK)
    with pytest.raises(ecgml.InputError, match=words):
        ecgml.train(own_config(module, **arguments), output_dir="refused")
    assert not Path("refused").exists()
