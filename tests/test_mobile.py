import json
import os
import shutil
import threading

import numpy as np
import onnxruntime
import pytest

import ecgml
from ecgml.cli import main
from ecgml.evaluation.labeling.cases import miswired
from ecgml.io.write import write_record
from ecgml.live.server import PAGE, make_server
from ecgml.quality.evidence.frontend import filter_lead, model_input
from ecgml.quality.evidence.model import load_model
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import open_model
from helpers import errors, twelve_leads, with_stretch

RUNTIME = PAGE / "node_modules/onnxruntime-web/dist"


def exported(folder, fs):
    with pytest.raises(SystemExit, match="0"):
        main(["export", "--mobile", "--fs", str(fs), "--output", str(folder)])
    return folder


@pytest.fixture(scope="module")
def mobile(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("mobile"), 512)


def tensors(vectors):
    return {name: np.float32(one["values"]).reshape(one["shape"]) for name, one in vectors.items()}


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


def test_refusals(cli, tmp_path):
    assert cli("export", "--mobile", "-o", tmp_path).refused("--fs")
    assert cli("export", "baseline", "--mobile", "--fs", 500, "-o", tmp_path).refused(
        "cannot be made mobile"
    )
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium or not RUNTIME.is_dir():
        assert not os.environ.get("ECGML_NEED_BROWSER"), "Chromium or onnxruntime-web is missing"
        pytest.skip("needs Chromium and `make browser`")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def page(browser, mobile):
    with make_server(0, mobile / "quality.onnx", RUNTIME) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        page, problems = browser.new_page(viewport={"width": 390, "height": 800}), []
        page.on("pageerror", problems.append)
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.wait_for_selector("#start:enabled")
        yield page
        page.close()
        server.shutdown()
        assert not problems


IN_THE_BROWSER = """async ([leads, names, size]) => {
  const ort = await import("/ort/ort.wasm.min.mjs");
  const { Validator, onnxRunner } = await import("/validator.js");
  const run = onnxRunner(ort, await ort.InferenceSession.create("/quality.onnx"));
  const validator = new Validator(await (await fetch("/rules.json")).json(), run, names);
  for (let at = 0; at < leads[0].length; at += size) {
    await validator.push(leads.map((lead) => lead.slice(at, at + size)));
  }
  const outputs = Object.entries(await run(Float32Array.from(leads[0])));
  return [await validator.finish(), Object.fromEntries(outputs.map(([k, v]) => [k, [...v]]))];
}"""


def assert_same_verdict(found, expected):
    for name in ("valid", "reason", "needs_review"):
        assert found[name] == expected[name]
    assert found["score"] == pytest.approx(expected["score"], abs=1e-3)
    for own, other in zip(found["leads"], expected["leads"], strict=True):
        assert [one["reason"] for one in own["windows"]] == [
            one["reason"] for one in other["windows"]
        ]
        assert own["inverted"] == other["inverted"]
        np.testing.assert_allclose(own["peaks"], other["peaks"], atol=1)


def test_the_browser_reproduces_the_golden_vectors(page, mobile):
    golden = json.loads((mobile / "quality.golden.json").read_text())
    verdict, outputs = page.evaluate(
        IN_THE_BROWSER, [[golden["inputs"]["samples"]["values"]], ["I"], 100]
    )
    for name, vector in golden["outputs"]["quality"].items():
        np.testing.assert_allclose(outputs[name], vector["values"], atol=1e-3, rtol=1e-3)
    assert_same_verdict(verdict, golden["assessment"])
    assert verdict["advice"] == golden["assessment"]["advice"]
    assert verdict["heart_rate_bpm"] == pytest.approx(golden["assessment"]["heart_rate_bpm"], abs=1)


def test_the_javascript_rules_agree_with_python(page, mobile):
    made = simulate(40, 512, leads=["I", "II"])
    records = [
        with_stretch(with_stretch(made.record, 5, 6, np.nan), 20, 24, 0.7),
        with_burst(made.record, made.beats, "muscle", -15, (10, 24)),
        ecgml.Record(made.record.signal.clip(-0.02, 0.05), 512, ["I", "II"]),
        ecgml.Record(made.record.signal % 65.536, 512, ["I", "II"]),
        simulate(30, 512, seed=90_001, rate_bpm=30).record,
        ecgml.Record(-made.record.signal[0, :1500], 512, ["I"]),
        simulate(30, 512, leads=["I"], pauses=[(10, 5)]).record,
        simulate(15, 512, leads=["I"], rhythm="fibrillation").record,
    ]
    for record in records:
        verdict, _ = page.evaluate(
            IN_THE_BROWSER, [record.signal.tolist(), list(record.leads), 777]
        )
        assert_same_verdict(verdict, ecgml.assess(record, mobile / "quality.onnx").to_dict())


def test_the_page_plays_a_simulation_and_a_users_file(page, tmp_path):
    write_record(simulate(12, 250, leads=["I", "II"], rate_bpm=90).record, tmp_path / "mine.csv")
    (tmp_path / "bare.csv").write_text("1\n2\n3\n")

    def play(source, file=None):
        page.select_option("#source", source)
        if file:
            page.set_input_files("#file", tmp_path / file)
        page.evaluate("document.getElementById('verdict').hidden = true")
        page.click("#start")
        return page.wait_for_selector("#verdict", timeout=60_000).inner_text()

    page.select_option("#speed", "10")
    assert play("bad").startswith("Not usable: noise")
    assert "sampling rate" in play("file", "bare.csv")
    assert (play("file", "mine.csv"), int(page.inner_text("#rate"))) == (
        "Usable",
        pytest.approx(90, abs=3),
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.request.get(f"{page.url}package.json").status == 404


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
