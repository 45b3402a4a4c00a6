"""Find P, QRS and T in one lead."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic.dataclasses import dataclass
from torch import Tensor, nn
from torch.nn import functional

from ecgml.datasets.base import Example
from ecgml.dsp.prepare import SignalSpec
from ecgml.errors import InputError
from ecgml.measuring.model import N_INPUTS, N_OUTPUTS, WAVES, network_input
from ecgml.support.arrays import Floats, Ints, true_runs
from ecgml.support.schema import STRICT, Fraction
from ecgml.training.augment import log_uniform, other_device, played, sometimes, wander
from ecgml.training.signal_task import SignalSettings, SignalTask
from ecgml.training.task import Batch

SPEC = SignalSpec(rate_hz=250, band_hz=(0.5, 45), filter_s=2, context_s=3)
ROW_SAMPLES, CROP_SAMPLES = 2500, 896
UNKNOWN, NOT_P = 4, 5  # labels beyond none and the three waves
LONG_PR_SHARE = 0.3
PEAK_WIDTH = 3.0  # samples
# Atrial fibrillation, in SNOMED and in the codes of PTB-XL and CODE.
_WITHOUT_P = {"164889003", "AFIB", "AF"}


@dataclass(frozen=True, config=STRICT, kw_only=True)
class MeasuringSettings(SignalSettings):
    fibrillation_share: Fraction = 0.1  # of each batch: records known only to have no P wave


class MeasuringTask(SignalTask):
    signal_spec, n_inputs, n_outputs, output = SPEC, N_INPUTS, N_OUTPUTS, "logits"
    settings_type = MeasuringSettings
    settings: MeasuringSettings
    row = np.dtype(
        [
            ("signal", "<f4", ROW_SAMPLES),
            ("labels", "u1", ROW_SAMPLES),
            ("peak", "<f2", ROW_SAMPLES),
        ]
    )
    cache_version, needs = "waves 2", "annotated waves"

    @staticmethod
    def rows_of(example: Example) -> Iterator[NDArray[np.void]]:
        record, ratio = example.record, SPEC.rate_hz / example.record.fs
        if not example.waves and _WITHOUT_P.isdisjoint(example.diagnoses):
            return
        leads = SPEC.filtered(record.signal, record.fs)[:, :ROW_SAMPLES]
        for name, lead in zip(record.leads or (), leads, strict=False):
            row = np.zeros((), MeasuringTask.row)
            row["signal"][: len(lead)], row["labels"], row["peak"] = (
                lead / (lead.std() + 1e-30),
                UNKNOWN,
                1000,
            )
            if not example.waves:
                row["labels"][: len(lead)] = NOT_P
            elif len(example.waves.get(name, {}).get("QRS", ())) > 1:
                _mark(row, {wave: rows * ratio for wave, rows in example.waves[name].items()})
            else:
                continue
            yield row
            rng = np.random.default_rng(abs(int(1e6 * row["signal"][500])))
            if (row["labels"] == 1).any() and rng.random() < LONG_PR_SHARE:
                yield _with_long_pr(row, rng.uniform(0.04, 0.24) * SPEC.rate_hz)

    @cached_property
    def _kinds(self) -> dict[str, tuple[Ints, Ints]]:
        """For each split, the annotated rows and the others."""
        kinds: dict[str, tuple[Ints, Ints]] = {}
        for split, rows in self.rows.items():
            parts = np.array_split(np.arange(len(rows)), len(rows) // 1000 + 1)
            partial = np.concatenate([rows.take(part)["labels"][:, 0] == NOT_P for part in parts])
            if partial.all():
                raise InputError(f"No {split} record has {self.needs}. Add ludb to data.names.")
            kinds[split] = np.flatnonzero(~partial), np.flatnonzero(partial)
        return kinds

    def batch(self, split: str, index: int) -> Batch:
        rng, size, varied = self.rng(split, index), self.settings.batch_size, split == "train"
        annotated, partial = self._kinds[split]
        extra = round(size * self.settings.fibrillation_share) if len(partial) else 0
        rows = self.rows[split].take(
            np.append(rng.choice(annotated, size - extra), rng.choice(partial, extra)).astype(int)
        )
        speeds = log_uniform(0.8, 1.45, size, rng)[:, 0] ** varied
        starts = rng.random(size) * (ROW_SAMPLES - 4 - CROP_SAMPLES * speeds)
        signal, places = played(rows["signal"][:, None], starts, speeds, CROP_SAMPLES)
        nearest = np.rint(places).astype(int)
        labels, offsets = (
            np.take_along_axis(rows[name], nearest, 1) for name in ("labels", "peak")
        )
        lead = _varied(signal[:, 0], labels, rng) if varied else signal[:, 0]
        distance = np.minimum(np.abs(offsets + places - nearest) / speeds[:, None], 30)
        return {
            "inputs": network_input(lead, SPEC.rate_hz),
            "labels": labels.astype(np.int64),
            "peak": np.exp(-0.5 * (distance / PEAK_WIDTH) ** 2).astype(np.float32),
        }

    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        logits, labels = network(batch["inputs"]), batch["labels"]
        chances, known = functional.log_softmax(logits[:, :UNKNOWN], 1), labels < UNKNOWN
        own = labels.clamp(max=UNKNOWN - 1)[:, None]
        not_p = torch.log1p(-0.999 * chances[:, 1].exp()) * (labels == NOT_P)
        peak = logits[:, UNKNOWN:].gather(1, (own - 1).clamp(min=0))[:, 0]
        missed = functional.binary_cross_entropy_with_logits(peak, batch["peak"], reduction="none")
        return {
            "waves": -(chances.gather(1, own)[:, 0] * known + not_p).mean(),
            "peaks": (missed * (known & (labels > 0))).mean(),
        }


def _mark(row: NDArray[np.void], waves: Mapping[str, Floats]) -> None:
    """Only what lies between the first and last annotated QRS is known."""
    index = np.arange(ROW_SAMPLES)
    inside = (index >= np.nanmin(waves["QRS"])) & (index <= np.nanmax(waves["QRS"]))
    row["labels"][inside] = 0
    for label, wave in enumerate(WAVES, 1):
        for onset, peak, offset in waves[wave]:
            if np.isnan(onset + offset):
                row["labels"][np.abs(index - peak) < 30] = UNKNOWN
            else:
                own = (index >= onset - 0.5) & (index < offset + 0.5)
                row["labels"][own], row["peak"][own] = label, index[own] - peak


def _with_long_pr(row: NDArray[np.void], extra: float) -> NDArray[np.void]:
    """Heart block is rare in the data. Stretch each PR segment, and squeeze the rest before it."""
    labels, lengths = row["labels"], np.ones(ROW_SAMPLES)
    starts, stops = true_runs(labels[1:-1] == 0)
    for at, (start, stop) in enumerate(zip(starts + 1, stops + 1, strict=True)):
        if (labels[start - 1], labels[stop]) == (1, 2):
            lengths[start:stop] += extra / (stop - start)
            rest = slice(starts[at - 1] + 1, stops[at - 1] + 1)
            lengths[rest] *= max(1 - extra / (rest.stop - rest.start), 0.1) if at else 1
    index, longer = np.arange(ROW_SAMPLES), row.copy()
    places = np.interp(index, np.cumsum(lengths) - 1, index)
    longer["signal"] = np.interp(places, index, row["signal"])
    longer["labels"], longer["peak"] = (
        row[name][places.round().astype(int)] for name in ("labels", "peak")
    )
    return longer


def _varied(signal: Floats, labels: Ints, rng: np.random.Generator) -> Floats:
    """Resize P and T, flip, filter, and add drift, hiss and muscle noise."""
    size, length = signal.shape
    kernel = np.hanning(15) / np.hanning(15).sum()
    gains = np.ones((size, 6), np.float32)
    gains[:, [1, 3]] = np.exp(rng.normal(0, 0.35, (size, 2)))
    envelope = np.array(
        [
            np.convolve(row, kernel, "same")
            for row in np.take_along_axis(gains - 1, labels.astype(int), 1)
        ]
    )
    slow = np.array(
        [np.convolve(row, np.ones(101) / 101, "same") for row in signal * (labels == 0)]
    )
    signal = signal + envelope.astype(np.float32) * (signal - slow.astype(np.float32))
    signal = other_device(
        signal * rng.choice([-1, 1], (size, 1)).astype(np.float32), SPEC.rate_hz, 0.5, rng
    )
    for knots, share, largest in ((2, 0.5, 0.2), (6, 0.3, 0.08), (30, 0.3, 0.12), (120, 0.5, 0.5)):
        signal += wander(size, length, knots, rng) * sometimes(
            share, log_uniform(largest / 10, largest, size, rng), 0, rng
        )
    return signal
