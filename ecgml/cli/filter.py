from typing import TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options
from ecgml.errors import InputError
from ecgml.support.console import printable

if TYPE_CHECKING:
    from ecgml.io.channels import Options

_METHODS = (
    "band, high-pass, mains, kalman, monitor, qrs, qrs-wide or denoise; several as mains,band."
)


@with_read_options()
def filter(
    options: "Options",
    file: common.File,
    output: common.Output = None,
    method: Annotated[str, typer.Option(help=_METHODS)] = "band",
    mains_hz: Annotated[float | None, typer.Option(help="By default 50 or 60 is detected.")] = None,
    as_json: common.Json = False,
) -> None:
    """Filter a recording and write it. Gaps stay gaps."""
    from ecgml.dsp.cleaning import FILTERS, clean, detect_mains_hz
    from ecgml.io.write import write_record
    from ecgml.quality.denoise import denoise
    from ecgml.support.jsonlines import json_line

    methods = common.listed(method.lower()) or []
    if not set(methods) <= {*FILTERS, "denoise"}:
        raise InputError(f"There is no filter {method!r}. Use {_METHODS}")
    if output is None:
        raise InputError("The filtered recording needs a name. Give it with --output.")
    with opened(file, options, output) as source:
        record = source.record()
    mains_hz = mains_hz or detect_mains_hz(record) if "mains" in methods else None
    for name in methods:
        if name != "mains" or mains_hz:
            record = (
                denoise(record) if name == "denoise" else clean(record, name, mains_hz=mains_hz)
            )
    write_record(record, output)
    if as_json:
        about = {"methods": methods, "mains_hz": mains_hz, "output": str(output)}
        print(json_line(file, record.fs, record.duration_s, about))
    else:
        hum = f" Mains hum: {f'{mains_hz:g} Hz' if mains_hz else 'none found'}." * (
            "mains" in methods
        )
        print(printable(f"Wrote {output}, filtered by {', '.join(methods)}.{hum}"))
