"""placement.onnx gives the answers of check_placement."""

import json

import numpy as np
import onnx
import onnxruntime
import pytest

import ecgml
from ecgml import Record, check_placement
from ecgml.datasets import Sources, open_datasets
from ecgml.evaluation.labeling.cases import FAULTS, every_wiring, miswired, with_fault
from ecgml.labeling.placement import TOO_POOR
from ecgml.leads import DOWER, INDEPENDENT_LEADS, STANDARD_LEADS
from ecgml.support.modelfile import open_model
from helpers import only, twelve_leads

RECORD = twelve_leads(seed=2, fs=500)
SWAPPED = miswired(RECORD, "V2-V3").signal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return ecgml.export("labeling", tmp_path_factory.mktemp("app"), mobile=True, fs=500)[0].parent


@pytest.fixture(params=["placement", "placement.int8"])
def answer(request, folder):
    graph = open_model(folder / f"{request.param}.onnx")

    def run(signal):
        outputs = graph.run(samples=np.float32(signal))
        assert all(np.isfinite(values).all() for values in outputs.values())
        (at,), (confidence,) = outputs["swap"], outputs["confidence"]
        return graph.spec["names"][at], confidence, graph.spec["advice"][at]

    return run


def test_every_swap_is_named_as_python_names_it(answer):
    for swap, record in every_wiring(RECORD, np.random.default_rng(0)).items():
        found = check_placement(record)
        assert answer(record.signal) == (
            swap,
            pytest.approx(found.confidence, abs=0.03),
            found.advice,
        )


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 3e5), (1e6, -8e6)])
def test_any_unit_and_offset(answer, gain, offset):
    assert answer(SWAPPED * gain + offset * np.linspace(-1, 1, 12)[:, None])[0] == "V2-V3"


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_missing_samples(answer, value):
    signal = SWAPPED + 50
    signal[:, ::97] = signal[:, 2000:2600] = signal[:, :300] = signal[11] = value
    assert answer(signal)[0] == "V2-V3"


def test_a_dead_lead_is_not_called_well_placed(answer):
    swap, _, advice = answer(RECORD.signal * (np.arange(12) != 8)[:, None])
    assert (swap, "no heartbeat" in advice) == (None, True)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wiring_fault_passes_for_no_other_swap_than_in_python(answer, fault):
    for seed in range(4):
        record = with_fault(RECORD, fault, np.random.default_rng(seed))[0]
        assert answer(record.signal)[0] == check_placement(record).swap


def test_dextrocardia(answer):
    heart = np.linalg.pinv(DOWER) @ only(RECORD, INDEPENDENT_LEADS).signal
    chest = DOWER[2:] @ (heart * [[-1], [1], [1]]) * np.linspace(1, 0.25, 6)[:, None]
    record = Record(np.vstack([miswired(RECORD, "LA-RA").signal[:6], chest]), 500, STANDARD_LEADS)
    assert answer(record.signal) == (None, 0.5, check_placement(record).advice)


@pytest.mark.parametrize("scale", [0, 1, np.nan])
def test_no_heartbeat_is_too_poor(answer, scale):
    noise = np.random.default_rng(0).standard_normal((12, 5000))
    assert answer(scale * noise) == (None, 0, TOO_POOR)


@pytest.mark.parametrize("suffix", [".onnx", ".ort"])
@pytest.mark.parametrize("name", ["placement", "placement.int8"])
def test_each_file_gives_its_golden_vectors(folder, name, suffix):
    golden = json.loads((folder / "placement.golden.json").read_text())
    samples, expected = golden["inputs"]["samples"], golden["outputs"][name]
    found = onnxruntime.InferenceSession(folder / f"{name}{suffix}").run(
        list(expected), {"samples": np.float32(samples["values"]).reshape(samples["shape"])}
    )
    for own, wanted in zip(found, expected.values(), strict=True):
        np.testing.assert_allclose(own, wanted["values"], atol=0.01)
    assert open_model(folder / f"{name}.onnx").spec["names"][found[0][0]] == "LA-RA"


def test_standard_operators_and_the_labelers_released_inputs(folder):
    opsets = onnx.load(folder / "placement.int8.onnx").opset_import
    assert [(one.domain, one.version) for one in opsets] == [("", 17)]
    for name in ("labeler.onnx", "labeler.ort"):
        inputs = onnxruntime.InferenceSession(folder / name).get_inputs()
        assert [one.name for one in inputs] == ["waves", "noise", "shared_gain", "arrangements"]


@pytest.mark.parametrize("fs", [None, 499.7])
def test_it_is_left_out_without_a_round_rate(tmp_path, fs):
    written = ecgml.export("labeling", tmp_path, mobile=True, fs=fs)
    assert {path.name.partition(".")[0] for path in written} == {"labeler"}


def test_real_records(folder, data):
    graph, same = open_model(folder / "placement.onnx"), []
    (chapman,) = open_datasets(Sources(("chapman",), root=str(data)))
    for at, entry in enumerate(chapman.entries_of("test")[:60]):
        wirings = list(
            every_wiring(entry.load().twelve_leads(), np.random.default_rng(at)).values()
        )
        for record in (wirings[0], wirings[1 + at % 20]):
            (index,) = graph.run(samples=record.signal)["swap"]
            same.append(graph.spec["names"][index] == check_placement(record).swap)
    assert np.mean(same) >= 0.98
