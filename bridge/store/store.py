"""Reads and writes one site's printers, attributes, history and metadata, and the requests of commands.

In SQL, for the sake of existing states, a stored printer is called `dossier` and the metadata `papers`.
"""

import json
import secrets
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.record.attributes import Attributes
from bridge.record.errors import ConfigError
from bridge.record.history import Event
from bridge.record.stored import StoredPrinter
from bridge.store import serialization
from bridge.store.database import Database, Lease, NoState, StoreAway, StoreError
from bridge.store.file_lease import FileLease, wait_for_state_file
from bridge.store.readings import Readings, UsageChanges
from bridge.store.sites import ROWS_AT_ONCE, Sites
from bridge.store.sqlite import SqliteDatabase
from bridge.store.usage_documents import Month

if TYPE_CHECKING:
    from bridge.store.loss_guard import LossGuard

MAX_EVENTS = 200_000  # of one site's jobs, and as many of its other events; the oldest are dropped


@dataclass(frozen=True, slots=True)
class Batch:
    """Collects changes that are saved together or not at all."""

    dossiers: Sequence[StoredPrinter] = ()
    attributes: Mapping[str, bytes] = field(default_factory=dict)  # packed, by printer id
    seen: Mapping[str, float] = field(default_factory=dict)
    forgotten: Sequence[str] = ()
    events: Sequence[Event] = ()
    papers: Mapping[str, Any] = field(default_factory=dict)  # the metadata, by topic
    usage: UsageChanges | None = None


@dataclass(frozen=True, slots=True)
class Request:
    """Carries a command's request to the running service."""

    id: str
    action: str
    subject: str


