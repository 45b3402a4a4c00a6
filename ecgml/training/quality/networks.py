"""The two-headed autoencoders.

Both map (batch, channels, samples) of any length to logits and a reconstruction. Neither has
normalisation layers, so an exported file holds the weights under their own names and can be
fine-tuned.
"""

from typing import NamedTuple, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.training.layers import Conv, Exported, padded_image
from ecgml.training.quality.settings import NetworkSettings

FINE_STRIDE = 4
COARSE_STRIDE = 4
BLOCKS_BEFORE_MEMORY, MIN_MEMORY_WEIGHT = 2, 0.003


class Heads(NamedTuple):
    peak_logit: Tensor  # (batch, samples)
    reconstruction: Tensor  # (batch, samples)
    frames: Tensor | None  # (batch, the fields of `Frames`, samples / stride)
    grades: Tensor | None = None  # likewise, for `Grades`


class Frames(NamedTuple):
    """Logits, but for the noise level, which only guides training."""

    usable: Tensor
    ventricular: Tensor
    impostor: Tensor  # a clean signal, but no ECG
    noise_level: Tensor
    upright: Tensor

    def score(self) -> Tensor:
        return torch.sigmoid(self.usable) * torch.sigmoid(-self.impostor)


class Grades(NamedTuple):
    """Logits, in the order of `GRADE_OUTPUTS`."""

    full: Tensor  # the small waves can be read
    doubt: Tensor  # the peak head misses a beat here, or finds a false one
    muscle: Tensor
    motion: Tensor
    pacing: Tensor  # spikes with no heartbeat


class BeatMemory(nn.Module):
    """Compares each moment with the usual beat of the last seconds.

    A jolt can look like somebody's QRS, but seldom like this person's, and it points either way.
    The comparison is of distances, so the signal's sign still changes nothing.
    """

    def __init__(self, fine: int, coarse: int, width: int, n_frames: int) -> None:
        super().__init__()
        self.width, self.n_frames = width, n_frames
        self.gates = Conv(fine, fine)
        self.shape = Conv(fine, width, 2 * COARSE_STRIDE, stride=COARSE_STRIDE, bias=False)
        self.traits = Conv(coarse, width)
        self.beatness = Conv(coarse, 1)
        self.mix = Conv(3 * width, coarse)

    def forward(self, waves: Tensor, fine: Tensor, coarse: Tensor) -> Tensor:
        shape, traits = self.shape(waves * self.gates(fine)), self.traits(coarse)
        weight = torch.sigmoid(self.beatness(coarse) - 1).square()
        total = self._recent(weight) + MIN_MEMORY_WEIGHT
        usual_shape, usual_traits = (self._recent(weight * one) / total for one in (shape, traits))
        distances = [shape - usual_shape, shape + usual_shape, traits - usual_traits]
        return cast(Tensor, self.mix(torch.cat(distances, 1).abs()))

    def _recent(self, values: Tensor) -> Tensor:
        padded = functional.pad(values, (self.n_frames - 1, 0))
        return functional.avg_pool2d(padded, (1, self.n_frames), 1)


class Network(nn.Module):
    n_inputs: int
    stride: int

    def context(self) -> tuple[int, int]:
        """How many samples before and after an output can change it."""
        return 0, 0


