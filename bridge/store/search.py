"""Finds printers in the whole inventory, by name. Of a shared database, only a few are in memory at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from bridge.record.attributes import Attributes
from bridge.record.filters import parse_filter
from bridge.record.printer import Printer, Status
from bridge.record.stored import assemble
from bridge.record.views import evaluate_partial, filter_uses_last_seen, passes, rank, searched_text, with_last_seen
from bridge.store.read_ahead import read_ahead
from bridge.store.required_words import has_words, may_pass
from bridge.store.serialization import readable
from bridge.store.sites import ROWS_AT_ONCE, Sites
from bridge.store.store import Store


@dataclass(frozen=True, slots=True)
class Page:
    """Holds one page of the printers that a search found, and how many it found in all."""

    total: int
    printers: list[Printer]


@dataclass(frozen=True, slots=True)
class Search:
    """Selects the printers that pass a filter and contain all the words of a text. Raises `FilterError`."""

    condition: str | None = None
    text: str = ""

    def __post_init__(self) -> None:
        if self.condition is not None:
            parse_filter(self.condition)

    @property
    def words(self) -> list[str]:
        return self.text.casefold().split()

    def among(self, printers: Iterable[Printer], attributes: Callable[[str], Attributes]) -> list[Printer]:
        """Return those of some printers that match, sorted by name."""
        words = self.words
        worded = (printer for printer in printers if not words or all(map(searched_text(printer).__contains__, words)))
        return sorted((printer for printer in worded if passes(printer, self.condition, attributes)), key=rank)

    def in_memory(
        self,
        printers: Iterable[Printer],
        attributes: Callable[[str], Attributes],
        last_seen: Callable[[str], float | None],
        offset: int = 0,
        limit: int | None = None,
    ) -> Page:
        """Return one page, or all, of the service's records that match, with `last_seen` added to each."""

        def dated(records: Iterable[Printer]) -> list[Printer]:
            return [with_last_seen(printer, last_seen(printer.id)) for printer in records]

        found = self.among(dated(printers) if filter_uses_last_seen(self.condition) else printers, attributes)
        return Page(len(found), dated(found[offset:][:limit]))

    def within(self, store: Store) -> Iterable[Printer]:
        """Return the printers of all sites in a store that match, sorted by name."""
        if store.sites is None:
            return self.among(_records_in(store), store.attributes)
        candidates = _SqlPrefilter(store.sites, self.condition, self.words).printers()
        return (printer for printer in candidates if passes(printer, self.condition, store.attributes))

    def page(self, store: Store, offset: int, limit: int) -> Page:
        if store.sites and (prefilter := _SqlPrefilter(store.sites, self.condition, self.words)).is_final:
            return Page(prefilter.count(), prefilter.page(offset, limit))
        return page_of(self.within(store), offset, limit)


def page_of(printers: Iterable[Printer], offset: int, limit: int) -> Page:
    total, shown = 0, []
    for total, printer in enumerate(printers, 1):
        if offset < total <= offset + limit:
            shown.append(printer)
    return Page(total, shown)


def _records_in(store: Store) -> Iterator[Printer]:
    """Yield the records of a state that is not shared."""
    from bridge.store.quick_loading import load_for_record

    seen = store.all_seen()
    for printer_id, text in store.stored_texts():
        with readable(store.database.name, f"the record of printer {printer_id}"):
            printer = assemble(load_for_record(text), seen.get(printer_id))
        yield printer


class _SqlPrefilter:
    """Narrows a search down in the database: by its words, the filter's, and what that says of site and status."""

    def __init__(self, sites: Sites, condition: str | None, words: Sequence[str]) -> None:
        self._sites = sites
        self._states = sites.states()
        outcomes = {
            f"{site.name} {stored}": evaluate_partial(condition, site=site.name, status=site.status_of(stored))
            for site in self._states.values()
            for stored in Status
        }
        self.is_final = None not in outcomes.values()  # so every one of them passes the filter
        searched, required = has_words(words), may_pass([None if self.is_final else condition])
        self._where = f"site || ' ' || status = ANY(?) AND {searched.text} AND {required.text}"
        groups = [group for group, outcome in outcomes.items() if outcome is not False]
        self._parameters = (groups, *searched.parameters, *required.parameters)

    def count(self) -> int:
        ((count,),) = self._sites.database.rows(f"SELECT COUNT(*) FROM listing WHERE {self._where}", self._parameters)
        return int(count)

    def page(self, offset: int, limit: int) -> list[Printer]:
        return list(self._records(self._rows(b"", limit, offset)))

    def printers(self) -> Iterator[Printer]:
        return self._records(chain.from_iterable(read_ahead(self._batches())))

    def _batches(self) -> Iterator[list[tuple[Any, ...]]]:
        yield (found := self._rows(b"", ROWS_AT_ONCE))
        while len(found) == ROWS_AT_ONCE:
            yield (found := self._rows(found[-1][0], ROWS_AT_ONCE))

    def _rows(self, after: bytes, limit: int, offset: int = 0) -> list[tuple[Any, ...]]:
        return self._sites.database.rows(
            "SELECT rank, site, id, dossier, (SELECT time FROM seen WHERE seen.id = page.id) "
            f"FROM (SELECT rank, id FROM listing WHERE rank > ? AND {self._where} "
            "ORDER BY rank LIMIT ? OFFSET ?) AS page JOIN printers USING (id) ORDER BY rank",
            (after, *self._parameters, limit, offset),
        )

    def _records(self, rows: Iterable[tuple[Any, ...]]) -> Iterator[Printer]:
        record, states = self._sites.record, self._states
        return (record(states[site], printer_id, text, last_seen) for _, site, printer_id, text, last_seen in rows)
