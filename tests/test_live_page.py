"""The live page in Chromium, at the size of a phone."""

import json
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import ecgml
from apps import RUNTIME, live_server, tensors
from ecgml.io.write import write_record
from ecgml.live.recordings import recordings
from ecgml.live.server import PAGE
from ecgml.quality.advice import FAST, advise_live
from ecgml.report.summary import verdict_words
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.modelfile import open_model
from helpers import ROOT, with_stretch

WIDTH = 390
# Keeps all that the page says as it plays, and what its policy blocks.
WATCH = """
window.said = new Set();
window.blocked = [];
addEventListener("securitypolicyviolation", (event) => blocked.push(event.blockedURI));
new MutationObserver(() => {
  for (const one of document.querySelectorAll("#advice, #verdict")) said.add(one.textContent);
}).observe(document, { childList: true, subtree: true });
"""


@contextmanager
def opened(browser, address, from_cdn=None):
    page, problems = browser.new_page(viewport={"width": WIDTH, "height": 800}), []
    page.on("pageerror", problems.append)
    page.add_init_script(WATCH)
    if from_cdn:
        page.route(re.compile("^https://"), from_cdn)
    page.goto(address)
    page.wait_for_selector("#start:enabled, #verdict:visible", timeout=60_000)
    yield page
    assert (problems, page.evaluate("blocked")) == ([], [])
    page.close()


@pytest.fixture(scope="module")
def page(browser):
    with live_server() as address, opened(browser, address) as page:
        yield page


def start(page, source, speed=100, fs=""):
    """`source` names a simulation, or is a file."""
    page.select_option("#source", source if isinstance(source, str) else "file")
    if isinstance(source, Path):
        page.set_input_files("#file", source)
        page.fill("#fs", str(fs))
    page.select_option("#speed", str(speed))
    page.evaluate("said.clear()")
    page.click("#start")


def outcome(page):
    page.wait_for_selector("#start:text-is('Start')", timeout=60_000)
    assert page.evaluate("document.documentElement.scrollWidth") == WIDTH
    shown = {name: page.inner_text(f"#{name}") for name in ("verdict", "signal", "rate", "advice")}
    return shown | {"artefacts": set(page.locator("#artefacts .present").all_inner_texts())}


def play(page, source, **options):
    start(page, source, **options)
    return outcome(page)


def saved_as_csv(record, folder):
    write_record(record, folder / "mine.csv")
    return folder / "mine.csv"


def assert_as_assessed(shown, record):
    result = ecgml.assess(record, "quality-small")
    assert re.sub("(?<=doctor): .*", "", shown["verdict"]) == verdict_words(result)
    assert (shown["signal"], shown["artefacts"]) == (result.grade, set(result.artefacts))
    if result.valid:
        assert int(shown["rate"]) == pytest.approx(result.heart_rate_bpm, abs=2)
    return result


@pytest.mark.parametrize(
    ("source", "verdict", "grade", "artefacts"),
    [
        ("good", "Usable", "full", set()),
        ("tense", "Usable", "rhythm", {"muscle"}),
        ("jolt", "Usable", "full", set()),
        ("bad", "Not usable: noise", "unusable", {"motion"}),
        ("loose", "Not usable: flat or lead off", "unusable", set()),
        ("ill", f"Usable; needs review by a doctor: {FAST}", "full", set()),
    ],
)
def test_each_simulation_ends_as_assess_says(page, source, verdict, grade, artefacts):
    shown = play(page, source)
    assert (shown["verdict"], shown["signal"], shown["artefacts"]) == (verdict, grade, artefacts)
    result = assert_as_assessed(shown, recordings(512)[source])
    assert result.needs_review or shown["advice"] == result.advice


def test_it_advises_while_it_plays(page):
    play(page, "loose", speed=10)
    hopeless = "This recording cannot pass any more."
    expected = {advise_live(None), advise_live("flat or lead off"), hopeless}
    assert expected <= set(page.evaluate("[...said]"))
    play(page, "ill", speed=10)
    said = set(page.evaluate("[...said]"))
    assert {f"Needs review by a doctor: {FAST}", advise_live(None, review=True)} <= said
    assert hopeless not in said


