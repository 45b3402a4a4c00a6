"""`measure` against NeuroKit2: waves on ludb, and variability from the same intervals."""

import warnings
from typing import Any

import neurokit2
import numpy as np

import ecgml
from benchmarks.common import Table, examples
from ecgml.evaluation.matching import f1_score
from ecgml.evaluation.measuring.protocols import peak_counts
from ecgml.measuring.variability import variability

_HRV = {
    "sdnn_ms": "SDNN",
    "rmssd_ms": "RMSSD",
    "pnn50_percent": "pNN50",
    "sd1_ms": "SD1",
    "sd2_ms": "SD2",
}
_HRV |= {"lf_ms2": "LF", "hf_ms2": "HF"}


def run() -> Table:
    warnings.simplefilter("ignore")
    counts = np.zeros((2, 2, 3))
    for example in examples("ludb"):
        record = example.record
        for signal, lead in zip(record.signal, ecgml.measure(record).leads, strict=True):
            marks, theirs = example.waves[lead.name or ""], _peer_waves(signal, record.fs)
            for row, wave in enumerate("PT" if len(marks["QRS"]) > 1 else ""):
                found = (
                    lead.waves[f"{wave.lower()}_peak"],
                    np.array(theirs.get(f"ECG_{wave}_Peaks", []), float),
                )
                counts[row] += [peak_counts(one, marks, wave, record.fs) for one in found]
    table = [["Measure", "ecgml", "NeuroKit2"]]
    table += [
        [f"{wave} peak F1", *(f"{f1_score(*cell):.3f}" for cell in row)]
        for wave, row in zip("PT", counts, strict=True)
    ]

    beats = next(example.beats for example in examples("mitdb") if example.beats is not None)[:370]
    intervals_ms = np.diff(beats) / 0.36
    ours = variability(intervals_ms, beats[1:] / 360, np.ones(len(intervals_ms), bool))[0]
    peer = {**neurokit2.hrv_time(beats, 360), **neurokit2.hrv_nonlinear(beats, 360)}
    peer |= {**neurokit2.hrv_frequency(beats, 360, normalize=False)}
    return table + [
        [name, f"{ours[key]:.2f}", f"{peer[f'HRV_{name}'][0]:.2f}"] for key, name in _HRV.items()
    ]


def _peer_waves(signal: Any, fs: float) -> Any:
    try:
        cleaned = neurokit2.ecg_clean(signal, fs)
        return neurokit2.ecg_delineate(cleaned, neurokit2.ecg_peaks(cleaned, fs)[1], round(fs))[1]
    except Exception:  # it found too few beats
        return {}
