"""Networks that fit themselves to the person whose leads they see."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.leads import INDEPENDENT_LEADS
from ecgml.synthesis.learned import N_INPUTS
from ecgml.training.layers import Conv, interleaved
from ecgml.training.unet import STRIDE, UNet, UNetSettings

N_LEADS = len(INDEPENDENT_LEADS)
REACH_FRAMES = 32  # 4 s to either side
DROPOUT, TRANSFORM_GAIN = 0.1, 0.3


class PersonalUNet(UNet):
    """A U-Net, plus a linear transform that it chooses from the beats around.

    A chest stays the same from beat to beat, so several beats tell more of it than one.
    """

    def __init__(self, settings: UNetSettings) -> None:
        super().__init__(N_INPUTS, N_LEADS, settings)
        self.person = Conv(settings.coarse_width, settings.coarse_width)
        self.transform = Conv(settings.coarse_width, N_LEADS * 2 * N_LEADS)
        for weight in self.transform.parameters():
            nn.init.zeros_(weight)

    def forward(self, signal: Tensor) -> Tensor:
        image = self.as_image(signal)
        fine, coarse = self.encoded(image)
        coarse = self.widened(coarse, slice(1))
        coarse = coarse + self.person(self._nearby_mean(torch.relu(coarse)))
        context = torch.relu(self.widened(coarse, slice(1, None)))
        context = functional.dropout2d(context, DROPOUT, self.training)
        linear = _transformed(image[:, :N_LEADS, 0], self.transform(self._nearby_mean(context)))
        waves = interleaved(self.decoded(fine, context), STRIDE, signal)
        return waves + TRANSFORM_GAIN * linear[:, :, : signal.shape[-1]]

    def _nearby_mean(self, frames: Tensor) -> Tensor:
        if self.training and frames.shape[3] <= REACH_FRAMES:  # the same, and quicker
            return frames.mean(3, keepdim=True)
        window, padding = (1, 2 * REACH_FRAMES + 1), (0, REACH_FRAMES)
        return functional.avg_pool2d(frames, window, 1, padding, count_include_pad=False)


def _transformed(leads: Tensor, weights: Tensor) -> Tensor:
    """Weigh (batch, leads, samples) and their slopes by (batch, weights, 1, frames)."""
    batch, frames = weights.shape[0], weights.shape[3]
    slopes = functional.pad(leads[..., 2:] - leads[..., :-2], (1, 1))
    by_frame = torch.cat([leads, slopes], 1).reshape(batch, 2 * N_LEADS, frames, -1)
    matrices = weights.reshape(batch, N_LEADS, 2 * N_LEADS, frames).permute(0, 3, 1, 2)
    return (matrices @ by_frame.transpose(1, 2)).transpose(1, 2).flatten(2)


class Ensemble(nn.Module):
    """The mean of its members. Each learns from its own part of a batch, so they err apart."""

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, signal: Tensor) -> Tensor:
        if self.training:
            parts = zip(self.members, signal.chunk(len(self.members)), strict=False)
            return torch.cat([member(part) for member, part in parts])
        return torch.stack([member(signal) for member in self.members]).mean(0)
