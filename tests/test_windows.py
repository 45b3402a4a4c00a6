"""Windows's rules, held on any system. Nothing here has run on Windows itself."""

import ast
import errno
import gzip
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest

import ecgml
from all_devices import FILES
from ecgml.datasets import load
from ecgml.io.write import write_record
from ecgml.simulate import simulate
from ecgml.support import windows
from ecgml.support.atomic import write_text
from ecgml.support.config import read_config
from helpers import ROOT, command, example_files

SOURCES = [path for path in (ROOT / "ecgml").rglob("*.py") if "node_modules" not in path.parts]
ONLY_ELSEWHERE = {"fcntl", "grp", "pty", "pwd", "resource", "select", "selectors", "termios", "tty"}
ONLY_ELSEWHERE |= {"fork", "killpg", "setsid", "getuid", "geteuid", "sched_getaffinity", "statvfs"}
ONLY_ELSEWHERE |= {"SIGALRM", "SIGHUP", "SIGKILL", "SIGPIPE", "SIGUSR1", "setitimer", "AF_UNIX"}


def offends(node):
    match node:
        case ast.Import(names):
            return any(one.name in ONLY_ELSEWHERE for one in names)
        case ast.ImportFrom(name) | ast.Attribute(ast.Name("os" | "signal" | "socket"), name):
            return name in ONLY_ELSEWHERE
        case ast.Call(keywords=keywords) if "encoding" in [one.arg for one in keywords]:
            return False
        case ast.Call(ast.Attribute(attr="read_text"), []):
            return True
        case ast.Call(ast.Attribute(attr="write_text"), [_]):
            return True
        case ast.Call(ast.Attribute(attr="open"), []):
            return True
        case ast.Call(ast.Attribute(attr="open"), [ast.Constant(str(mode))]):
            return "b" not in mode
    return False


@pytest.mark.parametrize(
    "code", ["import fcntl", "os.killpg", "p.read_text()", "p.write_text(t)", "p.open('w')"]
)
def test_the_search_finds_what_it_is_for(code):
    assert any(map(offends, ast.walk(ast.parse(code))))


def test_no_code_relies_on_the_default_encoding_or_on_what_windows_lacks():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if offends(node)
    ]
    assert found == []


@pytest.fixture
def refused(monkeypatch):
    """The files that were removed or replaced while this process had them open or mapped."""
    found = []

    def guard(function):
        def guarded(*paths, **keys):
            process = psutil.Process()
            held = [one.path for one in (*process.open_files(), *process.memory_maps())]
            names = {Path(path).name for path in paths}  # rmtree names a file within its folder
            found.extend(path for path in held if Path(path).name in names)
            return function(*paths, **keys)

        return guarded

    for name in ("unlink", "replace", "rename"):
        monkeypatch.setattr(os, name, guard(getattr(os, name)))
    return found


@pytest.mark.skipif(sys.platform != "linux", reason="psutil lists mapped files on Linux")
def test_no_file_is_removed_or_replaced_while_it_is_open(refused, tmp_path):
    records = []
    for name, make in FILES.items():
        data, fs = make()[:2]
        (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(data, 1))
        records.append(ecgml.read(packed, fs=fs))
    for ending in ("csv", "edf", "hea", "hdf5") * 2:
        write_record(
            ecgml.synthesize(simulate(10, 400, leads=["I", "II", "V2"]).record),
            tmp_path / f"out.{ending}",
        )
    with zipfile.ZipFile(tmp_path / "out.zip", "w") as archive:
        for path in tmp_path.glob("out.[cdeh]*"):
            archive.write(path, path.name)
    records += [ecgml.read(tmp_path / f"out.zip/out.{ending}") for ending in ("edf", "hea", "hdf5")]
    assert refused == []
    with (tmp_path / "held").open("wb"):
        (tmp_path / "held").unlink()
    assert refused == [str(tmp_path / "held")]


@pytest.fixture
def _as_on_windows(monkeypatch):
    monkeypatch.setattr(windows, "ON_WINDOWS", True)
    monkeypatch.setattr(windows, "REPLACE_WAITS_S", (0, 0))


@pytest.mark.usefixtures("_as_on_windows")
def test_a_file_in_use_is_waited_for_and_then_named(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(errno.EACCES, "Access is denied")] * 5, os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    with pytest.raises(ecgml.InputError, match="Close any program"):
        write_text(tmp_path / "table.csv", "first")
    write_text(tmp_path / "table.csv", "second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"second"]


@pytest.mark.usefixtures("_as_on_windows")
def test_a_name_from_elsewhere_is_never_a_device():
    names = ["aux.csv", "NUL", "com1.tar.gz", "12:30?.edf", "auxiliary.csv"]
    wanted = ["_aux.csv", "_NUL", "_com1.tar.gz", "12_30_.edf", "auxiliary.csv"]
    assert list(map(windows.allowed_name, names)) == wanted


@pytest.mark.parametrize("quote", ["", "'"])
def test_a_drive_letter_and_the_quotes_that_cmd_leaves(quote, tmp_path, monkeypatch):
    keys = [rf"--data.names={quote}[folder:C:\new\my data]{quote}", r"--output_dir=D:\runs\1"]
    config = read_config("finetune", keys)
    assert config["data"]["names"] == [r"folder:C:\new\my data"]
    assert config["output_dir"] == r"D:\runs\1"
    with pytest.raises(ecgml.InputError, match=r"recordings in C:\\new\\my data\."):
        load(config["data"]["names"][0])


def test_output_into_a_legacy_code_page(tmp_path):
    walk = (example_files(tmp_path) / "walk.csv").rename(tmp_path / "прогулка.csv")
    done = subprocess.run(
        command("check", walk), env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (done.returncode, b"Usable" in done.stdout) == (0, True), done.stderr
    assert b"\\u25" not in done.stdout  # the bars and lines have plain forms
