import re
import shlex
import textwrap

import pytest
import typer.main

import ecgml
from ecgml.cli import application
from ecgml.simulate import simulate
from helpers import ROOT, example_files

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES.remove(ROOT / "docs/tutorial.md")  # it has a test of its own
# These need a network, a device or a trained model, or run until stopped.
NOT_RUN = ("download", "--serial", "--web", "--mobile", "runs/", "store", "--url")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, page, tmp_path, monkeypatch):
    monkeypatch.chdir(example_files(tmp_path))
    text = page.read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
    for line in re.findall(
        r"^ecgml (.*)", "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)), re.MULTILINE
    ):
        if not any(word in line for word in NOT_RUN):
            assert cli(*shlex.split(line, comments=True)).status == 0, line
    named = re.findall(r"configs/[a-z_]+\.yaml", text)
    links = re.findall(r"\]\(([^)#]+)", text)
    assert [name for name in named if not (ROOT / name).exists()] == []
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_every_function_command_and_option():
    reference = (ROOT / "docs/reference.md").read_text()
    commands = typer.main.get_command(application()).commands
    options = {
        name
        for one in commands.values()
        for each in one.params
        for name in each.opts
        if name.startswith("--")
    }
    wanted = {*ecgml.__all__, *(f"ecgml {name}" for name in commands), *options}
    assert {name for name in wanted if f"`{name}" not in reference} == set()


def test_the_demo(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgml.training.module._Steps.__len__", lambda self: 3)
    run = cli("demo", "--output-dir", tmp_path)
    assert (run.status, "R-peak F1" in run.out) == (0, True)
    assert re.findall(r"Verdict +(.*?) *\n", run.out) == ["Usable", "Not usable: noise"]
    assert ecgml.assess(simulate(10, 250).record, tmp_path / "model.onnx").leads


def test_a_command_is_one_module_and_one_entry(cli, tmp_path, monkeypatch):
    (recipe,) = re.findall(r"```py\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)
    (tmp_path / "length.py").write_text(textwrap.dedent(recipe))
    monkeypatch.setattr("ecgml.cli.__path__", [*ecgml.cli.__path__, str(tmp_path)])
    monkeypatch.setattr("ecgml.cli.COMMANDS", (*ecgml.cli.COMMANDS, "length"))
    assert cli("length", example_files(tmp_path) / "walk.csv", "--fs", 500).out == "15.0\n"
