from typing import TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options

if TYPE_CHECKING:
    from ecgml.io.channels import Options


@with_read_options(without="leads")
def label(
    options: "Options",
    file: common.File,
    candidates: Annotated[
        str | None, typer.Option(help="Leads to choose from, as I,II,III.")
    ] = None,
    flips: Annotated[bool, typer.Option(help="Whether channels may be upside down.")] = True,
    align: Annotated[bool, typer.Option("--align", help="Allow delays between sensors.")] = False,
    method: Annotated[str, typer.Option(help="learned, pearson or spearman.")] = "learned",
    output: common.Output = None,
    model: common.Model = None,
    as_json: common.Json = False,
) -> None:
    """Tell which lead each channel is."""
    from rich.console import Console

    from ecgml.cli.terminal import labeling_view
    from ecgml.io.write import write_record
    from ecgml.labeling.label import label_leads
    from ecgml.support.jsonlines import json_line, plain

    with opened(file, options, output) as source:
        record = source.record()
    found = label_leads(
        record, common.listed(candidates), flips, align=align, method=method, model=model
    )
    if output:
        write_record(found.apply(record), output)
    if as_json:
        print(json_line(file, record.fs, record.duration_s, plain(found)))
    else:
        Console().print(labeling_view(record.leads, found))