class Store:
    """Gives one site its view of the state. Safe to call from any thread. Every method raises `StoreError`."""

    def __init__(self, database: Database, site: str, lease: Lease, sites: Sites | None = None) -> None:
        self.database = database
        self.site = site
        self.lease = lease
        self.readings = Readings(database)
        self.sites = sites  # None unless other sites may share the state
        self.guard: LossGuard | None = None  # while a service writes through this store
        self.away: StoreAway | None = None  # why the database could not be opened, until `prepare` has succeeded

    def close(self) -> None:
        self.lease.release()
        self.database.close()
        if self.sites:
            self.sites.database.close()

    def prepare(self) -> None:
        """Finish opening a store whose database was away."""
        if self.away and self.sites:
            self.sites.database.prepare(create=True)
            self.away = None

    def of_site(self, site: str) -> "Store":
        """Return another site's view of a shared state. It uses this store's connection, and is not to be closed."""
        return _shared_store(self.sites, site) if self.sites and site != self.site else self

    def with_new_lease(self) -> "Store":
        """Release this store's lease, and return the same view with a lease that can be taken again."""
        self.lease.release()
        return _shared_store(self.sites, self.site) if self.sites else self

    def acquire_lease(self) -> None:
        """Make this process the one that writes printers. Raises `StoreError` if another is."""
        if not self.lease.take():
            what, other = (f"the site {self.site} ", "site") if self.sites else ("", "state")
            raise StoreError(
                f"{self.database.name}: {what}is in use by a running printer-bridge service or sync; "
                f"stop that first, or name another {other}"
            )

    def owner_token(self) -> str:
        """Return the random token that marks what this site has published, making it on first use."""
        if self.get_meta("owner") is None:
            fresh = serialization.dump(secrets.token_hex(6))
            self.database.rows("INSERT INTO papers VALUES (?, 'owner', ?) ON CONFLICT DO NOTHING", (self.site, fresh))
        return str(self.get_meta("owner"))

    def stored_printers(self) -> Iterator[StoredPrinter]:
        """Yield this site's printers. In a state that is not shared these are all, even under a former site name."""
        for printer_id, text in self.stored_texts():
            with serialization.readable(self.database.name, f"the record of printer {printer_id}"):
                stored = serialization.load_stored_printer(text)
            yield stored

    def stored_texts(self) -> Iterator[tuple[str, str]]:
        """Yield the id and the stored JSON of each of this site's printers."""
        return self._of_our_printers("dossier")

    def attributes(self, printer_id: str) -> Attributes:
        """Return every IPP attribute that a printer last reported."""
        found = self.database.rows("SELECT packed FROM attributes WHERE id = ?", (printer_id,))
        with serialization.readable(self.database.name, f"the attributes of printer {printer_id}"):
            return serialization.unpack_attributes(found[0][0]) if found else {}

    def all_attributes(self) -> dict[str, bytes]:
        """Return the packed attributes of this site's printers, by id."""
        return dict(self._of_our_printers("packed", "JOIN attributes USING (id)"))

    def last_seen(self, printer_id: str) -> float | None:
        found = self.database.rows("SELECT time FROM seen WHERE id = ?", (printer_id,))
        return float(found[0][0]) if found else None

    def all_seen(self) -> dict[str, float]:
        return dict(self._of_our_printers("time", "JOIN seen USING (id)"))

    def all_tallies(self) -> dict[str, str]:
        """Return the JSON of each printer's tally, by its id."""
        return dict(self._of_our_printers("body", "JOIN tallies USING (id)"))

    def save(self, batch: Batch) -> None:
        """Write a batch in one transaction. Raises `NoLease` unless this process has the lease."""
        printers = [(stored.id, stored.site, serialization.dump(stored)) for stored in batch.dossiers]
        metadata = {topic: serialization.dump(body) for topic, body in batch.papers.items()}
        texts = [text for _, _, text in printers]
        months: list[Month] = []  # the guard looks at them once they are committed
        with self.guard.writing(batch, texts, metadata, months) if self.guard else self.lease.writing():
            self.database.each(
                "INSERT INTO printers VALUES (?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET site = excluded.site, dossier = excluded.dossier",
                printers,
            )
            self.database.each(
                "INSERT INTO attributes VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET packed = excluded.packed",
                batch.attributes.items(),
            )
            self.database.each(
                "INSERT INTO seen VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET time = excluded.time", batch.seen.items()
            )
            self.database.each("INSERT INTO history VALUES (?, ?, ?, ?, ?, ?)", map(astuple, batch.events))
            months += self.readings.write(batch.usage) if batch.usage else ()
            for table in ("printers", "attributes", "seen", "tallies", "readings"):
                self.database.each(
                    f"DELETE FROM {table} WHERE id = ?", [(printer_id,) for printer_id in batch.forgotten]
                )
            for topic, body in metadata.items():
                self.database.rows(
                    "INSERT INTO papers VALUES (?, ?, ?) ON CONFLICT (site, topic) DO UPDATE SET body = excluded.body",
                    (self.site, topic, body),
                )
            if self._is_shared and self.sites and (batch.dossiers or batch.forgotten):
                self.sites.note_changes(
                    self.site, batch.dossiers, batch.forgotten, self.guard.revision if self.guard else 0
                )

    def history(self, printer_id: str | None, since: float, limit: int, except_kind: str = "") -> list[Event]:
        """Return the latest events, of one printer or of all, oldest first."""
        one, subject = ("AND printer_id = ?", [printer_id]) if printer_id else ("", [])
        query = f"SELECT * FROM history WHERE time >= ? AND kind <> ? {one} ORDER BY time DESC LIMIT ?"
        return [Event(*row) for row in reversed(self.database.rows(query, [since, except_kind, *subject, limit]))]

    def trim_history(self, retention: float) -> None:
        """Drop this site's events that are older than `retention` seconds, or beyond the latest `MAX_EVENTS`.

        Jobs are counted apart, so that no number of them pushes out what has happened to the printers.
        """
        for kinds in ("kind = 'job'", "kind <> 'job'"):
            query = f"SELECT time FROM history WHERE site = ? AND {kinds} ORDER BY time DESC LIMIT 1 OFFSET ?"
            surplus = (row[0] for row in self.database.rows(query, (self.site, MAX_EVENTS)))
            oldest = max([time.time() - retention, *surplus])
            with self.lease.writing():
                self.database.rows(f"DELETE FROM history WHERE site = ? AND {kinds} AND time <= ?", (self.site, oldest))

    def all_events(self) -> list[Event]:
        """Return this site's whole history, oldest first."""
        where, site = ("WHERE site = ?", [self.site]) if self._is_shared else ("", [])
        return [Event(*row) for row in self.database.rows(f"SELECT * FROM history {where} ORDER BY time", site)]

    def get_meta(self, topic: str) -> Any:
        """Return the metadata that was last saved under a topic, or None if there is none."""
        found = self.database.rows("SELECT body FROM papers WHERE site = ? AND topic = ?", (self.site, topic))
        with serialization.readable(self.database.name, f'the entry "{topic}"'):
            return json.loads(found[0][0]) if found else None

    def all_meta(self) -> dict[str, Any]:
        topics = self.database.rows("SELECT topic FROM papers WHERE site = ?", (self.site,))
        return {topic: self.get_meta(topic) for (topic,) in topics}

    def set_meta(self, topic: str, body: Any) -> None:
        self.save(Batch(papers={topic: body}))

    def submit(self, action: str, subject: str) -> Request:
        """Leave a request for the running service. This needs no lease."""
        request = Request(secrets.token_hex(8), action, subject)
        self.database.rows("INSERT INTO requests VALUES (?, ?, ?, ?)", (request.id, self.site, action, subject))
        return request

    def requests(self) -> list[Request]:
        found = self.database.rows("SELECT id, action, subject FROM requests WHERE site = ?", (self.site,))
        return [Request(*row) for row in found]

    def dismiss(self, request: Request) -> None:
        """Remove a request that has been dealt with or given up."""
        self.database.rows("DELETE FROM requests WHERE id = ?", (request.id,))

    @property
    def _is_shared(self) -> bool:
        """Tell whether other sites write to this database. They do not to a scratch copy, though it sees them."""
        return self.sites is not None and self.sites.database is self.database

    def _of_our_printers(self, column: str, join: str = "") -> Iterator[tuple[Any, Any]]:
        """Yield the id and one column of this site's printers, a few at a time so that other threads get a turn."""
        where, site = ("AND site = ?", [self.site]) if self._is_shared else ("", [])
        query, after = f"SELECT id, {column} FROM printers {join} WHERE id > ? {where} ORDER BY id LIMIT ?", ""
        while found := self.database.rows(query, [after, *site, ROWS_AT_ONCE]):
            yield from ((sys.intern(printer_id), value) for printer_id, value in found)  # many indexes keep the id
            after = found[-1][0]


