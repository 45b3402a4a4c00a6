"""The quality model's reconstruction, as a denoiser."""

import numpy as np

from ecgml.dsp.prepare import SignalSpec
from ecgml.dsp.resample import resampler
from ecgml.errors import InputError
from ecgml.io import Given, as_record
from ecgml.quality.evidence.frontend import model_input, reach_s
from ecgml.quality.evidence.model import load_model
from ecgml.record import Record
from ecgml.support.arrays import Floats
from ecgml.support.modelfile import ModelPath


def denoise(record: Given, model: ModelPath | None = None, *, fs: float | None = None) -> Record:
    """Give what the quality model takes the clean signal to be.

    In heavy noise it may invent or drop waves. To measure, use the signal as it was recorded.

    Parameters
    ----------
    record : Record, path or array
        An array has leads in rows, and needs `fs`.
    model : str or path, optional
        As in `assess`. The baseline and a phone's model cannot denoise.
    fs : float, optional
        Samples a second, for an array or a file that states none.

    Returns
    -------
    Record
        Of the same rate, length and leads, in the model's band of 0.8 to 40 Hz. Gaps stay gaps.

    Examples
    --------
    >>> import ecgml
    >>> from ecgml.simulate import simulate
    >>> noisy = simulate(10, 250, noise="muscle", snr_db=6).record
    >>> ecgml.denoise(noisy)
    Record(10 s at 250 Hz, leads ('II',), in mV)
    """
    loaded = load_model(model)
    frontend = loaded.spec.frontend
    if frontend.scaling != "running" or loaded.spec.raw_rate_hz:
        raise InputError("This model cannot denoise. Use one trained like configs/quality.yaml.")
    record = as_record(record, fs)
    if not record.signal.size:
        return record
    context_s = reach_s(frontend, record.fs)[0] + loaded.spec.context_s[0]
    spec = SignalSpec(frontend.rate_hz, frontend.band_hz, frontend.filter_s, context_s)

    def run(part: Floats) -> Floats:
        inputs, gain = model_input(part.astype(np.float32), frontend)
        return np.asarray(loaded.file.run(signal=inputs)["reconstruction"] / gain)

    rebuilt = spec.in_chunks(run, spec.filtered(record.signal, record.fs))
    signal = resampler(frontend.rate_hz, record.fs)(rebuilt, 0, range(record.signal.shape[1]))
    signal[np.isnan(record.signal)] = np.nan
    return Record(signal, record.fs, record.leads, unit=record.unit, derived=record.derived)
