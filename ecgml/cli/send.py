import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgml.cli import common
from ecgml.cli.reading import with_read_options
from ecgml.cli.store import DEFAULT_PORT
from ecgml.errors import InputError
from ecgml.support.console import error_console, log, printable

if TYPE_CHECKING:
    from ecgml.checking.batch import Item
    from ecgml.io.channels import Options

TOKEN_VARIABLE = "ECGML_TOKEN"


@with_read_options()
def send(
    options: "Options",
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    url: Annotated[str, typer.Option(help="The server.")] = f"http://127.0.0.1:{DEFAULT_PORT}",
    person: Annotated[str | None, typer.Option(help="A pseudonym for whom they are of.")] = None,
    as_json: common.Json = False,
    jobs: Annotated[int, typer.Option(min=1, max=32, help="Uploads at a time.")] = 4,
    retries: Annotated[int, typer.Option(min=0, max=1000, help="For each upload.")] = 6,
) -> None:
    """Upload recordings to a server, with the token in ECGML_TOKEN."""
    from ecgml.checking.batch import list_items
    from ecgml.server.sending.batch import send_all
    from ecgml.server.sending.connections import Connections, Stopped

    items = list_items(files, options.index)
    connections = Connections(url, _token(), retries)
    if connections.is_exposed:
        log.warning("%s is not encrypted, so others can read the token. Use https.", url)
    new = known = failed = 0
    try:
        for item, receipt in send_all(connections, items, options, person, jobs):
            _show(_json_line(item, receipt) if as_json else _line(item, receipt))
            new += receipt["new"] is True
            known += receipt["new"] is False
            failed += receipt["new"] is None
    except Stopped as error:
        left = len(items) - new - known - failed
        raise InputError(f"{error} {left} of {len(items)} are still to be sent.") from None
    summary = f"{len(items)} recording(s): {new} sent, {known} already there, {failed} refused."
    print(summary, file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(2 if failed else 0)


def _token() -> str:
    """Never an argument, which other users of the machine could see."""
    token = os.environ.get(TOKEN_VARIABLE) or (
        typer.prompt("Token", hide_input=True, err=True) if sys.stdin.isatty() else ""
    )
    if not token.strip():
        raise InputError(f"There is no token. Set {TOKEN_VARIABLE} to one from `ecgml token`.")
    return token.split()[-1]  # so that all that `ecgml token` printed will do


def _show(line: str) -> None:
    if sys.stdout.isatty() and sys.stderr.isatty():  # above the progress bar, and not through it
        error_console().out(line, highlight=False)
    else:
        print(line, flush=True)


def _json_line(item: "Item", receipt: dict[str, Any]) -> str:
    from ecgml.support.jsonlines import SCHEMA_VERSION

    return json.dumps({"schema_version": SCHEMA_VERSION} | vars(item) | receipt)


def _line(item: "Item", receipt: dict[str, Any]) -> str:
    name = item.file if item.index is None else f"{item.file} [{item.index}]"
    if receipt["error"]:
        return printable(f"{'refused':<20}  {name}: {receipt['error']}")
    return printable(f"{receipt['id']}  {name}" + " (already there)" * (not receipt["new"]))
