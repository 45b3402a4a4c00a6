import contextlib
import re

import pytest

import ecgml
import tutorial


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("tutorial")):
        yield tutorial.follow()


def wording(text):
    """Without what may differ between machines: numbers, spacing, and the edges of a timeline."""
    return " ".join(re.sub(r"[-+]?\d[\d.]*|[#+~]{2,}", "N", text).split())


def test_it_prints_what_the_page_shows(followed):
    assert len(followed[1]) == 7
    for shown, printed in followed[1]:
        for line in shown.splitlines():
            assert wording(line.removesuffix("...")) in wording(printed)


@pytest.mark.usefixtures("followed")
@pytest.mark.parametrize(
    ("model", "buzz"), [("quality", "full"), ("runs/patch/model.onnx", "rhythm")]
)
def test_tuning_changes_the_grade_of_the_buzz_alone(model, buzz):
    windows = ecgml.assess("first.csv", model).to_frame().set_index("start_s")
    assert list(windows.grade[[5, 30, 55]]) == ["full", buzz, "unusable"]