class QualityNetwork(Network):
    """Looks at a whole lead once, and gives exactly the same verdict on it upside down.

    The first filters have no bias and everything downstream sees only their magnitude. What must
    change sign with the signal, the reconstruction and the polarity, is those filters' output
    weighted by gates computed from the magnitudes.
    """

    n_inputs = 3
    stride = FINE_STRIDE * COARSE_STRIDE

    def __init__(self, settings: NetworkSettings) -> None:
        super().__init__()
        fine, coarse, inner = settings.fine_width, settings.coarse_width, settings.inner_width
        self.filters = Conv(2, fine, 24, stride=FINE_STRIDE, bias=False)
        self.encode = nn.ModuleList(Conv(fine, fine, 3) for _ in range(2))
        self.down = Conv(fine, coarse, COARSE_STRIDE, stride=COARSE_STRIDE)
        self.level = Conv(1, coarse, self.stride, stride=self.stride, bias=False)
        # Later blocks look back only: the whole path may look no more than 2 s ahead.
        self.spread = nn.ModuleList(
            Conv(coarse, inner, 3, dilation=step, ahead=step * (index < settings.n_centred))
            for index, step in enumerate(settings.dilations)
        )
        self.mix = nn.ModuleList(Conv(inner, coarse) for _ in settings.dilations)
        self.frames = Conv(coarse, 4)
        self.up = Conv(coarse, fine)
        # Undilated, since only then does ONNX Runtime fuse a convolution, its sum and its ReLU.
        self.decode = nn.ModuleList(Conv(fine, fine, 3) for _ in range(settings.n_decoders))
        self.peaks = Conv(fine, FINE_STRIDE)
        self.gates = Conv(fine, fine)
        self.signed = Conv(fine, FINE_STRIDE + 1, bias=False)
        nn.init.constant_(self.peaks.get_parameter("bias"), -3.0)
        self.memory = None
        if settings.memory_width:
            self.memory = BeatMemory(fine, coarse, settings.memory_width, settings.memory_frames)
        self.grades = Conv(coarse, len(Grades._fields)) if settings.grades else None
        # Doubt needs to see what the peak head sees.
        self.fine_grades = None
        if settings.grades:
            size = COARSE_STRIDE
            self.fine_grades = Conv(fine, len(Grades._fields), size, stride=size, bias=False)

    def forward(self, signal: Tensor) -> Heads:
        image = padded_image(signal, self.stride)
        waves = self.filters(image[:, :2].contiguous(memory_format=self._layout()))
        fine = torch.relu(self.encode[0](waves.abs()))
        fine = torch.relu(self.encode[1](fine) + fine)
        coarse = self.down(fine) + self.level(image[:, 2:])
        for index, (spread, mix) in enumerate(zip(self.spread, self.mix, strict=True)):
            if self.memory and index == BLOCKS_BEFORE_MEMORY:
                coarse = coarse + self.memory(waves, fine, coarse)
            coarse = coarse + mix(torch.relu(spread(coarse)))
        coarse = torch.relu(coarse)
        fine = fine + functional.interpolate(self.up(coarse), scale_factor=(1.0, COARSE_STRIDE))
        for decode in self.decode:
            fine = torch.relu(decode(fine) + fine)
        signed = self.signed(waves * self.gates(fine))
        upright = functional.avg_pool2d(signed[:, FINE_STRIDE:], (1, COARSE_STRIDE))
        return Heads(
            _as_samples(self.peaks(fine), signal),
            _as_samples(signed[:, :FINE_STRIDE], signal),
            torch.cat([self.frames(coarse), upright], 1)[:, :, 0],
            (self.grades(coarse) + self.fine_grades(fine))[:, :, 0]
            if self.grades and self.fine_grades
            else None,
        )

    def context(self) -> tuple[int, int]:
        rates = [([self.filters], 1), ([*self.encode, *self.decode], FINE_STRIDE)]
        rates.append(([*self.spread], self.stride))
        convs = [(conv, step) for some, step in rates for conv in some if isinstance(conv, Conv)]
        remembered = self.memory.n_frames if self.memory else 0
        return (
            self.stride * (1 + remembered) + sum(conv.back * step for conv, step in convs),
            self.stride + sum(conv.ahead * step for conv, step in convs),
        )

    def _layout(self) -> torch.memory_format:
        return torch.channels_last if self.training else torch.contiguous_format


class PublishedAutoencoder(Network):
    """A bottleneck autoencoder for single windows. The publication's layer sizes are not known."""

    n_inputs = 1
    stride = FINE_STRIDE * COARSE_STRIDE

    def __init__(self, fine_width: int, coarse_width: int) -> None:
        super().__init__()
        code_width = self.stride // 4  # a quarter as many numbers as the window has samples
        self.layers = nn.Sequential(
            Conv(1, fine_width, 16, stride=FINE_STRIDE),
            nn.ReLU(),
            Conv(fine_width, coarse_width, 8, stride=COARSE_STRIDE),
            nn.ReLU(),
            Conv(coarse_width, code_width, 7),
            Conv(code_width, coarse_width, 7),
            nn.ReLU(),
            Conv(coarse_width, coarse_width, 5, dilation=2),
            nn.ReLU(),
        )
        self.reconstruct = Conv(coarse_width, self.stride, 3)
        self.peaks = Conv(coarse_width, self.stride, 3)

    def forward(self, signal: Tensor) -> Heads:
        decoded = self.layers(padded_image(signal, self.stride))
        return Heads(
            _as_samples(self.peaks(decoded), signal),
            _as_samples(self.reconstruct(decoded), signal),
            None,
        )


class Deployed(Exported):
    """With the outputs that the model file promises."""

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        heads: Heads = self.network(*inputs)
        per_sample = torch.sigmoid(heads.peak_logit), heads.reconstruction
        if heads.frames is None:
            return per_sample
        frames = Frames(*(heads.frames[:, index] for index in range(len(Frames._fields))))
        ventricular, impostor = torch.sigmoid(frames.ventricular), torch.sigmoid(frames.impostor)
        outputs = (*per_sample, frames.score(), ventricular, impostor, frames.upright)
        if heads.grades is None:
            return outputs
        chances = torch.sigmoid(heads.grades)
        return (*outputs, *(chances[:, index] for index in range(len(Grades._fields))))


def _as_samples(phases: Tensor, like: Tensor) -> Tensor:
    """`interleaved` for one output, in a third of the ONNX nodes."""
    return phases.permute(0, 2, 3, 1).flatten(1)[:, : like.shape[-1]]
