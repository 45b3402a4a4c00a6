"""Run a quality model on filtered leads, and pool what it says for each step."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgml.arrays import Floats
from ecgml.dsp.resample import resampler
from ecgml.modelfile import ModelFile, ModelPath, bundled_or, open_model
from ecgml.quality.frontend import filter_span, model_input
from ecgml.quality.spec import ModelSpec

FRAME_OUTPUTS = ("score", "ventricular", "impostor", "upright")


@dataclass(frozen=True, eq=False)
class QualityModel:
    file: ModelFile
    spec: ModelSpec

    def look(
        self, continuous: Floats, fs: float, offset: int, span: range
    ) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Return the filtered leads, their R probabilities, and means for each whole step.

        The leads start at sample `offset`. `span`, at the model's rate, starts at a step.
        """
        frontend, raw_hz = self.spec.frontend, self.spec.raw_rate_hz
        if raw_hz:
            start, stop = (
                math.ceil(at * raw_hz / frontend.rate_hz) for at in (span.start, span.stop)
            )
            raw = resampler(fs, raw_hz)(continuous, offset, range(start, stop))
            outputs = self.file.run(samples=(raw - raw[:, :1]).astype(np.float32))
            filtered = outputs["filtered"]
        else:
            filtered = filter_span(continuous, fs, frontend, offset, span)
            if frontend.scaling == "window":
                return filtered, *self._look_by_window(filtered)
            outputs = self.file.run(signal=model_input(filtered, frontend)[0])
        n_steps, per_step = filtered.shape[1] // frontend.step, frontend.step // self.spec.stride
        frames = np.stack([outputs[name] for name in FRAME_OUTPUTS])[..., : n_steps * per_step]
        means = sum(frames[..., at::per_step] for at in range(per_step)) / per_step
        return filtered, outputs["peak"], dict(zip(FRAME_OUTPUTS, np.asarray(means), strict=True))

    def judge_windows(self, inputs: Floats) -> tuple[Floats, Floats]:
        """For the published model: 1 minus each window's mean absolute error, and its peaks."""
        outputs = self.file.run(signal=inputs)
        error = np.abs(outputs["reconstruction"] - inputs[:, 0]).mean(axis=1)
        return np.maximum(1 - error, 0), outputs["peak"]

    def _look_by_window(self, filtered: Floats) -> tuple[Floats, dict[str, Floats]]:
        """A step gets the score of the window that ends with it. Overlapping peaks are averaged."""
        frontend = self.spec.frontend
        step, overlap = frontend.step, frontend.steps_per_window
        length = filtered.shape[1]
        n_steps = max(-(-length // step), overlap)
        padded = np.pad(filtered, ((0, 0), (0, n_steps * step - length)))
        peak, score = np.zeros((len(padded), n_steps, step)), np.zeros((len(padded), n_steps))
        covering = np.convolve(np.ones(n_steps - overlap + 1), np.ones(overlap))[:, None]
        for index, lead in enumerate(padded):
            windows = sliding_window_view(lead, frontend.width)[::step]
            score[index, overlap - 1 :], found = self.judge_windows(
                model_input(windows, frontend)[0]
            )
            for at in range(overlap):
                peak[index, at : at + len(windows)] += found[:, at * step : (at + 1) * step]
        joined = (peak / covering).reshape(len(padded), -1)[:, :length]
        return joined, {"score": score[:, : length // step]}


def load_model(model: ModelPath | None = None) -> QualityModel:
    return _described(open_model(bundled_or(model, "quality"), "quality"))


@lru_cache(maxsize=8)
def _described(file: ModelFile) -> QualityModel:
    spec = file.checked_spec(ModelSpec, ["peak"])
    running = spec.frontend.scaling == "running"
    file.checked_spec(ModelSpec, FRAME_OUTPUTS if running else ["reconstruction"])
    return QualityModel(file, spec)
