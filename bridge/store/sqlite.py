"""The state in one SQLite file."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bridge.store.database import StoreError
from bridge.store.migrations import is_current, migrate

BUSY_WAIT_S = 30
LOCK_WAIT_S = 1  # outlasts another command's look at the lock

_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class SqliteDatabase:
    """A `Database` at the current format. Without a path it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "the state in memory")
        self._path = path
        self._mutex = threading.RLock()
        self._lock: sqlite3.Connection | None = None
        with self._guarded():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = _connect(path, BUSY_WAIT_S)
        try:
            self._prepare()
        except StoreError:
            self._connection.close()
            raise

    def _prepare(self) -> None:
        tables = [name for (name,) in self.rows("SELECT name FROM sqlite_master")]
        if tables and "bridge_format" not in tables:
            raise StoreError(f"{self.name}: is another program's database; give printer-bridge a file of its own")
        if not tables or not is_current(self):
            self.rows("PRAGMA journal_mode = WAL")  # commands read while the service writes
            migrate(self)

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self._guarded():
            return self._connection.execute(sql, parameters).fetchall()

    def stream(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[tuple[Any, ...]]:
        with self._guarded():
            yield from self._connection.execute(sql, parameters)

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None:
        with self._guarded():
            self._connection.executemany(sql, parameter_sets)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._guarded(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def copy(self) -> "SqliteDatabase":
        """The same state in memory, where changes leave the file alone."""
        copy = SqliteDatabase(None)
        with self._guarded():
            self._connection.backup(copy._connection)
        return copy

    def acquire(self) -> bool:
        self._lock = self._take_lock(LOCK_WAIT_S)
        if self._lock and (verdict := self.rows("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))
        return self._lock is not None

    def is_held(self) -> bool:
        try:
            with closing(_connect(self._lock_path(), 0, create=False)) as lock:
                lock.execute("SELECT 1 FROM sqlite_master")
        except sqlite3.Error as error:
            return error.sqlite_errorname == "SQLITE_BUSY"
        return False

    def close(self) -> None:
        with self._mutex:
            self._connection.close()
        if self._lock:
            self._lock.close()

    def _lock_path(self) -> Path | None:
        return self._path and Path(f"{self._path.resolve()}-lock")

    def _take_lock(self, wait: float) -> sqlite3.Connection | None:
        """An open transaction on a second, empty database is a lock that works everywhere and dies with us."""
        with self._guarded():
            lock = _connect(self._lock_path(), wait)
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                lock.close()
                if error.sqlite_errorname == "SQLITE_BUSY":
                    return None
                raise
            return lock

    @contextmanager
    def _guarded(self) -> Iterator[None]:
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
        return StoreError(
            f"{self.name}: is damaged ({cause}) and has been left as it is; "
            "restore a backup, or move it aside and run sync --adopt"
        )


def _connect(path: Path | None, wait: float, create: bool = True) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'ro'}" if path else "file::memory:"
    return sqlite3.connect(uri, wait, isolation_level=None, check_same_thread=False, uri=True)
