"""Write a record. The name's ending picks the format, and each format is a module with `write`."""

from importlib import import_module
from pathlib import Path

from ecgml.errors import InputError
from ecgml.record import Record

_FORMATS = {".csv": "csv", ".edf": "edf", ".hdf5": "code", ".h5": "code"}
_WFDB = ("", ".hea", ".dat")


def files_written(path: Path) -> list[Path]:
    return (
        [path.with_suffix(".hea"), path.with_suffix(".dat")]
        if path.suffix in _WFDB and path.name
        else [path]
    )


def write_record(record: Record, path: Path) -> None:
    name = "wfdb" if path.suffix in _WFDB else _FORMATS.get(path.suffix.lower())
    if name is None or path.is_dir():
        raise InputError(f"{path} names no format. End it in .csv, .edf, .hea or .hdf5.")
    import_module(f"ecgml.io.write.{name}").write(record, path)


def lead_names(record: Record) -> list[str]:
    """A derived lead says so in its name, which reading understands."""
    names = record.leads or [f"channel {at + 1}" for at in range(len(record.signal))]
    return [f"{name} derived" if name in record.derived else name for name in names]
