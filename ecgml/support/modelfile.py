"""Open an ONNX model, with what its metadata says about it."""

import hashlib
import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from ecgml.errors import InputError, first_line
from ecgml.support.aliases import main_name
from ecgml.support.arrays import Floats
from ecgml.support.schema import Settings, validated
from ecgml.support.seen import read_people, unpack

MODEL_FORMAT_VERSION = 2
METADATA_KEY = "ecgml"
WEIGHTS = Path(__file__).parents[1] / "weights"

ModelPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class ModelFile:
    path: Path
    session: Any
    task: str
    spec: dict[str, Any]  # all that inference needs; each task has its own keys
    config: dict[str, Any]  # how it was trained
    seen: str | None  # what it was trained on; a phone's model leaves it out
    sha256: str
    without_ids: bool  # False in older models, whose `seen` may hold digests of private ids

    @cached_property
    def outputs(self) -> list[str]:
        return [output.name for output in self.session.get_outputs()]

    def __reduce__(self) -> tuple[Any, ...]:
        """A session cannot be pickled, so the file is opened again."""
        place = self.path.stem if self.path.parent == WEIGHTS.absolute() else self.path
        return _reopened, (place, self.sha256)

    def trained_on(self) -> frozenset[int]:
        """With the people too, while the model lies in the folder of its run."""
        if self.seen is None:
            raise InputError(
                f"{self.path} is a phone's model, which does not say what it was trained on. "
                "Use the model that it was made from."
            )
        try:
            listed = unpack(self.seen)
        except (ValueError, TypeError, zlib.error):
            raise damaged(self.path, "its list of training records is broken") from None
        return listed | read_people(self.path.parent, self.seen)

    def require(self, outputs: Sequence[str]) -> None:
        if not set(outputs) <= set(self.outputs):
            raise damaged(self.path, f"it needs the outputs {', '.join(outputs)}")

    def checked_spec(self, kind: type[Settings], outputs: Sequence[str]) -> Settings:
        self.require(outputs)
        try:
            return validated(kind, self.spec, "its metadata")
        except InputError as error:
            raise damaged(self.path, str(error).partition(". ")[0]) from None

    def run(self, **inputs: Floats) -> dict[str, Floats]:
        try:
            return dict(zip(self.outputs, self.session.run(self.outputs, inputs), strict=True))
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise damaged(self.path, first_line(error)) from error


def bundled_or(model: ModelPath | None, name: str) -> ModelPath:
    return WEIGHTS / f"{name}.onnx" if model is None else model


def model_path(model: ModelPath) -> Path:
    """A path, or the name of a bundled model."""
    path = Path(model)
    if path.is_file():
        return path
    if path.parent.name == WEIGHTS.name and path.suffix == ".onnx":
        bundled = path.with_stem(main_name(path.stem))
    else:
        bundled = WEIGHTS / f"{main_name(path.name)}.onnx" if len(path.parts) == 1 else path
    return bundled if bundled.is_file() else path


def is_bundled(model: str) -> bool:
    return main_name(model) in {path.stem for path in WEIGHTS.glob("*.onnx")}


def open_model(model: ModelPath, task: str | None = None) -> ModelFile:
    path = model_path(model)
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(
            f"Cannot read the model {path}: {error.strerror}. Check the path."
        ) from None
    opened = _open(path.absolute(), (status.st_ino, status.st_size, status.st_mtime_ns))
    if task and opened.task != main_name(task):
        raise InputError(f"{path} is a {opened.task} model. Use a {task} model here.")
    return opened


def _reopened(model: ModelPath, sha256: str) -> ModelFile:
    opened = open_model(model)
    if opened.sha256 != sha256:
        raise InputError(f"The model {model} has changed since this was pickled. Start anew.")
    return opened


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is not a whole ecgml model ({cause}). Export or copy it again.")


@lru_cache(maxsize=8)
def _open(path: Path, version_on_disk: tuple[int, ...]) -> ModelFile:
    import onnxruntime

    if path.suffix == ".ckpt":
        raise InputError(f"{path} is a checkpoint. Make a model of it with `ecgml export`.")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the networks are too small to gain from more
    options.log_severity_level = 4
    try:
        content = path.read_bytes()
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:
        raise damaged(path, "ONNX Runtime cannot load it") from error
    try:
        about = json.loads(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
        if about["format_version"] > MODEL_FORMAT_VERSION:
            raise InputError(
                f"{path} has model format {about['format_version']}, from a newer ecgml. "
                "Upgrade ecgml."
            )
        task, spec, config, seen = (about[key] for key in ("task", "spec", "config", "seen"))
        sha256, without_ids = hashlib.sha256(content).hexdigest(), bool(about.get("without_ids"))
        return ModelFile(path, session, main_name(task), spec, config, seen, sha256, without_ids)
    except (AttributeError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, "it lacks ecgml's metadata") from error
