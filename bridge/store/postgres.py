"""Keeps the state in PostgreSQL, where several bridges share it."""

import asyncio
import logging
import threading
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.errors import ReadOnlySqlTransaction

from bridge.net.outgoing import RawPortRefused, refuse_raw_port
from bridge.record.errors import ConfigError
from bridge.store.database import NoState, StoreError
from bridge.store.migrations import is_current, migrate
from bridge.store.postgres_errors import USE_SESSION_POOLING, store_error
from bridge.store.postgres_options import connection_options, server_ports

log = logging.getLogger(__name__)

MIGRATION_LOCK = 0x7072_6272  # any number that other programs are unlikely to use
POOLING_TRIALS = 3  # other clients of a busy pooler can hide its mode from one trial


class PostgresDatabase:
    """Implements `Database` on one connection, which is made when it is needed, and again after a failure.

    Of the servers that the URL names it uses one that takes writes, and leaves one that stops taking them.
    """

    def __init__(self, url: str, password: Callable[[], str | None]) -> None:
        self.name = url.partition("?")[0]
        self._url = url
        self._password = password
        self._mutex = threading.RLock()
        self._connection: psycopg.Connection | None = None
        self._depth = 0  # of transactions
        self._replica_will_do = False  # if no server takes writes
        self._wants_writable = False  # the present connection was made to a server that took writes
        self._pooled_by_transaction = False

    def twin(self) -> "PostgresDatabase":
        """Return the same database on a connection of its own, for work that must not wait."""
        return PostgresDatabase(self._url, self._password)

    def prepare(self, create: bool) -> None:
        """Bring the database to the current format. Bridges that start together take turns.

        Without `create` it is opened for a command that may only read, so a replica will do if there is no primary.
        """
        self._replica_will_do = not create
        ((encoding, table),) = self.rows("SELECT current_setting('server_encoding'), to_regclass('bridge_format')")
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise StoreError(f"{self.name}: has the encoding {encoding}; create the database with UTF8")
        if not (table or create):
            raise NoState(self.name)
        if not (table and is_current(self)):
            with self.transaction():
                self.rows("SELECT pg_advisory_xact_lock(?)", (MIGRATION_LOCK,))
                migrate(self, shared=True)
        if create and (problem := self.pooling_problem()):
            log.warning("%s", problem)

    def check_writable(self) -> None:
        """Raise `StoreError`, with each server's reason, unless the URL leads to a server that takes writes."""
        with self._translated(), psycopg.connect(self._url, **self._options()) as connection:
            connection.execute("SELECT txid_current()")  # which a replica refuses, if the URL has let us reach one

    def pooling_problem(self) -> str | None:
        """Say what is wrong if a connection pooler gives us no server session of our own; else return None."""
        with self._connected() as connection:
            if not _is_behind_pooler(connection):
                return None
            with psycopg.connect(self._url, **self._options(), prepare_threshold=None) as other:
                self._pooled_by_transaction = _share_sessions(connection, other)
        if not self._pooled_by_transaction:
            return None
        return (
            f"{self.name}: is behind a connection pooler in transaction mode, so a service hears of other sites' "
            f"changes late, and cannot tell whether it has a standby; {USE_SESSION_POOLING}"
        )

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
        """Yield once the channel is listened to, then after each NOTIFY, and at least `every` so many seconds."""
        while self._pooled_by_transaction:  # the notices would go to the pooler's other clients
            yield
            await asyncio.sleep(every)
        with self._translated():
            while True:
                options = await asyncio.to_thread(self._options)  # which reads the password file
                async with await psycopg.AsyncConnection.connect(self._url, **options) as connection:
                    await connection.execute(f"LISTEN {channel}")
                    while not (_demands_writable(options) and _is_read_only(connection.info)):
                        yield
                        if not [notice async for notice in connection.notifies(timeout=every, stop_after=1)]:
                            await connection.execute("")  # a server reports a changed setting only with an answer

    def close(self) -> None:
        """Close the connection, unless a thread that the server keeps waiting is using it."""
        if self._mutex.acquire(timeout=1):
            if self._connection:
                self._connection.close()
            self._mutex.release()

    @contextmanager
    def _connected(self) -> Iterator[psycopg.Connection]:
        with self._mutex, self._translated():
            if self._connection is None or (self._connection.closed and not self._depth):
                self._connection = self._connect()
            connection, refused_write = self._connection, False
            try:
                yield connection
            except ReadOnlySqlTransaction:
                refused_write = True
                raise
            finally:
                # After a switchover the old primary stays up, read-only. The next use looks for the new one.
                is_idle = not (self._depth or connection.closed)
                if is_idle and (refused_write or (self._wants_writable and _is_read_only(connection.info))):
                    connection.close()

    def _connect(self) -> psycopg.Connection:
        options = self._options()
        try:
            connection = psycopg.connect(self._url, **options)
        except psycopg.OperationalError as error:
            if not (self._replica_will_do and "read-only" in str(error)):
                raise
            options = self._options(writable=False)
            connection = psycopg.connect(self._url, **options)
        self._wants_writable = _demands_writable(options)
        if _is_behind_pooler(connection):
            connection.prepare_threshold = None  # a prepared statement would stay in one of the pooler's sessions
        return connection

    def _options(self, writable: bool = True) -> dict[str, Any]:
        options = connection_options(self._url, writable)
        try:
            for port in server_ports(options):
                refuse_raw_port(port)
            return options | {"password": self._password()}
        except RawPortRefused as refusal:
            raise StoreError(f"{self.name}: {refusal.strerror}; check the URL") from None
        except ConfigError as error:  # as while the file is being replaced
            raise StoreError(f"{self.name}: {error}") from None

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            raise store_error(self.name, error) from None


def _demands_writable(options: dict[str, Any]) -> bool:
    return options.get("target_session_attrs") == "read-write"


def _is_read_only(connection: psycopg.ConnectionInfo) -> bool:
    return connection.parameter_status("default_transaction_read_only") == "on"


def _server_process(connection: psycopg.Connection) -> int:
    ((process_id,),) = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchall()
    return int(process_id)


def _is_behind_pooler(connection: psycopg.Connection) -> bool:
    """Tell a pooler by the process id in its greeting, which it makes up."""
    return _server_process(connection) != connection.info.backend_pid


def _share_sessions(first: psycopg.Connection, second: psycopg.Connection) -> bool:
    """Return True unless each of two connections is always served by one server process of its own."""
    turns = (first, first, second) * POOLING_TRIALS
    served = {(connection is first, _server_process(connection)) for connection in turns}
    return len(served) > 2 or len({process_id for _, process_id in served}) < 2


def _storable(parameters: Sequence[Any]) -> list[Any]:
    """Replace each NUL in the parameters, since PostgreSQL's text cannot hold one."""
    return [value.replace("\0", "\ufffd") if isinstance(value, str) else value for value in parameters]