def test_stopping_gives_the_verdict_so_far(page):
    start(page, "good", speed=1)
    page.click("#start")
    assert outcome(page)["verdict"] == "Not usable: too short"


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("fault", [None, "missing samples", "flat or lead off", "clipping"])
def test_a_file_at_another_rate_keeps_its_faults(page, tmp_path, fs, fault):
    record = simulate(16, fs, rate_bpm=90).record
    record = {
        None: record,
        "missing samples": with_stretch(record, 3, 13, np.nan),
        "flat or lead off": with_stretch(record, 3, 13, 0.7),
        "clipping": ecgml.Record(record.signal.clip(*np.percentile(record.signal, [20, 80])), fs),
    }[fault]
    assert assert_as_assessed(play(page, saved_as_csv(record, tmp_path)), record).reason == fault


@pytest.mark.parametrize("rhythm", ["sinus", "tachycardia"])
def test_one_good_lead_of_two_speaks_for_the_record(page, tmp_path, rhythm):
    signal = simulate(16, 512, rhythm=rhythm).record.signal[0]
    record = ecgml.Record([0 * signal, signal], 512, ["I", "II"])
    result = assert_as_assessed(play(page, saved_as_csv(record, tmp_path)), record)
    assert (result.valid, result.needs_review) == (True, rhythm != "sinus")


@pytest.mark.parametrize(
    ("content", "fs", "words"),
    [
        (b"1\n2\n3\n", "", "sampling rate is unknown"),
        (b"1\n2\n3\n", 10, "sampling rate is unknown or out of range"),
        (b"1\n2\n3\n", 250, "Not usable: too short"),
        (b"", "", "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\xff", 250, "no column of numbers"),
    ],
)
def test_a_bad_file_leaves_nothing_of_the_last_verdict(page, saved, content, fs, words):
    assert play(page, "tense")["artefacts"]
    shown = play(page, saved(content), fs=fs)
    assert (words in shown["verdict"], shown["rate"], shown["artefacts"]) == (True, "\u2013", set())


# The height of the trace in the first third of the picture, under the lead's label.
INKED_PX = """() => {
  const { width, height } = trace, [wide, top] = [Math.floor(width / 3), 22];
  const { data } = trace.getContext("2d").getImageData(0, top, wide, height - top);
  const rows = [];
  for (let at = 0; at < data.length; at += 4) {
    const black = data[at] + data[at + 1] + data[at + 2] < 100 && data[at + 3] > 100;
    if (black) rows.push(Math.floor(at / 4 / wide));
  }
  return rows.at(-1) - rows[0];
}"""


@pytest.mark.parametrize(("name", "warned"), [("I", True), ("aVR", False)])
def test_it_warns_of_an_upside_down_lead_i(page, tmp_path, name, warned):
    record = ecgml.Record(-simulate(12, 512, leads=["I"]).record.signal, 512, [name])
    play(page, saved_as_csv(record, tmp_path))
    assert ("upside down" in page.inner_text("#advice")) == warned


def test_neither_a_huge_artefact_nor_the_unit_changes_the_size_of_the_beats(page, tmp_path):
    made, heights = simulate(20, 512), []
    jolted = with_burst(made.record, made.beats, "motion", -40, (17.5, 18.5))
    for record in (made.record, jolted, ecgml.Record(1000 * jolted.signal, 512)):
        play(page, saved_as_csv(record, tmp_path))
        heights.append(page.evaluate(INKED_PX))
    assert 100 < heights[0] < 250
    assert heights == pytest.approx([heights[0]] * 3, rel=0.1)


