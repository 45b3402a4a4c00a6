"""Convolutions along time. They are 2-D with height 1, which runs faster than 1-D on a CPU."""

from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn import functional


class Conv(nn.Conv2d):
    """A convolution along time that reads `ahead` steps past its output, and the rest before."""

    def __init__(
        self,
        n_in: int,
        n_out: int,
        kernel: int = 1,
        *,
        stride: int = 1,
        dilation: int = 1,
        ahead: int | None = None,
        bias: bool = True,
    ) -> None:
        reach = (kernel - 1) * dilation + 1 - stride
        self.ahead = reach // 2 if ahead is None else ahead
        self.back = reach - self.ahead
        padding = (0, self.ahead if self.back == self.ahead else 0)
        super().__init__(n_in, n_out, (1, kernel), (1, stride), padding, (1, dilation), bias=bias)

    def forward(self, input: Tensor) -> Tensor:
        if self.back == self.ahead:
            return super().forward(input)
        if torch.onnx.is_in_onnx_export():
            weights = [self.weight] if self.bias is None else [self.weight, self.bias]
            return cast(Tensor, _Lopsided.apply(self, input, *weights))  # type: ignore[no-untyped-call]
        return super().forward(functional.pad(input, (self.back, self.ahead)))


class _Lopsided(torch.autograd.Function):
    """ONNX can pad each side of a convolution differently, which saves three copies."""

    @staticmethod
    def forward(_: Any, conv: Conv, image: Tensor, *weights: Tensor) -> Tensor:
        return nn.Conv2d.forward(conv, functional.pad(image, (conv.back, conv.ahead)))

    @staticmethod
    def symbolic(graph: Any, conv: Conv, *inputs: Any) -> Any:
        pads = (0, conv.back, 0, conv.ahead)
        return graph.op(
            "Conv",
            *inputs,
            pads_i=pads,
            dilations_i=conv.dilation,
            strides_i=conv.stride,
            kernel_shape_i=conv.kernel_size,
        )


def padded_image(signal: Tensor, stride: int) -> Tensor:
    """(batch, channels, samples) to (batch, channels, 1, whole strides)."""
    return functional.pad(signal, (0, (stride - signal.shape[-1] % stride) % stride)).unsqueeze(2)


def interleaved(phases: Tensor, stride: int, like: Tensor) -> Tensor:
    """(batch, outputs * stride, 1, frames) to (batch, outputs, the samples of `like`)."""
    split = phases.reshape(phases.shape[0], -1, stride, phases.shape[3])
    return split.transpose(2, 3).flatten(2)[:, :, : like.shape[-1]]


class Exported(nn.Module):
    """Holds a network under the name that its weights have in a model file."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        return (self.network(*inputs),)
