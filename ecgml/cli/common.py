"""What commands share."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ecgml.console import printable

SCHEMA_VERSION = 1
WITH_OVERRIDES = {"allow_extra_args": True, "ignore_unknown_options": True}

Config = Annotated[Path, typer.Option("--config", "-c", help="A YAML file, as in configs/.")]
Fs = Annotated[float | None, typer.Option(help="Sampling rate in Hz; overrides the file.")]
Leads = Annotated[str | None, typer.Option(help="Lead names, as I,II; override the file.")]
Index = Annotated[int | None, typer.Option(help="Which recording of a file, counted from 0.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Model = Annotated[Path | None, typer.Option(help="An ONNX model in place of the bundled one.")]


def complain(error: object) -> None:
    print(f"Error: {printable(str(error))}", file=sys.stderr)


def listed(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def json_line(file: object, fs: float, duration_s: float, fields: dict[str, Any]) -> str:
    about = {
        "schema_version": SCHEMA_VERSION,
        "file": str(file),
        "fs": fs,
        "duration_s": duration_s,
    }
    return json.dumps(about | fields, allow_nan=False)
