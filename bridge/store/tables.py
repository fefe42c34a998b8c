"""Makes again the tables that have been dropped from a state in use."""

import re
import time
from typing import TYPE_CHECKING

from bridge.store.database import Database, StoreError
from bridge.store.migrations import SHARED_STEPS, STEPS, is_current, migrate

if TYPE_CHECKING:
    from bridge.store.postgres import PostgresDatabase

RESTORE_WAIT_S = 10  # for a restore that has dropped the tables to make them itself

_CREATE = re.compile(r"(CREATE (?:UNIQUE )?(TABLE|INDEX)) (?:IF NOT EXISTS )?(\w+)")


def missing_tables(database: Database, shared: bool) -> list[str]:
    """Return the tables of the current format that the database lacks. Raises `StoreError`."""
    names = ["bridge_format", *(found[3] for found in _creations(shared) if found[2] == "TABLE")]
    if shared:
        query = "SELECT name FROM unnest(?::text[]) AS name WHERE to_regclass(name) IS NULL"
        return [name for (name,) in database.rows(query, (names,))]
    present = {name for (name,) in database.rows("SELECT name FROM sqlite_master")}
    return [name for name in names if name not in present]


def restore_tables(database: Database, shared: bool) -> None:
    """Bring a state to the current format, whichever of its tables are left. Raises `StoreError`."""
    if "bridge_format" not in missing_tables(database, shared) and database.rows("SELECT 1 FROM bridge_format"):
        migrate(database, shared)  # the copy that was restored may be older than this release
    with database.transaction():
        database.rows("CREATE TABLE IF NOT EXISTS bridge_format (version INTEGER NOT NULL)")
        for found in _creations(shared):
            database.rows(_CREATE.sub(r"\1 IF NOT EXISTS \3", found.string, count=1))
        if not is_current(database):
            database.rows("INSERT INTO bridge_format VALUES (?)", (len(STEPS),))


class SharedTables:
    """Restores a shared database's tables, but not while `pg_restore` may be about to make them."""

    def __init__(self, database: "PostgresDatabase") -> None:
        self._database = database
        self._missing: list[str] = []
        self._missing_since = 0.0

    def restore(self) -> None:
        """Make the missing tables, once the same ones have been missing for `RESTORE_WAIT_S`.

        Raises `StoreError` until then, so call it again and again.
        """
        from bridge.store.postgres import MIGRATION_LOCK

        database, before, self._missing = self._database, self._missing, []
        missing = self._missing = missing_tables(database, shared=True)
        if missing != before:
            self._missing_since = time.monotonic()
        if missing and time.monotonic() - self._missing_since < RESTORE_WAIT_S:
            raise StoreError(
                f"{database.name}: lacks tables ({', '.join(missing)}); "
                f"they are made again unless a restore brings them within {RESTORE_WAIT_S} s"
            )
        if missing or not is_current(database):
            with database.transaction():
                database.rows("SELECT pg_advisory_xact_lock(?)", (MIGRATION_LOCK,))
                restore_tables(database, shared=True)
            self._missing = []


def _creations(shared: bool) -> list[re.Match[str]]:
    steps = (*STEPS, *(SHARED_STEPS.values() if shared else ()))
    return [found for step in steps for statement in step if (found := _CREATE.match(statement))]
