"""The C example, built against the library in the onnxruntime wheel. See examples/c/fetch."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

from apps import require, tensors
from helpers import ROOT

SOURCE = ROOT / "examples/c/stream.c"
HEADERS = ROOT / "build/onnxruntime/include/onnxruntime/core/session"
ARM64_WHEEL, ARM64_GCC = ROOT / "build/arm64/onnxruntime", "aarch64-linux-gnu-gcc"
MODELS = ["quality.stream", "quality.stream.int8"]
CORES = {"cortex-a53": 0xD03, "cortex-a76": 0xD0B}  # without and with dot products for int8


def built(compiler, wheel, folder):
    (library,) = wheel.glob("capi/libonnxruntime.so.*")
    (folder / "libonnxruntime.so.1").symlink_to(library)
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-isystem", HEADERS]
    linked = [library, f"-Wl,-rpath,{folder}"]
    subprocess.run([compiler, *flags, SOURCE, *linked, "-o", folder / "stream"], check=True)
    return folder / "stream"


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    require(shutil.which("cc") and HEADERS.is_dir(), "cc and examples/c/fetch", "ECGML_NEED_C")
    return built("cc", Path(onnxruntime.__file__).parent, tmp_path_factory.mktemp("native"))


@pytest.fixture(scope="module")
def arm64(tmp_path_factory):
    found = shutil.which("qemu-aarch64") and shutil.which(ARM64_GCC) and ARM64_WHEEL.is_dir()
    require(found, f"qemu-aarch64, {ARM64_GCC} and `make arm64`", "ECGML_NEED_ARM64")
    return built(ARM64_GCC, ARM64_WHEEL, tmp_path_factory.mktemp("arm64"))


@pytest.fixture(scope="module")
def golden(mobile):
    return json.loads((mobile / "quality.stream.golden.json").read_text())


@pytest.fixture(scope="module")
def leads(golden, tmp_path_factory):
    folder = tmp_path_factory.mktemp("leads")
    for index, samples in enumerate(tensors(golden["inputs"])["samples"]):
        np.savetxt(folder / f"{index}.txt", samples, "%.9g")
    return sorted(folder.iterdir())


def streamed(command, model, leads):
    """The last lines, and steps by leads by `usable`, `needs_review` and the verdict's columns."""
    words, tables = [], []
    for path in leads:
        done = subprocess.run([*command, model, path], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        *steps, last = done.stdout.splitlines()
        tables.append([re.findall(r" ([-\d][^ ,]*)", line.partition(":")[2]) for line in steps])
        words.append(last)
    return words, np.array(tables, float).transpose(1, 0, 2)


def assert_same(found, wanted, mobile, rtol):
    """All decisions at all steps are equal; only the measured amounts may be merely close."""
    spec = json.loads((mobile / "quality.stream.json").read_text())
    for at, name in enumerate(["usable", "needs_review", *spec["verdict"]]):
        own, other = found[..., at], wanted[..., at]
        if name in ("heart_rate_bpm", "earliest_pass_s", *spec["artefacts"]):
            np.testing.assert_allclose(own, other, rtol=rtol, err_msg=name)
        else:
            np.testing.assert_array_equal(own, other, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_it_gives_the_golden_verdicts(native, mobile, golden, leads, name):
    words, found = streamed([native], mobile / f"{name}.onnx", leads)
    outputs = tensors(golden["outputs"][name])
    wanted = np.dstack([outputs[key] for key in ("usable", "needs_review", "verdict")])
    assert_same(found, wanted, mobile, rtol=1e-3)
    assert words == [
        ("Usable" if usable else "Not usable") + "; needs review by a doctor" * int(review)
        for usable, review in wanted[-1, :, :2]
    ]


def emulator(cpu, root):
    """ONNX Runtime crashes on the host's description of its processor, so it gets this one's."""
    (root / "lib").symlink_to("/usr/aarch64-linux-gnu/lib")
    about = f"CPU implementer: 0x41\nCPU architecture: 8\nCPU part: {CORES[cpu]:#x}\n"
    files = {f"sys/devices/system/cpu/{name}": "0\n" for name in ("possible", "present")}
    for name, text in (files | {"proc/cpuinfo": f"processor: 0\n{about}"}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return ["qemu-aarch64", "-cpu", cpu, "-L", root]


@pytest.mark.parametrize("cpu", CORES)
@pytest.mark.parametrize("name", MODELS)
def test_arm64_gives_the_same_verdicts(native, arm64, mobile, leads, tmp_path, name, cpu):
    emulated = [*emulator(cpu, tmp_path), arm64]
    (words, found), (same_words, wanted) = (
        streamed(command, mobile / f"{name}.onnx", leads) for command in (emulated, [native])
    )
    worst = np.max(np.abs(found - wanted) / np.maximum(np.abs(wanted), 1e-9))
    print(f"{name} on {cpu}: {found[..., 0].size} verdicts, which differ by up to {worst:.2g}")
    assert_same(found, wanted, mobile, rtol=0.02)
    assert words == same_words


@pytest.mark.parametrize(
    ("model", "content", "words"),
    [
        ("quality.stream.onnx", b"time,II\n0,0.1\n", "one number, or nan"),
        ("quality.stream.onnx", b"0.1\n0.2\n", "less than one step"),
        ("quality.stream.onnx", None, "Cannot open"),
        ("quality.onnx", b"0.1\n", "no streaming model"),
        ("absent.onnx", b"0.1\n", "absent.onnx"),
    ],
)
def test_refusals(native, mobile, saved, tmp_path, model, content, words):
    path = saved(content) if content else tmp_path / "absent.txt"
    done = subprocess.run([native, mobile / model, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True), done.stderr


def test_it_stays_short():
    assert len(SOURCE.read_text().splitlines()) < 100
