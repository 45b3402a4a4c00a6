"""Predict the eight independent leads from any subset of the twelve."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from pydantic.dataclasses import dataclass
from torch import Tensor, nn

from ecgml.datasets.base import Example
from ecgml.dsp.prepare import SignalSpec
from ecgml.errors import InputError
from ecgml.leads import INDEPENDENT_LEADS, LIMB_WEIGHTS, STANDARD_LEADS
from ecgml.support.arrays import Bools, Floats, Ints
from ecgml.support.console import log
from ecgml.support.schema import STRICT, Count, Fraction, NotNegative
from ecgml.synthesis.learned import N_INPUTS, network_input
from ecgml.training.augment import played
from ecgml.training.signal_task import SignalSettings, SignalTask
from ecgml.training.synthesis.network import Ensemble, PersonalUNet
from ecgml.training.synthesis.wiring import miswired
from ecgml.training.task import Batch

SPEC = SignalSpec(rate_hz=125, band_hz=(0.5, 42), filter_s=2, context_s=10)
ROW_SAMPLES, ROWS_AT_ONCE = 832, 1000
# Subsets that devices really record, and how often each is drawn. The rest are random.
_USUAL = {"I II": 0.38, "I II V2": 0.3, "I": 0.05, "II": 0.03, "I II V1 V5": 0.03}
_FOCUS = ("I", "II", "V2")


@dataclass(frozen=True, config=STRICT, kw_only=True)
class SynthesisSettings(SignalSettings):
    variety: NotNegative = 1.0
    crop_samples: Annotated[int, Field(ge=64, le=512)] = 320
    three_lead_share: Fraction = 0.0  # of crops, set aside for _FOCUS
    personal: bool = False  # see PersonalUNet
    members: Count = 1  # networks to average; they divide each batch among them
    skip_miswired: bool = False


class SynthesisTask(SignalTask):
    signal_spec, n_inputs, n_outputs, output = SPEC, N_INPUTS, len(INDEPENDENT_LEADS), "leads"
    settings_type = SynthesisSettings
    settings: SynthesisSettings
    row = np.dtype([("leads", "<f2", (len(INDEPENDENT_LEADS), ROW_SAMPLES))])
    cache_version, needs = "synthesis 1", "7 s of I, II and V1 to V6, in mV"

    @staticmethod
    def rows_of(example: Example) -> Iterator[NDArray[np.void]]:
        record, names = example.record, example.record.leads or ()
        if (
            example.usable is False
            or record.unit != "mV"
            or not set(INDEPENDENT_LEADS) <= set(names)
        ):
            return
        leads = SPEC.filtered(record.signal[[names.index(n) for n in INDEPENDENT_LEADS]], record.fs)
        spare = leads.shape[1] - ROW_SAMPLES
        for start in (
            np.linspace(0, spare, min(spare // 400 + 1, 6)).astype(int) if spare >= 0 else ()
        ):
            part = leads[:, start : start + ROW_SAMPLES]
            if np.abs(part).max() < 8 and part.std(axis=1).min() > 0.01:
                yield np.array((part,), SynthesisTask.row)

    def network(self) -> nn.Module:
        settings, plain = self.settings, super().network
        members = [
            PersonalUNet(settings.network) if settings.personal else plain()
            for _ in range(settings.members)
        ]
        return Ensemble(members) if len(members) > 1 else members[0]

    @cached_property
    def drawn_rows(self) -> dict[str, Ints]:
        drawn: dict[str, Ints] = {split: np.arange(len(rows)) for split, rows in self.rows.items()}
        if self.settings.skip_miswired:
            parts = np.array_split(drawn["train"], len(drawn["train"]) // ROWS_AT_ONCE + 1)
            stored = (self.rows["train"].take(part)["leads"] for part in parts)
            wrong = np.concatenate([miswired(leads.astype(np.float32)) for leads in stored])
            if wrong.all():
                raise InputError(
                    "Every training record looks miswired. "
                    "Check the names of the leads, or set skip_miswired to false."
                )
            log.info("Skipping %d of %d stretches that look miswired.", wrong.sum(), len(wrong))
            drawn["train"] = np.flatnonzero(~wrong)
        return drawn

    def batch(self, split: str, index: int) -> Batch:
        rng, size, drawn = self.rng(split, index), self.settings.batch_size, self.drawn_rows[split]
        variety, length = self.settings.variety * (split == "train"), self.settings.crop_samples
        speeds = np.exp(rng.normal(0, 0.1 * variety, size))
        stored = self.rows[split].take(drawn[rng.integers(len(drawn), size=size)])["leads"]
        starts = rng.random(size) * (ROW_SAMPLES - 4 - length * speeds)
        leads = played(stored, starts, speeds, length)[0]
        leads = (_mixing(size, variety, rng) @ leads).astype(np.float32)
        twelve = np.concatenate([LIMB_WEIGHTS.astype(np.float32) @ leads[:, :2], leads[:, 2:]], 1)
        given = _subsets(size, rng)
        given[rng.random(size) < self.settings.three_lead_share] = np.isin(STANDARD_LEADS, _FOCUS)
        unknown = np.hstack(
            [np.repeat(given[:, :6].sum(1, keepdims=True) < 2, 2, 1) & ~given[:, :2], ~given[:, 6:]]
        )
        return {
            "inputs": network_input(twelve, given),
            "leads": leads,
            "unknown": unknown.astype(np.float32),
        }

    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        found, truth, unknown = network(batch["inputs"]), batch["leads"], batch["unknown"]
        power = truth.square().mean(2) + 1e-4
        likeness = (found * truth).mean(2) / ((found.square().mean(2) + 1e-5) * power).sqrt()
        error = ((found - truth).square().mean(2) / (power + 0.01) + 1e-3).sqrt()
        count = unknown.sum().clamp(min=1)
        return {
            "shape": ((1 - likeness) * unknown).sum() / count,
            "size": 0.25 * (error * unknown).sum() / count,
        }


def _mixing(size: int, variety: float, rng: np.random.Generator) -> Floats:
    """Another build of chest: the heart turned a little, and each lead's size changed."""
    mixing = np.zeros((size, 8, 8))
    mixing[:] = np.eye(8)
    mixing[:, :2, :2] += rng.normal(0, 0.1 * variety, (size, 2, 2))
    shift = rng.normal(0, 0.2 * variety, (size, 1, 1)) * (np.eye(6, k=1) - np.eye(6, k=-1)) / 2
    mixing[:, 2:, 2:] += shift - np.eye(6) * shift.sum(axis=2, keepdims=True)
    gains = rng.normal(0, 0.15 * variety, (size, 1, 1)) + rng.normal(
        0, 0.05 * variety, (size, 8, 1)
    )
    return np.asarray((mixing * np.exp(gains)).astype(np.float32))


def _subsets(size: int, rng: np.random.Generator) -> Bools:
    given = rng.random((size, 12)) < rng.uniform(0, 0.7, (size, 1))
    given[np.arange(size), rng.integers(12, size=size)] = True
    usual = np.array([np.isin(STANDARD_LEADS, names.split()) for names in _USUAL])
    kinds = np.cumsum(list(_USUAL.values())).searchsorted(rng.random(size))
    given[kinds < len(usual)] = usual[kinds[kinds < len(usual)]]
    return given
