"""Loaders for CODE, PhysioNet and users' own recordings, split by person."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic.dataclasses import dataclass

from ecgml.datasets import butqdb, other_signals, physionet
from ecgml.datasets.base import Dataset, Entry, Example, Stretch
from ecgml.datasets.code import code15, code_test, samitrop
from ecgml.datasets.folder import own_folder
from ecgml.datasets.folds import in_fold
from ecgml.datasets.simulated import simulated
from ecgml.datasets.twins import as_one_person, find_twins
from ecgml.datasets.wfdb_folder import wfdb_folder
from ecgml.errors import InputError
from ecgml.io.code import CODE_MV_PER_UNIT
from ecgml.support.console import log
from ecgml.support.schema import STRICT, Count, Positive, validated

if TYPE_CHECKING:
    from ecgml.datasets.torch_adapter import TorchDataset

__all__ = ["Dataset", "Entry", "Example", "Stretch", "TorchDataset", "load"]

# The bundled models and published figures rely on the splits of these, so folds leave them alone.
FIXED_KINDS = frozenset(
    {"mitdb", "nstdb", "vfdb", "svdb", "cudb", "cinc2017", "cinc2011", "cinc2015", "ptbxl"}
    | {"chapman", "ludb", "eegmmidb", "icu", "samitrop", "code-test", "code15"}
)
PUBLIC_KINDS = FIXED_KINDS | {"butqdb", "simulated", "simulated12"}


@dataclass(frozen=True, config=STRICT)
class Sources:
    """Which recordings to use.

    Each name is `KIND` for a folder of that name under `root`, `KIND:PATH`, or `simulated:COUNT`.
    """

    names: tuple[str, ...]
    root: str | None = None  # by default $ECGML_DATA
    fs: Positive | None = None  # of the .npy and CSV files in one's own folder
    code_mv_per_unit: Positive = CODE_MV_PER_UNIT
    fold: tuple[Count, Count] | None = None  # which of how many, in place of the usual splits


def load(
    name: str, *, root: str | os.PathLike[str] | None = None, fs: float | None = None
) -> Dataset:
    """Open a dataset, split by person. Its records are read only when asked for.

    Parameters
    ----------
    name : str
        A database such as "mitdb", the same elsewhere as "mitdb:PATH", your own recordings as
        "folder:PATH", or simulated people as "simulated:COUNT".
    root : str or path, optional
        The folder that holds the databases; by default $ECGML_DATA.
    fs : float, optional
        Samples a second of the files in your own folder, in place of what they state.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> from ecgml.datasets import load
    >>> load("simulated:20")
    Dataset('simulated', records: 15 train, 1 val, 4 test)
    """
    values = {"names": [name], "root": root and os.fspath(root), "fs": fs}
    return open_dataset(name, validated(Sources, values, "load"))


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name != "TorchDataset":
            raise AttributeError(f"module 'ecgml.datasets' has no attribute {name!r}")
        from ecgml.datasets.torch_adapter import TorchDataset

        return TorchDataset


def kind_of(name: str) -> str:
    return name.partition(":")[0]


def open_datasets(sources: Sources) -> list[Dataset]:
    if not sources.names:
        raise InputError("No dataset is named. List some in data.names.")
    return [open_dataset(name, sources) for name in dict.fromkeys(sources.names)]


def open_dataset(name: str, sources: Sources) -> Dataset:
    dataset = _listed(name, sources)
    dataset.public = kind_of(name) in PUBLIC_KINDS
    dataset.reopen = partial(open_dataset, name, sources)
    if twins := find_twins(dataset.entries):
        dataset.copies = {copy.name: first.name for first, *rest in twins for copy in rest}
        log.info(
            "%s: %d record(s) are copies of others, as %s is of %s. Each is used once.",
            *(dataset.name, len(dataset.copies), *next(iter(dataset.copies.items()))),
        )
        dataset.entries = as_one_person(dataset.entries, twins)
    if sources.fold and kind_of(name) not in FIXED_KINDS:
        dataset.entries = in_fold(dataset.entries, *sources.fold)
    return dataset


def _listed(name: str, sources: Sources) -> Dataset:
    kind, _, place = name.partition(":")
    if kind in ("simulated", "simulated12"):
        if not place.isdecimal():
            raise InputError(f"{name!r} has no count of people. Write it as simulated:200.")
        return Dataset(kind, simulated(int(place), twelve_leads=kind == "simulated12"))
    loaders: dict[str, Callable[[Path], list[Entry]]] = {
        "mitdb": physionet.mitdb,
        "nstdb": physionet.nstdb,
        "vfdb": physionet.vfdb,
        "svdb": physionet.svdb,
        "cudb": physionet.cudb,
        "cinc2017": physionet.cinc2017,
        "cinc2011": physionet.cinc2011,
        "ptbxl": physionet.ptbxl,
        "chapman": physionet.chapman,
        "ludb": physionet.ludb,
        "butqdb": butqdb.graded_parts,
        "cinc2015": other_signals.cinc2015,
        "eegmmidb": other_signals.eegmmidb,
        "icu": other_signals.bedside,
        "samitrop": partial(samitrop, mv_per_unit=sources.code_mv_per_unit),
        "code-test": partial(code_test, mv_per_unit=sources.code_mv_per_unit),
        "code15": partial(code15, mv_per_unit=sources.code_mv_per_unit),
        "wfdb": wfdb_folder,
        "folder": partial(own_folder, default_fs=sources.fs),
        "store": _store,
    }
    if kind not in loaders:
        raise InputError(
            f"There is no dataset kind {kind!r}. Use one of {', '.join(loaders)}; "
            "for your own recordings, folder:PATH."
        )
    root = sources.root or os.environ.get("ECGML_DATA")
    if not place and not root:
        raise InputError(
            f"The place of {kind} is unknown. "
            f"Set ECGML_DATA or data.root to the folder that holds it, or write {kind}:PATH."
        )
    folder = Path(place or Path(root or "", kind)).expanduser()
    entries = loaders[kind](folder) if folder.is_dir() else []
    if not entries:
        generic = kind in ("wfdb", "folder", "store", "icu")
        fix = "Check the path." if generic else f"Check the path, or run `ecgml download {kind}`."
        raise InputError(f"There are no {kind} recordings in {folder}. {fix}")
    title = folder.resolve().name if kind in ("wfdb", "folder", "store") else kind
    return Dataset(title, entries, (sources.fs, sources.code_mv_per_unit))


def _store(folder: Path) -> list[Entry]:
    from ecgml.datasets.store import store_labels  # it needs the server's libraries

    return store_labels(folder)
