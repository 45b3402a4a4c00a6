"""Open or make a store, and keep its files in step with its rows.

store.json        its id, its format version, and the URL of its PostgreSQL database if it has one
store.sqlite      otherwise, the database
recordings/AB/ID  the files as they were sent; hidden folders among them can be made again
recordings/*.csv  the labels, as training last read them
models/           each model that gave a result, named by its SHA-256
unsettled/ID      marks an upload or a deletion that is under way
"""

import json
import re
import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, insert, select
from sqlalchemy.exc import DBAPIError

from ecgml.errors import InputError, first_line
from ecgml.server.store.database import Database
from ecgml.server.store.disk import write_private
from ecgml.server.store.tables import FORMAT_VERSION, identity, recordings
from ecgml.support.console import log

SETTINGS_FILE, SQLITE_FILE = "store.json", "store.sqlite"
ID_PATTERN = "^[0-9a-f]{20}$"


def new_id() -> str:
    return secrets.token_hex(10)


@dataclass(frozen=True)
class Store:
    folder: Path
    database: Database
    id: str

    @cached_property
    def recordings(self) -> Path:
        return self.folder / "recordings"

    def files_of(self, recording: str) -> Path:
        return self.recordings.joinpath(recording[:2], recording)

    def originals(self, recording: str) -> list[Path]:
        return sorted(one for one in self.files_of(recording).iterdir() if one.name[0] != ".")

    def model_file(self, sha256: str) -> Path:
        return self.folder / "models" / f"{sha256}.onnx"

    def has(self, recording: str) -> bool:
        return bool(self.database.row(select(recordings.c.id).where(recordings.c.id == recording)))

    def mark(self, recording: str) -> Path:
        """While this file exists, the recording's files may have no row."""
        return self.folder.joinpath("unsettled", recording)

    def settle(self, recording: str) -> None:
        """Remove a marked recording's files, unless it has a row."""
        if not self.has(recording):
            # Moved first, so that a worker cannot add to them while they go.
            gone = self.mark(recording).with_suffix(".gone")
            try:
                with suppress(FileNotFoundError):
                    self.files_of(recording).rename(gone)
                with suppress(FileNotFoundError):
                    shutil.rmtree(gone)
            except PermissionError:  # on Windows, while a worker reads them; the mark stays
                log.warning("The files of %s are in use, and go at the next start.", recording)
                return
        self.mark(recording).unlink(missing_ok=True)

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Be the store's only server, and finish what a killed one left."""
        # SQLite's lock works on every system, and ends with its process.
        with closing(sqlite3.connect(self.folder / "serving.lock", timeout=2)) as lock:
            try:
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                raise InputError(
                    f"{self.folder} is being served already. Stop that server first."
                ) from None
            for mark in list((self.folder / "unsettled").iterdir()):
                if re.match(ID_PATTERN, mark.name):
                    self.settle(mark.name)
            yield


@contextmanager
def open_store(folder: Path, url: str | None = None, *, make: bool = False) -> Iterator[Store]:
    """A store remembers the `url` of its database. An older format is migrated."""
    folder = folder.expanduser().absolute()
    try:
        settings = _settings(folder)
        if not (settings or make):
            raise InputError(f"{folder} is no store. Check the path; `ecgml serve` makes one.")
        if settings and url and not settings["database"]:
            raise InputError(
                f"{folder} keeps its rows in SQLite. Leave out --database, or move it with "
                "`ecgml store restore STORE NEW_STORE --database URL`."
            )
        url = url or settings.get("database")
        with closing(Database(url or folder / SQLITE_FILE)) as database:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            for name in ("recordings", "models", "unsettled"):
                (folder / name).mkdir(0o700, exist_ok=True)
            if not url and not (folder / SQLITE_FILE).exists():
                (folder / SQLITE_FILE).touch(0o600)
            with database.writing() as connection:
                store = Store(folder, database, _bring_up_to_date(connection, folder, url))
            yield store
    except DBAPIError as error:
        raise InputError(
            f"The database of {folder} failed ({first_line(error.orig or error)}). "
            "Check that it runs and has room, or restore a backup."
        ) from None
    except BrokenPipeError:  # of standard output, which is not the store's fault
        raise
    except OSError as error:
        raise InputError(
            f"Cannot use {error.filename or folder}: {error.strerror}. "
            "Check the path, its permissions and the free space."
        ) from None


def _settings(folder: Path) -> dict[str, Any]:
    path = folder / SETTINGS_FILE
    if not path.exists():
        return {}
    try:
        found = json.loads(path.read_bytes())
        settings = {key: found[key] for key in ("format_version", "id", "database")}
        is_newer = settings["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore a backup.") from None
    if is_newer:
        raise _too_new(folder)
    return settings


def _too_new(folder: Path) -> InputError:
    return InputError(f"{folder} has a format from a newer ecgml. Upgrade ecgml.")


def _bring_up_to_date(connection: Connection, folder: Path, url: str | None) -> str:
    """Return the store's id. The transaction keeps two processes from both making it."""
    if url:
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('ecgml store'))")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "ecgml.server.store:migrations")
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise _too_new(folder) from None
    settings, stored_id = _settings(folder), connection.scalar(select(identity.c.id))
    own_id: str = settings.get("id") or new_id()
    has_files = any((folder / "recordings").iterdir())
    if stored_id != own_id and (stored_id or has_files):
        raise InputError(
            f"The database and the files of {folder} do not belong together. "
            "Give each store a database of its own, or restore a backup."
        )
    wanted = {"format_version": FORMAT_VERSION, "id": own_id, "database": url}
    if settings != wanted:
        write_private(folder / SETTINGS_FILE, json.dumps(wanted, indent=2).encode())
    if not stored_id:
        connection.execute(insert(identity), {"id": own_id})
    return own_id
