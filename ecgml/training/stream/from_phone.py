"""A streaming file from a phone's model that was exported before there were any."""

import tempfile
from dataclasses import replace
from pathlib import Path

import onnx

from ecgml.errors import InputError
from ecgml.quality.evidence.model import QualityModel, load_model
from ecgml.quality.for_apps import STREAMING
from ecgml.support.schema import as_plain
from ecgml.training.app_files import save_graph
from ecgml.training.stream.build import build_stream
from ecgml.training.task import task_for


def write_stream_from_phone(phone: QualityModel, path: Path) -> None:
    spec = as_plain(replace(phone.spec, raw_rate_hz=None))
    with tempfile.TemporaryDirectory() as scratch:
        named = Path(scratch, "named.onnx")
        save_graph(_with_named_weights(phone), phone.file, spec, named)
        graph, about = build_stream(load_model(named), phone.spec.raw_rate_hz or 0)
    save_graph(graph, phone.file, about, path, STREAMING)


def _with_named_weights(phone: QualityModel) -> onnx.ModelProto:
    """The export shortened their names, but kept their order."""
    refusal = InputError(f"{phone.file.path} does not hold a whole network in float.")
    task = task_for(phone.file.config, phone.file.path)
    if task.runs_own_code or phone.file.path.suffix == ".ort":
        raise refusal
    model, wanted = onnx.load(phone.file.path), task.network().state_dict()
    stored = model.graph.initializer
    if [tuple(one.dims) for one in stored] != [tuple(one.shape) for one in wanted.values()]:
        raise refusal
    names = {one.name: f"network.{name}" for one, name in zip(stored, wanted, strict=True)}
    for weight in stored:
        weight.name = names[weight.name]
    for node in model.graph.node:
        node.input[:] = [names.get(name, name) for name in node.input]
    return model
