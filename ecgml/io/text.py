"""Text as people save it: any common encoding, line ending and separator."""

import codecs
import csv
import re
from collections import Counter
from pathlib import Path

from ecgml.errors import InputError, first_line

MAX_TEXT_BYTES = 2**30
SEPARATORS = ("\t", ";", "|", ",")

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str | None:
    """The encoding that a file's first bytes suggest, or None when they are not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[: len(head) // 2 * 2]
    if b"\0" not in head:
        return None if re.search(rb"[\x01-\x08\x0e-\x19]", head) else "utf-8"
    for encoding, text, high in (("le", head[::2], head[1::2]), ("be", head[1::2], head[::2])):
        if high.count(0) > 0.9 * len(high) and encoding_of(text) == "utf-8":
            return f"utf-16-{encoding}"
    return None


def read_text(path: Path) -> str:
    """Decode a file, with plain newlines and no byte-order mark."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path} is larger than the 1 GiB limit for text. Split it, or save it as .npy."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    encoding = encoding_of(data[:4096])
    if encoding is None:
        raise InputError(f"{path} is not a text file. Save it as CSV or plain text.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_lines(path: Path) -> tuple[list[str], str | None]:
    """Return the lines, and the separator that a spreadsheet's `sep=` line declares."""
    lines = read_text(path).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""  # keeps the line numbers
    return lines, declared[1] if declared else None


def find_separator(lines: list[str]) -> str | None:
    """The separator on most lines. A comma comes last, since it may be a decimal mark."""
    filled = [re.sub(r'"[^"]*"', "_", line).strip(" ") for line in lines if line.strip()]
    seen = Counter(mark for line in filled for mark in SEPARATORS if mark in line)
    return next((mark for mark in SEPARATORS if 2 * seen[mark] > len(filled)), None)


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [line.strip().strip("\"'")]
    if separator == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(
            f"A line cannot be split into cells ({first_line(error)}). Save the file as plain CSV."
        ) from error
    return [cell.strip().strip("'") for cell in cells]
