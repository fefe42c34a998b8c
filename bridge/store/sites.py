"""Tracks all the sites of a shared database: which are silent, and what has changed at each."""

from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

from bridge.record.printer import Printer, Status
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.views import rank, searched_text
from bridge.store.required_words import may_pass
from bridge.store.serialization import DAMAGE, damaged

if TYPE_CHECKING:
    from bridge.store.postgres import PostgresDatabase

CHANNEL = "printer_bridge"
CLOCK = "date_part('epoch', clock_timestamp())"
ROWS_AT_ONCE = 500
LONGEST_COUNTED_GAP_S = 5  # in a longer one no bridge was watching, or the database was away


@dataclass(frozen=True, slots=True)
class SiteState:
    """Says whether a site's bridge is running, and how far its printers have changed."""

    name: str
    revision: int  # goes up with each change to its printers
    active: bool  # whether a bridge has its lease
    status: Status  # the best that its printers can have: stale or gone if it has been silent

    def status_of(self, stored: str) -> Status:
        """Return the status that other sites give a printer of this one, from the status that was stored for it."""
        return self.status if self.status is Status.GONE or stored == Status.OK else Status(stored)

    def record_of(self, dossier: StoredPrinter, last_seen: float | None = None) -> Printer:
        """Assemble a printer's record as other sites see it: stale or gone if this site has been silent."""
        if self.status is not Status.OK and not dossier.gone:
            problem = f"no bridge of its site, {self.name}, is running"
            dossier = replace(dossier, problem=problem, gone=self.status is Status.GONE)
        return assemble(dossier, last_seen)


class Sites:
    """Reads and notes the changes of all sites. It is safe to call from any thread, and raises `StoreError`."""

    def __init__(self, database: "PostgresDatabase") -> None:
        self.database = database

    def states(self) -> dict[str, SiteState]:
        found = self.database.rows(
            "SELECT site, (SELECT COALESCE(MAX(revision), 0) FROM listing WHERE listing.site = leases.site), "
            f"expires > {CLOCK}, CASE WHEN silent >= grace THEN 'gone' WHEN silent >= poll_interval THEN 'stale' "
            "ELSE 'ok' END FROM leases LEFT JOIN sites USING (site) ORDER BY site"
        )
        return {name: SiteState(name, revision, active, Status(status)) for name, revision, active, status in found}

    def heartbeat(self, site: str, poll_interval: float, grace: float) -> None:
        """End a site's silence, and count that of the others. However many bridges count, a second counts once."""
        self.database.rows(
            f"INSERT INTO sites VALUES (?, {CLOCK}, 0, ?, ?) ON CONFLICT (site) DO UPDATE SET silent = 0, "
            "counted = excluded.counted, poll_interval = excluded.poll_interval, grace = excluded.grace",
            (site, poll_interval, grace),
        )
        gap = f"{CLOCK} - counted"
        self.database.rows(
            f"UPDATE sites SET counted = {CLOCK}, "
            f"silent = silent + CASE WHEN {gap} BETWEEN 0 AND ? THEN {gap} ELSE 0 END "
            "WHERE site IN (SELECT site FROM sites JOIN leases USING (site) "
            f"WHERE expires < {CLOCK} AND silent < grace FOR UPDATE OF sites SKIP LOCKED)",
            (LONGEST_COUNTED_GAP_S,),
        )

    def revision(self, site: str) -> int:
        """Return the number of a site's latest change, or 0 if there is none."""
        return int(self.database.rows("SELECT COALESCE(MAX(revision), 0) FROM listing WHERE site = ?", (site,))[0][0])

    def existing(self, printer_ids: Iterable[str]) -> set[str]:
        """Return those of the printers that any site still has."""
        found = self.database.rows("SELECT id FROM printers WHERE id = ANY(?)", (list(printer_ids),))
        return {printer_id for (printer_id,) in found}

    def note_changes(
        self, site: str, dossiers: Sequence[StoredPrinter], forgotten: Sequence[str], after: int = 0
    ) -> None:
        """Number a site's changes for the other sites, within the transaction that makes them.

        The numbers are higher than `after`, which other sites may have seen before the database lost data.
        """
        last = max(self.revision(site), after)
        rows = [
            (printer.id, rank(printer), str(printer.status), searched_text(printer))
            for printer in map(assemble, dossiers)
        ]
        self.database.each(
            "INSERT INTO listing (site, revision, id, rank, status, words) VALUES (?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (id) DO UPDATE SET revision = excluded.revision, rank = excluded.rank, "
            "status = excluded.status, words = excluded.words",
            [
                (site, last + step, *row)
                for step, row in enumerate(rows + [(printer_id, b"", None, "") for printer_id in forgotten], 1)
            ],
        )
        self.database.rows(f"NOTIFY {CHANNEL}")

    def notices(self, every: float) -> AsyncGenerator[None, None]:
        """Yield when `states` may have changed, and at least `every` so many seconds."""
        return self.database.listen(CHANNEL, every)

    def changes(self, site: SiteState, since: int, filters: Sequence[str] = ()) -> Iterator[tuple[str, Printer | None]]:
        """Yield the id and the record of each printer that has changed since a revision; None for a forgotten one.

        With `filters`, one that passes none of them may be given as None too or, since revision 0, be left out.
        """
        wanted = may_pass(filters)
        listed = "TRUE" if since else "is_wanted"
        while since < site.revision and (
            found := self.database.rows(
                "SELECT revision, id, (SELECT dossier FROM printers WHERE is_wanted AND printers.id = changed.id) "
                f"FROM (SELECT revision, id, {wanted.text} AS is_wanted FROM listing WHERE site = ? AND revision > ?) "
                f"AS changed WHERE {listed} ORDER BY revision LIMIT ?",
                (*wanted.parameters, site.name, since, ROWS_AT_ONCE),
            )
        ):
            yield from ((printer_id, text and self.record(site, printer_id, text)) for _, printer_id, text in found)
            since = found[-1][0]

    def printer(self, printer_id: str) -> Printer | None:
        query = "SELECT site, dossier, time FROM printers LEFT JOIN seen USING (id) WHERE id = ?"
        found = self.database.rows(query, (printer_id,))
        return self.record(self.states()[found[0][0]], printer_id, *found[0][1:]) if found else None

    def counts(self) -> Counter[str]:
        """Count the printers of all sites by status."""
        found = self.database.rows("SELECT site, status, COUNT(*) FROM listing WHERE status NOTNULL GROUP BY 1, 2")
        states, counts = self.states(), Counter[str]()
        for site, stored, count in found:
            counts[states[site].status_of(stored)] += count
        return counts

    def record(self, site: SiteState, printer_id: str, text: str, last_seen: float | None = None) -> Printer:
        """Assemble a printer's record from its stored JSON."""
        try:
            return site.record_of(_loader()(text), last_seen)
        except DAMAGE:
            raise damaged(self.database.name, f"the record of printer {printer_id}") from None


@cache
def _loader() -> Callable[[str], StoredPrinter]:
    from bridge.store.quick_loading import load_for_record

    return load_for_record
