"""An app that copied the validator.js of 262ebd1 still works when it is given a new export."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import ecgml
from apps import exported, live_server
from ecgml.datasets import Sources, open_datasets
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from helpers import ROOT, with_stretch

N_RECORDS = int(os.environ.get("ECGML_APP_RECORDS", "150"))

IN_THE_BROWSER = """async (json) => {
  const { model, rules, leads, names, size, outputs } = JSON.parse(json);
  const ort = await import("/ort/ort.wasm.min.mjs");
  const { Validator, onnxRunner } = await import("/released/validator.js");
  window[model] ??= onnxRunner(ort, await ort.InferenceSession.create(`/given?${model}`));
  const validator = new Validator(rules, window[model], names);
  for (let at = 0; at < leads[0].length; at += size) {
    await validator.push(leads.map((lead) => lead.slice(at, at + size)));
  }
  const tensors = outputs ? Object.entries(await window[model](Float32Array.from(leads[0]))) : [];
  const lists = Object.fromEntries(tensors.map(([name, values]) => [name, [...values]]));
  return JSON.stringify([await validator.finish(), lists]);
}"""


@pytest.fixture(scope="module")
def validate(browser):
    page, models, scripts = browser.new_page(), {}, ROOT / "tests/released/262ebd1/page"
    page.route("**/released/*", lambda to: to.fulfill(path=scripts / Path(to.request.url).name))
    page.route("**/given?*", lambda to: to.fulfill(path=models[to.request.url.partition("?")[2]]))

    def run(folder, leads, names, size, outputs=False):
        models[folder.name] = folder / "quality.onnx"
        given = {"model": folder.name, "leads": leads, "names": names, "size": size}
        given["rules"] = json.loads((folder / "quality.rules.json").read_text())
        text = json.dumps(given | {"outputs": outputs}).replace("NaN", "null")
        return json.loads(page.evaluate(IN_THE_BROWSER, text))

    with live_server() as address:
        page.goto(address)
        page.wait_for_selector("#start:enabled")
        yield run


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


def test_it_reproduces_the_golden_vectors(validate, mobile):
    golden = json.loads((mobile / "quality.golden.json").read_text())
    verdict, outputs = validate(
        mobile, [golden["inputs"]["samples"]["values"]], ["I"], 100, outputs=True
    )
    for name, vector in golden["outputs"]["quality"].items():
        np.testing.assert_allclose(outputs[name], vector["values"], atol=1e-3, rtol=1e-3)
    assert_same_verdict(verdict, golden["assessment"])
    assert verdict["advice"] == golden["assessment"]["advice"]
    assert verdict["heart_rate_bpm"] == pytest.approx(golden["assessment"]["heart_rate_bpm"], abs=1)


def test_it_agrees_with_python_on_faults_and_dangers(validate, mobile):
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
        verdict, _ = validate(mobile, record.signal.tolist(), record.leads, 777)
        assert_same_verdict(verdict, ecgml.assess(record, mobile / "quality.onnx").to_dict())


def test_it_agrees_with_assess_on_real_recordings(data, validate, tmp_path):
    entries = open_datasets(Sources(("cinc2017",)))[0].entries
    entries = [entry for entry in entries if entry.split == "test"]
    chosen = np.random.default_rng(0).permutation(len(entries))[:N_RECORDS]
    folder, same = exported(tmp_path, 300), {"quality-small": [], "quality": []}
    for record in (entries[index].load().record for index in chosen):
        found, _ = validate(folder, record.signal.tolist(), ["I"], 1000)
        for model, own in same.items():
            result = ecgml.assess(record, model)
            own.append(
                (found["valid"], found["needs_review"]) == (result.valid, result.needs_review)
            )
    print({model: f"{sum(own)} of {len(own)}" for model, own in same.items()})
    assert np.mean(same["quality-small"]) >= 0.97
