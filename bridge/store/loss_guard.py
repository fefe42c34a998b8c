"""Notices that the state has lost what a running service saved, and writes it again.

Three checks cover the ways in which that happens:

- Each write leaves a *stamp*: a number that counts up, with a random name for this run of the service. A database
  that has gone back in time (a restored copy, a promoted replica) has an earlier stamp, or none. Each write checks the
  stamp before it advances it, so no write hides a loss.
- Each `check` looks for the stamp and for one row of each table, which shows a table that was emptied or dropped.
- Now and then every record and all the metadata are compared with what was saved, which shows anything less than that.
"""

import json
import secrets
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

from bridge.record.history import Event
from bridge.store.database import DataLost, NoLease, StoreError
from bridge.store.migrations import is_current
from bridge.store.readings import MAX_MONTHS, UsageChanges
from bridge.store.sqlite import SqliteDatabase
from bridge.store.store import Batch, Store
from bridge.store.tables import SharedTables, missing_tables, restore_tables
from bridge.store.usage_documents import Month

MAX_EVENTS_KEPT = 10_000  # the latest events, in memory, to be written again; earlier ones stay lost
MAX_MONTHS_KEPT = 10_000  # likewise of the readings, where each printer has a row for each month
COMPARED_PER_S = 20  # printers: 10,000 are compared in full every 500 s
SHORTEST_COMPARISON_GAP_S = 2

_STAMP = "stamp"


@dataclass(slots=True)
class _Contents:
    """Summarises what a site has in the state."""

    records: dict[str, int]  # the hash of each printer's document, by its id
    metadata: dict[str, str]  # JSON, by topic
    rows: dict[str, set[str]]  # for each further table, the printers that have a row in it


@dataclass(frozen=True, slots=True)
class _Write:
    """Describes one write, so that it can be added to the summary once it is known to be committed."""

    stamp: int
    batch: Batch
    records: Mapping[str, int]
    metadata: Mapping[str, str]
    revision: int
    months: Sequence[Month]


