"""What `ecgml monitor --web` serves, to whom, and for which models."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import requests

import ecgml
from apps import live_server
from ecgml.cli.monitor import _build_stream
from ecgml.evaluation.quality.streamed import streamed
from ecgml.simulate import simulate
from ecgml.support.modelfile import WEIGHTS, open_model
from ecgml.training.mobile import _write_ort
from helpers import ROOT, errors

RELEASED = ROOT / "tests/released/262ebd1/quality-512.onnx"
PLAIN_INSTALL = """
import sys
class Without:
    def find_spec(self, name, *_):
        if name in ("torch", "lightning", "onnx", "sklearn", "yaml"):
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Without())
from ecgml.cli import main
main(sys.argv[1:])
"""


def get(address, name="", **headers):
    with requests.Session() as session:
        session.trust_env = False
        return session.get(address + name, headers=headers, timeout=60)


@contextmanager
def without_torch(*flags):
    line = [sys.executable, "-c", PLAIN_INSTALL, "monitor", "--web", "--port", "0", *flags]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            yield run
        finally:
            run.terminate()


@pytest.fixture(scope="module")
def address():
    with live_server(ort=None) as address:
        yield address


def test_the_plain_install_serves_the_page_and_the_released_routes():
    with without_torch() as run:
        address = run.stdout.readline().split()[1]
        for route, name in ("quality", "quality-512"), ("quality.stream", "quality-512.stream"):
            assert get(address, f"{route}.onnx").content == (WEIGHTS / f"{name}.onnx").read_bytes()
        assert get(address, "rules.json").json()["raw_rate_hz"] == 512
        for name in ("", "index.html", "runtime.json", "good.csv", "bad.csv", "ill.csv"):
            assert get(address, name).status_code == 200


def test_the_plain_install_says_what_a_released_model_needs():
    with without_torch("--model", RELEASED) as run:
        assert (run.wait(), "pip install 'ecgml[train]'" in run.stderr.read()) == (2, True)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:8512")),
        *((host, 400) for host in ("a.test", "localhost.a.test", "127.0.0.1.a.test:8512", "")),
    ],
)
def test_only_loopback_names_are_answered(address, host, status):
    answer = get(address, "quality.stream.json", Host=host)
    assert (answer.status_code, "step_samples" in answer.text) == (status, status == 200)
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize("name", ["package.json", "node_modules", "%2e%2e/server.py"])
def test_no_other_file_is_served(address, name):
    assert get(address, name).status_code == 404


@pytest.mark.parametrize(
    ("named", "served"),
    [
        ("quality.onnx", "quality.stream.onnx"),
        ("quality.ort", "quality.stream.onnx"),
        ("quality.int8.onnx", "quality.stream.int8.onnx"),
        ("quality.stream.int8.onnx", "quality.stream.int8.onnx"),
    ],
)
def test_an_export_is_served_with_its_streaming_file(mobile, named, served):
    with live_server(mobile / named, None) as address:
        assert get(address, "quality.stream.onnx").content == (mobile / served).read_bytes()
        about = json.loads((mobile / "quality.stream.json").read_text())
        assert get(address, "quality.stream.json").json() == about


def built(model, folder):
    with live_server(model, None, _build_stream) as address:
        assert get(address, "quality.onnx").content == model.read_bytes()
        (folder / "built.onnx").write_bytes(get(address, "quality.stream.onnx").content)
    return open_model(folder / "built.onnx")


def test_a_released_model_gets_a_streaming_file_of_its_own_weights(mobile, tmp_path):
    shutil.copy(RELEASED, tmp_path / "quality.onnx")
    shutil.copy(mobile / "quality.stream.onnx", tmp_path)  # another model's
    record = simulate(20, 512, rhythm="ectopic", noise="muscle", snr_db=0).record
    found = streamed(built(tmp_path / "quality.onnx", tmp_path), record.signal)
    expected = ecgml.assess(record, RELEASED)
    scores = found.column("window", "score")[found.column("window", "end_s") > 0]
    wanted = [window.score for window in expected.leads[0].windows]
    np.testing.assert_allclose(scores, wanted[: len(scores)], atol=0.01)
    assert errors(np.rint(512 * found.beat_times_s()), expected.peaks, 512) == (0, 0)
    assert bool(found.outputs["usable"][-1, 0]) == expected.valid


def test_a_released_ort_file_is_streamed_from_its_onnx_twin(tmp_path):
    _write_ort(Path(shutil.copy(RELEASED, tmp_path / "quality.onnx")))
    found = streamed(built(tmp_path / "quality.ort", tmp_path), simulate(12, 512).record.signal)
    assert found.outputs["usable"][-1, 0]


def test_refusals(cli, mobile, tmp_path):
    for name in ("quality.ort", "quality.int8.onnx"):
        alone = shutil.copy(mobile / name, tmp_path)
        assert cli("monitor", "--web", "--model", alone).refused("None can be made", "--mobile")
    assert cli("monitor", "--web", "--model", "quality").refused("raw samples", "--mobile")
    assert cli("monitor", "--web", "--model", "labeling").refused("quality model")
    assert cli("monitor", "--web", "--ort", tmp_path).refused("onnxruntime-web/dist")
