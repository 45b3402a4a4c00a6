"""Resample and band-pass whole leads, in operators that ONNX has."""

import torch
from torch import Tensor
from torch.nn import functional

from ecgml.dsp.filters import band_pass
from ecgml.dsp.prepare import Band
from ecgml.dsp.resample import resampler


class GraphFilters:
    def __init__(self, fs: float, rate_hz: float, band_hz: Band, filter_s: float) -> None:
        self.fir = resampler(fs, rate_hz)
        self.phases = torch.tensor(self.fir.matrix(1).T[:, None], dtype=torch.float32)
        taps = band_pass(rate_hz, band_hz, filter_s).taps
        self.taps = torch.tensor(taps[None, None], dtype=torch.float32)

    def length(self, leads: Tensor) -> int:
        return (leads.shape[1] * self.fir.up + self.fir.down - 1) // self.fir.down

    def __call__(self, leads: Tensor) -> Tensor:
        """From (leads, samples) to (leads, 1, `length`)."""
        fir, half = self.fir, self.taps.shape[-1] // 2
        padded = functional.pad(leads[:, None], (fir.reach, fir.reach + fir.down - 1), "replicate")
        phases = functional.conv1d(padded, self.phases, stride=fir.down)
        resampled = phases.transpose(1, 2).flatten(1)[:, None, : self.length(leads)]
        return functional.conv1d(functional.pad(resampled, (half, half), "replicate"), self.taps)
