"""The store: dossiers, attributes, and the papers through which commands and the service meet."""

import json
import secrets
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

from bridge.record.attributes import Attributes
from bridge.record.dossier import Dossier
from bridge.record.history import Event
from bridge.store import documents
from bridge.store.database import Database, StoreError
from bridge.store.sqlite import SqliteDatabase

MAX_EVENTS = 200_000  # of one site


@dataclass(frozen=True, slots=True)
class Batch:
    """Changes that are saved together or not at all."""

    dossiers: Sequence[Dossier] = ()
    attributes: Mapping[str, bytes] = field(default_factory=dict)  # packed, by printer id
    seen: Mapping[str, float] = field(default_factory=dict)
    forgotten: Sequence[str] = ()
    events: Sequence[Event] = ()


@dataclass(frozen=True, slots=True)
class Request:
    """A command's message to the running service."""

    id: str
    action: str
    subject: str


class Store:
    """One site's view of the state. Safe to call from any thread. Every method raises `StoreError`."""

    def __init__(self, database: Database, site: str) -> None:
        self.database = database
        self.site = site

    def close(self) -> None:
        self.database.close()

    def hold(self) -> None:
        """Makes this process the one that writes printers."""
        if not self.database.acquire():
            raise StoreError(
                f"{self.database.name}: is in use by a running printer-bridge service or sync; "
                "stop that first, or name another state"
            )

    def owner_token(self) -> str:
        """The random token that marks what this site has published."""
        if self.paper("owner") is None:
            fresh = documents.dump(secrets.token_hex(6))
            self.database.rows("INSERT INTO papers VALUES (?, 'owner', ?) ON CONFLICT DO NOTHING", (self.site, fresh))
        return str(self.paper("owner"))

    def dossiers(self) -> Iterator[Dossier]:
        for printer_id, text in self.database.stream("SELECT id, dossier FROM printers ORDER BY id"):
            with self._readable(f"the record of printer {printer_id}"):
                dossier = documents.load_dossier(text)
            yield dossier

    def attributes(self, printer_id: str) -> Attributes:
        """Every IPP attribute that the printer last reported."""
        found = self.database.rows("SELECT packed FROM attributes WHERE id = ?", (printer_id,))
        with self._readable(f"the attributes of printer {printer_id}"):
            return documents.unpack_attributes(found[0][0]) if found else {}

    def last_seen(self, printer_id: str) -> float | None:
        found = self.database.rows("SELECT time FROM seen WHERE id = ?", (printer_id,))
        return float(found[0][0]) if found else None

    def save(self, batch: Batch) -> None:
        printers = [(each.id, each.site, documents.dump(each)) for each in batch.dossiers]
        with self.database.transaction():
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
            for table in ("printers", "attributes", "seen"):
                self.database.each(f"DELETE FROM {table} WHERE id = ?", [(each,) for each in batch.forgotten])

    def history(self, printer_id: str | None, since: float, limit: int) -> list[Event]:
        """The latest events, of one printer or of all, oldest first."""
        one, subject = ("AND printer_id = ?", [printer_id]) if printer_id else ("", [])
        query = f"SELECT * FROM history WHERE time >= ? {one} ORDER BY time DESC LIMIT ?"
        return [Event(*row) for row in reversed(self.database.rows(query, [since, *subject, limit]))]

    def trim_history(self, retention: float) -> None:
        """Drops this site's events that are older than `retention` seconds, or beyond the latest `MAX_EVENTS`."""
        query = "SELECT time FROM history WHERE site = ? ORDER BY time DESC LIMIT 1 OFFSET ?"
        oldest = max([time.time() - retention, *(row[0] for row in self.database.rows(query, (self.site, MAX_EVENTS)))])
        self.database.rows("DELETE FROM history WHERE site = ? AND time <= ?", (self.site, oldest))

    def paper(self, topic: str) -> Any:
        """What was last filed under a topic; None if nothing was."""
        found = self.database.rows("SELECT body FROM papers WHERE site = ? AND topic = ?", (self.site, topic))
        with self._readable(f'the entry "{topic}"'):
            return json.loads(found[0][0]) if found else None

    def file(self, topic: str, body: Any) -> None:
        with self.database.transaction():
            self.database.rows(
                "INSERT INTO papers VALUES (?, ?, ?) ON CONFLICT (site, topic) DO UPDATE SET body = excluded.body",
                (self.site, topic, documents.dump(body)),
            )

    def submit(self, action: str, subject: str) -> Request:
        request = Request(secrets.token_hex(8), action, subject)
        self.database.rows("INSERT INTO requests VALUES (?, ?, ?, ?)", (request.id, self.site, action, subject))
        return request

    def requests(self) -> list[Request]:
        found = self.database.rows("SELECT id, action, subject FROM requests WHERE site = ?", (self.site,))
        return [Request(*row) for row in found]

    def dismiss(self, request: Request) -> None:
        self.database.rows("DELETE FROM requests WHERE id = ?", (request.id,))

    @contextmanager
    def _readable(self, what: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, KeyError, AttributeError, zlib.error):
            raise StoreError(f"{self.database.name}: {what} is damaged; restore the state from a backup") from None


def open_store(state: Path, site: str, *, create: bool = True) -> Store:
    if not create and not state.exists():
        raise StoreError(
            f"{state}: there is no state yet; run printer-bridge sync or run first, or name it with --state"
        )
    return Store(SqliteDatabase(state), site)


def scratch_store(state: Path | None, site: str) -> Store:
    """A store in memory that starts as a copy of `state`, if there is one."""
    if state is None or not state.exists():
        return Store(SqliteDatabase(None), site)
    original = SqliteDatabase(state)
    try:
        return Store(original.copy(), site)
    finally:
        original.close()
