"""The one-line JSON that analysing commands print."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from itertools import chain
from typing import Any

SCHEMA_VERSION = 1
NOT_IN_JSON = {"json": False}  # as the metadata of a result's field


def json_line(
    file: object, fs: float | None, duration_s: float | None, values: Mapping[str, Any]
) -> str:
    return "".join(json_pieces(file, fs, duration_s, values))


def json_pieces(
    file: object, fs: float | None, duration_s: float | None, values: Mapping[str, Any]
) -> Iterator[str]:
    """The line in pieces, since a day's windows as objects would take more memory than all else."""
    about = {
        "schema_version": SCHEMA_VERSION,
        "file": str(file),
        "fs": fs,
        "duration_s": duration_s,
    }
    return _pieces({**about, **values})


def _pieces(value: Any) -> Iterator[str]:
    if hasattr(value, "to_list"):
        parts = (value.to_list(at, at + 5000) for at in range(0, len(value), 5000))
        yield from _joined("[]", ([json.dumps(part)[1:-1]] for part in parts))
    elif is_dataclass(value) or isinstance(value, Mapping):
        items = (json_fields(value) if is_dataclass(value) else value).items()
        yield from _joined("{}", (chain([f"{json.dumps(k)}: "], _pieces(v)) for k, v in items))
    elif isinstance(value, tuple) and value and is_dataclass(value[0]):
        yield from _joined("[]", map(_pieces, value))
    else:
        yield json.dumps(plain(value), allow_nan=False)


def _joined(brackets: str, items: Iterable[Iterable[str]]) -> Iterator[str]:
    yield brackets[0]
    for at, item in enumerate(items):
        yield ", " * bool(at)
        yield from item
    yield brackets[1]


def json_fields(result: Any) -> dict[str, Any]:
    shown = (field.name for field in fields(result) if field.metadata != NOT_IN_JSON)
    return {name: getattr(result, name) for name in shown}


def plain(value: Any) -> Any:
    """A result as JSON can hold it. NaN becomes null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "to_list"):
        return value.to_list()
    if hasattr(value, "tolist"):
        return plain(value.tolist()) if value.dtype.kind == "f" else value.tolist()
    if is_dataclass(value):
        return plain(json_fields(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
