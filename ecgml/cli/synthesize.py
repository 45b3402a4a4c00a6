from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgml.cli import common
from ecgml.cli.reading import opened, with_read_options
from ecgml.errors import InputError
from ecgml.support.console import printable

if TYPE_CHECKING:
    from ecgml.io.channels import Options


@with_read_options()
def synthesize(
    options: "Options",
    file: common.File,
    output: common.Output = None,
    transform: Annotated[
        str | None, typer.Option(help="dower, easi, kors, inverse-dower, or a saved transform.")
    ] = None,
    fit: Annotated[
        str | None, typer.Option(help="Fit a personal transform from these leads, into --output.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Write a .png, .svg or .pdf picture.")] = None,
    model: common.Model = None,
    as_json: common.Json = False,
) -> None:
    """Derive the leads that were not measured. They are estimates."""
    from ecgml.io.write import write_record
    from ecgml.support.jsonlines import json_line
    from ecgml.synthesis import Transform, complete
    from ecgml.synthesis.matrices import FRANK

    if fit and not (output and output.suffix == ".json"):
        raise InputError("A fitted transform needs a name. Give --output one that ends in .json.")
    with opened(file, options, output, plot) as source:
        record = source.record()
    if fit and output:
        fitted = Transform.fit(record, common.listed(fit) or ())
        fitted.save(output)
        made = fitted.apply(record)
    else:
        chosen = complete.named_transform(transform) if transform else None
        frank = chosen and chosen.outputs == FRANK
        made = (
            chosen.apply(record)
            if chosen and frank
            else complete.synthesize(record, chosen, model=model)
        )
        if output:
            write_record(made, output)
    if plot:
        from ecgml.quality.assess import assess
        from ecgml.report.charts import save_figure
        from ecgml.report.trace import draw

        save_figure(draw(made, assess(made)), plot)
    if as_json:
        about = {"leads": made.leads, "derived": made.derived, "output": output and str(output)}
        print(json_line(file, made.fs, made.duration_s, about))
        return
    measured = [name for name in made.leads or () if name not in made.derived]
    print(printable(f"Measured: {', '.join(measured) or 'none of these'}"))
    print(printable(f"Derived, not measured: {', '.join(made.derived) or 'none'}"))
    print(printable(f"Wrote {output}." if output else "Give --output to keep them."))
