"""The files for apps against `assess` with the model that they are made from, on test splits."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import ecgml
from benchmarks.common import Table, examples
from ecgml.dsp.resample import resampler
from ecgml.evaluation.matching import match_beats
from ecgml.evaluation.quality.cases import one_lead, with_noise
from ecgml.evaluation.quality.streamed import streamed, whole_steps
from ecgml.quality.evidence.model import load_model
from ecgml.support.console import track
from ecgml.support.modelfile import open_model
from ecgml.training.quality.mobile import write_quality
from ecgml.training.stream.files import write_stream

MODEL = "quality-small"
OTHER_RATES_HZ, AT_OTHER_RATES = (125, 130, 250, 255, 512, 1000), 150
PART_S = 30
MEASURES = ("verdict", "grade and reason", "artefacts", "beats", "beats to a sample")


def run() -> Table:
    hand_held = [example.record for example in examples("cinc2017")]
    few, stream = hand_held[:: len(hand_held) // AT_OTHER_RATES], "quality.stream.onnx"
    cases = [
        (stream, "cinc2017", hand_held),
        (stream, "DS2, noise and gaps", list(_spoilt_parts())),
        *((stream, f"cinc2017 at {fs} Hz", list(_at(fs, few))) for fs in OTHER_RATES_HZ),
        ("quality.stream.int8.onnx", "cinc2017", hand_held[::3]),
        *((name, "cinc2017", hand_held) for name in ("quality.onnx", "quality.int8.onnx")),
    ]
    table = [["File", "Size", "Records", "Count", *(f"Same {one}" for one in MEASURES)]]
    with tempfile.TemporaryDirectory() as scratch:
        for name, title, records in track(cases, "Comparing"):
            path = Path(scratch, str(fs := records[0].fs), name)
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                if "stream" in name:
                    write_stream(load_model(MODEL), fs, path.parent)
                else:
                    write_quality(open_model(MODEL), fs, path.parent)
            counts: dict[str, list[tuple[int, int]]] = defaultdict(list)
            for record in records:
                for measure, count in _agreement(path, record).items():
                    counts[measure].append(count)
            shares = {key: np.divide(*np.sum(own, axis=0)) for key, own in counts.items()}
            cells = [f"{shares[one]:.2%}" if one in shares else "-" for one in MEASURES]
            size = f"{path.stat().st_size / 1000:.0f} kB"
            table.append([f"`{name}`", size, title, str(len(records)), *cells])
    return table


def _agreement(path: Path, record: ecgml.Record) -> dict[str, tuple[int, int]]:
    if (graph := open_model(path)).task != "quality":
        signal = whole_steps(graph, record.signal)
        return streamed(graph, signal).agreement(ecgml.assess(signal, MODEL, fs=record.fs))
    own, wanted = (ecgml.assess(record, model) for model in (path, MODEL))
    counts = match_beats(own.peaks, wanted.peaks, record.fs).counts
    same = (own.valid, own.needs_review) == (wanted.valid, wanted.needs_review)
    return {"verdict": (same, 1), "beats": (counts[0], sum(counts))}


def _at(fs: float, records: Iterable[ecgml.Record]) -> Iterator[ecgml.Record]:
    return (ecgml.Record(resampler(one.fs, fs)(one.signal), fs) for one in records)


def _spoilt_parts() -> Iterator[ecgml.Record]:
    """From each record, two clean parts and two under each noise. Half of all have gaps."""
    noises, rng = {one.category: one.record for one in examples("nstdb")}, np.random.default_rng(0)
    for example in examples("mitdb"):
        noisy = (
            with_noise(example, noises[kind], db) for kind in ("em", "ma") for db in (6, 0, -6)
        )
        for record in (one_lead(example.record), *noisy):
            fs, length = record.fs, round(PART_S * record.fs)
            starts = rng.integers(record.signal.shape[1] - length, size=2)
            for start, n_gaps in zip(starts, (0, 4), strict=True):
                part = record.signal[0, start : start + length].copy()
                for gap_s in np.exp(rng.uniform(np.log(0.005), np.log(4), n_gaps)):
                    part[(first := rng.integers(length)) : first + round(gap_s * fs)] = np.nan
                yield ecgml.Record(part, fs)
