"""The labeler's files for apps."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch

from ecgml.dsp.resample import resampler
from ecgml.evaluation.labeling.cases import miswired
from ecgml.labeling.beats import N_CHANGES
from ecgml.labeling.model import load_model
from ecgml.labeling.summary import RATE_HZ
from ecgml.labeling.swaps import SCORED
from ecgml.leads import STANDARD_LEADS
from ecgml.record import checked_rate
from ecgml.simulate import simulate
from ecgml.support.console import log
from ecgml.support.modelfile import ModelFile, open_model
from ecgml.support.schema import validated
from ecgml.training.app_files import as_int8, as_vectors, save_graph, write_json
from ecgml.training.export import load_exported_weights, traced
from ecgml.training.labeling.network import LabelingNetwork
from ecgml.training.labeling.placement_graph import ANSWERS, PlacementGraph
from ecgml.training.labeling.task import NetworkSettings
from ecgml.training.task import Graph

MAX_RESAMPLER_WEIGHTS = 100_000
MIN_QUANTISED_WEIGHTS = 1000
GOLDEN_S = 4


def with_optional_changes(model: onnx.ModelProto) -> onnx.ModelProto:
    """Released apps give no `changes`, which then are zero."""
    given = {one.name for one in model.graph.input} - {one.name for one in model.graph.initializer}
    if "changes" in given:
        zeros = np.zeros((1, N_CHANGES, 1, 1), np.float32)
        model.graph.initializer.append(onnx.numpy_helper.from_array(zeros, "changes"))
    return model


def write_placement(model: ModelFile, fs: float, folder: Path) -> None:
    fir = resampler(checked_rate(fs), RATE_HZ)
    if fir.up * (fir.down + 2 * fir.reach) > MAX_RESAMPLER_WEIGHTS:
        log.warning("placement.onnx is left out: %g Hz needs too large a resampler. Round it.", fs)
        return
    settings = validated(NetworkSettings, model.config["network"], model.path)
    load_exported_weights(network := LabelingNetwork(**vars(settings)), model)
    graph = traced(
        Graph(
            PlacementGraph(network, load_model(model.path).spec, fs),
            (torch.zeros(len(STANDARD_LEADS), round(10 * fs)),),
            {"samples": {1: "n_raw"}},
            {"swap": {}, "confidence": {}, "log_odds": {}},
        )
    )
    del graph.graph.value_info[:]
    names, advice = zip(*ANSWERS, strict=True)
    spec = {"fs": fs, "leads": STANDARD_LEADS, "names": names, "advice": advice, "scored": SCORED}
    save_graph(graph, model, spec, folder / "placement.onnx")
    save_graph(_with_int8_weights(graph), model, spec, folder / "placement.int8.onnx")
    write_json(folder / "placement.golden.json", _golden(folder, fs))


def _with_int8_weights(model: onnx.ModelProto) -> onnx.ModelProto:
    """Only to make the file smaller: the arithmetic stays in floats."""
    graph = model.graph
    for tensor in list(graph.initializer):
        weights, name = onnx.numpy_helper.to_array(tensor), tensor.name
        if (
            name.startswith("network.")
            and weights.ndim == 2
            and weights.size > MIN_QUANTISED_WEIGHTS
        ):
            rounded, scales = as_int8(weights)
            parts = {f"{name}.q": rounded, f"{name}.s": scales[:, 0]}
            graph.initializer.remove(tensor)
            graph.initializer.extend(map(onnx.numpy_helper.from_array, parts.values(), parts))
            graph.node.insert(
                0, onnx.helper.make_node("DequantizeLinear", [*parts], [name], axis=0)
            )
    return model


def _golden(folder: Path, fs: float) -> dict[str, Any]:
    made = simulate(GOLDEN_S, fs, leads=STANDARD_LEADS, seed=2)
    samples = np.rint(1000 * miswired(made.record, "LA-RA").signal)
    outputs = {
        name: as_vectors(open_model(folder / f"{name}.onnx").run(samples=samples))
        for name in ("placement", "placement.int8")
    }
    return {"inputs": as_vectors({"samples": samples}), "outputs": outputs}
