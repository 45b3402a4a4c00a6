"""The network on the open steps. What its layers need from before them comes from the state."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import onnx
from torch import nn

from ecgml.quality.evidence.frontend import BLOCK
from ecgml.support.arrays import Floats
from ecgml.training.app_files import as_int8
from ecgml.training.layers import Conv
from ecgml.training.quality import networks
from ecgml.training.quality.networks import COARSE_STRIDE, FINE_STRIDE, Frames, Grades
from ecgml.training.stream.frontend import repeated
from ecgml.training.stream.stream import Stream
from ecgml.training.stream.tensors import ROWS, Value, stacked

RHYTHM_HEADS = ("ventricular", "impostor")
GRADE_HEADS = ("full", "muscle", "motion", "pacing")


@dataclass(frozen=True)
class Heads:
    peak: Value  # for each sample; the rest are for each frame
    score: Value
    others: Value  # RHYTHM_HEADS, and GRADE_HEADS if the model grades
    doubt: Value | None
    upright: Value


class LayerByLayer:
    """`QualityNetwork.forward`, without the reconstruction."""

    def __init__(self, stream: Stream, network: networks.QualityNetwork, int8: bool) -> None:
        self.stream, self.network, self.int8 = stream, network, int8
        self.n_frames, self.per_step = stream.width // network.stride, stream.step // network.stride
        self.encode = _convs(network.encode)
        # The first layers reach back so little that a longer input costs less than a state.
        self._n_early = sum(conv.back for conv in self.encode)
        self.lead_in = FINE_STRIDE * (self._n_early + math.ceil(network.filters.back / FINE_STRIDE))

    def __call__(self, scaled: Value, level: Value) -> Heads:
        net, (first, second) = self.network, self.encode
        unread = self.lead_in - FINE_STRIDE * self._n_early - net.filters.back
        filters = np.pad(_weights(net.filters), ((0, 0), (0, 0), (unread, 0)))
        waves = scaled.op("Conv", filters, strides=[FINE_STRIDE], pads=[0, net.filters.ahead])
        waves *= self._begun(self._n_early)
        fine = self._conv(first, abs(waves)).op("Relu") * self._begun(second.back)
        fine = (self._conv(second, fine) + fine[second.back :]).op("Relu")
        waves = waves[self._n_early :]
        by_block = _weights(net.level).reshape(-1, 1, net.stride // BLOCK, BLOCK).sum(axis=3)
        by_block = np.pad(by_block, ((0, 0), (0, 0), (self.lead_in // BLOCK, 0)))
        coarse = self._conv(net.down, fine) + level.op("Conv", by_block, strides=[COARSE_STRIDE])
        begun = self.stream.begun(self.n_frames, self.per_step)
        blocks = zip(_convs(net.spread), _convs(net.mix), strict=True)
        for index, (spread, mix) in enumerate(blocks):
            if net.memory and index == networks.BLOCKS_BEFORE_MEMORY:
                coarse += self._recall(net.memory, waves, fine, coarse, begun)
            wide = self.stream.with_past(
                coarse * begun, spread.back, self.per_step, spread.in_channels
            )
            coarse += self._conv(mix, self._conv(spread, wide).op("Relu"))
        coarse = coarse.op("Relu")
        fine += repeated(self._conv(net.up, coarse), COARSE_STRIDE)
        for decode in _convs(net.decode):  # what they get wrong at their start is in the margin
            fine = (self._conv(decode, fine * self._begun(), decode.back) + fine).op("Relu")
        peak = self._conv(net.peaks, fine, exact=True).transposed().in_rows(1).op("Sigmoid")
        peak *= self.stream.begun(self.stream.width, self.stream.step)
        pooled = _weights(net.signed)[FINE_STRIDE:].repeat(COARSE_STRIDE, axis=2) / COARSE_STRIDE
        upright = (waves * self._conv(net.gates, fine)).op("Conv", pooled, strides=[COARSE_STRIDE])
        return Heads(peak, *self._chances(fine, coarse), upright)

    def _begun(self, n_early: int = 0) -> Value:
        """For the fine layers, which see zeros before the recording, as the coarse ones do."""
        stream = self.stream
        return stream.begun(n_early + stream.width // FINE_STRIDE, stream.step // FINE_STRIDE)

    def _chances(self, fine: Value, coarse: Value) -> tuple[Value, Value, Value | None]:
        net = self.network
        rows = [Frames._fields.index(name) for name in ("usable", "impostor", *RHYTHM_HEADS)]
        signs = np.array([1, -1, 1, 1])
        weights = _weights(net.frames)[rows] * signs[:, None, None]
        biases = _weights(net.frames, "bias")[rows] * signs
        if not (net.grades and net.fine_grades):
            chances = coarse.op("Conv", weights, biases).op("Sigmoid")
            usable, genuine, others = chances.split([1, 1, len(RHYTHM_HEADS)], ROWS)
            return usable * genuine, others, None
        graded = [Grades._fields.index(name) for name in (*GRADE_HEADS, "doubt")]
        weights = np.concatenate((weights, _weights(net.grades)[graded]))
        biases = np.concatenate((biases, _weights(net.grades, "bias")[graded]))
        finer = np.pad(_weights(net.fine_grades)[graded], ((len(rows), 0), (0, 0), (0, 0)))
        logits = coarse.op("Conv", weights, biases)
        logits += fine.op("Conv", finer, strides=[COARSE_STRIDE])
        sizes = [1, 1, len(RHYTHM_HEADS + GRADE_HEADS), 1]
        usable, genuine, others, doubt = logits.op("Sigmoid").split(sizes, ROWS)
        return usable * genuine, others, doubt

    def _recall(
        self, memory: networks.BeatMemory, waves: Value, fine: Value, coarse: Value, begun: Value
    ) -> Value:
        stream, width = self.stream, memory.width
        gated = waves * self._conv(memory.gates, fine)
        gated = stream.with_past(
            gated, memory.shape.back, stream.step // FINE_STRIDE, memory.shape.in_channels
        )
        shape, traits = self._conv(memory.shape, gated), self._conv(memory.traits, coarse)
        beatness = (self._conv(memory.beatness, coarse) - 1.0).op("Sigmoid")
        weight = beatness * beatness * begun
        weighted = stacked(weight, weight * shape, weight * traits)
        past = stream.with_past(weighted, memory.n_frames - 1, self.per_step, 1 + 2 * width)
        lags = np.arange(memory.n_frames - 1 + self.n_frames)[:, None] - np.arange(self.n_frames)
        means = past @ (((lags >= 0) & (lags < memory.n_frames)) / memory.n_frames)
        total, shapes, all_traits = means.split([1, width, width], ROWS)
        total += networks.MIN_MEMORY_WEIGHT
        usual_shape, usual_traits = shapes / total, all_traits / total
        distances = stacked(shape - usual_shape, shape + usual_shape, traits - usual_traits)
        return self._conv(memory.mix, abs(distances))

    def _conv(self, conv: Conv, values: Value, pad_back: int = 0, exact: bool = False) -> Value:
        weights: Any = _weights(conv)
        if self.int8 and not exact:  # in the file; the runtime makes floats of them as it loads
            rounded, scales = as_int8(weights)
            weights = values.graph.stored(rounded).as_float() * scales
        return values.op(
            "Conv",
            weights,
            *([] if conv.bias is None else [_weights(conv, "bias")]),
            pads=[pad_back, conv.ahead],
            strides=conv.stride[1:],
            dilations=conv.dilation[1:],
        )


class AsAWhole:
    """A user's own network, whose layers are not known. It runs on all that it looks back at."""

    lead_in = 0

    def __init__(self, stream: Stream, graph: onnx.GraphProto) -> None:
        self.stream, self.graph = stream, graph

    def __call__(self, scaled: Value, level: Value) -> Heads:
        stream, spec = self.stream, self.stream.spec
        signal = stacked(scaled, repeated(level, BLOCK)) * stream.begun(stream.width, stream.step)
        back = math.ceil(spec.context_s[0] * stream.rate_hz)
        back += -(back + stream.width) % stream.step
        outputs = stream.graph.include(
            self.graph, {"signal": stream.with_past(signal, back, stream.step, n_rows=3)}
        )

        def frames(*names: str) -> Value:
            rows = stacked(*(outputs[name].in_rows(1) for name in names))
            return rows[-stream.width // spec.stride :]

        return Heads(
            outputs["peak"].in_rows(1)[-stream.width :],
            frames("score"),
            frames(*RHYTHM_HEADS, *GRADE_HEADS * bool(spec.grades)),
            frames("doubt") if spec.grades else None,
            frames("upright"),
        )


def _convs(layers: nn.ModuleList) -> list[Conv]:
    return [cast(Conv, layer) for layer in layers]


def _weights(conv: Conv, name: str = "weight") -> Floats:
    values = conv.get_parameter(name).detach().numpy()
    return values[:, :, 0] if name == "weight" else values
