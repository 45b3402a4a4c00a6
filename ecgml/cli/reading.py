"""The options that say how to read a file, declared once for every command that reads one."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgml.cli.common import listed
from ecgml.support.atomic import refuse_overwriting
from ecgml.support.console import log

if TYPE_CHECKING:
    from ecgml.io.channels import Options
    from ecgml.io.recording import Recording

Command = Callable[..., None]

_FLAGS: dict[str, Any] = {
    "fs": Annotated[float | None, typer.Option(help="Sampling rate in Hz; overrides the file.")],
    "leads": Annotated[str | None, typer.Option(help="Lead names, as I,II; override the file.")],
    "channels": Annotated[
        str | None, typer.Option(help="Channels to read: names, or numbers from 0.")
    ],
    "unit": Annotated[str | None, typer.Option(help="V, mV, uV or counts; overrides the file.")],
    "index": Annotated[int | None, typer.Option(help="Which recording of a file, counted from 0.")],
    "decimal": Annotated[
        str | None, typer.Option(help="A table's decimal mark, if it is in doubt.")
    ],
}
_LISTS = ("leads", "channels")


def with_read_options(without: str = "") -> Callable[[Command], Command]:
    """Show Typer the flags in place of a command's parameter `options`, which they then fill."""
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _FLAGS.items()
        if name != without
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**values: Any) -> None:
            from ecgml.io.channels import Options

            given = {name: values.pop(name, None) for name in _FLAGS}
            given |= {name: listed(given[name]) for name in _LISTS}
            command(options=Options(**given), **values)

        own = inspect.signature(command).parameters.values()
        shown = [*(one for one in own if one.name != "options"), *flags]
        vars(run)["__signature__"] = inspect.Signature(shown)
        run.__annotations__ = {one.name: one.annotation for one in shown}
        return run

    return decorate


@contextmanager
def opened(path: Path, options: "Options", *outputs: Path | None) -> Iterator["Recording"]:
    """Open a recording, say what was assumed, and make sure that no output would replace it."""
    from ecgml.io import open_recording
    from ecgml.io.write import files_written

    with open_recording(path, options) as recording:
        refuse_overwriting(
            recording.files, [f for one in outputs if one for f in files_written(one)]
        )
        for warning in recording.warnings:
            log.warning("%s: %s", path, warning)
        for note in recording.notes:
            log.info("%s", note)
        yield recording
