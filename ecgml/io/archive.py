"""A zip as a folder: its member `a/b.csv` is the path `export.zip/a/b.csv`."""

import io
import os
import re
import shutil
import zipfile
from functools import lru_cache
from pathlib import Path

from ecgml.errors import InputError
from ecgml.io.guards import check_unpacked, failing_as
from ecgml.support.windows import allowed_name

_DAMAGED = "It is not a whole zip, .xlsx or .npz file. Copy it again, or save it as CSV."


class Archive:
    def __init__(self, path: Path) -> None:
        status = path.stat()
        self.path, self.size = path, status.st_size
        self._zip, self.members = _directory(path.absolute(), status.st_size, status.st_mtime_ns)

    @property
    def kind(self) -> str:
        """Workbooks, documents and NumPy's files are zips too."""
        if "xl/workbook.xml" in self.members:
            return "xlsx"
        if "[Content_Types].xml" in self.members or "mimetype" in self.members:
            return "document"
        arrays = self.members and all(name.endswith(".npy") for name in self.members)
        return "npz" if arrays and self.path.suffix.lower() != ".zip" else "folder"

    def check_size(self, limit_bytes: int, names: list[str] | None = None) -> None:
        """zipfile never gives more than a member's stated size, so that can be trusted."""
        if names is None:  # a library is about to read them all
            members = [self._member(self.path / name) for name in self.members]
        else:
            members = [self.members[name] for name in names]
        check_unpacked(sum(member.file_size for member in members), self.size, limit_bytes)

    def holds(self, path: Path) -> bool:
        return self._name(path) in self.members

    def head(self, path: Path, n_bytes: int) -> bytes:
        with failing_as(_DAMAGED), self._zip.open(self._member(path)) as packed:
            return packed.read(n_bytes)

    def extract(self, path: Path, folder: Path, n_bytes: int | None = None) -> Path:
        """Straight into the folder, under the last part of its name, so never outside it."""
        member, target = self._member(path), folder / allowed_name(path.name)
        if n_bytes:
            target.write_bytes(self.head(path, n_bytes))
            return target
        check_unpacked(member.file_size, min(member.compress_size, self.size))
        with failing_as(_DAMAGED), self._zip.open(member) as packed, target.open("wb") as file:
            shutil.copyfileobj(packed, file, 2**20)
        return target

    def _name(self, path: Path) -> str:
        return os.path.relpath(path, self.path).replace(os.sep, "/")

    def _member(self, path: Path) -> zipfile.ZipInfo:
        member = self.members.get(self._name(path))
        if member is None:
            raise InputError("The zip holds no such file. `ecgml check` on the zip lists them.")
        if member.flag_bits & 1:
            raise InputError("The zip is locked with a password. Unpack it yourself.")
        # Python unpacks bzip2 and LZMA with no bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                "The zip is packed by another method than deflate. Unpack it yourself."
            )
        return member


@lru_cache(maxsize=2)
def _directory(path: Path, *version: int) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    """Kept, since a batch would otherwise read thousands of names again for each of them."""
    with failing_as(_DAMAGED):
        opened = zipfile.ZipFile(_Reopened(path))
    members = {}
    for member in opened.infolist():
        parts = re.split(r"[/\\]", member.filename.replace(":", "_"))
        if parts[-1].strip("."):
            members["/".join(part for part in parts if part.strip("."))] = member
    return opened, members


class _Reopened(io.RawIOBase):
    """A file that is open only during a read, so that keeping it locks nothing."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        position = offset + (0, self._position, self._path.stat().st_size)[whence]
        if position < 0:
            raise OSError("before the start")
        self._position = position
        return position

    def read(self, size: int = -1, /) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._position)
            data = file.read(size)
        self._position += len(data)
        return data
