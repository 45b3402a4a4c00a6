"""The graphs and JSON files that an app receives."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from ecgml.quality.for_apps import MOBILE_FORMAT_VERSION
from ecgml.support.arrays import Floats, Ints
from ecgml.support.jsonlines import plain
from ecgml.support.modelfile import METADATA_KEY, ModelFile
from ecgml.training.provenance import public_config


def save_graph(
    graph: onnx.ModelProto,
    model: ModelFile,
    spec: dict[str, Any],
    path: Path,
    task: str | None = None,
) -> None:
    """Without the list of training records, which an app has no use for."""
    about = json.loads(model.session.get_modelmeta().custom_metadata_map[METADATA_KEY])
    about |= {"spec": spec, "config": public_config(model.config), "seen": None}
    about["task"] = task or about["task"]
    onnx.helper.set_model_props(graph, {METADATA_KEY: json.dumps(about)})
    onnx.save(graph, path)


def write_json(path: Path, values: dict[str, Any]) -> None:
    path.write_text(
        json.dumps({"format_version": MOBILE_FORMAT_VERSION} | plain(values)) + "\n", "utf-8"
    )


def as_vectors(tensors: dict[str, Floats]) -> dict[str, Any]:
    return {
        name: {
            "shape": tensor.shape,
            "values": [float(f"{v:.7g}") for v in tensor.ravel().tolist()],
        }
        for name, tensor in tensors.items()
    }


def as_int8(weights: Floats) -> tuple[Ints, Floats]:
    """Whole numbers, and a scale for each output channel that broadcasts against them."""
    scales = np.abs(weights).max(axis=tuple(range(1, weights.ndim)), keepdims=True) / 127 + 1e-30
    return np.rint(weights / scales).astype(np.int8), scales
