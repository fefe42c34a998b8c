"""Gives the web pages a read-only view of a running bridge."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

from bridge.config.model import Config
from bridge.config.registry import FORMS
from bridge.config.wiring import advert_builder, export_of
from bridge.contracts.adapter import Advert, RenderContext
from bridge.core.service.failover import Failover
from bridge.core.service.service import ServiceCounts
from bridge.core.sync.explain import Explanation, verdicts
from bridge.core.sync.status import ServiceStatus
from bridge.net.threads import in_thread
from bridge.record.errors import NotPublishable
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.reachability import as_published
from bridge.store.search import Page, Search, page_of
from bridge.store.sites import Sites, SiteState

MAX_EVENTS_SHOWN = 100


@dataclass(frozen=True, slots=True)
class Detail:
    """Holds all that a printer's page shows."""

    printer: Printer
    last_seen: float | None
    verdicts: list[Explanation]
    adverts: dict[str, Advert | NotPublishable]  # by the name that `query --as` takes
    history: list[Event]  # oldest first


class ServiceView:
    """Answers the questions that the pages, the API and the metrics ask of a bridge.

    The inventory comes from a shared database while that can be reached, else from memory. The coroutines may raise
    `BridgeError`.
    """

    def __init__(self, config: Config, failover: Failover) -> None:
        self.config = config
        self.failover = failover

    @property
    def is_active(self) -> bool:
        return self.failover.is_active

    def status(self) -> ServiceStatus:
        return self.failover.snapshot()

    def own_printers(self) -> list[Printer]:
        """Return the printers that this bridge polls."""
        return self.failover.own_printers()

    def service_counts(self) -> ServiceCounts:
        return self.failover.counts()

    async def counts(self) -> Counter[str]:
        """Count the printers of the whole inventory by status."""
        if (sites := self._shared_sites()) is None:
            return Counter(printer.status for printer in self.failover.printers())
        return await in_thread(sites.counts)

    async def sites(self) -> list[SiteState]:
        """List the sites that share the state; none if it is not shared."""
        sites = self._shared_sites()
        return list((await in_thread(sites.states)).values()) if sites and self._is_store_healthy() else []

    async def select(self, search: Search, offset: int, limit: int) -> Page:
        """Return one page of the printers that a search finds."""
        if self._shared_sites():
            return await in_thread(lambda: search.page(self.failover.store, offset, limit))
        printers = self.failover.printers()
        return await in_thread(lambda: page_of(search.among(printers, self.failover.attributes), offset, limit))

    async def grid(self, printers: Iterable[Printer]) -> list[list[Explanation]]:
        """Explain each printer's publish state in every link and directory. The places are the same for all."""
        status = self.status()
        return await in_thread(lambda: [self._explanations(printer, status, brief=True) for printer in printers])

    async def detail(self, printer_id: str) -> Detail | None:
        """Gather what is known of one printer, or return None if no printer has the id."""
        store, sites, status = self.failover.store, self._shared_sites(), self.status()
        printer = self.failover.printer(printer_id)
        if printer is None and sites:
            printer = await in_thread(lambda: sites.printer(printer_id))
        if printer is None:
            return None
        seen = self.failover.last_seen(printer_id)
        can_read_store = sites is not None or store.sites is None

        def gather(printer: Printer) -> Detail:
            context = self.failover.render_context()
            return Detail(
                printer,
                seen or (store.last_seen(printer_id) if can_read_store else None),
                self._explanations(printer, status),
                {form: self._advert(form, printer, context) for form in FORMS},
                store.history(printer_id, 0, MAX_EVENTS_SHOWN) if can_read_store else [],
            )

        return await in_thread(partial(gather, printer))

    async def export(self, form: str, search: Search, out: BinaryIO) -> None:
        """Write the printers that a search finds in one of the formats of `WRITERS`.

        It fails while a shared database is away, so that a part of the inventory is never passed off as the whole.
        """
        from bridge.inventory.exports import WRITERS

        store, own = self.failover.store, self.own_printers()

        def write() -> None:
            printers = search.within(store) if store.sites else search.among(own, self.failover.attributes)
            WRITERS[form](export_of(printers, self.config, store), out)

        await in_thread(write)

    def _shared_sites(self) -> Sites | None:
        """Return the shared database's sites, or None if the inventory is to be taken from memory."""
        return self.failover.store.sites if self._is_store_healthy() or not self.is_active else None

    def _is_store_healthy(self) -> bool:
        return not any(part.problems for part in self.failover.health.parts.values() if part.kind == "store")

    def _explanations(self, printer: Printer, status: ServiceStatus, brief: bool = False) -> list[Explanation]:
        return list(
            verdicts(printer, self.failover.store.site, self.failover.setup, status, self.failover.attributes, brief)
        )

    def _advert(self, form: str, printer: Printer, context: RenderContext) -> Advert | NotPublishable:
        try:
            return advert_builder(form, self.config)(as_published(printer, loopback=True), context)
        except NotPublishable as reason:
            return reason
