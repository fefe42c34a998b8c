"""The state in PostgreSQL, where several bridges share it."""

import threading
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from bridge.record.errors import ConfigError
from bridge.store.database import NoState, StoreError
from bridge.store.migrations import is_current, migrate

MIGRATION_LOCK = 0x7072_6272  # any number that other programs are unlikely to use

# A URL may set its own. With these, a server that cannot be reached is given up within seconds, even by a listener.
_DEFAULTS = {
    "application_name": "printer-bridge",
    "connect_timeout": 3,
    "tcp_user_timeout": 5000,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
}


class PostgresDatabase:
    """A `Database` on one connection, which is made when it is needed, and again after a failure."""

    def __init__(self, url: str, password: Callable[[], str | None]) -> None:
        self.name = url.partition("?")[0]
        self._url = url
        self._password = password
        self._mutex = threading.RLock()
        self._connection: psycopg.Connection | None = None
        self._depth = 0  # of transactions

    def twin(self) -> "PostgresDatabase":
        """On a connection of its own, for work that must not wait."""
        return PostgresDatabase(self._url, self._password)

    def prepare(self, create: bool) -> None:
        """Brings it to the current format. Bridges that start together take turns."""
        ((encoding, table),) = self.rows("SELECT current_setting('server_encoding'), to_regclass('bridge_format')")
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise StoreError(f"{self.name}: has the encoding {encoding}; create the database with UTF8")
        if not (table or create):
            raise NoState(self.name)
        if not (table and is_current(self)):
            with self.transaction():
                self.rows("SELECT pg_advisory_xact_lock(?)", (MIGRATION_LOCK,))
                migrate(self, shared=True)

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        with self._connected() as connection:
            cursor = connection.execute(sql.replace("?", "%s"), _storable(parameters))
            return cursor.fetchall() if cursor.description else []

    def each(self, sql: str, parameter_sets: Iterable[Sequence[Any]]) -> None:
        if storable := list(map(_storable, parameter_sets)):
            with self._connected() as connection:
                connection.cursor().executemany(sql.replace("?", "%s"), storable)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._connected() as connection, connection.transaction():
            self._depth += 1
            try:
                yield
            finally:
                self._depth -= 1

    async def listen(self, channel: str, every: float) -> AsyncGenerator[None, None]:
        """Yields once it is listening, then after each NOTIFY, and at least `every` so many seconds."""
        with self._translated():
            async with await psycopg.AsyncConnection.connect(self._url, **self._options()) as connection:
                await connection.execute(f"LISTEN {channel}")
                while True:
                    yield
                    async for _ in connection.notifies(timeout=every, stop_after=1):
                        pass

    def close(self) -> None:
        """Does not wait for a thread that the server keeps waiting."""
        if self._mutex.acquire(timeout=1):
            if self._connection:
                self._connection.close()
            self._mutex.release()

    @contextmanager
    def _connected(self) -> Iterator[psycopg.Connection]:
        with self._mutex, self._translated():
            if self._connection is None or (self._connection.closed and not self._depth):
                self._connection = psycopg.connect(self._url, **self._options())
            yield self._connection

    def _options(self) -> dict[str, Any]:
        options = _DEFAULTS | conninfo_to_dict(self._url) | {"client_encoding": "utf8", "autocommit": True}
        try:
            return options | {"password": self._password()}
        except ConfigError as error:  # as while the file is being replaced
            raise StoreError(f"{self.name}: {error}") from None

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            cause = str(error).partition("\n")[0].rpartition(" failed: ")[2].removeprefix("FATAL:").strip()
            raise StoreError(f"{self.name}: {cause}; {_advice(error, cause)}") from None


def _advice(error: psycopg.Error, cause: str) -> str:
    if "password" in cause:
        return "check the user, and state-password-file or state-password-env"
    if isinstance(error, psycopg.OperationalError):
        return "check that the database exists, and that its server runs and can be reached"
    return "check the URL, and give printer-bridge a database that its user owns"


def _storable(parameters: Sequence[Any]) -> list[Any]:
    """PostgreSQL's text cannot hold NUL."""
    return [each.replace("\0", "\ufffd") if isinstance(each, str) else each for each in parameters]
