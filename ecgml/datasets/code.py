"""CODE-test, CODE-15% and SaMi-Trop. A tracing is read only when its record is loaded."""

from functools import partial
from pathlib import Path

from ecgml.datasets.base import Entry, Example, hashed_split, read_whole
from ecgml.datasets.tables import read_label_table
from ecgml.datasets.wfdb_folder import headers, wfdb_entry
from ecgml.errors import InputError
from ecgml.io.code import CODE_FS_HZ, open_code, read_tracing, without_padding
from ecgml.io.recording import about
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record
from ecgml.support.console import log

DIAGNOSES = ("1dAVb", "RBBB", "LBBB", "SB", "AF", "ST")


def code_test(folder: Path, mv_per_unit: float) -> list[Entry]:
    """One tracing a person, labelled by row in `gold_standard.csv` where that is present."""
    files = _hdf5_files(folder)
    if not files:
        return []
    if table := next(folder.rglob("gold_standard.csv"), None):
        _check_rows(table, rows := read_label_table(table, ["af"]), files[0])
    else:
        rows = [{}] * _count(files[0])
    return [
        _entry(files[0], index, str(index), f"code-test/{index}", row, mv_per_unit)
        for index, row in enumerate(rows)
    ]


def code15(folder: Path, mv_per_unit: float) -> list[Entry]:
    """Tracings joined to `exams.csv` on their id, and split by patient."""
    table = read_label_table(folder / "exams.csv", ["exam_id", "patient_id"])
    exams = {row["exam_id"]: row for row in table}
    entries = []
    for path in _hdf5_files(folder):
        with about(path), open_code(path) as file:
            if "exam_id" not in file:
                raise InputError("It has no `exam_id`. Load it as code-test instead.")
            exam_ids = [str(int(exam_id)) for exam_id in file["exam_id"][:]]
        for index, exam_id in enumerate(exam_ids):
            if exam_id in exams:
                person = f"code15/{exams[exam_id]['patient_id']}"
                entries.append(_entry(path, index, exam_id, person, exams[exam_id], mv_per_unit))
            elif exam_id != "0":  # each file ends in an all-zero row with id 0
                log.warning("Skipped exam %s: it is not in exams.csv, so has no patient.", exam_id)
    return entries


def samitrop(folder: Path, mv_per_unit: float) -> list[Entry]:
    """One tracing a person: as published, in the order of `exams.csv`, or as WFDB records."""

    def load(header: Path) -> Example:
        stored = read_whole(header)  # its header says mV, but the numbers are in CODE's unit
        signal = without_padding(stored.signal) * mv_per_unit
        return Example(Record(signal, stored.fs, stored.leads), upright=True)

    files = _hdf5_files(folder)
    if not files:
        return [wfdb_entry(header, f"samitrop/{header.stem}", load) for header in headers(folder)]
    rows = read_label_table(folder / "exams.csv", ["exam_id"])
    _check_rows(folder / "exams.csv", rows, files[0])
    return [
        _entry(files[0], index, row["exam_id"], f"samitrop/{row['exam_id']}", row, mv_per_unit)
        for index, row in enumerate(rows)
    ]


def _count(path: Path) -> int:
    with about(path), open_code(path) as file:
        return len(file["tracings"])


def _check_rows(table: Path, rows: list[dict[str, str]], tracings: Path) -> None:
    if len(rows) != (count := _count(tracings)):
        raise InputError(
            f"{table} has {len(rows)} rows, but {tracings.name} has {count} tracings. "
            "Use the two files of one download."
        )


def _hdf5_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("[!.]*") if path.suffix in (".hdf5", ".h5"))


def _entry(
    path: Path, index: int, name: str, person: str, row: dict[str, str], mv_per_unit: float
) -> Entry:
    found = tuple(key for key in DIAGNOSES if row.get(key.casefold(), "").lower() in ("1", "true"))
    healthy = row.get("normal_ecg", str(not found)).lower() in ("1", "true") if row else None
    load = partial(_load, path, index, found, healthy, mv_per_unit)
    return Entry(name, person, hashed_split(person.partition("/")[2]), load, (str(path),))


def _load(
    path: Path, index: int, diagnoses: tuple[str, ...], healthy: bool | None, mv_per_unit: float
) -> Example:
    with about(path), open_code(path) as file:
        record = Record(read_tracing(file, index) * mv_per_unit, CODE_FS_HZ, STANDARD_LEADS)
    return Example(record, diagnoses=diagnoses, healthy=healthy, upright=True)
