"""The quality model with its preprocessing inside the graph."""

import logging
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnxruntime import quantization
from torch import Tensor, nn
from torch.nn import functional

from ecgml.errors import InputError
from ecgml.quality.assess import assess
from ecgml.quality.evidence import frontend
from ecgml.quality.evidence.model import FRAME_OUTPUTS, load_model
from ecgml.quality.for_apps import app_rules
from ecgml.quality.metadata import Frontend
from ecgml.record import Record, checked_rate
from ecgml.simulate import IMPOSTORS, NOISES, RHYTHMS, impostor, simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelFile, open_model
from ecgml.support.schema import as_plain
from ecgml.training.app_files import as_vectors, save_graph, write_json
from ecgml.training.export import shorten_names, traced
from ecgml.training.graph_filters import GraphFilters
from ecgml.training.task import Graph

MAX_RESAMPLER_WEIGHTS = 40_000
OUTPUTS = ("filtered", "peak", *FRAME_OUTPUTS)
N_CALIBRATION_SIGNALS = 96


class RawFrontend(nn.Module):
    """`filter_span` and `model_input`, in operators that ONNX has."""

    def __init__(self, fs: float, settings: Frontend) -> None:
        super().__init__()
        self.rate_hz = settings.rate_hz
        self.filters = GraphFilters(fs, settings.rate_hz, settings.band_hz, settings.filter_s)
        if self.filters.phases.numel() > MAX_RESAMPLER_WEIGHTS:
            raise InputError(
                f"{fs:g} Hz needs too large a resampler. Use a rounder rate, such as 512."
            )

    def forward(self, samples: Tensor) -> tuple[Tensor, Tensor]:
        filtered, length = self.filters(samples - samples[:, :1]), self.filters.length(samples)
        block = frontend.BLOCK
        power = functional.avg_pool1d(functional.pad(filtered * filtered, (0, block - 1)), block)
        short, usual, long = (
            self._running_mean(power, back_s) + 1e-30
            for back_s in (frontend.SHORT_BACK_S, frontend.USUAL_BACK_S, frontend.LONG_BACK_S)
        )
        per_block = torch.cat(
            [usual.rsqrt(), short.rsqrt(), (usual / long).log().clamp(min=-8) / 2], 1
        )
        scales = functional.interpolate(per_block, scale_factor=float(block))[:, :, :length]
        return torch.cat([scales[:, :2] * filtered, scales[:, 2:]], 1), filtered[:, 0]

    def _running_mean(self, power: Tensor, back_s: float) -> Tensor:
        reach = [
            round(span_s * self.rate_hz / frontend.BLOCK) for span_s in (back_s, frontend.AHEAD_S)
        ]
        both = functional.pad(torch.cat([power, torch.ones_like(power)], 1), reach)
        means = functional.avg_pool1d(both, sum(reach) + 1, 1)
        return means[:, :1] / means[:, 1:]


def write_quality(model: ModelFile, fs: float | None, folder: Path) -> None:
    spec = load_model(model.path).spec
    if fs is None or checked_rate(fs) % 1:
        raise InputError(
            "A phone's model is made for one rate. Give a whole number of Hz with --fs."
        )
    if spec.raw_rate_hz or spec.frontend.scaling != "running" or spec.frontend.step_s != 0.5:
        raise InputError(
            "This model cannot be made mobile. Use one trained like configs/quality.yaml."
        )
    free = {0: "batch", 1: "n_raw"}
    outputs = {"input": {0: "batch", 2: "samples"}, "filtered": {0: "batch", 1: "samples"}}
    front = traced(
        Graph(
            RawFrontend(fs, spec.frontend),
            (torch.zeros(2, round(4 * fs)),),
            {"samples": free},
            outputs,
        )
    )
    front = onnx.compose.add_prefix(front, "/front", rename_inputs=False, rename_outputs=False)
    # Apps in use expect these tensors and no others, so this graph does not grade.
    mobile = replace(spec, raw_rate_hz=fs, grades=None)
    for name, network in (
        ("quality", onnx.load(model.path)),
        ("quality.int8", quantised(model.path, spec.frontend)),
    ):
        del network.metadata_props[:]
        network = onnx.compose.add_prefix(
            network, "/net", rename_inputs=False, rename_outputs=False
        )
        whole = onnx.compose.merge_models(
            front, network, [("input", "signal")], outputs=list(OUTPUTS)
        )
        del whole.graph.value_info[:]
        shorten_names(whole.graph)
        save_graph(whole, model, as_plain(mobile), folder / f"{name}.onnx")
    write_json(folder / "quality.rules.json", app_rules(mobile))
    write_json(folder / "quality.golden.json", _golden(folder, fs))


