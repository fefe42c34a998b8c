"""All that the web pages may see of a running service. Nothing here changes it."""

import io
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bridge.config.model import Config
from bridge.config.wiring import FORMS, advert_builder, export_of
from bridge.record.errors import Withheld
from bridge.record.filters import parse_filter
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.reach import as_published
from bridge.record.views import passes
from bridge.sync.contracts import Advert
from bridge.sync.explain import Verdict, verdicts
from bridge.sync.service import Service
from bridge.sync.status import Snapshot
from bridge.sync.threads import in_thread

MAX_EVENTS_SHOWN = 100

_SEARCHED = ("name", "location", "make_and_model", "uri", "serial", "site", "tags", "addresses", "id", "uuid")


@dataclass(frozen=True, slots=True)
class Page:
    total: int
    printers: list[Printer]


@dataclass(frozen=True, slots=True)
class Detail:
    printer: Printer
    last_seen: float | None
    verdicts: list[Verdict]
    adverts: dict[str, Advert | Withheld]  # by the name that `query --as` takes
    history: list[Event]  # oldest first


@dataclass(frozen=True, slots=True)
class Tallies:
    """Counted since the service started."""

    polls: Mapping[str, int]  # "answered", "failed"
    packets: Mapping[str, Mapping[str, int]]  # by "[listening for ]PROTOCOL on LINK"; "conflicts" is among them
    syncs: Mapping[tuple[str, str], int]  # by directory, and "ok" or "failed"
    writes: Mapping[tuple[str, str], int]  # by directory, and "added", "changed" or "deleted"


class Window:
    """The coroutines may raise `BridgeError`; for a bad filter, `FilterError`."""

    def __init__(self, config: Config, service: Service) -> None:
        self.config = config
        self.service = service

    def status(self) -> Snapshot:
        return self.service.snapshot()

    def own_printers(self) -> list[Printer]:
        """Those that this bridge asks."""
        return list(self.service.cycle.fleet.printers.values())

    def tallies(self) -> Tallies:
        cycle = self.service.cycle
        return Tallies(self.service.polls, self.service.switchboard.counters, cycle.syncs, cycle.writes)

    async def counts(self) -> Counter[str]:
        """Of the whole inventory, by status."""
        return Counter(printer.status for printer in self.own_printers())

    async def select(self, condition: str | None, search: str = "", offset: int = 0, limit: int | None = None) -> Page:
        """By name. A printer must pass the filter, and have every word of `search` in it somewhere."""
        printers = self.own_printers()
        found = await in_thread(lambda: self._matching(printers, condition, search.casefold().split()))
        return Page(len(found), found[offset:][:limit])

    async def grid(self, printers: Iterable[Printer]) -> list[list[Verdict]]:
        """For each printer, how it stands in each link and directory; the places are the same for all."""
        cycle, status = self.service.cycle, self.status()
        return await in_thread(
            lambda: [list(verdicts(each, cycle.setup, status, cycle.fleet.attributes, True)) for each in printers]
        )

    async def detail(self, printer_id: str) -> Detail | None:
        cycle, status = self.service.cycle, self.status()
        printer = cycle.fleet.printers.get(printer_id)
        if printer is None:
            return None
        return await in_thread(
            lambda: Detail(
                printer,
                cycle.fleet.last_seen(printer_id) or None,
                list(verdicts(printer, cycle.setup, status, cycle.fleet.attributes)),
                {form: self._advert(form, printer) for form in FORMS},
                cycle.store.history(printer_id, 0, MAX_EVENTS_SHOWN),
            )
        )

    async def export(self, form: str, condition: str | None, search: str = "") -> bytes:
        """`form` is a key of `WRITERS`."""
        from bridge.inventory.exports import WRITERS

        printers, out = (await self.select(condition, search)).printers, io.BytesIO()
        await in_thread(lambda: WRITERS[form](export_of(printers, self.config, self.service.cycle.store), out))
        return out.getvalue()

    def _matching(self, printers: Iterable[Printer], condition: str | None, words: list[str]) -> list[Printer]:
        if condition is not None:
            parse_filter(condition)
        attributes = self.service.cycle.fleet.attributes
        found = (each for each in printers if _has_words(each, words) and passes(each, condition, attributes))
        return sorted(found, key=lambda printer: (printer.name.casefold(), printer.id))

    def _advert(self, form: str, printer: Printer) -> Advert | Withheld:
        try:
            return advert_builder(form, self.config)(as_published(printer, loopback=True), self.service.cycle.publisher)
        except Withheld as reason:
            return reason


def _has_words(printer: Printer, words: list[str]) -> bool:
    if not words:
        return True
    values = filter(None, map(printer.get, _SEARCHED))
    text = " ".join(value if isinstance(value, str) else " ".join(value) for value in values).casefold()
    return all(word in text for word in words)
