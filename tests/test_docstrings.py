"""The reference is made from docstrings, so each public function has a full one that runs."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

from helpers import ROOT, example_files

MODULES = [f"ecgml{part}" for part in ("", ".datasets", ".dsp", ".link", ".simulate", ".synthesis")]
EXPORTED = {
    f"{module}.{name}": getattr(import_module(module), name)
    for module in MODULES
    for name in import_module(module).__all__
}
IN_REFERENCE = re.findall(
    r"^::: (\S+)", "".join(page.read_text() for page in ROOT.glob("docs/api/*.md")), re.MULTILINE
)


def named(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def public():
    """What is exported or in the reference, and the methods of each class."""
    for value in (*EXPORTED.values(), *map(named, IN_REFERENCE)):
        if inspect.isfunction(value) or inspect.isclass(value):
            yield value
        if inspect.isclass(value):
            members = (getattr(value, key) for key in vars(value) if not key.startswith("_"))
            yield from filter(inspect.isroutine, members)


PUBLIC = {one.__qualname__: one for one in public()}


def sections(value):
    _, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names that have a line of explanation under them."""
    heads = re.findall(r"(?m)^([\w*, ]+?)(?: :.*)?\n    \S", section)
    return {name.strip("* ") for head in heads for name in head.split(",")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return example_files(tmp_path_factory.mktemp("examples"))


@pytest.mark.parametrize("name", [key for key in PUBLIC if ">>>" in (PUBLIC[key].__doc__ or "")])
def test_an_example_gives_what_it_shows(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    failures = []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=failures.append)
    assert not failures, "".join(failures)


def test_the_reference_has_every_public_name():
    wanted = {path for path, value in EXPORTED.items() if callable(value)}
    assert wanted - set(IN_REFERENCE) == set()


@pytest.mark.parametrize("name", [key for key in PUBLIC if inspect.isroutine(PUBLIC[key])])
def test_a_function_explains_its_parameters_and_result_with_an_example(name):
    signature, parts = inspect.signature(PUBLIC[name]), sections(PUBLIC[name])
    assert described(parts.get("Parameters", "")) == set(signature.parameters) - {"self"}
    assert signature.return_annotation is None or {"Returns", "Yields"} & set(parts)
    assert ">>>" in parts.get("Examples", "")


@pytest.mark.parametrize("name", [key for key in PUBLIC if inspect.isclass(PUBLIC[key])])
def test_a_class_explains_its_fields(name):
    value, parts = PUBLIC[name], sections(PUBLIC[name])
    assert value.__doc__
    if not issubclass(value, Exception):
        wanted = set(inspect.signature(value).parameters)
        assert wanted <= described(parts.get("Parameters", "") + parts.get("Attributes", ""))
