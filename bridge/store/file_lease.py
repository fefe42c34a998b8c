"""Implements the lease on an SQLite state."""

import sqlite3
import time
from contextlib import AbstractContextManager, closing
from pathlib import Path

from bridge.store.database import NoLease, StoreError
from bridge.store.sqlite import SqliteDatabase, connect, inode_of

LOCK_WAIT_S = 1  # outlasts another command's look at the lock
REWRITE_WAIT_S = 5  # for a running service to notice that its file is gone, and to make it again


class FileLease:
    """Holds the lease as an open transaction on a second, empty file, so that it ends with the process."""

    is_lost = False

    def __init__(self, database: SqliteDatabase) -> None:
        self._database = database
        self._path = database.path and _lock_file(database.path)
        self._lock: sqlite3.Connection | None = None
        self._inode: tuple[int, int] | None = None  # of the file that we have locked, from `take` until `release`

    @property
    def is_ours(self) -> bool:
        return self._lock is not None

    def take(self) -> bool:
        if self._lock is None and (lock := self._locked()):
            self._lock = lock
            self._database.check_integrity()
        return self.is_ours

    def maintain(self) -> None:
        """Lock the file again if it has been deleted or replaced, since other processes no longer see our lock."""
        with self._database.guarded():
            if not (self._path and self._inode) or (self._lock and inode_of(self._path) == self._inode):
                return
            self._path.parent.mkdir(parents=True, exist_ok=True)
            former, self._lock = self._lock, self._locked()
            if former:
                former.close()
        if not self._lock:
            raise StoreError(
                f"{self._database.name}: its lock file was removed, and another printer-bridge has taken the state; "
                "nothing is saved until that one has stopped"
            )

    def is_taken(self) -> bool:
        return _is_locked(self._path)

    def has_standby(self) -> bool:
        return False

    def writing(self) -> AbstractContextManager[None]:
        if not self.is_ours:
            raise NoLease(self._database.name)
        return self._database.transaction()

    def release(self) -> None:
        self._inode = None
        if self._lock:
            self._lock.close()
            self._lock = None

    def _locked(self) -> sqlite3.Connection | None:
        with self._database.guarded():
            lock = connect(self._path, LOCK_WAIT_S)
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                lock.close()
                if error.sqlite_errorname == "SQLITE_BUSY":
                    return None
                raise
            self._inode = inode_of(self._path) if self._path else None
            return lock


def wait_for_state_file(state: Path) -> bool:
    """Tell whether a state's file exists. If it was deleted under a running service, wait for that to make it again."""
    deadline = time.monotonic() + REWRITE_WAIT_S
    while not state.exists() and _is_locked(_lock_file(state)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return state.exists()


def _lock_file(state: Path) -> Path:
    return Path(f"{state.resolve()}-lock")


def _is_locked(lock_file: Path | None) -> bool:
    try:
        with closing(connect(lock_file, 0, create=False)) as lock:
            lock.execute("SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return error.sqlite_errorname == "SQLITE_BUSY"
    return False
