"""The wave model: for each sample of each lead, P, QRS, T or none, and where each wave peaks."""

import numpy as np

from ecgml.dsp.filters import running_mean
from ecgml.dsp.prepare import SignalSpec
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelPath, bundled_or, open_model

WAVES = ("P", "QRS", "T")
N_INPUTS = 2
N_OUTPUTS = 1 + 2 * len(WAVES)  # logits of none and of each wave, then of each wave's peak
SCALE_REACH_S = 1.5


def network_input(filtered: Floats, rate_hz: float) -> Floats:
    """From (leads, samples): the signal over its running size, and with small waves magnified."""
    reach = round(SCALE_REACH_S * rate_hz)
    power = running_mean(np.square(filtered, dtype=np.float64), reach, reach)
    power += 1e-60
    inputs = np.empty((len(filtered), N_INPUTS, filtered.shape[1]), np.float32)
    np.divide(filtered, np.sqrt(power, out=power), out=inputs[:, 0])
    size = 4 * np.abs(inputs[:, 0])
    # This is arcsinh, for which NumPy has no quick float32 loop.
    np.copysign(np.log(size + np.sqrt(size * size + 1)), inputs[:, 0], out=inputs[:, 1])
    inputs *= 0.5
    return inputs


class WaveModel:
    def __init__(self, model: ModelPath | None) -> None:
        self.file = open_model(bundled_or(model, "measuring"), "measuring")
        self.spec = self.file.checked_spec(SignalSpec, ["logits"])

    def logits(self, filtered: Floats) -> Floats:
        """Shape (leads, N_OUTPUTS, samples)."""
        return self.file.run(signal=network_input(filtered, self.spec.rate_hz))["logits"]
