"""Run a quality model on filtered leads, and pool what it says for each step."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgml.arrays import Floats
from ecgml.errors import InputError
from ecgml.modelfile import WEIGHTS, ModelFile, ModelPath, damaged, open_model
from ecgml.quality.frontend import model_input
from ecgml.quality.spec import ModelSpec
from ecgml.schema import validated

FRAME_OUTPUTS = ("score", "ventricular", "impostor", "upright")


@dataclass(frozen=True, eq=False)
class QualityModel:
    file: ModelFile
    spec: ModelSpec

    def look(self, filtered: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Return the R probability for each sample, and means for each whole step.

        `filtered` has shape (leads, samples), and starts at a step.
        """
        frontend = self.spec.frontend
        if frontend.scaling == "window":
            return self._look_by_window(filtered)
        outputs = self.file.run(signal=model_input(filtered, frontend)[0])
        n_steps, per_step = filtered.shape[1] // frontend.step, frontend.step // self.spec.stride
        frames = np.stack([outputs[name] for name in FRAME_OUTPUTS])[..., : n_steps * per_step]
        means = sum(frames[..., at::per_step] for at in range(per_step)) / per_step
        return outputs["peak"], dict(zip(FRAME_OUTPUTS, np.asarray(means), strict=True))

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
    return _described(open_model(WEIGHTS / "quality.onnx" if model is None else model, "quality"))


@lru_cache(maxsize=8)
def _described(file: ModelFile) -> QualityModel:
    try:
        spec = validated(ModelSpec, file.spec, "its metadata")
    except InputError as error:
        raise damaged(file.path, str(error).partition(". ")[0]) from None
    needed = (
        "peak",
        *(FRAME_OUTPUTS if spec.frontend.scaling == "running" else ["reconstruction"]),
    )
    if not set(needed) <= set(file.outputs):
        raise damaged(file.path, f"it needs the outputs {', '.join(needed)}")
    return QualityModel(file, spec)
