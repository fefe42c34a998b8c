"""Gives the web pages a view of a running bridge, and passes the administrator's changes on to it."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import BinaryIO

from bridge.config.model import Config
from bridge.config.registry import FORMS
from bridge.config.wiring import advert_builder, export_of
from bridge.contracts.adapter import Advert, RenderContext
from bridge.core.fleet.actions import Action
from bridge.core.fleet.settings import checked_settings
from bridge.core.service.failover import Failover
from bridge.core.service.service import ServiceCounts
from bridge.core.sync.attention import site_attention
from bridge.core.sync.explain import Explanation, verdicts
from bridge.core.sync.status import ServiceStatus
from bridge.net.threads import in_thread
from bridge.record.attention import AttentionReason
from bridge.record.errors import NotPublishable
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.reachability import as_published
from bridge.record.readings import Reading
from bridge.record.views import with_last_seen
from bridge.store.search import Page, Search
from bridge.store.sites import Sites, SiteState

MAX_EVENTS_SHOWN = 100  # on a printer's page or the history page; the latest are shown
LONGEST_PLOT_DAYS = 90

_JOB = "job"  # the gateway's events, which would crowd out the changes, and say who printed


@dataclass(frozen=True, slots=True)
class Detail:
    """Holds all that a printer's page shows."""

    printer: Printer
    last_seen: float | None
    verdicts: list[Explanation]
    adverts: dict[str, Advert | NotPublishable]  # by the name that `query --as` takes
    history: list[Event]  # oldest first
    reasons: tuple[AttentionReason, ...] = ()
    readings: Sequence[Reading] = ()  # oldest first
    days_left: Mapping[str, int] = field(default_factory=dict)  # by supply


class ServiceView:
    """Answers the questions that the pages, the API and the metrics ask of a bridge.

    The inventory comes from a shared database while that can be reached, else from memory. The coroutines may raise
    `BridgeError`.
    """

    def __init__(self, config: Config, failover: Failover) -> None:
        self.config = config
        self.failover = failover
        self.portal_urls: Mapping[str, str] = {}  # by interface, or "" for all; the best first. The portal sets it.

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

    def dns_queries(self) -> Mapping[str, int] | None:
        """Return the DNS server's counts of queries by outcome, or None if it serves no zone."""
        return self.failover.dns_server.serving.counts if self.failover.setup.served_zones else None

    async def counts(self) -> Counter[str]:
        """Count the printers of the whole inventory by status."""
        if (sites := self.shared_sites()) is None:
            return Counter(printer.status for printer in self.failover.printers())
        return await in_thread(sites.counts)

    async def sites(self) -> list[SiteState]:
        """List the sites that share the state; none if it is not shared."""
        sites = self.shared_sites()
        return list((await in_thread(sites.states)).values()) if sites and self._is_store_healthy() else []

    async def select(self, search: Search, offset: int, limit: int) -> Page:
        """Return one page of the printers that a search finds."""
        if self.shared_sites():
            return await in_thread(lambda: search.page(self.failover.store, offset, limit))
        printers, failover = self.failover.printers(), self.failover
        return await in_thread(
            lambda: search.in_memory(printers, failover.attributes, failover.last_seen, offset, limit)
        )

    async def printers(self, printer_ids: Sequence[str]) -> list[Printer]:
        """Return the printers that have these ids, at whatever site. An id that none has is left out."""
        sites, known = self.shared_sites(), {key: self.failover.printer(key) for key in printer_ids}
        found = await in_thread(
            lambda: [printer or (sites.printer(key) if sites else None) for key, printer in known.items()]
        )
        return [printer for printer in found if printer]

    async def history(self) -> list[Event]:
        """Return the latest events of all printers, oldest first."""
        return await in_thread(lambda: self.failover.store.history(None, 0, MAX_EVENTS_SHOWN, _JOB))

    async def jobs(self, printer_id: str) -> list[Event]:
        """Return the gateway's jobs among a printer's latest events, oldest first. Empty while the state is away."""
        store = self.failover.store
        if store.sites and not self.shared_sites():
            return []
        events = await in_thread(lambda: store.history(printer_id, 0, MAX_EVENTS_SHOWN))
        return [event for event in events if event.kind == _JOB]

    def check_settings(self, settings: Mapping[str, object]) -> None:
        """Raise `ConfigError` if `change` would refuse these settings."""
        checked_settings(settings, self.failover.setup.table)

    async def change(
        self, verb: str, printers: Sequence[Printer], by: str, settings: Mapping[str, object] | None = None
    ) -> None:
        """Have each printer's own site carry out an `Action`, and return when that is saved."""
        await self.failover.perform(Action(verb, tuple(printer.id for printer in printers), settings or {}, by))

    async def grid(self, printers: Iterable[Printer]) -> list[list[Explanation]]:
        """Explain each printer's publish state in every link and directory. The places are the same for all."""
        status = self.status()
        return await in_thread(lambda: [self._explanations(printer, status, brief=True) for printer in printers])

    async def detail(self, printer_id: str) -> Detail | None:
        """Gather what is known of one printer, or return None if no printer has the id."""
        store, sites, status = self.failover.store, self.shared_sites(), self.status()
        printer = self.failover.printer(printer_id)
        if printer is None and sites:
            printer = await in_thread(lambda: sites.printer(printer_id))
        if printer is None:
            return None
        seen = self.failover.last_seen(printer_id)
        can_read_store = sites is not None or store.sites is None

        def gather(printer: Printer) -> Detail:
            context = self.failover.render_context()
            last_seen = seen or (store.last_seen(printer_id) if can_read_store else None)
            return Detail(
                with_last_seen(printer, last_seen),
                last_seen,
                self._explanations(printer, status),
                {form: self._advert(form, printer, context) for form in FORMS},
                store.history(printer_id, 0, MAX_EVENTS_SHOWN, _JOB) if can_read_store else [],
                next((item.reasons for item in site_attention([printer], status) if item.printer), ()),
                store.readings.daily(printer_id, date.today() - timedelta(LONGEST_PLOT_DAYS)) if can_read_store else (),
                store.readings.days_left([printer_id]).get(printer_id, {}) if can_read_store else {},
            )

        return await in_thread(partial(gather, printer))

    async def export(self, form: str, search: Search, out: BinaryIO, only: Collection[str] | None = None) -> None:
        """Write the printers that a search finds, or `only` those of them with these ids, in a format of `WRITERS`.

        It fails while a shared database is away, so that a part of the inventory is never passed off as the whole.
        """
        from bridge.core.poll.unanswered import unanswered_printers
        from bridge.inventory.exports import WRITERS

        failover, store, own = self.failover, self.failover.store, self.own_printers()

        def write() -> None:
            if store.sites:
                printers = search.within(store)
            else:
                printers = search.in_memory(own, failover.attributes, failover.last_seen).printers
            if only is not None:
                printers = (printer for printer in printers if printer.id in only)
            contents = export_of(printers, self.config, store)
            if not self._is_store_healthy():
                contents = replace(contents, days_left=None)
            elif form == "xlsx" and only is None:
                contents = replace(contents, unanswered=search.among(unanswered_printers(store), lambda _: {}))
            WRITERS[form](contents, out)

        await in_thread(write)

    def shared_sites(self) -> Sites | None:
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
