"""Lists the public interface. Run at a release, it writes that release's `interface.json`."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer

import ecgml
import ecgml.dsp
import ecgml.link
import ecgml.simulate
import ecgml.synthesis
from ecgml.cli import application, main
from ecgml.io.write import write_record
from ecgml.leads import STANDARD_LEADS

MODULES = (ecgml, ecgml.dsp, ecgml.link, ecgml.simulate, ecgml.synthesis)
JSON_RUNS = (["check"], ["measure"], ["label"], ["monitor", "--speed=0"])


def arguments(function):
    """Rows of name, whether it can go by position, and its default as text."""
    return [
        [
            one.name,
            one.kind != one.KEYWORD_ONLY,
            None if one.default is one.empty else repr(one.default),
        ]
        for one in inspect.signature(function).parameters.values()
    ]


def python_names():
    names = {}
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value) and not issubclass(value, Exception)
            names[path] = arguments(value) if is_class or inspect.isfunction(value) else []
            if is_class:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                names |= {f"{path}.{field.name}": [] for field in fields}
                for key, member in inspect.getmembers(value):
                    if not key.startswith("_"):
                        names[f"{path}.{key}"] = (
                            arguments(member) if inspect.isroutine(member) else []
                        )
    return names


def flags():
    return sorted(
        f"{name} {flag}"
        for name, command in typer.main.get_command(application()).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("-")
    )


def json_fields():
    def paths(value, path):
        if isinstance(value, dict) and not path.endswith("reasons"):
            return {path}.union(*(paths(item, f"{path}.{key}") for key, item in value.items()))
        return (
            {path}.union(*(paths(item, path) for item in value[:1]))
            if isinstance(value, list)
            else {path}
        )

    found = set()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "a.csv")
        write_record(ecgml.simulate.simulate(10, 250, leads=STANDARD_LEADS).record, file)
        for command, *more in JSON_RUNS:
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
                main([command, str(file), "--json", *more])
            for line in out.getvalue().splitlines():
                found |= paths(json.loads(line), command)
    return sorted(found)


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "flags": flags(), "json": json_fields()}))
