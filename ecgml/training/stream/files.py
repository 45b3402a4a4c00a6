"""The streaming files that an app receives, with golden vectors for each."""

from pathlib import Path

import numpy as np

from ecgml.evaluation.quality.streamed import streamed
from ecgml.quality.evidence.model import QualityModel
from ecgml.quality.for_apps import STREAMING
from ecgml.simulate import simulate
from ecgml.simulate.noise import with_burst
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import open_model
from ecgml.training.app_files import as_vectors, save_graph, write_json
from ecgml.training.stream.build import build_stream

NAME = "quality.stream"
GOLDEN_STEPS = 40
MAX_INT8_SHARE = 0.9  # of the float file's size, for the int8 one to be worth having


def write_stream(model: QualityModel, fs: float, folder: Path) -> None:
    whole, about = build_stream(model, fs)
    graphs = {NAME: whole}
    small, _ = build_stream(model, fs, int8=True)
    if small.ByteSize() < MAX_INT8_SHARE * whole.ByteSize():
        graphs[f"{NAME}.int8"] = small
    samples, outputs = _golden_leads(fs, GOLDEN_STEPS * about["step_samples"]), {}
    for name, graph in graphs.items():
        save_graph(graph, model.file, about, folder / f"{name}.onnx", STREAMING)
        found = streamed(open_model(folder / f"{name}.onnx"), samples).outputs
        outputs[name] = as_vectors({key: one for key, one in found.items() if key != "trace"})
    write_json(folder / f"{NAME}.json", about)
    golden = {"inputs": as_vectors({"samples": samples}), "outputs": outputs}
    write_json(folder / f"{NAME}.golden.json", golden)


def _golden_leads(fs: float, length: int) -> Floats:
    """One that is usable through a burst and a gap, one that clips, and one for review."""
    duration_s = length / fs + 1
    made = simulate(duration_s, fs, rhythm="ectopic", seed=1)
    usable = with_burst(made.record, made.beats, "muscle", -8.0, (9.0, 10.0)).signal[0].copy()
    usable[round(10 * fs) : round(10.3 * fs)] = np.nan
    loud = simulate(duration_s, fs, noise="motion", snr_db=-12, seed=2).record.signal[0]
    clipped = loud.clip(*np.percentile(loud, [20, 80]))
    fast = simulate(duration_s, fs, rhythm="tachycardia", seed=3).record.signal[0]
    return np.array([usable, clipped, fast])[:, :length].round(3)
