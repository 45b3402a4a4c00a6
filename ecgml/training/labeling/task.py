"""The lead labeler as a task."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from pydantic.dataclasses import dataclass
from torch import Tensor, nn
from torch.nn import functional

from ecgml.datasets import open_datasets
from ecgml.datasets.base import Example
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS
from ecgml.labeling.beats import N_CHANGES
from ecgml.labeling.model import LabelingSpec, Trust
from ecgml.labeling.summary import N_POINTS
from ecgml.support.schema import STRICT, Count, Fraction, NotNegative, as_plain
from ecgml.training.caching import CachedRows
from ecgml.training.labeling.batches import SubsetSettings, make_batch
from ecgml.training.labeling.calibrate import AlarmSettings, calibrate, ideal_patterns
from ecgml.training.labeling.network import Deployed, LabelingNetwork
from ecgml.training.labeling.rows import CACHE_VERSIONS, row_type, rows_of
from ecgml.training.settings import RunSettings
from ecgml.training.task import Batch, Graph, RowTask

_INPUTS = ("waves", "noise", "shared_gain", "arrangements", "changes")
# With `hardest`: the rivals that a chosen record keeps beside its truth.
HARDEST_RIVALS = 5
MIN_PULL = 0.03  # so that easy records are drawn too


@dataclass(frozen=True, config=STRICT)
class NetworkSettings:
    width: Annotated[int, Field(ge=4, multiple_of=2)] = 80
    members: Count = 1  # whole heads, whose scores are averaged
    dropout: Fraction = 0.1
    channel_width: Count | None = None  # of the head for single channels; by default half `width`
    summary_version: Literal[1, 2] = 1  # 2 also sees what changes from beat to beat


@dataclass(frozen=True, config=STRICT, kw_only=True)
class LabelingSettings(RunSettings):
    network: NetworkSettings = NetworkSettings()
    batch_size: Count = 48
    arrangements: Annotated[int, Field(ge=12)] = 20
    variety: NotNegative = 1.0
    # Of records, that have a real swap, which must not be learned. They then lose their pull.
    wrong_names: Fraction = 0.002
    hardest: Count | None = None  # learn arrangements from only so many records of each batch
    subsets: SubsetSettings | None = None
    alarms: AlarmSettings = AlarmSettings()


class LabelingTask(RowTask):
    needs = "twelve clear, named leads"
    settings_type = LabelingSettings
    settings: LabelingSettings

    @staticmethod
    def rows_of(example: Example, version: int = 1) -> Iterator[NDArray[np.void]]:
        return rows_of(example, version)

    @cached_property
    def rows(self) -> dict[str, CachedRows]:
        version, root = self.settings.network.summary_version, Path(self.settings.cache_dir)
        row, make = row_type(version), partial(self.rows_of, version=version)
        return {
            split: CachedRows(self.datasets, split, root, row, make, CACHE_VERSIONS[version])
            for split in ("train", "val")
        }

    def network(self) -> nn.Module:
        return LabelingNetwork(**vars(self.settings.network))

    def batch(self, split: str, index: int) -> Batch:
        settings = self.settings
        variety = settings.variety * (split == "train")
        sizes = (settings.batch_size, settings.arrangements)
        return make_batch(
            self.rows[split], *sizes, variety, settings.subsets, self.rng(split, index)
        )

    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        assert isinstance(network, LabelingNetwork)
        size, named, scored = len(batch["waves"]), batch, batch
        if network.training and (count := self.settings.hardest):
            named = {name: values[:count] for name, values in batch.items()}
            scored = self._hardest(network, batch, count)
        channels = network.channels(*_inputs(named))
        truth = channels[:, np.arange(N_LEADS), IN_ORDER]
        surprise = -torch.log(_chances(network, scored)[..., 0] + self.settings.wrong_names)
        return {
            "channels": -0.5 * (truth * named["present"]).sum() / named["present"].sum(),
            "whole": (surprise.mean(0) * scored.get("weight", 1)).sum() / size,
        }

    def _hardest(
        self, network: LabelingNetwork, batch: Mapping[str, Tensor], count: int
    ) -> dict[str, Tensor]:
        """Draw records by their share of the gradient, which one look without it shows cheaply."""
        with torch.no_grad():
            chances = _chances(network.eval(), batch).mean(0)
        network.train()
        truth = chances[:, 0]
        pull = (1 - truth) * truth / (truth + self.settings.wrong_names + 1e-9) + MIN_PULL
        expected = count * pull / pull.sum()
        # Evenly spaced draws, so that few records come twice.
        draws = torch.arange(count, device=pull.device) + torch.rand(1, device=pull.device)
        records = torch.searchsorted(expected.cumsum(0), draws).clamp(max=len(pull) - 1)
        rivals = 1 + chances[records, 1:].topk(HARDEST_RIVALS).indices
        kept = functional.pad(rivals, (1, 0))
        each = ("arrangements", "counted", "beforehand")
        return {"weight": 1 / expected[records]} | {
            name: values[records[:, None], kept] if name in each else values[records]
            for name, values in batch.items()
        }

    def graph(self, network: nn.Module) -> Graph:
        example = (
            torch.ones(2, 5, N_POINTS),
            torch.ones(2, 5, 5),
            torch.ones(2),
            torch.ones(2, 3, N_LEADS, 5),
            torch.ones(2, N_CHANGES, 5, 5),
        )[: 3 + self.settings.network.summary_version]
        axes = (
            {0: "batch", 1: "channels"},
            {0: "batch", 1: "channels", 2: "channels"},
            {0: "batch"},
            {0: "batch", 1: "arrangements", 3: "channels"},
            {0: "batch", 2: "channels", 3: "channels"},
        )
        outputs = {"channels": axes[0], "scores": {0: "batch", 1: "arrangements"}}
        inputs = dict(zip(_INPUTS[: len(example)], axes, strict=False))
        return Graph(Deployed(network), example, inputs, outputs)

    def spec(self, network: nn.Module) -> dict[str, Any]:
        version, subsets = self.settings.network.summary_version, self.settings.subsets
        if not subsets:
            return as_plain(LabelingSpec(summary_version=version))
        return as_plain(
            LabelingSpec(
                summary_version=version,
                recorded_share=subsets.recorded_share,
                limbs=Trust(),
                subsets=Trust(),
            )
        )

    def calibrate(self, model: Path) -> dict[str, Any]:
        patterns = ideal_patterns(self.rows["train"])
        return as_plain(
            calibrate(model, patterns, open_datasets(self.settings.data), self.settings.alarms)
        )


def _inputs(batch: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor | None]:
    waves, noise, shared_gain, arrangements = (batch[name] for name in _INPUTS[:4])
    return waves, noise, shared_gain, arrangements, batch.get("changes")


def _chances(network: LabelingNetwork, batch: Mapping[str, Tensor]) -> Tensor:
    """Shape (members, records, arrangements)."""
    scores = network.scores(*_inputs(batch)) + batch["beforehand"]
    return torch.softmax(scores.masked_fill(~batch["counted"], -1e4), 2)
