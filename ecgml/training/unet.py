"""A small U-Net along time, for any length."""

import torch
from pydantic.dataclasses import dataclass
from torch import Tensor, nn
from torch.nn import functional

from ecgml.support.schema import STRICT, Count
from ecgml.training.layers import Conv, interleaved, padded_image

STRIDE = 4


@dataclass(frozen=True, config=STRICT)
class UNetSettings:
    fine_width: Count = 32
    coarse_width: Count = 48
    dilations: tuple[Count, ...] = (1, 2, 4)


class UNet(nn.Module):
    """(batch, inputs, samples) to (batch, outputs, samples), at 1/4 and 1/16 of the rate."""

    def __init__(self, n_in: int, n_out: int, settings: UNetSettings) -> None:
        super().__init__()
        fine, coarse = settings.fine_width, settings.coarse_width
        self.first = Conv(n_in, fine, 3 * STRIDE, stride=STRIDE)
        self.encode = nn.ModuleList(Conv(fine, fine, 3, dilation=step) for step in (1, 2))
        self.down = Conv(fine, coarse, STRIDE, stride=STRIDE)
        self.spread = nn.ModuleList(Conv(coarse, coarse, 3, dilation=d) for d in settings.dilations)
        self.mix = nn.ModuleList(Conv(coarse, coarse) for _ in settings.dilations)
        self.up = Conv(coarse, 2 * fine)
        self.decode = nn.ModuleList(Conv(fine, fine, 3, dilation=step) for step in (2, 1))
        self.last = Conv(fine, n_out * STRIDE, 3)

    def forward(self, signal: Tensor) -> Tensor:
        fine, coarse = self.encoded(self.as_image(signal))
        context = torch.relu(self.widened(coarse, slice(None)))
        return interleaved(self.decoded(fine, context), STRIDE, signal)

    def as_image(self, signal: Tensor) -> Tensor:
        image = padded_image(signal, STRIDE**2)
        return image.contiguous(memory_format=torch.channels_last) if self.training else image

    def encoded(self, image: Tensor) -> tuple[Tensor, Tensor]:
        fine = self.first(image)
        for encode in self.encode:
            fine = fine + encode(torch.relu(fine))
        return fine, self.down(torch.relu(fine))

    def widened(self, coarse: Tensor, blocks: slice) -> Tensor:
        for spread, mix in list(zip(self.spread, self.mix, strict=True))[blocks]:
            coarse = coarse + mix(torch.relu(spread(coarse)))
        return coarse

    def decoded(self, fine: Tensor, context: Tensor) -> Tensor:
        context = functional.interpolate(self.up(context), scale_factor=(1.0, STRIDE))
        gate, shift = context[:, : self.first.out_channels], context[:, self.first.out_channels :]
        fine = fine * (1 + gate) + shift
        for decode in self.decode:
            fine = fine + decode(torch.relu(fine))
        phases: Tensor = self.last(fine)
        return phases
