"""The service: each step of the cycle in a loop of its own, so that one that fails or hangs delays no other."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from bridge.contracts.adapter import RenderContext, Source
from bridge.contracts.places import SessionKey
from bridge.core.discovery.sources import read_source
from bridge.core.fleet.actions import ORDERS
from bridge.core.health import Health, back_off
from bridge.core.links.supervisor import LinkSupervisor
from bridge.core.poll.grace import GraceTimer
from bridge.core.poll.poller import PollTarget
from bridge.core.poll.schedule import Schedule
from bridge.core.poll.snmp import CONCURRENT_READS
from bridge.core.service.directory_loop import DirectoryLoop
from bridge.core.service.store_loop import STORE_EVERY_S, StoreLoop
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.directories import held_keys
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.status import ServiceStatus
from bridge.ipp.client import IppClient
from bridge.net.supervisor import Supervisor, expected_within
from bridge.net.threads import in_thread
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.store.database import StoreAway, StoreError
from bridge.store.sites import Sites
from bridge.store.store import Request, Store

PUBLISH_FIRST_S = 1  # making the stored printers' adverts has the loop to itself for so long
POLLS_PER_S_AT_START = 50
READS_PER_S_AT_START = 5  # by SNMP, which costs ten times as much
TRIM_EVERY_S = 3600
SHOW_LIFE_EVERY_S = 1
LOOK_AT_SITES_EVERY_S = 5  # a site that falls silent sends no notice
LAST_WORDS_S = 10  # the wait for a shared database when stopping
READ_LIMIT_S = 600  # for a read of the other sites, or of a source that has no `read_limit` of its own
_SITES = "the other sites"


@dataclass(frozen=True, slots=True)
class ServiceCounts:
    """Holds a copy of what the service has counted since it began to serve."""

    polls: Mapping[str, int] = field(default_factory=dict)  # by "answered" or "failed"
    packets: Mapping[SessionKey, Mapping[str, int]] = field(default_factory=dict)  # then by kind, "conflicts" too
    syncs: Mapping[tuple[str, str], int] = field(default_factory=dict)  # by directory, and "ok" or "failed"
    writes: Mapping[tuple[str, str], int] = field(
        default_factory=dict
    )  # by directory, and "added", "changed", "deleted"


class Service:
    def __init__(
        self,
        setup: ResolvedConfig,
        store: Store,
        client: IppClient,
        health: Health,
        on_event: Callable[[Event], None] | None = None,
    ) -> None:
        self.cycle = Cycle(setup, store, client, GraceTimer(), health, on_event)
        self.schedule = Schedule(self.cycle.poller, setup.poll_interval, setup.concurrency)
        # Apart, so that a flood of made-up adverts cannot keep known printers from being asked.
        self._newcomers = Schedule(self.cycle.poller, setup.poll_interval, max(1, setup.concurrency // 2))
        self._meters: list[Schedule] = []
        self.link_supervisor = LinkSupervisor(self.cycle, self.follow_up)
        self._store_loop = StoreLoop(self.cycle, self.snapshot, self._carry_out, self.schedule.add)
        self._directories: dict[str, DirectoryLoop] = {}  # by name
        self._confirmed: dict[str, set[str]] = {}
        self._configured = Supervisor(health.report_loop)  # the loops that a reload replaces
        self._is_running = False
        self.cycle.fleet.watchers.append(self._note_change)
        self.cycle.remote.watchers.append(self._tell_directories)

    @property
    def polls(self) -> Counter[str]:
        """How many were "answered", and how many "failed"."""
        return self.schedule.polls + self._newcomers.polls

    @property
    def printers(self) -> KnownPrinters:
        """Return this site's printers and the remote ones, by id, with their attributes."""
        return self.cycle.printers

    @property
    def render_context(self) -> RenderContext:
        return self.cycle.publisher

    def own_printers(self) -> list[Printer]:
        return list(self.cycle.fleet.printers.values())

    def last_seen(self, printer_id: str) -> float | None:
        """Return when one of this site's printers last answered, in seconds since 1970."""
        return self.cycle.fleet.last_seen(printer_id) or None

    def has_asked_new_printers(self) -> bool:
        """Tell whether every source has been read, and every listed printer that has no record has been asked."""
        cycle = self.cycle
        return all(("source", source.name) in cycle.health.parts for source in cycle.setup.sources) and all(
            unresolved.problem or unresolved.sighting.fleeting for unresolved in cycle.poller.unresolved.values()
        )

    async def act(self, action: str, printer_id: str) -> None:
        """Approve, hide or forget one of this site's printers, and wait for the save. Raises `StoreError`."""
        store = self.cycle.store
        if not store.lease.is_ours:
            raise StoreError(f"{store.database.name}: nothing is changed while this bridge lacks its site's lease")
        ORDERS[action](self.cycle.fleet, printer_id)
        await self._store_loop.save_now()
        if (part := self.cycle.health.parts.get(("store", store.database.name))) and part.problems:
            raise StoreError(f"{part.problems[0]}; the change is made, and is saved when that is mended")

    def counts(self) -> ServiceCounts:
        packets = {key: dict(kinds) for key, kinds in self.link_supervisor.packet_counts().items()}
        return ServiceCounts(dict(self.polls), packets, dict(self.cycle.syncs), dict(self.cycle.writes))

    async def run(self, stop: asyncio.Event) -> None:
        """Serves until `stop` is set. What the store holds is published at once, before any printer is asked."""
        self._ask_all(self.schedule, POLLS_PER_S_AT_START)
        is_shared, report = self.cycle.store.sites is not None, self.cycle.health.report_loop
        async with Supervisor(report) as saving:
            # A restart would not bring a shared database back, and would lose what is published from memory.
            saving.start("saving the state", self._store_loop.run, vital=not is_shared)
            async with Supervisor(report) as lasting, self._configured:
                lasting.start("asking the printers", self.schedule.run, vital=True)
                lasting.start("asking new printers", self._newcomers.run, vital=True)
                lasting.start("serving the links", self.link_supervisor.run, vital=True)
                lasting.start("trimming the history", self._trim_history)
                if is_shared:
                    lasting.start("showing life to the other sites", self._show_life)
                self._is_running = True
                try:
                    self._start_configured()
                    await stop.wait()
                finally:
                    self._is_running = False
                    self._cancel_configured()
                await self._stop_links()
            if self.cycle.store.lease.is_ours:
                with suppress(TimeoutError):
                    async with asyncio.timeout(LAST_WORDS_S if is_shared else None):
                        await self._store_loop.finish(self.cycle.snapshot(self.link_supervisor.discoveries.values()))

    async def _stop_links(self) -> None:
        """Stops the responders, without goodbyes if another bridge is serving the site, may be, or is about to."""
        lease, goodbye, has_standby = self.cycle.store.lease, False, False
        with suppress(StoreError, TimeoutError):
            if lease.is_ours:
                async with asyncio.timeout(LAST_WORDS_S):
                    has_standby = await in_thread(lease.has_standby)
                goodbye = self.cycle.setup.goodbye and not has_standby
        await self.link_supervisor.stop(goodbye, hand_over=has_standby)

    async def prepare_reload(self, setup: ResolvedConfig) -> None:
        """Reads from the store what `reload` would otherwise read on the event loop. Raises `StoreError`."""
        if setup.needs_attributes:
            await self._store_loop.load_attributes()

    def reload(self, setup: ResolvedConfig) -> None:
        """Takes another setup. Responders stay open, and announce only the adverts that come out differently.

        Nothing begins a write under the old setup once this has returned. Raises `StoreError`, having changed nothing.
        """
        old = self.cycle.setup
        self.cycle.configure(setup)
        self._cancel_configured()
        if old.meter:
            old.meter.close()
        for schedule, share in ((self.schedule, 1), (self._newcomers, 2)):
            schedule.interval, schedule.concurrency = setup.poll_interval, max(1, setup.concurrency // share)
        if (old.table, old.zones, old.poll_interval) != (setup.table, setup.zones, setup.poll_interval):
            self._ask_all(self.schedule, POLLS_PER_S_AT_START)
        if self._is_running:
            self._start_configured()
        self.link_supervisor.replan()

    def _start_configured(self) -> None:
        cycle, setup, start = self.cycle, self.cycle.setup, self._configured.start
        cycle.health.forget("store", _SITES)
        self._meters = (
            [Schedule(cycle.snmp_poller, setup.meter_interval, CONCURRENT_READS)] if cycle.snmp_poller else []
        )
        for meters in self._meters:
            self._ask_all(meters, READS_PER_S_AT_START)
            start("reading by SNMP", meters.run)
        start("looking for what the config has left behind", self._warn_of_leftovers)
        for source in setup.sources:
            start(f"reading {source.name}", partial(self._keep_source, source))
        if cycle.store.sites and cycle.remote.are_wanted:
            start(f"following {_SITES}", partial(self._keep_guests, cycle.store.sites))
        for (directory, _), plan in zip(cycle.directories, setup.directories, strict=True):
            loop = DirectoryLoop(cycle, directory, plan, self._store_loop.save_now, self._confirmed)
            self._directories[directory.name] = loop
            start(f"updating {directory.name}", loop.run)

    def _cancel_configured(self) -> None:
        self._configured.cancel()
        while self._directories:
            self._directories.popitem()[1].retire()

    def _ask_all(self, schedule: Schedule, per_second: float) -> None:
        for number, printer_id in enumerate(self.cycle.fleet.stored_printers):
            schedule.add(printer_id, (PUBLISH_FIRST_S + number / per_second) % schedule.interval)

    def snapshot(self) -> ServiceStatus:
        known = self.cycle.snapshot(self.link_supervisor.discoveries.values())
        on_links = self.link_supervisor.exceptions()
        return replace(
            known, serving=True, exceptions={**known.exceptions, **on_links}, outlets=self.link_supervisor.planned
        )

    def follow_up(self, job: PollTarget) -> None:
        """Has a printer, or a new sighting, asked now."""
        (self._newcomers if job in self.cycle.poller.live_adverts else self.schedule).add(job)

    def _note_change(self, printer_id: str) -> None:
        self.schedule.include(printer_id)
        for meters in self._meters:
            meters.include(printer_id, at_once=True)
        self._tell_directories(printer_id)

    def _tell_directories(self, printer_id: str) -> None:
        for loop in self._directories.values():
            loop.note_change(printer_id)

    async def _keep_source(self, source: Source) -> None:
        cycle, failures = self.cycle, 0
        while True:
            with expected_within(getattr(source, "read_limit", READ_LIMIT_S), "reading it"):
                jobs = await read_source(source, cycle.poller, cycle.health)
            for job in jobs:
                self.follow_up(job)
            failures = failures + 1 if cycle.health.parts["source", source.name].problems else 0
            interval = cycle.setup.poll_interval
            await source.rest(back_off(failures, interval) if failures else interval)

    async def _keep_guests(self, sites: Sites) -> None:
        """After a lost connection it listens again first, and so misses nothing."""
        while True:
            try:
                async with aclosing(sites.notices(LOOK_AT_SITES_EVERY_S)) as notices:
                    async for _ in notices:
                        with expected_within(READ_LIMIT_S, "reading their printers"):
                            await self.cycle.remote.catch_up()
                        self.cycle.health.report("store", _SITES)
                        await asyncio.sleep(STORE_EVERY_S)
            except StoreError as error:
                if isinstance(error, StoreAway):
                    self.cycle.remote.doubt_all()
                self.cycle.health.report("store", _SITES, f"{_SITES} are not followed: {error}")
                await asyncio.sleep(SHOW_LIFE_EVERY_S)

    async def _show_life(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await self.cycle.heartbeat()
            self.link_supervisor.outlets.resume()
            await asyncio.sleep(SHOW_LIFE_EVERY_S)

    async def _warn_of_leftovers(self) -> None:
        """Looks often at first, while printers answer and directories are read for the first time, and then hourly."""
        for look in count(1):
            await asyncio.sleep(back_off(look, TRIM_EVERY_S))
            with suppress(StoreError):  # saving reports it
                await self.cycle.warn_of_leftovers()

    async def _trim_history(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await in_thread(lambda: self.cycle.store.trim_history(self.cycle.setup.history_retention))
            await asyncio.sleep(TRIM_EVERY_S)

    async def _carry_out(self, request: Request) -> None:
        if request.action == "confirm" and request.subject in self._directories:
            self._confirmed[request.subject] = await in_thread(lambda: held_keys(self.cycle.store, request.subject))
            if loop := self._directories.get(request.subject):  # unless a reload has removed it meanwhile
                loop.update_soon()
        elif request.action in ORDERS and request.subject in self.cycle.fleet.stored_printers:
            ORDERS[request.action](self.cycle.fleet, request.subject)
