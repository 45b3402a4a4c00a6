"""The `ecgml` command. Each command imports its heavy libraries only when it runs."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from ecgml import __version__
from ecgml.cli.common import complain
from ecgml.errors import InputError
from ecgml.support.console import Notes, log
from ecgml.support.windows import is_closed_pipe

_EXTRAS = dict.fromkeys(("torch", "lightning", "onnx", "sklearn", "yaml"), "train")
_EXTRAS |= dict.fromkeys(
    ("fastapi", "uvicorn", "sqlalchemy", "alembic", "psycopg", "python_multipart"), "server"
)

# Each is a module here that holds a function of the same name, or a Typer `app` of subcommands.
COMMANDS = (
    *("check", "label", "synthesize", "measure", "filter", "convert", "monitor", "link"),
    *("download", "config", "train", "evaluate", "export"),
    *("serve", "token", "send", "store", "demo"),
)
_TAKE_CONFIG_KEYS = ("train", "evaluate")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ecgml {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tell whether an ECG is usable. Not a medical device."""


def application(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        module = import_module(f"ecgml.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            any_key = name in _TAKE_CONFIG_KEYS
            settings = {"allow_extra_args": any_key, "ignore_unknown_options": any_key}
            app.command(name, context_settings=settings)(getattr(module, name))
    return app


def _narrowed(arguments: Sequence[str] | None) -> typer.Typer:
    """Only the command that is asked for is loaded, so a new one slows no other's start."""
    wanted = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    return application([wanted] if wanted in COMMANDS else COMMANDS)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 after a run, 2 on bad input, and with --strict 1 for an invalid record."""
    notes, level = Notes(), log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)
            _narrowed(arguments)(arguments, prog_name="ecgml")
    except InputError as error:
        complain(error)
        sys.exit(2)
    except ModuleNotFoundError as error:
        if not (extra := _EXTRAS.get((error.name or "").partition(".")[0])):
            raise
        complain(f'This command needs {error.name}. Install it with: pip install "ecgml[{extra}]"')
        sys.exit(2)
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        # The reader, such as `head`, has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
