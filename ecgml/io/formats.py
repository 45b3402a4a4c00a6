"""Tell a file's format by its content. Each format is a module with `read`."""

import re
import struct
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import IO

from ecgml.errors import InputError
from ecgml.io.channels import Contents, Options
from ecgml.support.text import decoded_head, encoding_of

HEAD_BYTES = 4096
TRUNCATED = "The file is cut short; only its whole part was read."
VIATOM_ENDING = b"\x38\x04\x5a\xa5"
# Perhaps a tag, and then a rate, a lead and a number.
VIATOM_LINE = r'(?im)^[ "]*(?:F-[\d-]+\W+)?(?=\d[\d.]*\W+(?:I{1,3}|aV[RLF]|V\d)[^\w\n]+\d)'


@dataclass
class Source:
    path: Path  # where the bytes are
    original: Path  # what the user named, less any `.gz`
    scope: ExitStack  # closed when the recording is
    companion: Callable[[str], Path | None]  # where the bytes of a file beside it are, by name
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # the user's files that it has drawn on

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        """The head, or nothing if that is not text."""
        return decoded_head(self.head).lstrip() if encoding_of(self.head) else ""

    @cached_property
    def size(self) -> int:
        return self.path.stat().st_size

    def scratch_file(self) -> IO[bytes]:
        return self.scope.enter_context(tempfile.SpooledTemporaryFile(2**24))

    def scratch_folder(self) -> Path:
        return Path(self.scope.enter_context(tempfile.TemporaryDirectory()))


@dataclass(frozen=True)
class Format:
    module: str
    fits: Callable[[Source], object]
    several: bool = False  # it may hold several recordings, and the module has `count_recordings`

    def read(self, source: Source, options: Options) -> Contents:
        contents: Contents = import_module(f"ecgml.io.{self.module}").read(source, options)
        return contents

    def count_recordings(self, source: Source) -> int:
        return int(import_module(f"ecgml.io.{self.module}").count_recordings(source))


def _starts(*marks: bytes, at: int = 0) -> Callable[[Source], object]:
    return lambda source: source.head.startswith(marks, at)


def _binary(pattern: bytes) -> Callable[[Source], object]:
    return lambda source: b"\0" in source.head and re.match(pattern, source.head, re.DOTALL)


def _says(word: str, pattern: str = "") -> Callable[[Source], object]:
    """Text with this word. The pattern is compiled only then, which keeps start-up short."""
    return lambda source: (
        word in source.text.casefold() and re.search(pattern, source.text, re.IGNORECASE)
    )


def _zip_of(kind: str) -> Callable[[Source], object]:
    def fits(source: Source) -> bool:
        if not source.head.startswith(b"PK\3\4"):
            return False
        from ecgml.io.archive import Archive

        return Archive(source.path).kind == kind

    return fits


def _is_edf(source: Source) -> object:
    head = source.head
    return head.startswith((b"0       ", b"\xffBIOSEMI")) and re.match(rb"[ \d]{8}", head[184:])


def _is_matlab_4(source: Source) -> object:
    """Level 4 has no signature, only a type, a shape and a name."""
    kind, _, _, imaginary, name_length = struct.unpack("<5I", source.head[:20].ljust(20, b"\xff"))
    name = source.head[20 : 20 + name_length]
    return kind in range(0, 60, 10) and not imaginary and re.fullmatch(rb"\w+\0", name)


def _is_viatom(source: Source) -> object:
    """By its ending, or if that is cut off, by a version, a date and a first whole value."""
    with source.path.open("rb") as file:
        file.seek(max(source.size - len(VIATOM_ENDING), 0))
        ending = file.read()
    start = rb"\x01.[\x07\x08][\x01-\x0c][\x01-\x1f][\0-\x17][\0-\x3b]{2}..\x80"
    return ending == VIATOM_ENDING or _binary(start)(source)


def _is_viatom_text(source: Source) -> object:
    long_line = max(map(len, source.text.split("\n", 20)[:20])) > 200
    return long_line and re.search(VIATOM_LINE + ".{200}", source.text)


