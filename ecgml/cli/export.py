from pathlib import Path
from typing import Annotated

import typer


def export(
    checkpoint: Annotated[Path, typer.Argument(help="A .ckpt file that `ecgml train` wrote.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default beside the checkpoint.")
    ] = None,
) -> None:
    """Write a checkpoint as an ONNX model, with its thresholds and rule."""
    from ecgml.training.export import export

    output = output or checkpoint.with_suffix(".onnx")
    export(checkpoint, output)
    print(f"Wrote {output} ({output.stat().st_size / 1000:.0f} kB).")
