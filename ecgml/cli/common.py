"""What commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ecgml.support.console import printable

Config = Annotated[
    Path, typer.Option("--config", "-c", help="A YAML file, or a name from `ecgml config`.")
]
Folds = Annotated[
    int | None, typer.Option(help="Cross-validate by person, training this many models.")
]
File = Annotated[Path, typer.Argument(help="A recording.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Model = Annotated[Path | None, typer.Option(help="An ONNX model, or a bundled one's name.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if not usable.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A .csv, .edf, .hea or .hdf5 file to write.")
]


def complain(error: object) -> None:
    print(f"Error: {printable(str(error))}", file=sys.stderr)


def listed(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]
