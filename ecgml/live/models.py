"""The streaming file that the page runs, for whichever model the user names."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

from ecgml.errors import InputError
from ecgml.quality.evidence.model import QualityModel, load_model
from ecgml.quality.for_apps import MOBILE_FORMAT_VERSION, STREAMING, app_rules
from ecgml.support.modelfile import ModelFile, ModelPath, bundled_or, open_model

EXPORT = "ecgml export MODEL --mobile --fs RATE"

# Writes the streaming file of a phone's model to a path. That needs torch, which this layer lacks.
Builder = Callable[[QualityModel, Path], None]


def model_routes(model: ModelPath | None, build: Builder | None) -> tuple[dict[str, bytes], float]:
    """What to serve, and the rate in Hz that it takes."""
    named = open_model(bundled_or(model, "quality-512"))
    if named.task == STREAMING:
        return _stream_routes(named), named.spec["fs"]
    phone = load_model(named.path)
    if not (fs := phone.spec.raw_rate_hz):
        raise InputError(
            f"The page needs a model that takes raw samples. Run `{EXPORT}`, "
            "and name its quality.stream.onnx."
        )
    # The page has no use for these two, but other programs fetch them.
    routes = {
        "/quality.onnx": named.path.read_bytes(),
        "/rules.json": json.dumps(app_rules(phone.spec)).encode(),
    }
    with tempfile.TemporaryDirectory() as scratch:
        stream = _stream_for(phone, build, Path(scratch, "quality.stream.onnx"))
        return routes | _stream_routes(stream), fs


def _stream_routes(stream: ModelFile) -> dict[str, bytes]:
    about = {"format_version": MOBILE_FORMAT_VERSION} | stream.spec
    return {
        "/quality.stream.onnx": stream.path.read_bytes(),
        "/quality.stream.json": json.dumps(about).encode(),
    }


def _stream_for(phone: QualityModel, build: Builder | None, target: Path) -> ModelFile:
    path = phone.file.path
    stem = path.stem.removesuffix(".int8")
    for name in (f"{stem}.stream{path.stem.removeprefix(stem)}.onnx", f"{stem}.stream.onnx"):
        if stream := _exported_with(phone, name, STREAMING):
            return stream
    lacking = f"The page runs a streaming file, and {path} has none beside it."
    if build:
        # An int8 or ORT file has lost the weights that its float ONNX twin still holds.
        twin = _exported_with(phone, f"{stem}.onnx", phone.file.task)
        try:
            build(load_model(twin.path) if twin else phone, target)
            return open_model(target)
        except ModuleNotFoundError:
            raise InputError(f"{lacking} Making one needs: pip install 'ecgml[train]'") from None
        except InputError:
            lacking += " None can be made from it."
    raise InputError(f"{lacking} Run `{EXPORT}` on the model that it came from.")


def _exported_with(phone: QualityModel, name: str, task: str) -> ModelFile | None:
    """The file of that name beside it, unless that is left from another model or rate."""
    if not (path := phone.file.path.with_name(name)).is_file():
        return None
    other = open_model(path)
    fs = other.spec.get("fs") or other.spec.get("raw_rate_hz")
    same = (other.task, other.config, fs) == (task, phone.file.config, phone.spec.raw_rate_hz)
    return other if same else None
