"""A dataset as PyTorch takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ecgml.datasets.base import Dataset, Example
from ecgml.datasets.labels import grade_codes


class TorchDataset(torch.utils.data.Dataset[Any]):
    """A split as PyTorch takes it: an item for each record, read when it is asked for.

    By default an item is a dict of `signal` (leads, samples), `fs`, `grades` (as `signal`: 0
    unusable, 1 rhythm, 2 full), `beats` (samples: 1 at a beat, else 0) and `usable` (1 or 0).
    A label that is not known is -1. It needs the `train` extra.

    Parameters
    ----------
    dataset : Dataset
        From `load`.
    split : str
        "train", "val" or "test".
    transform : function, optional
        Makes the item of an `Example`. Crop with it where records differ in length.

    Examples
    --------
    >>> from torch.utils.data import DataLoader
    >>> from ecgml.datasets import TorchDataset, load
    >>> batches = DataLoader(TorchDataset(load("simulated12:20"), "train"), batch_size=4)
    >>> tuple(next(iter(batches))["signal"].shape)
    (4, 12, 2500)
    """

    def __init__(
        self, dataset: Dataset, split: str, transform: Callable[[Example], Any] | None = None
    ) -> None:
        self._dataset, self._split, self._transform = dataset, split, transform or _as_tensors
        self._entries = dataset.entries_of(split)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._dataset, self._split, self._transform)

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Any:
        return self._transform(self._entries[index].load())


def _as_tensors(example: Example) -> dict[str, Any]:
    record = example.record
    beats = np.full(record.signal.shape[1], -1, np.int8)
    if example.beats is not None:
        for start, stop in example.complete_spans:
            beats[max(start, 0) : stop] = 0
        beats[example.beats[example.beats < len(beats)]] = 1
    return {
        "signal": torch.tensor(record.signal),
        "fs": record.fs,
        "grades": torch.from_numpy(grade_codes(example, record.fs, len(beats))),
        "beats": torch.from_numpy(beats),
        "usable": -1 if example.usable is None else int(example.usable),
    }
