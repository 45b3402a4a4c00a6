"""LabChart's text export. Each block of the recording repeats the header, and restarts time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise

from ecgml.errors import InputError
from ecgml.io.channels import Channel, Contents, Options, check_size, pick_recording
from ecgml.io.formats import Source
from ecgml.io.ramps import is_steady
from ecgml.io.samples import UNSTATED_PAUSE_S, scaled, spliced
from ecgml.io.table import Text, read_table
from ecgml.io.table.cells import written_number
from ecgml.io.table.layout import Column, Layout
from ecgml.io.table.plan import Plan
from ecgml.io.table.preamble import interval_rate_hz
from ecgml.support.arrays import Floats
from ecgml.support.text import find_separator, split_cells, text_blocks
from ecgml.support.units import mv_per_unit

MAX_BLOCKS = 1000
_KEY = re.compile(r'[ "]*([A-Za-z]+)=[ "]*')


@dataclass(frozen=True)
class _Header:
    fs: float | None
    names: list[str]
    units: list[str | None]
    start_s: float  # NaN where it is not stated


def count_recordings(source: Source) -> int:
    blocks = [(_header(text), _count_rows(text)) for text in _blocks(source)]
    return 1 if _offsets(blocks) else len(blocks)


def read(source: Source, options: Options) -> Contents:
    """The blocks are joined where they are one recording. An index picks one in any case."""
    if re.search(r'(?i)[\t,;][ "]*ChannelTitle=', source.text):
        raise InputError(
            "Its LabChart columns were moved. Put the one with `ChannelTitle=` first, "
            "or export it again."
        )
    parts, count = [], 0
    for count, text in enumerate(_blocks(source), 1):
        if options.index in (None, count - 1):
            header = _header(text)
            parts.append((header, read_table(source, options, text, partial(_plan, header))))
    offsets = _offsets([(header, _length(own)) for header, own in parts])
    if options.index is not None or not offsets:
        pick_recording(options.index, count)
    return replace(parts[0][1], count=count) if len(parts) == 1 else _joined(parts, offsets)


def _blocks(source: Source) -> Iterator[Text]:
    def pieces() -> Iterator[tuple[int, str, int]]:
        block = 0
        for text, position in text_blocks(source.path):
            for at, piece in enumerate(re.split(r'(?im)^(?=[ "]*Interval=)', text)):
                block += at > 0
                if block > MAX_BLOCKS:
                    raise InputError(f"It has over the limit of {MAX_BLOCKS} blocks. Export fewer.")
                if block:
                    yield block, piece, position

    for _, own in groupby(pieces(), lambda piece: piece[0]):
        yield Text.of(piece[1:] for piece in own)


def _header(text: Text) -> _Header:
    """Read it, and remove it from the text."""
    separator, stated, used = find_separator(text.lines[:1]) or "\t", {}, 0
    for line in text.lines:
        if key := _KEY.match(line):
            values = line[key.end() :].removeprefix(separator)
            stated[key[1].casefold()] = split_cells(values, separator) or [""]
        elif re.match(r'[\s"]*[-.\d]', line):
            break
        used += 1
    text.separator, text.lines = separator, text.lines[used:]
    names, ranges = stated.get("channeltitle", []), stated.get("range", [])
    count = max(
        (at + 1 for cells in (names, ranges) for at, cell in enumerate(cells) if cell), default=0
    )
    check_size(count)
    names, ranges, named_units = (
        (cells + [""] * count)[:count] for cells in (names, ranges, stated.get("unitname", []))
    )
    units = [
        unit.strip("*") or re.sub(r"^[^A-Za-zµμ%°]*", "", span) or None
        for unit, span in zip(named_units, ranges, strict=True)
    ]
    start_s = 86_400 * written_number(stated.get("exceldatetime", [""])[0])
    return _Header(interval_rate_hz(" ".join(stated.get("interval", ()))), names, units, start_s)


def _count_rows(text: Text) -> int:
    return sum(map(bool, text.lines)) + sum(block.count("\n") for block, _ in text.rest)


def _length(contents: Contents) -> int:
    return max((channel.length for channel in contents.channels), default=0)


def _plan(header: _Header, layout: Layout, rows: Floats) -> Plan:
    """A time, and perhaps a date, may come first, and comments last."""
    last = max(column.position for column in layout.columns if column.kind == "number")
    timed = layout.columns[0].kind != "number" or is_steady(rows[:, 0])
    first = max(last + 1 - len(header.names), timed)
    if not header.names or first + len(header.names) > len(layout.columns):
        raise InputError("Its LabChart header does not fit its columns. Export it again.")
    described = enumerate(zip(header.names, header.units, strict=True), first)
    return Plan([Column(at, "number", name, unit) for at, (name, unit) in described], fs=header.fs)


def _offsets(blocks: list[tuple[_Header, int]]) -> list[int]:
    """Where each starts. Empty if they differ in kind, or lie further apart than they last."""
    offsets = [0]
    for (header, length), (following, _) in pairwise(blocks):
        if not header.fs or (header.fs, header.names) != (following.fs, following.names):
            return []
        pause_s = following.start_s - header.start_s - length / header.fs
        pause_s = min(pause_s, 1e9) if pause_s > 0 else UNSTATED_PAUSE_S
        offsets.append(offsets[-1] + length + max(round(pause_s * header.fs), 1))
    recorded = sum(length for _, length in blocks)
    return offsets if blocks and offsets[-1] + blocks[-1][1] <= 2 * recorded else []


def _joined(parts: list[tuple[_Header, Contents]], offsets: list[int]) -> Contents:
    whole = Contents(
        [], notes=[f"Its {len(parts)} blocks were joined, with gaps (--index picks one)."]
    )
    pieces: dict[tuple[str | None, int], list[tuple[int, Channel]]] = {}
    for offset, (_, own) in zip(offsets, parts, strict=True):
        whole.warnings += own.warnings
        names = [channel.name for channel in own.channels]
        for at, channel in enumerate(own.channels):
            if unit_mv := mv_per_unit(channel.unit):  # a block may have another range
                channel = replace(channel, unit="mV", read=scaled(channel.read, unit_mv))
            pieces.setdefault((channel.name, names[:at].count(channel.name)), []).append(
                (offset, channel)
            )
    whole.channels = [spliced(own) for own in pieces.values()]
    return whole
