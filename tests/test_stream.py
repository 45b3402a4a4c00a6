"""The streaming graph alone gives the verdict, the windows and the beats of `assess`."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import onnx
import pytest

import ecgml
from ecgml.datasets import Sources, open_dataset
from ecgml.evaluation.quality.cases import ventricular_episodes
from ecgml.evaluation.quality.streamed import streamed, whole_steps
from ecgml.quality.evidence.model import load_model
from ecgml.quality.evidence.observer import observe
from ecgml.quality.verdict.judge import judge
from ecgml.simulate import impostor, simulate
from ecgml.support.modelfile import open_model
from ecgml.training.app_files import save_graph
from ecgml.training.stream import build
from ecgml.training.stream.network import AsAWhole
from helpers import ROOT

FS = 250
TIME_S = np.arange(24 * FS) / FS
OLD_MODEL = ROOT / "tests/released/262ebd1/quality.onnx"


@pytest.fixture(scope="module")
def graph_for(tmp_path_factory):
    @cache
    def make(fs=FS, model="quality-small"):
        return saved(load_model(model), fs, tmp_path_factory.mktemp("stream"))

    return make


def saved(model, fs, folder):
    graph, about = build.build_stream(model, fs)
    save_graph(graph, model.file, about, folder / "stream.onnx", "streaming")
    return open_model(folder / "stream.onnx")


def heart(duration_s=24, fs=FS, seed=90_040, **options):
    return simulate(duration_s, fs, seed=seed, **options).record.signal[0]


def changed(start_s, end_s, value):
    return np.where((start_s <= TIME_S) & (end_s > TIME_S), value, heart())


def hiss(size):
    return size * np.random.default_rng(0).standard_normal(len(TIME_S))


def overflowing():
    wave = impostor("pulse", 24, FS, np.random.default_rng(1))
    return (wave - np.quantile(wave, 0.2)) % np.ptp(wave)


def lost_capture():
    spikes = hiss(0.008) + 2.0 * (np.arange(len(TIME_S)) % 210 == 0)
    return np.where(TIME_S < 14, heart(rhythm="paced"), spikes)


# Each with the reason that some window must give, or the finding, so that no case tests nothing.
CASES = {
    "clean": (heart, None),
    "ectopic": (lambda: heart(rhythm="ectopic"), None),
    "slow": (lambda: heart(rhythm="block"), None),
    "offset counts": (lambda: np.rint(400 * heart()) + 30_000, None),
    "volts": (lambda: -1e-3 * heart(), None),
    "muscle": (lambda: heart(noise="muscle", snr_db=8), None),
    "hum": (lambda: heart(noise="mains", snr_db=3), None),
    "wander": (lambda: heart(noise="baseline", snr_db=-3), None),
    "motion": (lambda: heart(noise="motion", snr_db=-12), "noise"),
    "hiss": (lambda: hiss(1), "noise"),
    "pulse": (lambda: impostor("pulse", 24, FS, np.random.default_rng(1)), "no heartbeat"),
    "holes": (lambda: np.where(np.arange(len(TIME_S)) % 249 < 3, np.nan, heart()), None),
    "gap": (lambda: changed(7.3, 9.1, np.nan) + 5 * (TIME_S > 8), "missing samples"),
    "late start": (lambda: changed(0, 2.2, np.nan) + 100, "missing samples"),
    "lost end": (lambda: changed(21.2, 24, np.inf), "missing samples"),
    "all missing": (lambda: changed(0, 24, np.nan), "missing samples"),
    "flat": (lambda: changed(6.1, 18.7, 0.2), "flat or lead off"),
    "all flat": (lambda: changed(0, 24, 0.0), "flat or lead off"),
    "rails": (lambda: (heart() + 4 * np.sin(TIME_S * 2)).clip(-3, 3), "clipping"),
    "long rail": (lambda: changed(6.1, 12.3, 9.0), "clipping"),
    "swing": (
        lambda: np.minimum(heart() + 12 * 0.5 ** np.square((TIME_S - 9) / 0.1), 6) + hiss(0.004),
        "clipping",
    ),
    "overflow": (overflowing, "clipping"),
    "too short": (lambda: heart(4.5), None),
    "tachycardia": (lambda: heart(rhythm="tachycardia"), "a fast, abnormal rhythm"),
    "fibrillation": (lambda: heart(rhythm="fibrillation"), "a fast, abnormal rhythm"),
    "racing": (lambda: heart(24 * 4.75, FS / 4.75), "a fast, abnormal rhythm"),
    "pause": (lambda: heart(pauses=[(6, 4)]), "a pause in the heartbeat"),
    "last pause": (lambda: heart(pauses=[(20, 9)]), "a pause in the heartbeat"),
    "short flat": (lambda: heart(pauses=[(6, 5)]).round(1), "a pause in the heartbeat"),
    "lost capture": (lost_capture, "pacemaker spikes with no heartbeat"),
}


def check_against_assess(graph, signal, model, fs=FS):
    signal = whole_steps(graph, np.atleast_2d(signal))
    found, result = (
        streamed(graph, signal),
        judge(observe(ecgml.Record(signal, fs), model), model.spec),
    )
    agreed = found.agreement(result)
    assert (agreed["verdict"], agreed["grade and reason"]) == ((1, 1), (1, 1))
    same, of = agreed["beats"]
    assert of - same <= (1 if result.valid else 1 + of // 10)
    settled = np.diff(found.column("window", "end_s")[:, 0], prepend=0) > 0
    windows = list(result.leads[0].windows)[: settled.sum()]
    for name, names in (("grade", "grades"), ("reason", "reasons")):
        own = [graph.spec[names][int(at)] for at in found.column("window", name)[settled, 0]]
        assert own == [getattr(one, name) for one in windows]
    np.testing.assert_allclose(
        found.column("window", "end_s")[settled, 0], [one.end_s for one in windows]
    )
    return found, result


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_assess(graph_for, case):
    make, shown = CASES[case]
    found, result = check_against_assess(graph_for(), make(), load_model("quality-small"))
    if shown in graph_for().spec["findings"]:
        assert found.column("verdict", shown)[-1, 0] == 1
    else:
        assert shown in {window.reason for window in result.leads[0].windows}
    if result.valid:
        assert found.agreement(result)["artefacts"] == (1, 1)
        rate_bpm = found.column("verdict", "heart_rate_bpm")[-1, 0]
        assert rate_bpm == pytest.approx(result.heart_rate_bpm or 0, rel=0.2 if shown else 0.04)
    advice = graph_for().spec["advice"][int(found.column("verdict", "advice")[-1, 0])]
    assert advice[:50] == result.advice[:50]


@pytest.mark.parametrize("case", ["hum", "motion", "gap", "flat", "rails", "overflow", "pause"])
def test_it_agrees_where_a_step_is_half_a_sample_short(graph_for, case):
    signal = np.tile(CASES[case][0]()[::2], 3)  # long enough for a call that ends no window
    found, _ = check_against_assess(graph_for(125), signal, load_model("quality-small"), 125)
    assert np.count_nonzero(np.diff(found.column("window", "end_s")[10:, 0]) == 0) == 1


@pytest.mark.parametrize("model", ["quality", OLD_MODEL], ids=["large", "format 1"])
@pytest.mark.parametrize("case", ["ectopic", "motion", "gap", "tachycardia", "pause"])
def test_other_models_stream_too(graph_for, model, case):
    check_against_assess(graph_for(FS, model), CASES[case][0](), load_model(model))


def test_a_network_of_unknown_layers_streams_too(tmp_path, monkeypatch):
    model = load_model("quality-small")
    whole = onnx.load(model.file.path).graph
    monkeypatch.setattr(build, "_network", lambda stream, *_: AsAWhole(stream, whole))
    graph = saved(model, FS, tmp_path)
    for case in ("ectopic", "gap", "tachycardia"):
        check_against_assess(graph, CASES[case][0](), model)


def test_it_follows_a_models_own_thresholds_and_rule(tmp_path):
    model = load_model("quality-small")
    rule = replace(model.spec.rule, min_usable_s=0, max_bad_run_s=3, review_pause_s=5)
    limits = replace(model.spec.thresholds, min_window_peak=0.5)
    model = replace(model, spec=replace(model.spec, rule=rule, thresholds=limits))
    graph = saved(model, FS, tmp_path)
    assert not check_against_assess(graph, CASES["gap"][0](), model)[1].valid
    assert not check_against_assess(graph, CASES["pause"][0](), model)[1].needs_review


@pytest.mark.parametrize(
    ("fs", "frontend"),
    [(50, {}), (4000, {}), (FS, {"window_s": 0.5}), (FS, {"filter_s": 4}), (FS, {"rate_hz": 256})],
)
def test_it_follows_a_models_own_front_end_and_any_rate(tmp_path, fs, frontend):
    model = load_model("quality-small")
    spec = replace(model.spec, frontend=replace(model.spec.frontend, **frontend))
    model, signal = replace(model, spec=spec), heart(16, fs)
    signal[5 * fs : 5 * fs + fs // 4] = np.nan
    assert check_against_assess(saved(model, fs, tmp_path), signal, model, fs)[1].valid


@pytest.mark.parametrize("case", ["gap", "flat", "pause"])
def test_each_step_gives_the_verdict_of_a_recording_that_ends_there(graph_for, case):
    signal = CASES[case][0]()
    found = streamed(graph_for(), signal[None]).outputs
    results = [ecgml.assess(signal[:end], "quality-small", fs=FS) for end in range(125, 6001, 125)]
    assert found["usable"][:, 0].tolist() == [one.valid for one in results]
    assert found["needs_review"][:, 0].tolist() == [one.needs_review for one in results]
    assert len({(one.valid, one.needs_review) for one in results}) > 1


@pytest.mark.parametrize("fs", [125, 128, 130, 255, 300, 512, 1000])
def test_beats_keep_their_times_at_any_rate(graph_for, fs):
    made, graph = simulate(90, fs, seed=90_041), graph_for(fs)
    assert graph.session.get_inputs()[0].shape[1] == round(fs / 2)
    assert graph.path.stat().st_size < 300_000
    found = streamed(graph, made.record.signal)
    exact_s = ecgml.assess(made.record, "quality-small").peak_times_s
    np.testing.assert_allclose(found.beat_times_s()[:100], exact_s[:100], atol=0.002)
    for output in ("window", "verdict"):
        assert found.column(output, "heart_rate_bpm")[-1, 0] == pytest.approx(72, abs=2.5)
    settled_s = len(found.outputs["usable"]) * round(fs / 2) / fs - graph.spec["lag_s"]
    assert -1e-4 < settled_s - found.column("window", "end_s")[-1, 0] < 0.5 * (fs == 125) + 1e-4
    drawn = np.abs(found.outputs["trace"][1:, 0].ravel())  # it starts with the recording
    beats = np.rint(exact_s[5:100] * fs / round(fs / 2) * 64).astype(int)
    assert np.maximum.reduce([drawn[beats + lag] for lag in (-1, 0, 1)]).min() > 0.5 * drawn.max()


@pytest.mark.parametrize(
    "poison", [np.nan, np.inf, -np.inf, 0.0, 3e38, 1e36, 1e20, 1e-40, "wild"], ids=str
)
@pytest.mark.parametrize("fs", [125, 250])
def test_a_bad_step_does_not_spoil_the_state(graph_for, poison, fs):
    graph, clean = graph_for(fs), heart(40, fs)[: 80 * round(fs / 2)]
    wild = 3e38 * np.cos(np.arange(125) * 2.0)
    signal = np.array([clean] * 4, np.float32)
    for row, bad in enumerate([slice(1250, 1375), slice(1300, 1301), slice(0, 125)], 1):
        signal[row, bad] = wild[: bad.stop - bad.start] if poison == "wild" else poison
    state = np.zeros((4, graph.spec["state_size"]), np.float32)
    for samples in np.split(signal, 80, axis=1):
        outputs = graph.run(samples=samples.copy(), state=state)
        state = outputs["next_state"]
        assert all(np.isfinite(one).all() for one in outputs.values())
    assert outputs["usable"].tolist() == [1] * 4
    for name in ("window", "pending_beats", "trace"):
        np.testing.assert_allclose(outputs[name], outputs[name][[0] * 4], atol=1e-3)


@pytest.mark.parametrize("model", ["quality-small", OLD_MODEL], ids=["small", "format 1"])
def test_it_tells_a_lead_i_that_is_upside_down(graph_for, model):
    upright = heart(12, leads=["I"])
    found = streamed(graph_for(FS, model), np.array([upright, -upright, 0 * upright]))
    assert found.column("verdict", "inverted")[-1].tolist() == [0, 1, 0]


def test_leads_do_not_touch_each_other(graph_for):
    signal = np.array([CASES[case][0]() for case in ("clean", "gap", "tachycardia", "pause")])
    together = streamed(graph_for(), signal).outputs
    for row, lead in enumerate(signal):
        for name, alone in streamed(graph_for(), lead[None]).outputs.items():
            np.testing.assert_allclose(together[name][:, row], alone[:, 0], atol=1e-3, err_msg=name)


@pytest.mark.parametrize("lost_s", [0, 3, 6, 14])
def test_the_earliest_pass_is_the_shortest_recording_that_passes(graph_for, lost_s):
    signal = heart(125)
    signal[FS : (1 + lost_s) * FS] = np.nan
    found = streamed(graph_for(), signal[None])
    first_pass_s = (np.argmax(found.outputs["usable"][:, 0]) + 1) / 2
    assert found.column("verdict", "earliest_pass_s")[2 * lost_s + 9, 0] == first_pass_s


def test_the_export_holds_its_names_and_its_golden_vectors(cli, tmp_path):
    assert cli("export", "quality-small", "--mobile", "--fs", 130, "-o", tmp_path).status == 0
    golden, about = (
        json.loads((tmp_path / f"quality.stream{kind}.json").read_text())
        for kind in (".golden", "")
    )
    given = golden["inputs"]["samples"]
    samples = np.array(given["values"], np.float32).reshape(given["shape"])
    for name in ("quality.stream", "quality.stream.int8"):
        graph = open_model(tmp_path / f"{name}.onnx")
        assert graph.spec | {"format_version": 1} == about
        assert {one.domain for one in onnx.load(graph.path).opset_import} == {""}
        found = streamed(graph, samples).outputs
        for key, then in golden["outputs"][name].items():
            np.testing.assert_allclose(found[key].ravel(), then["values"], atol=1e-4)
        assert found["usable"][-1].tolist() == [1, 0, 1]
        assert found["needs_review"][-1].tolist() == [0, 0, 1]
    with pytest.raises(ecgml.InputError, match="streaming model"):
        ecgml.assess(samples, graph.path, fs=130)


@pytest.mark.parametrize(("name", "n_records"), [("cinc2017", 120), ("cudb", 3)])
def test_real_recordings(data, graph_for, name, n_records):
    examples = (entry.load() for entry in open_dataset(name, Sources((name,))).entries[:n_records])
    if name == "cudb":
        records = [part for one in examples for _, part in ventricular_episodes(one)]
    else:
        records = [one.record for one in examples]
    counts = np.zeros((2, 2))
    for record in records:
        signal = whole_steps(graph := graph_for(record.fs), record.signal)
        agreed = streamed(graph, signal).agreement(
            ecgml.assess(signal, "quality-small", fs=record.fs)
        )
        counts += agreed["verdict"], agreed["beats"]
    verdicts, beats = counts[:, 0] / counts[:, 1]
    assert verdicts >= 0.99
    assert beats >= (0.995 if name == "cinc2017" else 0.97)
