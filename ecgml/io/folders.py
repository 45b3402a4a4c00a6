"""Which files of a folder are recordings."""

import os
import re
from pathlib import Path

# What databases and exports keep beside their recordings.
_NOT_RECORDINGS = re.compile(
    r"(records|reference|readme|licen[cs]e|annotators|(md5|sha\d*)sums)([-_.].*)?"
    r"|(labels|exams|attributes|gold_standard|ptbxl_database|scp_statements)\.csv|thumbs\.db"
    r"|.*\.(md|pdf|png|jpe?g|svg|html?|jsonl?|ya?ml|py|zip|partial|onnx|ckpt)",
    re.IGNORECASE,
)


def recordings_in(folder: Path) -> list[Path]:
    """Everything below the folder, but for hidden files, documents and a recording's companions."""
    found = []
    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        present = set(names)
        for name in names:
            stem, _, suffix = name.rpartition(".")
            companion = suffix not in ("hea", "csv", "edf", "npy") and f"{stem}.hea" in present
            companion |= suffix == "info" and f"{stem}.mat" in present
            if not (companion or name.startswith(".") or _NOT_RECORDINGS.fullmatch(name)):
                found.append(Path(parent, name))
    return sorted(found)
