"""Samples as they arrive: from standard input, a serial port, or a file replayed."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

from ecgml.errors import InputError
from ecgml.io.recording import Recording
from ecgml.io.table.cells import kind_of, to_number
from ecgml.support.arrays import Floats
from ecgml.support.console import log

MAX_LINE_BYTES = 2**16
MAX_WARNINGS = 5
REPLAY_CHUNK_S = 0.1
SERIAL_WAIT_S = 0.25  # on Windows, Ctrl-C cannot break off a read


class LineParser:
    """One line is one sample of each lead. A line that cannot be read is a missing sample."""

    def __init__(self, n_leads: int | None) -> None:
        self.n_leads, self.n_lines, self.n_unreadable = n_leads, 0, 0
        self._started, self._rest = False, b""

    def feed(self, data: bytes, last: bool = False) -> Floats:
        *lines, rest = re.split(rb"[\r\n]+", self._rest + data + b"\n" * last)
        self._rest = rest[:MAX_LINE_BYTES]
        texts = [
            text for line in lines if (text := line.decode(errors="replace").strip("\ufeff \t,;\0"))
        ]
        if not self._started and self.n_leads is None:
            # A serial port opens in the middle of a line, so the first may be too short.
            counts = [len(self._cells(text)) for text in texts if self._is_numbers(text)]
            if len(counts) < 3 and not last:
                self._rest = ("\n".join([*texts[-50:], ""]).encode() + rest)[-MAX_LINE_BYTES:]
                return np.empty((0, 0))
            self.n_leads = int(np.bincount(counts[:9]).argmax()) if counts else None
        rows = [row for text in texts if (row := self._row(text))]
        return np.array(rows, float).reshape(len(rows), self.n_leads or 0).T

    def _cells(self, text: str) -> list[str]:
        if ";" in text or "\t" in text or (self.n_leads == 1 and re.fullmatch(r"-?\d+,\d+", text)):
            return [cell.strip().replace(",", ".") for cell in re.split(r"[;\t]", text)]
        return re.split(r"\s*,\s*|\s+", text)

    def _is_numbers(self, text: str) -> bool:
        return {kind_of(cell) for cell in self._cells(text)} - {"missing"} == {"number"}

    def _row(self, text: str) -> list[float] | None:
        self.n_lines += 1
        cells, count = self._cells(text), self.n_leads or 0
        if len(cells) == count and all(kind_of(cell) in ("number", "missing") for cell in cells):
            self._started = True
            return [to_number(cell, ".") for cell in cells]
        if not self._started:
            return None  # a banner or a header
        if kind_of(text) != "missing":
            self.n_unreadable += 1
            if self.n_unreadable <= MAX_WARNINGS:
                more = " Later ones are only counted." * (self.n_unreadable == MAX_WARNINGS)
                log.warning(
                    "Line %d is not %d number(s), so it counts as a missing sample.%s",
                    *(self.n_lines, count, more),
                )
        return [np.nan] * count


def from_lines(read: Callable[[], bytes], n_leads: int | None) -> Iterator[Floats]:
    parser = LineParser(n_leads)
    while data := read():
        yield parser.feed(data)
    yield parser.feed(b"", last=True)
    if parser.n_unreadable > MAX_WARNINGS:
        log.warning("%d lines in all could not be read.", parser.n_unreadable)


def from_standard_input(n_leads: int | None) -> Iterator[Floats]:
    return from_lines(lambda: os.read(sys.stdin.fileno(), 2**16), n_leads)


def from_serial_port(name: str, baud: int, n_leads: int | None) -> Iterator[Floats]:
    import serial

    try:
        port = serial.Serial(name, baud, timeout=SERIAL_WAIT_S)
    except (serial.SerialException, ValueError):
        raise InputError(
            f"Cannot open the serial port {name}. Check its name, and close other users of it."
        ) from None

    def read() -> bytes:
        try:
            while not (data := port.read(max(1, port.in_waiting))):
                pass
            return bytes(data)
        except (serial.SerialException, OSError):
            log.warning("The serial port closed, which ends the recording.")
            return b""

    with port:
        log.info("Reading %s at %d baud.", name, baud)
        yield from from_lines(read, n_leads)


def replayed(recording: Recording, speed: float) -> Iterator[Floats]:
    """At `speed` times real time; 0 means as fast as it goes."""
    size, sent, started_s = round(REPLAY_CHUNK_S * recording.fs), 0, time.monotonic()
    for start in range(0, recording.n_samples, 600 * size):
        minute = recording.read(start, start + 600 * size)
        for chunk in np.split(minute, range(size, minute.shape[1], size), axis=1):
            sent += chunk.shape[1]
            if speed:
                time.sleep(max(0.0, started_s + sent / recording.fs / speed - time.monotonic()))
            yield chunk
