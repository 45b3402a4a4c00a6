from pathlib import Path
from typing import Annotated

import typer

from ecgml.cli.common import Fs, Index, Json, Leads, Model, complain, json_line, listed
from ecgml.errors import InputError


def check(
    files: Annotated[list[Path], typer.Argument(help="Recordings to check.")],
    fs: Fs = None,
    leads: Leads = None,
    index: Index = None,
    model: Model = None,
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if not usable.")] = False,
) -> None:
    """Tell whether recordings are usable, and why."""
    from rich.console import Console

    from ecgml.io import read
    from ecgml.quality.assess import assess
    from ecgml.quality.model import load_model
    from ecgml.report.terminal import assessment_view

    load_model(model)
    console, status = Console(), 0
    for path in files:
        try:
            record = read(path, fs=fs, leads=listed(leads), index=index)
        except InputError as error:
            complain(error)
            status = 2
            continue
        result = assess(record, model)
        if as_json:
            print(json_line(path, record.fs, record.duration_s, result.to_dict()))
        else:
            console.print(
                assessment_view(str(path), record.fs, record.duration_s, result, console.width)
            )
        status = max(status, int(strict and not result.valid))
    raise typer.Exit(status)
