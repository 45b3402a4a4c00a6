"""Write outputs whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgml.errors import InputError
from ecgml.support.windows import replace_file


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded."""
    scratch = path.parent / f".{path.stem}.{os.getpid()}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        replace_file(scratch, path)
    except OSError as error:
        in_use = isinstance(error, PermissionError) and os.access(scratch, os.F_OK)
        fix = "Close any program that has it open." if in_use else "Choose another output path."
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {fix}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    for output in outputs:
        if (
            output
            and output.exists()
            and any(one.exists() and one.samefile(output) for one in inputs)
        ):
            raise InputError(
                f"{output} is an input, and is never overwritten. Choose another name."
            )
