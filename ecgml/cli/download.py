from pathlib import Path
from typing import Annotated

import typer


def download(
    name: Annotated[str, typer.Argument(help="Such as mitdb; a wrong name lists them all.")],
    root: Annotated[
        Path, typer.Option(envvar="ECGML_DATA", help="The folder that holds the datasets.")
    ] = Path("data"),
    url: Annotated[str | None, typer.Option(help="A mirror of the dataset's folder.")] = None,
) -> None:
    """Fetch a public dataset. Run it again to resume."""
    from ecgml.datasets.download import download

    print(f"{name} is in {download(name, root, url)}.")
