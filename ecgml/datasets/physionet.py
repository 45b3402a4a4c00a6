"""The PhysioNet databases, with their labels and by-person splits."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgml.datasets import annotations
from ecgml.datasets.base import SPLITS, Entry, Example, read_whole, stable_fraction
from ecgml.datasets.tables import read_label_rows, read_label_table
from ecgml.datasets.wfdb_folder import headers, load_annotated, wfdb_entry
from ecgml.errors import InputError
from ecgml.io.recording import about
from ecgml.io.wfdb import open_wfdb
from ecgml.leads import STANDARD_LEADS
from ecgml.record import Record

MITDB_DS2 = frozenset(
    {100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210}
    | {212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234}
)
# The first two thirds of each noise record never test; the end of that part validates.
NOISE_SHARES = {"train": (0.0, 0.58), "val": (0.58, 2 / 3), "test": (2 / 3, 1.0)}
SNOMED_SINUS = {"426783006", "426177001", "427393009"}  # rhythm, bradycardia and irregularity
PTBXL_NOTES = {
    "baseline_drift": "baseline drift",
    "static_noise": "static noise",
    "burst_noise": "burst noise",
    "electrodes_problems": "electrode problems",
}
_LUDB_HEALTHY = re.compile(
    r"Rhythm: Sinus (rhythm|brady.*|arrh.*)|Electric axis.*: (norm|hor|vert).*"
)


def mitdb(folder: Path) -> list[Entry]:
    return [
        wfdb_entry(header, _mitdb_person(header.stem), load_annotated, _mitdb_split(header.stem))
        for header in headers(folder)
        if header.stem.isdecimal()  # a full download also has x_108 and other excerpts
    ]


def _mitdb_person(name: str) -> str:
    return f"mitdb/{'202' if name == '201' else name}"


def _mitdb_split(name: str) -> str:
    if int(name) in MITDB_DS2:
        return "test"
    if name == "201":  # the same person as 202, which tests
        return "unused"
    return "train" if stable_fraction(name) < 0.8 else "val"


def nstdb(folder: Path) -> list[Entry]:
    """The noise, cut in time. Records such as 118e06 mix training data, and are in no split."""
    entries = []
    for header in headers(folder):
        if header.stem in ("bw", "em", "ma"):
            entries += [
                wfdb_entry(header, f"nstdb/{header.stem}/{split}", partial(_noise, split), split)
                for split in SPLITS
            ]
        elif header.stem[:3].isdecimal():
            entries.append(wfdb_entry(header, f"mitdb/{header.stem[:3]}", load_annotated, "unused"))
    return entries


def _noise(split: str, header: Path) -> Example:
    record = read_whole(header)
    start, stop = (round(share * record.signal.shape[1]) for share in NOISE_SHARES[split])
    part = Record(record.signal[:, start:stop], record.fs)
    return Example(part, category=header.stem, content="noise")


def vfdb(folder: Path) -> list[Entry]:
    return [wfdb_entry(header, f"vfdb/{header.stem}", load_annotated) for header in headers(folder)]


def svdb(folder: Path) -> list[Entry]:
    return [wfdb_entry(header, f"svdb/{header.stem}", load_annotated) for header in headers(folder)]


def cudb(folder: Path) -> list[Entry]:
    return [wfdb_entry(header, f"cudb/{header.stem}", _load_cudb) for header in headers(folder)]


def _load_cudb(header: Path) -> Example:
    """Shocks and resuscitation follow the first fibrillation, and few beats are marked there."""
    example = load_annotated(header)
    n_samples = example.record.signal.shape[1]
    spans = annotations.fibrillations(annotations.read_annotations(header, "atr"), n_samples)
    # Every beat is marked N, whatever it is.
    marked = (0, spans[0].start if spans else n_samples)
    return replace(example, beat_symbols=None, annotated=(marked,), rhythms=spans)


def cinc2017(folder: Path) -> list[Entry]:
    tables = sorted(folder.rglob("REFERENCE-v3.csv")) or [folder / "REFERENCE-v3.csv"]
    classes = {Path(row[0]).name: row[-1] for table in tables for row in read_label_rows(table)}

    def load(header: Path) -> Example:
        if header.stem not in classes:
            raise InputError(f"{header.stem} has no label. Add it to REFERENCE-v3.csv.")
        category = classes[header.stem]
        return Example(read_whole(header, leads=["I"]), usable=category != "~", category=category)

    # A full download repeats 300 training records in `validation`.
    unique = {header.stem: header for header in reversed(headers(folder))}
    return [wfdb_entry(unique[name], f"cinc2017/{name}", load) for name in sorted(unique)]


def cinc2011(folder: Path) -> list[Entry]:
    folder = folder / "set-a" if (folder / "set-a").is_dir() else folder
    verdicts = {
        row[0]: verdict
        for verdict in ("acceptable", "unacceptable")
        for row in read_label_rows(folder / f"RECORDS-{verdict}")
    }

    def load(header: Path) -> Example:
        verdict = verdicts[header.stem]
        return Example(read_whole(header), usable=verdict == "acceptable", category=verdict)

    graded = [header for header in headers(folder) if header.stem in verdicts]
    return [wfdb_entry(header, f"cinc2011/{header.stem}", load) for header in graded]


def ptbxl(folder: Path) -> list[Entry]:
    """Each recording once: at 500 Hz where that file is present, or else at 100 Hz."""

    def load(row: dict[str, str], header: Path) -> Example:
        codes = tuple(re.findall(r"'([^']+)'", row.get("scp_codes", "")))
        notes = {note: noted_leads(row.get(column, "")) for column, note in PTBXL_NOTES.items()}
        reviewed = PTBXL_NOTES.keys() <= row.keys()
        return Example(
            read_whole(header),
            diagnoses=codes,
            healthy="NORM" in codes if codes else None,
            upright=True,
            noise_notes={note: on for note, on in notes.items() if on} if reviewed else None,
        )

    entries = []
    columns = ("patient_id", "strat_fold", "filename_hr", "filename_lr")
    for row in read_label_table(folder / "ptbxl_database.csv", columns):
        present = [path for key in columns[2:] if (path := folder / f"{row[key]}.hea").is_file()]
        if present:
            split = {"9": "val", "10": "test"}.get(row["strat_fold"].removesuffix(".0"), "train")
            person = f"ptbxl/{row['patient_id'].removesuffix('.0')}"
            entries.append(wfdb_entry(present[0], person, partial(load, row), split))
    return entries


def noted_leads(note: str) -> frozenset[str]:
    """The leads of free text such as "I-AVR, v5,6". Words alone, such as "alles", mean all."""
    order = [name.upper() for name in STANDARD_LEADS]
    lead = r"AV[RLF]|V?[1-6]|(?<![A-Z])I{1,3}(?![A-Z])"
    found: set[str] = set()
    for ends in re.findall(rf"({lead})(?:\s*-\s*({lead}))?", note.upper()):
        at = [order.index(f"V{end}" if end.isdigit() else end) for end in ends if end]
        found.update(STANDARD_LEADS[min(at) : max(at) + 1])
    return frozenset(found or (STANDARD_LEADS if re.search(r"\w", note) else ()))


def chapman(folder: Path) -> list[Entry]:
    def load(header: Path) -> Example:
        record = read_whole(header)
        listed = re.search(r"#\s*Dx:(.*)", header.read_text("utf-8", "replace"))
        codes = tuple(re.findall(r"\d+", listed[1])) if listed else ()
        healthy = set(codes) <= SNOMED_SINUS if codes else None
        return Example(record, diagnoses=codes, healthy=healthy, upright=True)

    return [wfdb_entry(header, f"chapman/{header.stem}", load) for header in headers(folder)]


def ludb(folder: Path) -> list[Entry]:
    return [wfdb_entry(header, f"ludb/{header.stem}", _load_ludb) for header in headers(folder)]


def _load_ludb(header: Path) -> Example:
    with about(header):
        raw = open_wfdb(header, physical=False)
    # The header's gains stretch each lead to 1 mV, which breaks III = II - I. Samples are in µV.
    record = Record(np.array(raw.e_d_signal) / 1000, raw.fs, raw.sig_name)
    waves = {
        lead: annotations.waves(annotations.read_annotations(header, extension))
        for lead, extension in zip(record.leads or (), raw.sig_name, strict=True)
    }
    notes = tuple(note.strip(" .") for note in raw.comments if not note.startswith("<"))
    healthy = all(_LUDB_HEALTHY.fullmatch(note) for note in notes)
    example = Example(record, diagnoses=notes, healthy=healthy, waves=waves, upright=True)
    beats = waves["II"]["QRS"][:, 1].astype(int) if "II" in waves else np.empty(0, int)
    if not len(beats):
        return example
    margin = round(0.15 * record.fs)  # the first and last beats are not annotated
    return replace(example, beats=beats, annotated=((beats[0] - margin, beats[-1] + margin),))
