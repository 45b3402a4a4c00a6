"""Progress and notes on standard error, and text that is safe to show there."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("ecgml")

LOG_EVERY_S = 15.0


def printable(text: str) -> str:
    """Escape control characters, so that a file or lead name cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Iterate with a bar on a terminal, and with an occasional log line elsewhere."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track as with_bar

    console = Console(stderr=True)
    if console.is_terminal:
        yield from with_bar(items, escape(printable(description)), console=console, transient=True)
        return
    logged_s = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - logged_s > LOG_EVERY_S:
            log.info("%s: %d of %d", description, done, len(items))
            logged_s = time.monotonic()
        yield item
