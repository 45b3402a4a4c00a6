import json

import numpy as np
import onnxruntime
import pytest

import ecgml
from apps import exported, tensors
from ecgml.evaluation.labeling.cases import miswired
from ecgml.evaluation.quality.streamed import streamed
from ecgml.io.write import write_record
from ecgml.quality.evidence.frontend import filter_lead, model_input
from ecgml.quality.evidence.model import load_model
from ecgml.simulate import simulate
from ecgml.support.modelfile import open_model
from helpers import errors, twelve_leads


@pytest.mark.parametrize("suffix", [".onnx", ".ort"])
@pytest.mark.parametrize("name", ["quality", "quality.int8", "labeler"])
def test_each_file_gives_its_golden_vectors(mobile, name, suffix):
    golden = json.loads((mobile / f"{name.partition('.')[0]}.golden.json").read_text())
    expected = tensors(golden["outputs"].get(name, golden["outputs"]))
    found = onnxruntime.InferenceSession(mobile / f"{name}{suffix}").run(
        list(expected), tensors(golden["inputs"])
    )
    for own, wanted in zip(found, expected.values(), strict=True):
        np.testing.assert_allclose(own, wanted, atol=1e-3, rtol=1e-3)
    assert "NNAPI" in (mobile / f"{name}.usability.txt").read_text()


@pytest.mark.parametrize("fs", [512, 125, 300])
def test_the_graph_preprocesses_as_python_does(mobile, tmp_path, fs):
    folder = mobile if fs == 512 else exported(tmp_path, fs)
    signal, bundled = (
        simulate(11.3, fs, noise="muscle").record.signal * 300 + 2000,
        load_model("quality-small"),
    )
    filtered = filter_lead(signal[0], fs, bundled.spec.frontend)[None]
    expected = bundled.file.run(signal=model_input(filtered, bundled.spec.frontend)[0])
    found = open_model(folder / "quality.onnx").run(samples=signal)
    np.testing.assert_allclose(found["filtered"], filtered, atol=0.01)
    for name in ("peak", "score"):
        np.testing.assert_allclose(found[name][:, :-3], expected[name][:, :-3], atol=5e-3)


def test_int8_is_small_and_agrees(mobile):
    for name in ("quality.int8.onnx", "quality.int8.ort"):
        assert (mobile / name).stat().st_size <= 150_000
    made = simulate(60, 360, rhythm="ectopic", noise="motion", snr_db=12)
    result = ecgml.assess(made.record, mobile / "quality.int8.onnx")
    floats = ecgml.assess(made.record, "quality-small")
    # A doubtful beat may fall either way, but none that is vouched for.
    assert errors(result.peaks, floats.peaks[1:][floats.interval_trusted], 360)[1] == 0
    assert (result.valid, sum(errors(result.peaks, floats.peaks, 360)) <= 1) == (True, True)
    assert result.score == pytest.approx(floats.score, abs=0.05)


def test_the_bundled_phone_model_is_the_current_export(mobile):
    samples = simulate(6, 512).record.signal
    bundled, fresh = open_model("quality-512"), open_model(mobile / "quality.onnx")
    assert bundled.spec == fresh.spec
    np.testing.assert_allclose(
        bundled.run(samples=samples)["peak"], fresh.run(samples=samples)["peak"], atol=1e-5
    )


def test_the_bundled_streaming_file_is_the_current_export(mobile):
    golden = json.loads((mobile / "quality.stream.golden.json").read_text())
    bundled, remake = open_model("quality-512.stream"), "Remake it as CONTRIBUTING.md says."
    assert bundled.spec == open_model(mobile / "quality.stream.onnx").spec, remake
    found = streamed(bundled, tensors(golden["inputs"])["samples"]).outputs
    for name, wanted in tensors(golden["outputs"]["quality.stream"]).items():
        np.testing.assert_allclose(found[name], wanted, atol=1e-3, rtol=1e-3, err_msg=remake)


def test_refusals(cli, tmp_path):
    assert cli("export", "--mobile", "-o", tmp_path).refused("--fs")
    assert cli("export", "baseline", "--mobile", "--fs", 500, "-o", tmp_path).refused(
        "cannot be made mobile"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("width", [390, 1280])
def test_the_report_fits_the_screen_and_loads_nothing(browser, cli, tmp_path, width):
    write_record(miswired(twelve_leads(seed=2), "LA-RA"), tmp_path / "twelve.csv")
    write_record(simulate(7300, 100).record, tmp_path / "hours.edf")
    for name, wanted in (
        ("twelve.csv", ["Suspected swap: LA-RA", "Twelve leads", "Frontal axis"]),
        ("hours.edf", ["Overview", "2:00:00", "RR scatter", "Beat template"]),
    ):
        cli("check", tmp_path / name, "--report", tmp_path / "page.html")
        page, requests = browser.new_page(viewport={"width": width, "height": 800}), []
        page.on("request", requests.append)
        page.goto((tmp_path / "page.html").as_uri())
        assert (len(requests), page.evaluate("document.documentElement.scrollWidth")) == (1, width)
        assert all(words in page.inner_text("body") for words in wanted)
        assert page.locator("circle.beat").count() > 10
        page.close()
