"""The state in one SQLite file."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bridge.store.database import StoreError
from bridge.store.migrations import is_current, migrate

BUSY_WAIT_S = 30

_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class SqliteDatabase:
    """A `Database` at the current format. Without a path it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "the state in memory")
        self.path = path
        self._mutex = threading.RLock()
        with self.guarded():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = connect(path, BUSY_WAIT_S)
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
        with self.guarded():
            return self._connection.execute(sql, parameters).fetchall()

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None:
        with self.guarded():
            self._connection.executemany(sql, parameter_sets)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.guarded(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def check_integrity(self) -> None:
        if (verdict := self.rows("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))

    def close(self) -> None:
        with self._mutex:
            self._connection.close()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """For one thread at a time, with SQLite's errors turned into ours."""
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


def connect(path: Path | None, wait: float, create: bool = True) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'ro'}" if path else "file::memory:"
    return sqlite3.connect(uri, timeout=wait, isolation_level=None, check_same_thread=False, uri=True)