def open_store(
    state: Path | str | None,
    site: str,
    *,
    create: bool = True,
    password: Callable[[], str | None] = lambda: None,
    wait: bool = False,
) -> Store:
    """Open a site's state, which is a file, a PostgreSQL URL, or None for a store in memory.

    With `wait`, a database server that is away is no error: the store has `away` set, and needs `prepare`.
    """
    if isinstance(state, str):
        return _open_postgres(state, site, create, password, wait)
    if state and not create and not wait_for_state_file(state):
        raise NoState(str(state))
    database = SqliteDatabase(state)
    return Store(database, site, FileLease(database))


def _open_postgres(url: str, site: str, create: bool, password: Callable[[], str | None], wait: bool) -> Store:
    try:
        from bridge.store.postgres import PostgresDatabase
    except ImportError:
        raise ConfigError(
            "state: PostgreSQL needs psycopg; in the project's folder, run pip install '.[postgres]'"
        ) from None
    password()  # one that is missing from the start is a mistake in the config
    database = PostgresDatabase(url, password)
    try:
        database.prepare(create)
    except StoreError as error:
        if wait and isinstance(error, StoreAway):
            store = _shared_store(Sites(database), site, after_outage=True)
            store.away = error
            return store
        database.close()
        raise
    return _shared_store(Sites(database), site)


def _shared_store(sites: Sites, site: str, after_outage: bool = False) -> Store:
    from bridge.store.row_lease import RowLease

    return Store(sites.database, site, RowLease(sites.database, site, after_outage), sites)
