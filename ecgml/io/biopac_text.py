"""Biopac's text export: the interval, a name and a unit for each channel, headings, and counts."""

import re
from functools import partial
from itertools import pairwise

from ecgml.errors import InputError
from ecgml.io.channels import Contents, Options, check_size, ecg_channels
from ecgml.io.formats import TRUNCATED, Source
from ecgml.io.ramps import is_steady
from ecgml.io.table import Text, read_table
from ecgml.io.table.cells import written_number
from ecgml.io.table.layout import Column, Layout
from ecgml.io.table.plan import Plan
from ecgml.io.table.preamble import interval_rate_hz
from ecgml.record import MAX_LEADS
from ecgml.support.arrays import Floats
from ecgml.support.text import find_separator, split_cells, text_blocks

_MALFORMED = "Its Biopac header does not fit its columns. Export it again."


def read(source: Source, options: Options) -> Contents:
    text = Text.of(text_blocks(source.path))
    lines = [line.strip(' \t,;"') for line in text.lines[: 2 * MAX_LEADS + 100]]
    header = re.search(r"(?i)(.*sec/sample).*\n\W*(\d{1,9}) channel.*\n", "\n".join(lines))
    if not header:
        raise InputError(_MALFORMED)
    fs, first = interval_rate_hz(header[1]), header.string.count("\n", 0, header.end())
    check_size(n_channels := int(header[2]))
    end = first + 2 * n_channels
    described = [line.partition("\t")[0] for line in lines[first:end]]
    names, units = described[::2], described[1::2]
    del text.lines[:end]
    lengths = _without_headings(text, n_channels)
    contents = read_table(source, options, text, partial(_plan, names, units, fs))
    if lengths and contents.channels:
        if contents.channels[0].length < max(lengths):
            contents.warnings.append(TRUNCATED)
        if any(lengths[at] < 0.6 * max(lengths) for at in ecg_channels(names, units)):
            contents.warnings.append(
                "Its ECG has fewer samples than another channel, so its rate may be lower too."
            )
    return contents


def _without_headings(text: Text, n_channels: int) -> list[float]:
    """Remove the row of `CH1, CH2` and the row of sample counts under it. Return these counts."""
    # A row of units between the two has no digit, and goes with them.
    with_digits = [at for at, line in enumerate(text.lines[:20]) if re.search(r"(?i)\d|nan", line)]
    for headings, below in pairwise(with_digits):
        if re.search(r"(?i)\bCH ?\d", text.lines[headings]):
            text.separator = text.separator or find_separator([text.lines[headings]])
            cells = split_cells(text.lines[below].replace("samples", ""), text.separator)
            counts = [one for one in map(written_number, cells) if one >= 10 and one.is_integer()]
            is_counts = not cells[0] or (cells[0] != "0" and len(counts) == n_channels)
            del text.lines[: below + is_counts]
            return counts if is_counts and len(counts) == n_channels else []
    return []


def without_band(name: str) -> str:
    """Biopac's presets add the filter to the name, as in `ECG (.05 - 35 Hz)`."""
    return re.sub(r"\s*\([^()]*Hz[^()]*\)", "", name)


def _plan(
    names: list[str], units: list[str], fs: float | None, layout: Layout, rows: Floats
) -> Plan:
    """The times are passed over: they are rounded, and the interval is exact."""
    width = layout.typed[-1].position + 1
    timed = width > len(names) or (len(layout.columns) > len(names) and is_steady(rows[:, 0]))
    if len(layout.columns) < len(names) + timed or width > len(names) + 1:
        raise InputError(_MALFORMED)
    described = enumerate(zip(names, units, strict=True), timed)
    return Plan(
        [Column(at, "number", without_band(name), unit or None) for at, (name, unit) in described],
        fs=fs,
    )