def quantised(path: Path, settings: Frontend) -> onnx.ModelProto:
    class Signals(quantization.CalibrationDataReader):  # type: ignore[misc]
        signals = _calibration_signals(settings)

        def get_next(self) -> dict[str, Floats] | None:
            return next(({"signal": one} for one in self.signals), None)

    model = onnx.load(path)
    made = {name: node for node in model.graph.node for name in node.output}
    convs = [node for node in model.graph.node if node.op_type == "Conv"]
    for index, node in enumerate(model.graph.node):
        node.name = f"n{index}"
    # The first filters and the heads are few weights, and the most sensitive to rounding.
    edges = ("filters", "level", "frames", "peaks", "signed", "memory")
    inner = [
        node.name
        for node in convs
        if node.input[1] in made or node.input[1].split(".")[1] not in edges
    ]
    logging.disable(logging.WARNING)  # the quantiser advises through the root logger
    try:
        with tempfile.TemporaryDirectory() as folder:
            named, done = Path(folder, "named.onnx"), Path(folder, "int8.onnx")
            onnx.save(model, named)
            quantization.quantize_static(
                named,
                done,
                Signals(),
                per_channel=True,
                reduce_range=True,  # full-range weights overflow on processors without VNNI
                activation_type=quantization.QuantType.QUInt8,
                nodes_to_quantize=inner,
                extra_options={
                    "OpTypesToExcludeOutputQuantization": ["Conv"],
                    "CalibMovingAverage": True,
                },
            )
            return onnx.load(done)
    finally:
        logging.disable(logging.NOTSET)


def _calibration_signals(settings: Frontend) -> Iterator[Floats]:
    """Input is scaled by its own size, so simulated signals span the same ranges as real ones."""
    for seed in range(N_CALIBRATION_SIGNALS // 8):
        signals = [
            simulate(
                20,
                250,
                rhythm=rhythm,
                noise=noise,
                snr_db=(-6, 6, 30)[(seed + at) % 3],
                seed=8 * seed + at,
            ).record.signal[0]
            for at, (rhythm, noise) in enumerate(
                zip(RHYTHMS, np.roll(NOISES, seed).tolist(), strict=False)
            )
        ]
        other = impostor(IMPOSTORS[seed % len(IMPOSTORS)], 20, 250, np.random.default_rng(seed))
        filtered = np.array([frontend.filter_lead(one, 250, settings) for one in (*signals, other)])
        yield frontend.model_input(filtered, settings)[0]


def _golden(folder: Path, fs: float) -> dict[str, Any]:
    made = simulate(24, fs, leads=["I"], rhythm="ectopic", seed=1)
    samples = with_burst(made.record, made.beats, "muscle", -8.0, (9.0, 13.0)).signal.round(4)
    outputs = {
        name: as_vectors(open_model(folder / f"{name}.onnx").run(samples=samples))
        for name in ("quality", "quality.int8")
    }
    verdict = assess(Record(samples, fs, ["I"]), folder / "quality.onnx").to_dict()
    return {"inputs": as_vectors({"samples": samples}), "outputs": outputs, "assessment": verdict}
