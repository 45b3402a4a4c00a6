"""The wheel, installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from helpers import ROOT, example_files

BUILT_FROM = ("pyproject.toml", "setup.py", "README.md", "LICENSE")


def run(*arguments, **keys):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, **keys)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """From a copy in which `make browser` has run, and beside that copy."""
    source = tmp_path_factory.mktemp("source")
    for name in ("ecgml", "configs"):
        ignored = shutil.ignore_patterns("node_modules", "__pycache__", ".*")
        shutil.copytree(ROOT / name, source / name, ignore=ignored)
    for name in BUILT_FROM:
        shutil.copy(ROOT / name, source)
    (modules := source / "ecgml/live/page/node_modules/tool").mkdir(parents=True)
    (modules / "build.py").touch()
    run("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index", ".", cwd=source)
    return next(source.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_package_and_no_other(wheel):
    wanted = {f"ecgml/configs/{path.name}" for path in (ROOT / "configs").glob("*.yaml")}
    wanted |= {
        path.relative_to(wheel.parent).as_posix()
        for path in (wheel.parent / "ecgml").rglob("*")
        if path.is_file() and not {"node_modules", "__pycache__"} & set(path.parts)
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


def test_it_runs_outside_the_checkout(wheel, tmp_path):
    site = tmp_path / "site"
    run("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    there = {"cwd": example_files(tmp_path), "env": os.environ | {"PYTHONPATH": str(site)}}
    assert "Usable" in run("-m", "ecgml", "check", "walk.csv", "--report", "walk.html", **there)
    places = """
from importlib.metadata import distribution
from ecgml.support.config import bundled_config
print(bundled_config("finetune"))
print(*distribution("ecgml").entry_points["hook-dirs"].load()())
"""
    wanted = [site / "ecgml/configs/finetune.yaml", site / "ecgml/freezing"]
    assert run("-c", places, **there).splitlines() == list(map(str, wanted))
