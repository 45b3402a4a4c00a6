"""The lead labeler as a task."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from pydantic.dataclasses import dataclass
from torch import Tensor, nn

from ecgml.datasets import open_datasets
from ecgml.labeling.arrangements import IN_ORDER, N_LEADS
from ecgml.labeling.model import LabelingSpec
from ecgml.labeling.summary import N_POINTS
from ecgml.support.schema import STRICT, Count, Fraction, NotNegative, as_plain
from ecgml.training.labeling.batches import ROW, make_batch, rows_of
from ecgml.training.labeling.calibrate import AlarmSettings, calibrate, ideal_patterns
from ecgml.training.labeling.network import Deployed, LabelingNetwork
from ecgml.training.settings import RunSettings
from ecgml.training.task import Batch, Graph, RowTask

# Some records in every database have a real swap, which must not be learned.
WRONG_LABEL_SHARE = 0.002
_INPUTS = ("waves", "noise", "shared_gain", "arrangements")


@dataclass(frozen=True, config=STRICT)
class NetworkSettings:
    width: Annotated[int, Field(ge=4, multiple_of=2)] = 80
    members: Count = 1  # whole heads, whose scores are averaged
    dropout: Fraction = 0.1


@dataclass(frozen=True, config=STRICT, kw_only=True)
class LabelingSettings(RunSettings):
    network: NetworkSettings = NetworkSettings()
    batch_size: Count = 48
    arrangements: Annotated[int, Field(ge=12)] = 20
    variety: NotNegative = 1.0
    alarms: AlarmSettings = AlarmSettings()


class LabelingTask(RowTask):
    row, cache_version, needs = ROW, "labeler 2", "twelve clear, named leads"
    rows_of = staticmethod(rows_of)
    settings_type = LabelingSettings
    settings: LabelingSettings

    def network(self) -> nn.Module:
        return LabelingNetwork(**vars(self.settings.network))

    def batch(self, split: str, index: int) -> Batch:
        settings = self.settings
        variety = settings.variety * (split == "train")
        rng = self.rng(split, index)
        return make_batch(
            self.rows[split], settings.batch_size, settings.arrangements, variety, rng
        )

    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        channels, scores = network(*(batch[name] for name in _INPUTS))
        truth = channels[:, np.arange(N_LEADS), IN_ORDER]
        chance = torch.softmax(scores.masked_fill(~batch["counted"], -1e4), 2)[..., 0]
        return {
            "channels": -0.5 * (truth * batch["present"]).sum() / batch["present"].sum(),
            "whole": -torch.log(chance + WRONG_LABEL_SHARE).mean(),
        }

    def graph(self, network: nn.Module) -> Graph:
        example = (
            torch.ones(2, 5, N_POINTS),
            torch.ones(2, 5, 5),
            torch.ones(2),
            torch.ones(2, 3, N_LEADS, 5),
        )
        axes = (
            {0: "batch", 1: "channels"},
            {0: "batch", 1: "channels", 2: "channels"},
            {0: "batch"},
            {0: "batch", 1: "arrangements", 3: "channels"},
        )
        outputs = {"channels": axes[0], "scores": {0: "batch", 1: "arrangements"}}
        return Graph(Deployed(network), example, dict(zip(_INPUTS, axes, strict=True)), outputs)

    def spec(self, network: nn.Module) -> dict[str, Any]:
        return as_plain(LabelingSpec())

    def calibrate(self, model: Path) -> dict[str, Any]:
        patterns = ideal_patterns(self.rows["train"])
        return as_plain(
            calibrate(model, patterns, open_datasets(self.settings.data), self.settings.alarms)
        )
