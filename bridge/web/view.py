"""All that the web pages may see of a running bridge. Nothing here changes it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

from bridge.config.model import Config
from bridge.config.registry import FORMS
from bridge.config.wiring import advert_builder, export_of
from bridge.contracts.adapter import Advert, Owner, RenderContext
from bridge.core.service.failover import Failover
from bridge.core.sync.explain import Explanation, verdicts
from bridge.core.sync.status import ServiceStatus
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.errors import NotPublishable
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.reachability import as_published
from bridge.store.search import Page, Search, page_of
from bridge.store.sites import Sites, SiteState

MAX_EVENTS_SHOWN = 100


@dataclass(frozen=True, slots=True)
class Detail:
    printer: Printer
    last_seen: float | None
    verdicts: list[Explanation]
    adverts: dict[str, Advert | NotPublishable]  # by the name that `query --as` takes
    history: list[Event]  # oldest first


@dataclass(frozen=True, slots=True)
class Counters:
    """Counted since the service started."""

    polls: Mapping[str, int]  # "answered", "failed"
    packets: Mapping[str, Mapping[str, int]]  # by "[listening for ]PROTOCOL on LINK"; "conflicts" is among them
    syncs: Mapping[tuple[str, str], int]  # by directory, and "ok" or "failed"
    writes: Mapping[tuple[str, str], int]  # by directory, and "added", "changed" or "deleted"


class ServiceView:
    """The inventory comes from a shared database while that can be reached, else from memory.

    The coroutines may raise `BridgeError`.
    """

    def __init__(self, config: Config, duty: Failover) -> None:
        self.config = config
        self.failover = duty

    @property
    def is_active(self) -> bool:
        return self.failover.service is not None

    def status(self) -> ServiceStatus:
        return self.failover.snapshot()

    def own_printers(self) -> list[Printer]:
        """Those that this bridge asks."""
        return list(self.failover.service.cycle.fleet.printers.values()) if self.failover.service else []

    def tallies(self) -> Counters:
        if (service := self.failover.service) is None:
            return Counters({}, {}, {}, {})
        return Counters(service.polls, service.link_supervisor.counters, service.cycle.syncs, service.cycle.writes)

    async def counts(self) -> Counter[str]:
        """Of the whole inventory, by status."""
        if (sites := self._sites()) is None:
            return Counter(printer.status for printer in self._in_memory())
        return await in_thread(sites.counts)

    async def sites(self) -> list[SiteState]:
        """Empty unless the state is shared."""
        sites = self._sites()
        return list((await in_thread(sites.states)).values()) if sites and self._has_store() else []

    async def select(self, search: Search, offset: int, limit: int) -> Page:
        if self._sites():
            return await in_thread(lambda: search.page(self.failover.store, offset, limit))
        printers = self._in_memory()
        return await in_thread(lambda: page_of(search.among(printers, self._attributes), offset, limit))

    async def grid(self, printers: Iterable[Printer]) -> list[list[Explanation]]:
        """For each printer, how it stands in each link and directory; the places are the same for all."""
        status = self.status()
        return await in_thread(lambda: [self._verdicts(each, status, brief=True) for each in printers])

    async def detail(self, printer_id: str) -> Detail | None:
        service, store, sites, status = self.failover.service, self.failover.store, self._sites(), self.status()
        printer = service.cycle.printers.get(printer_id) if service else None
        if printer is None and sites:
            printer = await in_thread(lambda: sites.printer(printer_id))
        if printer is None:
            return None
        seen = service.cycle.fleet.last_seen(printer_id) if service else None
        has_store = sites is not None or store.sites is None

        def gather(printer: Printer) -> Detail:
            publisher = self._publisher()
            return Detail(
                printer,
                seen or (store.last_seen(printer_id) if has_store else None),
                self._verdicts(printer, status),
                {form: self._advert(form, printer, publisher) for form in FORMS},
                store.history(printer_id, 0, MAX_EVENTS_SHOWN) if has_store else [],
            )

        return await in_thread(partial(gather, printer))

    async def export(self, form: str, search: Search, out: BinaryIO) -> None:
        """`form` is a key of `WRITERS`. A part of the inventory is never passed off as the whole."""
        from bridge.inventory.exports import WRITERS

        store, own = self.failover.store, self.own_printers()

        def write() -> None:
            printers = search.within(store) if store.sites else search.among(own, self._attributes)
            WRITERS[form](export_of(printers, self.config, store), out)

        await in_thread(write)

    def _sites(self) -> Sites | None:
        return self.failover.store.sites if self._has_store() or not self.is_active else None

    def _has_store(self) -> bool:
        return not any(part.problems for part in self.failover.health.parts.values() if part.kind == "store")

    def _in_memory(self) -> list[Printer]:
        return list(self.failover.service.cycle.printers.values()) if self.failover.service else []

    @property
    def _attributes(self) -> Callable[[str], Attributes]:
        return self.failover.service.cycle.attributes if self.failover.service else self.failover.store.attributes

    def _publisher(self) -> RenderContext:
        """Blocks on a standby."""
        service, store = self.failover.service, self.failover.store
        return (
            service.cycle.publisher
            if service
            else self.failover.setup.publisher(Owner(store.site, store.owner_token()))
        )

    def _verdicts(self, printer: Printer, status: ServiceStatus, brief: bool = False) -> list[Explanation]:
        return list(verdicts(printer, self.failover.store.site, self.failover.setup, status, self._attributes, brief))

    def _advert(self, form: str, printer: Printer, publisher: RenderContext) -> Advert | NotPublishable:
        try:
            return advert_builder(form, self.config)(as_published(printer, loopback=True), publisher)
        except NotPublishable as reason:
            return reason