def _is_xml(source: Source) -> object:
    return source.text.startswith("<") and re.match(
        r"<[?!A-Za-z](?![^\n]*\n\s*[-+\d])", source.text
    )


def _is_json(source: Source) -> object:
    """Not a log whose lines begin `[12:00:00]`, nor a table under one line of JSON."""
    opening = r'(?!.*\}\s*\n[^\s"{}\[\],])(\{\s*["}]|\[\s*([\[\]{"]|[-\d.eE+]+\s*,))'
    return source.text.startswith(("{", "[")) and re.match(opening, source.text)


# The first that fits is taken.
FORMATS = (
    Format("wfdb", lambda source: source.path.suffix == ".hea"),
    Format("hdf5", _starts(b"\x89HDF\r\n\x1a\n"), several=True),
    Format("npy", _starts(b"\x93NUMPY")),
    Format("npz", _zip_of("npz")),
    Format("xlsx", _zip_of("xlsx"), several=True),
    Format("parquet", _starts(b"PAR1\x15")),
    Format("atc", _starts(b"ALIVE\0")),
    Format("matlab", _starts(b"MATLAB 5.", b"MATLAB 7.")),
    Format("edf", _is_edf),
    Format("dicom", _starts(b"DICM", at=128)),
    Format("wav", _binary(rb"(RIF[FX]|RF64)....WAVE")),
    Format("xdf", _starts(b"XDF:"), several=True),
    Format("ishne", _starts(b"ISHNE1.0")),
    Format("mfer", _starts(b"\x40\x20MFR")),
    Format("scp", _binary(rb".{16}SCPECG|.{8}\0\0.{12}\0\0.{4}\x07\0\0\0")),
    Format("viatom", _is_viatom),
    Format("matlab", _is_matlab_4),
    # A revision, the header's length and a count of channels, in either byte order.
    Format("biopac", _binary(rb"..[\x1e-\xff]\0\0\0...\0.[\0-\2]|..\0\0\0[\x1e-\xff]\0...[\0-\2]")),
    Format("xml", _is_xml),
    Format("fhir", _is_json, several=True),
    Format("brainvision", _says("[common infos]", r"(?m)^\s*(NumberOfChannels|SamplingInterval)")),
    Format("withings", _says("wearposition", r"frequency\W+duration\W+\w+\W+signal"), several=True),
    Format(
        "fitbit", _says("waveform", r"waveform_samples|waveform samples\W*\n.*\["), several=True
    ),
    Format("labchart", _says("interval=", r"(?m)^\W*Range=|\bChannelTitle="), several=True),
    Format("biopac_text", _says("sec/sample", r"sec/sample.*\n\W*\d+ channel")),
    Format("openbci", _says("%openbci")),
    Format("viatom_text", _is_viatom_text),
    Format("bids", lambda source: source.text and source.original.suffix.lower() == ".tsv"),
    Format("table", lambda source: source.text),
)


def recognise(source: Source) -> Format:
    if not source.head.strip():
        raise InputError("It is empty. Export or copy it again.")
    if _says("gain", r"(?m)^Row\s+Signal\s+Gain")(source):
        raise InputError("It only describes a .mat file. Put that beside it, and read that.")
    if found := next((one for one in FORMATS if one.fits(source)), None):
        return found
    if source.head.startswith((b"PK", b"%PDF", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            "It is a PDF, a document, a workbook other than .xlsx, or a zip inside an archive. "
            "Unpack it, or save it as CSV."
        )
    raise InputError(
        "It is in no format that ecgml reads. Put its header (.hea, .vhdr) beside it if it has "
        "one, or export it as EDF, DICOM, WFDB or CSV."
    )


def find_header(path: Path, is_file: Callable[[Path], bool] = Path.is_file) -> Path | None:
    """The WFDB header that goes with a record's name, its header or its signal file."""
    if path.suffix.lower() in (".hea", ".dat", ".mat"):
        path = path.with_suffix("")
    elif is_file(path):
        return None
    header = path.parent / f"{path.name}.hea"
    return header if is_file(header) else None