class LossGuard:
    """Checks that the store still has what the holder of the lease has saved. Every method blocks.

    After a loss, `check` and every write raise `DataLost` until `prepare_rewrite` and then `rewrite` have succeeded.
    """

    def __init__(self, store: Store) -> None:
        """Start guarding a store, whose present contents count as saved. Raises `StoreError`."""
        self._store = store
        self._database = store.database
        self._shared_tables = SharedTables(store.sites.database) if store.sites else None
        self._mutex = threading.RLock()
        self._run = secrets.token_hex(8)
        self._stamp = 0  # of the last write that is known to be committed
        self._unconfirmed: _Write | None = None  # a write whose commit failed, which may have been made all the same
        self._saved = self._read_contents()
        self._compared_at = time.monotonic()
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS_KEPT)
        self._months = self._read_latest_months()  # by printer id and month, the latest to be written last
        self._loss: str | None = None
        self._is_rewriting = False
        self.revision = self._read_revision()  # the highest that other sites may have seen of this site
        store.guard = self

    def check(self) -> None:
        """Raise `DataLost` if the state lacks anything that was saved, and `StoreError` if that cannot be told."""
        with self._mutex:
            self._store.lease.maintain()
            self._raise_known_loss()
            is_touched = False
            if isinstance(self._database, SqliteDatabase):
                is_touched = self._database.was_written_by_another()
                if fault := self._database.file_fault():
                    self._note_loss(fault)
            try:
                self._check_stamp()
                gap = max(SHORTEST_COMPARISON_GAP_S, len(self._saved.records) / COMPARED_PER_S)
                if is_touched or time.monotonic() - self._compared_at >= gap or not self._has_samples():
                    self._compare()
            except DataLost:
                raise
            except StoreError:
                with suppress(StoreError):
                    if missing_tables(self._database, shared=self._store.sites is not None):
                        self._loss = "tables have been dropped"
                self._raise_known_loss()
                raise

    def prepare_rewrite(self) -> set[str]:
        """Make the file or the tables anew if need be. Returns the printers whose stored attributes are in doubt."""
        with self._mutex:
            if self._shared_tables:
                self._shared_tables.restore()
            else:
                if isinstance(self._database, SqliteDatabase) and self._database.file_fault():
                    self._database.renew_file()
                restore_tables(self._database, shared=False)
            if not self._store.lease.is_ours:
                raise NoLease(self._database.name)
            found = self._read_contents()
            return {
                printer_id
                for printer_id in self._saved.rows["attributes"]
                if printer_id not in found.rows["attributes"]
                or found.records.get(printer_id) != self._saved.records.get(printer_id)
            }

    def rewrite(self, whole: Batch) -> None:
        """Save `whole`, which has every printer of the site, with the metadata, the latest readings and the history.

        It deletes the site's other printers. All that is one transaction, so other sites see all of it or none.
        """
        with self._mutex:
            found, ids = self._read_contents(), {stored.id for stored in whole.dossiers}
            metadata = {topic: json.loads(text) for topic, text in self._saved.metadata.items()}
            forgotten = sorted((found.records.keys() | found.rows.get("listing", set())) - ids)
            months = [month for month in self._months.values() if month.id in ids]
            whole = replace(whole, usage=replace(whole.usage or UsageChanges(), months=months))
            self._is_rewriting = True
            try:
                self._store.save(replace(whole, forgotten=forgotten, events=self._missing_events(), papers=metadata))
            finally:
                self._is_rewriting = False
            self._saved, self._loss = self._read_contents(), None

    @contextmanager
    def writing(
        self, batch: Batch, documents: Sequence[str], metadata: Mapping[str, str], months: Sequence[Month] = ()
    ) -> Iterator[None]:
        """Open the transaction of `Store.save`. The other arguments are the batch's contents, as they are stored.

        `months` need not be filled until the transaction ends.
        """
        with self._mutex:
            with self._store.lease.writing():
                if not self._is_rewriting:
                    self._raise_known_loss()
                    self._check_stamp()
                yield
                self._database.rows(
                    "INSERT INTO papers VALUES (?, ?, ?) ON CONFLICT (site, topic) DO UPDATE SET body = excluded.body",
                    (self._store.site, _STAMP, json.dumps([self._run, self._stamp + 1])),
                )
                records = {stored.id: hash(text) for stored, text in zip(batch.dossiers, documents, strict=True)}
                revision = self._read_revision() if batch.dossiers or batch.forgotten else self.revision
                noted = replace(batch, events=()) if self._is_rewriting else batch
                self._unconfirmed = _Write(self._stamp + 1, noted, records, metadata, revision, months)
            self._confirm(self._unconfirmed)

    def _confirm(self, write: _Write) -> None:
        self._stamp, self.revision, self._unconfirmed = write.stamp, write.revision, None
        self._events.extend(write.batch.events)
        saved = self._saved
        saved.records.update(write.records)
        saved.metadata.update(write.metadata)
        for month in write.months:
            self._months.pop((month.id, month.month), None)
            self._months[month.id, month.month] = month
        for key in list(islice(self._months, max(0, len(self._months) - MAX_MONTHS_KEPT))):
            del self._months[key]
        written: dict[str, Iterable[str]] = {
            "attributes": write.batch.attributes,
            "seen": write.batch.seen,
            "listing": write.records,
            "tallies": write.batch.usage.tallies if write.batch.usage else (),
            "readings": [month.id for month in write.months],
        }
        for table, ids in saved.rows.items():
            ids.update(printer_id for printer_id in written[table] if printer_id in saved.records)
            ids.difference_update(write.batch.forgotten)
        for printer_id in write.batch.forgotten:
            saved.records.pop(printer_id, None)

    def _check_stamp(self) -> None:
        found = self._store.get_meta(_STAMP)
        if self._unconfirmed and found == [self._run, self._unconfirmed.stamp]:
            self._confirm(self._unconfirmed)
        if self._stamp and found != [self._run, self._stamp]:
            self._note_loss("it has been emptied, or replaced by an earlier or another copy")

    def _has_samples(self) -> bool:
        samples = {table: next(iter(ids), None) for table, ids in self._saved.rows.items()}
        samples["printers"] = next(iter(self._saved.records), None)
        present = {table: printer_id for table, printer_id in samples.items() if printer_id}
        tests = " AND ".join(f"EXISTS (SELECT 1 FROM {table} WHERE id = ?)" for table in present)
        return not present or bool(self._database.rows(f"SELECT {tests}", list(present.values()))[0][0])

    def _compare(self) -> None:
        if missing_tables(self._database, shared=self._store.sites is not None) or not is_current(self._database):
            self._note_loss("tables have been dropped or emptied")
        found, saved = self._read_contents(), self._saved
        self._compared_at = time.monotonic()
        if found.records != saved.records or self._read_revision() < self.revision:
            self._note_loss("records of printers are missing or are not the ones that were saved")
        if lacking := [table for table, ids in saved.rows.items() if not ids <= found.rows[table]]:
            self._note_loss(f"rows of the table {lacking[0]} are missing")
        for topic, text in list(saved.metadata.items()):
            if topic not in found.metadata and topic != "owner":
                del saved.metadata[topic]  # a command may drop one, such as what is noted of a former directory
            elif found.metadata.get(topic) != text:
                self._note_loss(f'the entry "{topic}" is missing or is not the one that was saved')

    def _note_loss(self, cause: str) -> None:
        """Raise `DataLost`; or `NoLease` if the lease has lapsed, since we may then see our successor's work."""
        if not self._store.lease.is_ours:
            raise NoLease(self._database.name)
        self._loss = cause
        self._raise_known_loss()

    def _raise_known_loss(self) -> None:
        if self._loss:
            raise DataLost(f"{self._database.name}: has lost data ({self._loss}); it is written again from memory")

    def _read_contents(self) -> _Contents:
        store, rows = self._store, self._database.rows
        metadata = dict(rows("SELECT topic, body FROM papers WHERE site = ? AND topic <> ?", (store.site, _STAMP)))
        records = {printer_id: hash(text) for printer_id, text in store.stored_texts()}
        ours, site = ("AND site = ?", [store.site]) if store.sites else ("", [])
        query = f"SELECT id FROM printers WHERE EXISTS (SELECT 1 FROM {{}} AS held WHERE held.id = printers.id) {ours}"
        ids = {
            table: {sys.intern(found) for (found,) in rows(query.format(table), site)}
            for table in ("attributes", "seen", "tallies", "readings")
        }
        if store.sites:
            ids["listing"] = {
                sys.intern(found) for (found,) in rows("SELECT id FROM listing WHERE site = ? AND status NOTNULL", site)
            }
        return _Contents(records, metadata, ids)

    def _read_latest_months(self) -> dict[tuple[str, int], Month]:
        """Read as many of the latest months as can be kept for every printer."""
        ids, today = self._saved.rows["readings"], date.today()
        count = min(MAX_MONTHS, MAX_MONTHS_KEPT // max(1, len(ids)))
        year, month = divmod(today.year * 12 + today.month - count, 12)
        found = islice(self._store.readings.months(ids, year * 100 + month + 1), MAX_MONTHS_KEPT)
        return {(row.id, row.month): row for row in sorted(found, key=lambda row: row.month)}

    def _read_revision(self) -> int:
        return self._store.sites.revision(self._store.site) if self._store.sites else 0

    def _missing_events(self) -> list[Event]:
        if not self._events:
            return []
        query = "SELECT time, printer_id, kind FROM history WHERE site = ? AND time >= ?"
        stored = set(self._database.rows(query, (self._store.site, min(event.time for event in self._events))))
        return [event for event in self._events if (event.time, event.printer_id, event.kind) not in stored]
