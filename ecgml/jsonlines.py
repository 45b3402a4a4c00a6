"""The one-line JSON that analysing commands print."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

SCHEMA_VERSION = 1


def json_line(
    file: object, fs: float | None, duration_s: float | None, values: dict[str, Any]
) -> str:
    about = {
        "schema_version": SCHEMA_VERSION,
        "file": str(file),
        "fs": fs,
        "duration_s": duration_s,
    }
    return json.dumps(about | values, allow_nan=False)


def plain(value: Any) -> Any:
    """A result as JSON can hold it. NaN becomes null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "to_list"):
        return value.to_list()
    if hasattr(value, "tolist"):
        return plain(value.tolist()) if value.dtype.kind == "f" else value.tolist()
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value