def test_the_page_holds_no_advice_and_no_name_of_the_models():
    spec = open_model("quality-512.stream").spec
    source = "".join(path.read_text() for path in PAGE.glob("*.*"))
    assert [text for text in (*spec["advice"], *spec["findings"]) if text in source] == []
    names = (*spec["artefacts"], *spec["reasons"][1:])
    assert [name for name in names if f'"{name}"' in source] == []


def test_the_policy_lets_the_runtime_come_from_the_cdn(browser):
    asked = []

    def stand_in(route):
        asked.append(route.request.url)
        route.fulfill(
            path=RUNTIME / Path(route.request.url).name,
            headers={"Access-Control-Allow-Origin": "*"},
        )

    with live_server(ort=None) as address:
        with opened(browser, address, stand_in) as page:
            assert play(page, "good")["verdict"] == "Usable"
            assert any(url.endswith(".wasm") for url in asked)
            asked.clear()
            page.evaluate("fetch('https://elsewhere.test/').catch(() => {})")
            page.wait_for_function("() => blocked.pop()")
            assert not asked
        with opened(browser, address, lambda route: route.abort()) as page:
            assert "--ort" in page.inner_text("#verdict")


STREAMED = """async ([bytes, leads, spec]) => {
  const ort = await import("/ort/ort.wasm.min.mjs");
  const { Stream } = await import("/stream.js");
  const session = await ort.InferenceSession.create(Uint8Array.fromHex(bytes));
  const [stream, steps] = [new Stream(ort, session, JSON.parse(spec), 3), []];
  const [rows, size] = [JSON.parse(leads), stream.spec.step_samples];
  for (let at = 0; at < rows[0].length; at += size) {
    steps.push(await stream.push(rows.map((row) => row.slice(at, at + size).map((v) => v ?? NaN))));
  }
  return JSON.stringify(steps);
}"""


@pytest.mark.parametrize("name", ["quality.stream", "quality.stream.int8"])
def test_the_browser_gives_the_golden_verdicts(page, mobile, name):
    golden = json.loads((mobile / "quality.stream.golden.json").read_text())
    spec, wanted = open_model(mobile / f"{name}.onnx").spec, tensors(golden["outputs"][name])
    leads = json.dumps(tensors(golden["inputs"])["samples"].tolist()).replace("NaN", "null")
    given = [(mobile / f"{name}.onnx").read_bytes().hex(), leads, json.dumps(spec)]
    steps = json.loads(page.evaluate(STREAMED, given))
    for key, output in (("usable", "usable"), ("needsReview", "needs_review")):
        np.testing.assert_array_equal([[one[key] for one in at] for at in steps], wanted[output])
    for column, texts in (("grade", "grades"), ("reason", "reasons"), ("advice", "advice")):
        indices = wanted["verdict"][-1, :, spec["verdict"].index(column)].astype(int)
        assert [one["verdict"][column] for one in steps[-1]] == [spec[texts][i] for i in indices]
    ends_s = 0.5 * np.arange(1, len(steps) + 1)[:, None]
    beats_s = (ends_s - wanted["beats"][:, 0])[wanted["beats"][:, 0] > 0]
    assert [time for at in steps for time in at[0]["beats"]] == pytest.approx(beats_s, abs=0.01)


def test_the_manuals_loop_runs(page):
    (code,) = re.findall(r"```js\n(.*?)```", (ROOT / "docs/apps.md").read_text(), re.DOTALL)
    code = code.replace('import * as ort from "onnxruntime-web/wasm"', "")
    verdicts = page.evaluate(
        f"""async (signal) => {{
          const ort = await import("/ort/ort.wasm.min.mjs"), said = [];
          {code}
          for (let at = 0; at < signal.length; at += 256) {{
            said.push(await push(Float32Array.from(signal.slice(at, at + 256))));
          }}
          return [said[0], said.at(-1)];
        }}""",
        (record := simulate(12, 512).record).signal[0].tolist(),
    )
    advice = ecgml.assess(record, "quality-small").advice
    assert not verdicts[0]["usable"]
    assert verdicts[1] == {"usable": True, "needsReview": False, "advice": advice}
