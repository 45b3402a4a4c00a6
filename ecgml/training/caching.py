"""Folders of prepared training data, named after all that went into them."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgml.datasets.base import Dataset, Example, identities
from ecgml.errors import InputError
from ecgml.support.console import log
from ecgml.support.seen import digest


def dataset_key(dataset: Dataset, split: str) -> list[Any]:
    """Changes when a record is added, removed, moved to another split or rewritten."""
    entries = dataset.entries_of(split)
    stats = [
        (path.stat().st_size, path.stat().st_mtime_ns)
        for name in sorted({name for entry in entries for name in entry.files})
        if (path := Path(name)).exists()
    ]
    return [[(entry.name, entry.person) for entry in entries], stats, dataset.options]


def cache_folder(root: Path, name: str, split: str, key: object) -> Path:
    return root / f"{name}-{split}-{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:16]}"


@contextmanager
def building(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder that becomes the cache when it is whole."""
    scratch = None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder.parent))
        yield scratch
        if not folder.exists():  # another process may have built the same one
            scratch.rename(folder)
    except OSError as error:
        if not folder.exists():
            raise InputError(
                f"Cannot write the cache in {folder.parent}: {error.strerror}. "
                "Free some space, or set cache_dir."
            ) from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


class CachedRows:
    """Rows of one fixed type, made from each record of a split and mapped from disk."""

    def __init__(
        self,
        datasets: Iterable[Dataset],
        split: str,
        root: Path,
        dtype: np.dtype[np.void],
        make: Callable[[Example], Iterable[NDArray[np.void]]],
        version: str,
    ) -> None:
        self.dtype, self.seen = dtype, set[int]()
        self._files = []
        for dataset in datasets:
            folder = cache_folder(root, dataset.name, split, [version, dataset_key(dataset, split)])
            if not folder.exists():
                _write_rows(dataset, split, folder, make)
            self.seen.update(json.loads((folder / "seen.json").read_text("utf-8")))
            self._files.append(folder / "rows.bin")
        self._stops = np.cumsum([file.stat().st_size // dtype.itemsize for file in self._files])
        self._mapped: dict[int, NDArray[np.void]] = {}

    def __len__(self) -> int:
        return int(self._stops[-1])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mapped": {}}  # a worker maps the files itself

    def take(self, indices: NDArray[np.integer[Any]]) -> NDArray[np.void]:
        rows, sources = (
            np.empty(len(indices), self.dtype),
            self._stops.searchsorted(indices, "right"),
        )
        for source in np.unique(sources).tolist():
            if source not in self._mapped:
                self._mapped[source] = np.asarray(np.memmap(self._files[source], self.dtype, "r"))
            rows[sources == source] = self._mapped[source][
                indices[sources == source] - self._stops[source]
            ]
        return rows


def _write_rows(
    dataset: Dataset,
    split: str,
    folder: Path,
    make: Callable[[Example], Iterable[NDArray[np.void]]],
) -> None:
    log.info("Caching the %s records of %s.", split, dataset.name)
    seen: set[int] = set()
    with building(folder) as scratch:
        with (scratch / "rows.bin").open("wb") as file:
            for entry, example in dataset.examples(split):
                seen.update(map(digest, identities(entry, example)))
                file.writelines(row.tobytes() for row in make(example))
        (scratch / "seen.json").write_text(json.dumps([*seen]), "utf-8")
