"""Decides whether this bridge serves its site or stands by, according to who has the site's lease."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bridge.contracts.adapter import Owner, RenderContext
from bridge.core.fleet.actions import Action, pass_to_sites
from bridge.core.health import Health
from bridge.core.service.events import EventFeed
from bridge.core.service.filter_watch import FilterWatch, follow_names, log_tag_warnings
from bridge.core.service.service import Service, ServiceCounts
from bridge.core.service.standby_health import share_standby_health
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import ServiceStatus, read_status
from bridge.core.zones.sharing import follow_shared_zones
from bridge.core.zones.supervisor import HEALTH_KIND, DnsServerSupervisor
from bridge.ipp.client import IppClient
from bridge.net.supervisor import Supervisor, cancel_and_wait, expected_within
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.filters import parse_filter
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.store.database import StoreError
from bridge.store.store import Store
from bridge.store.tables import SharedTables

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
LOOK_LIMIT_S = 10  # for a standby's look at the lease
_LEASE = "the lease"
_LAPSED = f"{_LEASE}: cannot be renewed; we answer with what we have, and change nothing, until it is"


class Failover:
    """Runs a `Service` from when this bridge takes the lease until another takes it, and stands by otherwise.

    The web pages, the commands and the Python API see a running bridge through its methods, which work in both roles.
    Nobody stands by on a state that is not shared: there it serves from the start, or raises `StoreError`.
    """

    def __init__(self, setup: ResolvedConfig, store: Store, client: IppClient) -> None:
        self.store = store
        self.health = Health()
        self._filters = self._next_filters = FilterWatch(setup, store)
        self.setup = setup = self._filters.guarded.setup  # with the filters that are safe to use
        self._filters.guarded.report(self.health)
        self.service: Service | None = None  # while it serves
        self.dns_server = DnsServerSupervisor(setup, self.health)
        self._client = client
        self._events = EventFeed()
        self._status_of_active = ServiceStatus()
        self._role_change = asyncio.Event()  # set when it is time to begin serving, or to end
        self._reloaded = asyncio.Event()
        if store.sites is None:
            store.acquire_lease()
            self.service = self._new_service(setup)
        elif store.away:
            self._report_store(store.away)

    async def run(self, stop: asyncio.Event) -> None:
        """Serve or stand by until `stop` is set, and then release the lease."""
        async with Supervisor(self.health.report_loop) as lasting:
            lasting.start("answering DNS queries", self.dns_server.run)
            await self._take_roles(stop)

    async def _take_roles(self, stop: asyncio.Event) -> None:
        stopping = asyncio.create_task(self._end_role_at(stop))
        try:
            while not stop.is_set():
                self._role_change.clear()
                async with Supervisor(self.health.report_loop) as loops:
                    if (service := self.service) is None:
                        loops.start("standing by", self._stand_by)
                        loops.start("following the zones", partial(follow_shared_zones, self.store, self.dns_server))
                        loops.start("sharing its health", partial(share_standby_health, self.store, self.health))
                        await self._role_change.wait()
                        continue
                    if self.store.sites:
                        loops.start(f"keeping {_LEASE}", self._keep_lease, vital=True)
                    if self._filters.guarded.mistakes:  # a reload brings in no further ones
                        follow = partial(follow_names, lambda: self._filters, service, self.health, self._apply_config)
                        loops.start("looking for the filters' unknown names", follow)
                    loops.start("checking the filters' tags", partial(log_tag_warnings, service, self._reloaded))
                    with self._events.delivering():
                        await service.run(self._role_change)
                if not stop.is_set():
                    await self._step_down()
        finally:
            await cancel_and_wait(stopping)
        await in_thread(self.store.lease.release)

    async def prepare_reload(self, setup: ResolvedConfig) -> None:
        """Read from the store what `reload` would otherwise read on the event loop. Raises as that does."""
        filters = await in_thread(partial(FilterWatch, setup, self.store, self.service))
        filters.refuse_new_mistakes(self._filters)
        if self.service:
            await self.service.prepare_reload(filters.guarded.setup)
        self._next_filters = filters

    def reload(self, setup: ResolvedConfig) -> None:
        """Apply another config. Raises `StoreError`, or `ConfigError` for a filter, having changed nothing."""
        is_prepared = self._next_filters.written is setup
        filters = self._next_filters if is_prepared else FilterWatch(setup, self.store, self.service)
        filters.refuse_new_mistakes(self._filters)
        self._apply_config(filters)
        self._reloaded.set()

    def _apply_config(self, filters: FilterWatch | None = None) -> None:
        """Run on the safe form of another config, or of the present one now that more of its names are known."""
        filters = filters or self._filters
        if self.service:
            self.service.reload(filters.guarded.setup)
        self._filters, self.setup = filters, filters.guarded.setup
        self.dns_server.configure(self.setup)
        filters.guarded.report(self.health)

    def snapshot(self) -> ServiceStatus:
        """Return the present status. A standby tells what the active bridge publishes, and its own health."""
        if self.service:
            return self.service.snapshot()
        return replace(self._status_of_active, parts=tuple(self.health.parts.values()))

    @property
    def is_active(self) -> bool:
        """Tell whether this bridge serves its site. While it stands by, it has no printer in memory."""
        return self.service is not None

    def printers(self, condition: str | None = None) -> list[Printer]:
        """Return the printers in memory, remote ones too, that pass a filter. Raises `FilterError`."""
        if self.service:
            return self.service.printers.matching(condition)
        if condition:
            parse_filter(condition)
        return []

    def own_printers(self) -> list[Printer]:
        """Return the printers that this bridge polls."""
        return self.service.own_printers() if self.service else []

    def printer(self, printer_id: str) -> Printer | None:
        """Return a printer of any site, if it is in memory."""
        return self.service.printers.get(printer_id) if self.service else None

    def attributes(self, printer_id: str) -> Attributes:
        """Return a printer's IPP attributes. May block on the store, and raise `StoreError`."""
        service = self.service  # read once, since callers use a thread
        return service.printers.attributes(printer_id) if service else self.store.attributes(printer_id)

    def last_seen(self, printer_id: str) -> float | None:
        """Return when a printer that this bridge polls last answered, in seconds since 1970."""
        return self.service.last_seen(printer_id) if self.service else None

    async def perform(self, action: Action) -> None:
        """Carry out the administrator's action on all its printers or none, and wait until it is saved.

        Raises `ConfigError` for a wrong setting, `NoSuchPrinter`, and `StoreError`. The action is passed on to the
        bridge that serves a printer's site, if that is not this one.
        """
        store, service = self.store, self.service
        if service and (store.sites is None or all(key in service.cycle.fleet.printers for key in action.printer_ids)):
            await service.perform(action)
        else:
            await in_thread(partial(pass_to_sites, store, self.setup.table, action))

    def counts(self) -> ServiceCounts:
        return self.service.counts() if self.service else ServiceCounts()

    def render_context(self) -> RenderContext:
        """Return what adverts and entries are rendered with. A standby blocks on the store for it."""
        service, store = self.service, self.store
        return service.render_context if service else self.setup.render_context(Owner(store.site, store.owner_token()))

    def subscribe(self, subscriber: Callable[[Event], None]) -> Callable[[], None]:
        """Have `subscriber` called on the event loop with each new history event, and return a way to end that.

        The subscription lasts through reloads and failovers. A standby has no events. The call comes in the middle
        of a change, so the subscriber must only take note of the event, for instance in a queue.
        """
        return self._events.subscribe(subscriber)

    def _new_service(self, setup: ResolvedConfig) -> Service:
        return Service(setup, self.store, self._client, self.health, self._events.publish, self.dns_server)

    async def _end_role_at(self, stop: asyncio.Event) -> None:
        await stop.wait()
        self._role_change.set()

    async def _stand_by(self) -> None:
        """Wait for the database and then for the lease, and return once there is a service to run."""
        assert self.store.sites
        has_logged, has_failed, tables = False, False, SharedTables(self.store.sites.database)
        while self.service is None:
            store = self.store
            try:
                with expected_within(LOOK_LIMIT_S, f"waiting for {store.database.name}"):
                    if store.away or has_failed:
                        await in_thread(store.prepare if store.away else tables.restore)
                    if not (taken := await in_thread(store.lease.take)):
                        self._status_of_active = await in_thread(partial(read_status, store))
                if taken:
                    await self._take_over()
                elif not has_logged:
                    log.info("standing by: another bridge is serving the site %s", store.site)
                    has_logged = True
            except StoreError as error:
                has_failed = True
                self._report_store(error)
            else:
                has_failed = False
                self.health.report("store", store.database.name)
            if self.service is None:
                await asyncio.sleep(LOOK_EVERY_S)
        self._role_change.set()

    def _report_store(self, error: StoreError) -> None:
        waiting = (
            "; the service is waiting for the database, and publishes nothing until then" if self.store.away else ""
        )
        self.health.report("store", self.store.database.name, f"{error}{waiting}")

    async def _take_over(self) -> None:
        """Build the service. If that fails, the lease is given up, so that another bridge can try."""
        try:
            filters = self._filters
            if filters.guarded.mistakes:  # the active bridge may have learnt the names since
                fresh = await in_thread(partial(FilterWatch, filters.written, self.store))
                self._apply_config(fresh if filters is self._filters else None)
            setup = self.setup
            service = await in_thread(partial(self._new_service, setup))
            while setup is not self.setup:  # it was reloaded meanwhile
                await service.prepare_reload(setup := self.setup)
                service.reload(setup)
        except Exception:
            self._events.discard_held()
            self.store = await in_thread(self.store.with_new_lease)
            raise
        self.service = service
        log.info("serving the site %s", self.store.site)

    async def _keep_lease(self) -> None:
        """Renew the lease and report on it, and end the service when another bridge has taken it."""
        lease = self.store.lease
        while not lease.is_lost:
            lease.maintain()
            self.health.report("store", _LEASE, *([] if lease.is_ours else [_LAPSED]))
            await asyncio.sleep(LOOK_EVERY_S)
        self._role_change.set()

    async def _step_down(self) -> None:
        log.warning("another bridge has taken over the site %s", self.store.site)
        self.service = None
        lasting = ("config", "loop", HEALTH_KIND)
        self.health.parts = {key: part for key, part in self.health.parts.items() if part.kind in lasting}
        self.health.stalled.clear()
        self.store = await in_thread(self.store.with_new_lease)
