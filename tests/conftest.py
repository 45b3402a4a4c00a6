import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from apps import RUNTIME, exported, require
from ecgml.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("ECGML_DATA"):
        pytest.skip("ECGML_DATA is not set")
    return Path(os.environ["ECGML_DATA"])


@pytest.fixture(scope="session")
def mobile(tmp_path_factory):
    """What `ecgml export --mobile` writes for 512 Hz."""
    return exported(tmp_path_factory.mktemp("mobile"), 512)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    require(chromium and RUNTIME.is_dir(), "Chromium and `make browser`", "ECGML_NEED_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic", offline]
        )


@pytest.fixture
def saved(tmp_path):
    def save(data, name="recording.bin"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def refused(self, *words):
        """Status 2, and one line that has these words."""
        errors = [line for line in self.err.splitlines() if line.startswith("Error: ")]
        assert (self.status, len(errors)) == (2, 1), self.err
        assert self.err.splitlines()[-1] == errors[0]
        assert all(word in errors[0] for word in words), errors[0]
        return True


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run
