"""R-peak F1 on the first lead of mitdb DS2, clean and under test-split noise."""

import numpy as np

from benchmarks.common import Table, examples
from benchmarks.peers import DETECTORS
from ecgml.evaluation.matching import f1_score
from ecgml.evaluation.quality.cases import match_example, one_lead, with_noise

LEVELS = [(noise, snr_db) for noise in ("em", "ma") for snr_db in (6, 0)]


def run() -> Table:
    noises = {example.category: example.record for example in examples("nstdb")}
    counts = np.zeros((len(DETECTORS), 1 + len(LEVELS), 3))
    for example in examples("mitdb"):
        noisy = (with_noise(example, noises[noise], snr_db) for noise, snr_db in LEVELS)
        for column, record in enumerate((one_lead(example.record), *noisy)):
            for row, find in enumerate(DETECTORS.values()):
                counts[row, column] += match_example(
                    np.asarray(find(record.signal[0], record.fs)), example
                ).counts
    header = ["Tool", "Clean", *(f"{noise} {snr_db} dB" for noise, snr_db in LEVELS)]
    return [header] + [
        [name, *(f"{f1_score(*cell):.4f}" for cell in row)]
        for name, row in zip(DETECTORS, counts, strict=True)
    ]
