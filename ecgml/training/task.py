"""What a kind of model supplies, so that one code path trains and exports them all."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from ecgml.datasets import open_datasets
from ecgml.datasets.base import Dataset, Example
from ecgml.errors import InputError
from ecgml.support.aliases import main_name
from ecgml.support.schema import validated
from ecgml.training.caching import CachedRows
from ecgml.training.settings import RunSettings

Batch = dict[str, NDArray[Any]]

_TASKS = {
    "quality": "QualityTask",
    "labeling": "LabelingTask",
    "synthesis": "SynthesisTask",
    "measuring": "MeasuringTask",
}


@dataclass(frozen=True)
class Graph:
    """What to export. Inputs and outputs map to the names of their free axes."""

    module: nn.Module  # holds the trained network as `network`
    example: tuple[Tensor, ...]
    inputs: Mapping[str, Mapping[int, str]]
    outputs: Mapping[str, Mapping[int, str]]


class Task(ABC):
    settings_type: ClassVar[type[RunSettings]]
    settings: RunSettings

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @cached_property
    def datasets(self) -> list[Dataset]:
        return open_datasets(self.settings.data)

    @property
    def teachers(self) -> list[str]:
        """The models whose outputs it learns, besides any that it starts from."""
        return []

    @property
    def runs_own_code(self) -> bool:
        """Whether making the network imports a user's code."""
        return False

    def code_digests(self) -> dict[str, str]:
        """Of a user's code, by its name in the config."""
        return {}

    def adapt_parent(self, network: nn.Module) -> None:  # noqa: B027
        """Change a network that has just been given the weights of `start_from`, if need be."""

    def compare(self, model: Path) -> None:  # noqa: B027
        """Say how the exported model does against the one that it started from, if it can."""

    def rng(self, split: str, *keys: int) -> np.random.Generator:
        # Validation batches ignore the seed, so that runs can be compared.
        return np.random.default_rng([self.settings.seed + 1 if split == "train" else 0, *keys])

    @abstractmethod
    def network(self) -> nn.Module: ...

    @abstractmethod
    def prepare(self) -> set[int]:
        """Get the data ready for `batch`, and return the digests of what will be trained on."""

    @abstractmethod
    def batch(self, split: str, index: int) -> Batch:
        """The same arguments and seed always give the same batch."""

    @abstractmethod
    def losses(self, network: nn.Module, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Named terms, already weighted. Training lowers their sum."""

    @abstractmethod
    def graph(self, network: nn.Module) -> Graph: ...

    @abstractmethod
    def spec(self, network: nn.Module) -> dict[str, Any]:
        """What inference needs to know, before calibration."""

    @abstractmethod
    def calibrate(self, model: Path) -> dict[str, Any]:
        """The spec again, with its thresholds set on validation data."""


def task_for(config: Mapping[str, Any], source: object) -> Task:
    given = config.get("task")
    if (name := main_name(str(given))) not in _TASKS:
        raise InputError(f"{source}: task is {given!r}. Set it to one of {', '.join(_TASKS)}.")
    kind: type[Task] = getattr(import_module(f"ecgml.training.{name}.task"), _TASKS[name])
    return kind(validated(kind.settings_type, config, source))


class RowTask(Task):
    """A task that draws its batches from rows of one fixed type, made from each record."""

    row: ClassVar[np.dtype[np.void]]
    cache_version: ClassVar[str]  # change it with the rows, and caches rebuild
    needs: ClassVar[str]  # what a record must have to give a row

    @staticmethod
    @abstractmethod
    def rows_of(example: Example) -> Iterator[NDArray[np.void]]: ...

    @cached_property
    def rows(self) -> dict[str, CachedRows]:
        datasets, root = self.datasets, Path(self.settings.cache_dir)
        return {
            split: CachedRows(datasets, split, root, self.row, self.rows_of, self.cache_version)
            for split in ("train", "val")
        }

    def prepare(self) -> set[int]:
        for split, rows in self.rows.items():
            if not len(rows):
                raise InputError(
                    f"No record in the {split} split has {self.needs}. "
                    "Add such recordings to data.names."
                )
        return self.rows["train"].seen
