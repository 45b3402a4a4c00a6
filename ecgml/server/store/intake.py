"""Take in an upload: its files first, then its row."""

import hashlib
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from sqlalchemy import Connection, Row, bindparam, delete, insert, select

from ecgml.errors import InputError
from ecgml.server.store import audit
from ecgml.server.store.disk import sync
from ecgml.server.store.folder import Store, new_id
from ecgml.server.store.recordings import CHANGE, QUEUED, WAITING, Conflict
from ecgml.server.store.tables import edits, recordings, results
from ecgml.support.windows import allowed_name

MAX_FILES, MAX_NAME_CHARACTERS, MAX_DISK_NAME_BYTES = 1000, 255, 150

_NO_RESULT = dict.fromkeys(("error", "grade", "reason", "needs_review", "reviewed_by"))
_NO_RESULT |= dict.fromkeys(("heart_rate_bpm", "usable_fraction", "duration_s", "leads"))
_ADD = insert(recordings)
_SAME_FILE = select(recordings).where(
    recordings.c.sender == bindparam("sender"), recordings.c.digest == bindparam("digest")
)


class Upload:
    """The files of one recording. The first is the one to read, and the rest lie beside it."""

    def __init__(self, store: Store) -> None:
        self._store, self._id = store, new_id()
        self._folder = store.files_of(self._id)
        self._names: list[str] = []
        self._hashes: list[Any] = []
        self._file: IO[bytes] | None = None
        self._size_bytes = 0

    def begin_file(self, name: str) -> None:
        if len(self._names) == MAX_FILES:
            raise InputError(f"A recording has at most {MAX_FILES} files. Send one at a time.")
        if not self._names:
            self._store.mark(self._id).touch()
            if not self._folder.parent.is_dir():
                self._folder.parent.mkdir(exist_ok=True)
                sync(self._folder.parent.parent)
            self._folder.mkdir()
        self._end_file()
        name = re.split(r"[/\\]", name)[-1].replace("\0", "")[-MAX_NAME_CHARACTERS:] or "recording"
        try:
            self._file = (self._folder / disk_name(name)).open("xb")
        except FileExistsError:
            raise InputError(
                "Two files have the same name. Send one recording at a time."
            ) from None
        self._names.append(name)
        self._hashes.append(hashlib.sha256())

    def write(self, data: bytes) -> None:
        assert self._file
        self._file.write(data)
        self._hashes[-1].update(data)
        self._size_bytes += len(data)

    def keep(self, sender: str, person: str | None, options: dict[str, Any]) -> tuple[str, bool]:
        """Return the id, and whether it is new, once files and row are safe on disk."""
        if not self._names:
            raise InputError("The form has no file. Send the recording in the field `file`.")
        self._end_file()
        sync(self._folder)
        sync(self._folder.parent)
        key = {"sender": sender, "digest": _digest(self._hashes, options)}

        def add(connection: Connection) -> str:
            if known := connection.execute(_SAME_FILE, key).first():
                _amend(connection, known, person, options)
                return str(known.id)
            connection.execute(_ADD, key | self._row(person, options))
            audit.note(connection, sender, "uploaded it", self._id)
            return self._id

        recording = self._store.database.write_together(add)
        if recording == self._id:
            self._store.mark(self._id).unlink()
        else:
            self.discard()
        return recording, recording == self._id

    def discard(self) -> None:
        if self._file:
            with suppress(OSError):  # on a full disk, closing fails as writing did
                self._file.close()
        self._store.settle(self._id)

    def _end_file(self) -> None:
        if self._file:
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()

    def _row(self, person: str | None, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "id": self._id,
            "name": self._names[0],
            "file": disk_name(self._names[0]),
            "size_bytes": self._size_bytes,
            "options": options,
            "person": person,
            "received_at": time.time(),
            "status": QUEUED,
            "analyses": 0,
            "priority": WAITING,
        }


def disk_name(name: str) -> str:
    """An ordinary name is kept, since a header may refer to it. None is hidden or a path."""
    plain = re.sub(r"[^\w .()+,-]", "_", name)
    short = plain.encode()[-MAX_DISK_NAME_BYTES:].decode(errors="ignore")
    return allowed_name(re.sub(r"^[ .]|[ .]$", "_", short))


def digest_on_disk(files: Iterable[Path], options: dict[str, Any]) -> str:
    hashes = []
    for path in files:
        with path.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256"))
    return _digest(hashes, options)


def _digest(hashes: Iterable[Any], options: dict[str, Any]) -> str:
    """Names play no part. Each recording of a file that holds several has its own."""
    parts = [*sorted(one.hexdigest() for one in hashes), str(options.get("index", 0))]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


def _amend(
    connection: Connection, known: Row[Any], person: str | None, options: dict[str, Any]
) -> None:
    """A file that is sent again may correct its person, or how it is read."""
    if options and options != known.options:
        made = connection.scalars(select(edits.c.edit).where(edits.c.recording == known.id)).all()
        if any(edit["kind"] != "note" for edit in made):
            raise Conflict(
                f"This file was sent before with other read options, as {known.id}, and its "
                "labels would not fit the new ones. Have a reviewer delete it, then send it again."
            )
        change = _NO_RESULT | {"options": options, "status": QUEUED, "priority": WAITING}
        connection.execute(CHANGE, {"recording": known.id} | change)
        connection.execute(delete(results).where(results.c.recording == known.id))
        audit.note(connection, known.sender, "changed its read options", known.id)
    if person and person != known.person:
        connection.execute(CHANGE, {"recording": known.id, "person": person})
        audit.note(connection, known.sender, "changed its person", known.id)
