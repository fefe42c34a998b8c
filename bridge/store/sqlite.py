"""Keeps the state in one SQLite file."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from bridge.store.database import Damaged, StoreError
from bridge.store.migrations import is_current, migrate

log = logging.getLogger(__name__)

BUSY_WAIT_S = 30

_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
_SUFFIXES = ("", "-wal", "-shm")  # of the files that make up an open database


class SqliteDatabase:
    """Implements `Database` on a file, which it brings to the current format. Without a path it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "the state in memory")
        self.path = path
        self._mutex = threading.RLock()
        self._file = path and path.resolve()  # SQLite keeps its other files beside the target of a symbolic link
        self._inodes: dict[str, tuple[int, int] | None] = {}  # of the files that we have open, by suffix
        self._last_write: tuple[int, int] | None = None  # to the main file, as we know it: the time, and the size
        self._fault: str | None = None
        with self.guarded():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = connect(path, BUSY_WAIT_S)
        try:
            self._prepare()
        except StoreError:
            self._connection.close()
            raise
        self._note_files()

    def _prepare(self) -> None:
        tables = [name for (name,) in self.rows("SELECT name FROM sqlite_master")]
        if tables and "bridge_format" not in tables:
            raise StoreError(f"{self.name}: is another program's database; give printer-bridge a file of its own")
        if not tables or not is_current(self):
            self.rows("PRAGMA journal_mode = WAL")  # commands read while the service writes
            migrate(self)

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self.guarded():
            return self._connection.execute(sql, parameters).fetchall()

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None:
        with self.guarded():
            self._connection.executemany(sql, parameter_sets)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.guarded():
            is_as_we_left_it = self._last_write == self._read_last_write()
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                yield
            if is_as_we_left_it:  # a commit writes to the main file now and then
                self._last_write = self._read_last_write()

    def was_written_by_another(self) -> bool:
        """Tell whether anything but this connection has written to the main file since the last call.

        SQLite's own checkpoint does, harmlessly. So does `cp` onto the file, which SQLite does not notice: the cache
        is therefore dropped, and the file is checked for `file_fault` to tell.
        """
        with self.guarded():
            last_write = self._read_last_write()
            if last_write == self._last_write or self.file_fault():
                return False
            with suppress(Damaged):
                self.rows("PRAGMA shrink_memory")
                if (verdict := self.rows("PRAGMA integrity_check(1)")[0][0]) != "ok":
                    raise self._damaged(verdict)
            self._last_write = last_write
            return True

    def file_fault(self) -> str | None:
        """Say why the files at the path are no longer the sound database that we have open, if they are not."""
        with self.guarded():
            for suffix, inode in self._inodes.items():
                if inode and (now := inode_of(Path(f"{self._file}{suffix}"))) != inode:
                    return f"the file {Path(f'{self._file}{suffix}').name} has been {'replaced' if now else 'deleted'}"
            return self._fault

    def renew_file(self) -> None:
        """Put a new file at the path, with all that our connection can still read, and go on with that file.

        Whatever lies at the path is kept under another name. Only the holder of the lease may call this.
        """
        assert self._file
        path, fresh = self._file, Path(f"{self._file}-new")
        with self.guarded():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._salvage(fresh)
            aside = Path(f"{path}.found-{time.strftime('%Y%m%d-%H%M%S')}")
            while aside.exists():
                aside = Path(f"{aside}+")
            if was_there := path.exists():
                path.rename(aside)  # before the connection closes, which would write our log into it
                log.warning("%s: the file that was found there is kept as %s", self.name, aside)
            for suffix in _SUFFIXES[1:]:
                beside = Path(f"{path}{suffix}")
                if was_there and inode_of(beside) not in (None, self._inodes[suffix]):
                    beside.rename(f"{aside}{suffix}")
                beside.unlink(missing_ok=True)
            self._fault = "its file could not be made anew"  # until that has succeeded
            self._connection.close()
            fresh.rename(path)
            self._connection = connect(path, BUSY_WAIT_S)
            self.rows("PRAGMA journal_mode = WAL")
            self._note_files()

    def _salvage(self, fresh: Path) -> None:
        """Copy the open database, which a deletion does not harm. The copy is empty if it would not be sound."""
        fresh.unlink(missing_ok=True)
        with suppress(Damaged), self.guarded(), closing(connect(fresh, 0)) as copy:
            if not self._fault:
                self._connection.backup(copy)
            if copy.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]:
                return
        fresh.write_bytes(b"")

    def _note_files(self) -> None:
        self.rows("SELECT 1 FROM sqlite_master LIMIT 1")  # which opens the log
        self._inodes = {suffix: inode_of(Path(f"{self._file}{suffix}")) for suffix in _SUFFIXES} if self._file else {}
        self._last_write, self._fault = self._read_last_write(), None

    def _read_last_write(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if self._file:
                status = self._file.stat()
                return status.st_mtime_ns, status.st_size
        return None

    def check_integrity(self) -> None:
        if (verdict := self.rows("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))

    def close(self) -> None:
        with self._mutex:
            self._connection.close()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Admit one thread at a time, and turn SQLite's errors into `StoreError`."""
        with self._mutex:
            try:
                yield
            except sqlite3.Error as error:
                if getattr(error, "sqlite_errorname", "").startswith(_DAMAGE):
                    raise self._damaged(str(error)) from None
                raise StoreError(f"{self.name}: {error}; check the folder's free space and permissions") from None
            except OSError as error:
                raise StoreError(f"{self.name}: cannot be created: {error.strerror}") from None

    def _damaged(self, cause: str) -> StoreError:
        self._fault = "its file has been overwritten or damaged"
        return Damaged(
            f"{self.name}: is damaged ({cause}) and has been left as it is; "
            "restore a backup, or move it aside and run sync --adopt"
        )


def inode_of(path: Path) -> tuple[int, int] | None:
    """Return the device and inode of the file at a path, or None if there is none."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def connect(path: Path | None, wait: float, create: bool = True) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'ro'}" if path else "file::memory:"
    return sqlite3.connect(uri, timeout=wait, isolation_level=None, check_same_thread=False, uri=True)
