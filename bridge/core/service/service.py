"""Runs each step of the cycle in a loop of its own, so that one that fails or hangs delays no other."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

from bridge.contracts.adapter import RenderContext, SightingSource
from bridge.contracts.places import SessionKey
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.discovery.sources import read_source
from bridge.core.fleet.actions import Action, answer_request, carry_out
from bridge.core.health import Health, back_off
from bridge.core.links.monitor import LinkMonitor
from bridge.core.links.publisher import LinkPublisher
from bridge.core.links.supervisor import LinkSupervisor
from bridge.core.poll.grace import GraceTimer
from bridge.core.poll.poller import PollTarget
from bridge.core.poll.schedule import Schedule
from bridge.core.poll.snmp import CONCURRENT_READS
from bridge.core.service.sites_loop import OTHER_SITES, follow_sites
from bridge.core.service.store_loop import StoreLoop
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.directories import held_keys
from bridge.core.sync.status import ServiceStatus
from bridge.core.zones.sharing import share_zones
from bridge.core.zones.supervisor import DnsServerSupervisor
from bridge.ipp.client import IppClient
from bridge.net.links import Link
from bridge.net.supervisor import Supervisor, expected_within
from bridge.net.threads import in_thread
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.uri import Network
from bridge.store.database import StoreError
from bridge.store.store import Request, Store

if TYPE_CHECKING:
    from bridge.core.gateway.supervisor import GatewaySupervisor
    from bridge.core.service.directory_loop import DirectoryLoop
    from bridge.core.zones.publisher import ZonePublisher

PUBLISH_FIRST_S = 1  # making the stored printers' adverts has the loop to itself for so long
POLLS_PER_S_AT_START = 50
READS_PER_S_AT_START = 5  # by SNMP, which costs ten times as much
TRIM_EVERY_S = 3600
HEARTBEAT_EVERY_S = 1
SHUTDOWN_TIMEOUT_S = 10  # the wait for a shared database when stopping
READ_LIMIT_S = 600  # for a read of a source that has no `read_limit` of its own


@dataclass(frozen=True, slots=True)
class ServiceCounts:
    """Holds a copy of what the service has counted since it began to serve."""

    polls: Mapping[str, int] = field(default_factory=dict)  # by "answered" or "failed"
    packets: Mapping[SessionKey, Mapping[str, int]] = field(default_factory=dict)  # then by kind, "conflicts" too
    syncs: Mapping[tuple[str, str], int] = field(default_factory=dict)  # by directory, and "ok" or "failed"
    writes: Mapping[tuple[str, str], int] = field(default_factory=dict)  # by directory, and "added" and so on
    # Of the gateway: by link, printer id, printer name and outcome.
    jobs: Mapping[tuple[str, str, str, str], int] = field(default_factory=dict)
    job_octets: Mapping[tuple[str, str, str, str], int] = field(default_factory=dict)


class Service:
    """Serves one site for as long as this bridge has its lease.

    It builds the cycle's parts, hands each loop the ones that it uses, and starts, reconfigures and stops the loops.
    """

    def __init__(
        self,
        setup: ResolvedConfig,
        store: Store,
        client: IppClient,
        health: Health,
        on_event: Callable[[Event], None] | None = None,
        dns_server: DnsServerSupervisor | None = None,
    ) -> None:
        self.cycle = cycle = Cycle(setup, store, client, GraceTimer(), health, on_event)
        self.printers = cycle.printers
        self._store, self._health = store, health
        self._fleet, self._poller, self._updater = cycle.fleet, cycle.poller, cycle.updater
        self.schedule = Schedule(self._poller, setup.poll_interval, setup.concurrency)
        # Apart, so that a flood of made-up adverts cannot keep known printers from being asked.
        self._advert_schedule = Schedule(self._poller, setup.poll_interval, max(1, setup.concurrency // 2))
        self._snmp_schedule: Schedule | None = None
        self._link_publisher = LinkPublisher(setup, store, cycle.owner, self._fleet, cycle.remote)
        self.link_supervisor = LinkSupervisor(
            setup, cycle.owner, store.lease, health, self._link_publisher, self._open_discovery
        )
        note_rows = cycle.poller.unanswered_rows.note_if_due
        self._store_loop = StoreLoop(
            store, self._fleet, health, self.snapshot, self._carry_out, self.schedule.add, note_rows
        )
        self._directories: dict[str, DirectoryLoop] = {}  # by name
        self._dns_server = dns_server or DnsServerSupervisor(setup, health)
        self._zone_publisher: ZonePublisher | None = None
        self._confirmed: dict[str, set[str]] = {}  # the held deletions that may go ahead, by directory
        self._config_loops = Supervisor(health.report_loop)  # the loops that a reload replaces
        self._gateway: GatewaySupervisor | None = None  # from when a link first asks for it
        self._gateway_loop = Supervisor(health.report_loop)
        self._is_running = False
        self._fleet.watchers.append(self._note_change)
        cycle.remote.watchers.append(self._tell_directories)

    @property
    def polls(self) -> Counter[str]:
        """Count the polls over IPP, by "answered" and "failed"."""
        return self.schedule.polls + self._advert_schedule.polls

    @property
    def render_context(self) -> RenderContext:
        return self.cycle.render_context

    def own_printers(self) -> list[Printer]:
        return list(self._fleet.printers.values())

    def last_seen(self, printer_id: str) -> float | None:
        """Return when one of this site's printers last answered, in seconds since 1970."""
        return self._fleet.last_seen(printer_id) or None

    def has_asked_new_printers(self) -> bool:
        """Tell whether every source has been read, and every listed printer that has no record has been asked."""
        return all(("source", source.name) in self._health.parts for source in self.cycle.setup.sources) and all(
            unresolved.problem or unresolved.sighting.fleeting for unresolved in self._poller.unresolved.values()
        )

    async def act(self, action: str, printer_id: str) -> None:
        """Approve, hide or forget one of this site's printers, and wait for the save. Raises `StoreError`."""
        await self.perform(Action(action, (printer_id,)))

    async def perform(self, action: Action) -> None:
        """Carry out an action as `carry_out` does, and wait for the save. Also raises `StoreError`."""
        store = self._store
        if not store.lease.is_ours:
            raise StoreError(f"{store.database.name}: nothing is changed while this bridge lacks its site's lease")
        carry_out(self._fleet, action)
        await self._store_loop.save_now()
        if (part := self._health.parts.get(("store", store.database.name))) and part.problems:
            raise StoreError(f"{part.problems[0]}; the change is made, and is saved when that is mended")

    def counts(self) -> ServiceCounts:
        packets = {key: dict(kinds) for key, kinds in self.link_supervisor.packet_counts.items()}
        counts = ServiceCounts(dict(self.polls), packets, dict(self._updater.syncs), dict(self._updater.writes))
        jobs = self._gateway.job_log if self._gateway else None
        return replace(counts, jobs=dict(jobs.counts), job_octets=dict(jobs.octets)) if jobs else counts

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set. What the store holds is published at once, before any printer is asked."""
        self._poll_all(self.schedule, POLLS_PER_S_AT_START)
        is_shared, report = self._store.sites is not None, self._health.report_loop
        async with Supervisor(report) as saving:
            # A restart would not bring a shared database back, and would lose what is published from memory.
            saving.start("saving the state", self._store_loop.run, vital=not is_shared)
            async with Supervisor(report) as lasting, self._gateway_loop, self._config_loops:
                lasting.start("asking the printers", self.schedule.run, vital=True)
                lasting.start("asking new printers", self._advert_schedule.run, vital=True)
                lasting.start("serving the links", self.link_supervisor.run, vital=True)
                monitor = LinkMonitor(self.link_supervisor, self._fleet, self._health, self.cycle.owner)
                lasting.start("checking the links", monitor.run)
                lasting.start("trimming the history", self._trim_history)
                if is_shared:
                    lasting.start("showing life to the other sites", self._send_heartbeats)
                self._is_running = True
                try:
                    self._start_config_loops()
                    await stop.wait()
                finally:
                    self._is_running = False
                    self._cancel_config_loops()
                await self._stop_links()
                if self._gateway:
                    await self._gateway.finish()
            if self._store.lease.is_ours:
                with suppress(TimeoutError):
                    async with asyncio.timeout(SHUTDOWN_TIMEOUT_S if is_shared else None):
                        await self._store_loop.finish(self.cycle.status(self.link_supervisor.discoveries.values()))

    async def _stop_links(self) -> None:
        """Stop the responders, without goodbyes if another bridge is serving the site, may be, or is about to."""
        lease, goodbye, has_standby = self._store.lease, False, False
        with suppress(StoreError, TimeoutError):
            if lease.is_ours:
                async with asyncio.timeout(SHUTDOWN_TIMEOUT_S):
                    has_standby = await in_thread(lease.has_standby)
                goodbye = self.cycle.setup.goodbye and not has_standby
        await self.link_supervisor.stop(goodbye, hand_over=has_standby)

    async def prepare_reload(self, setup: ResolvedConfig) -> None:
        """Read from the store what `reload` would otherwise read on the event loop. Raises `StoreError`."""
        if setup.needs_attributes:
            await self._store_loop.load_attributes()

    def reload(self, setup: ResolvedConfig) -> None:
        """Apply another config. Responders stay open, and announce only the adverts that come out differently.

        Nothing begins a write under the old config once this has returned. Raises `StoreError`, having changed nothing.
        """
        old = self.cycle.setup
        self.cycle.configure(setup)
        self._cancel_config_loops()
        if old.meter:
            old.meter.close()
        for schedule, share in ((self.schedule, 1), (self._advert_schedule, 2)):
            schedule.interval, schedule.concurrency = setup.poll_interval, max(1, setup.concurrency // share)
        if (old.table, old.zones, old.poll_interval) != (setup.table, setup.zones, setup.poll_interval):
            self._poll_all(self.schedule, POLLS_PER_S_AT_START)
        if self._is_running:
            self._start_config_loops()
        self.link_supervisor.configure(setup)

    def _start_config_loops(self) -> None:
        """Start the loops that depend on the config, which a reload replaces."""
        cycle, setup, start = self.cycle, self.cycle.setup, self._config_loops.start
        self._health.forget("store", OTHER_SITES)
        if self._gateway is None and any(link.gateway for link in setup.links):
            from bridge.core.gateway.supervisor import GatewaySupervisor

            self._gateway = GatewaySupervisor(cycle, self.link_supervisor, self._health, self._store_loop.save_now)
            self._gateway_loop.start("running the gateway", self._gateway.run)  # a reload must not replace it
        self._snmp_schedule = None
        if cycle.snmp_poller:
            self._snmp_schedule = Schedule(cycle.snmp_poller, setup.meter_interval, CONCURRENT_READS)
            self._poll_all(self._snmp_schedule, READS_PER_S_AT_START)
            start("reading by SNMP", self._snmp_schedule.run)
        if cycle.scanners:
            start("matching scanners with printers", cycle.scanners.run)
        start("looking for what the config has left behind", self._warn_of_leftovers)
        for source in setup.sources:
            start(f"reading {source.name}", partial(self._follow_source, source))
        if self._store.sites and cycle.remote.are_wanted:
            start(f"following {OTHER_SITES}", partial(follow_sites, self._store.sites, cycle.remote, self._health))
        for (directory, _), config in zip(cycle.directories, setup.directories, strict=True):
            from bridge.core.service.directory_loop import DirectoryLoop

            loop = DirectoryLoop(
                directory,
                config,
                printers=self.printers,
                updater=self._updater,
                store=self._store,
                render_context=cycle.render_context,
                interval=setup.poll_interval,
                save=self._store_loop.save_now,
                confirmed=self._confirmed,
            )
            self._directories[directory.name] = loop
            start(f"updating {directory.name}", loop.run)
        if setup.served_zones:
            from bridge.core.zones.publisher import ZonePublisher

            share = partial(share_zones, self._fleet)
            zones = ZonePublisher(setup.served_zones, self.printers, cycle.render_context, self._dns_server, share)
            self._zone_publisher = zones
            start("updating the zones", zones.run)

    def _cancel_config_loops(self) -> None:
        self._config_loops.cancel()
        self._zone_publisher = None
        while self._directories:
            self._directories.popitem()[1].retire()

    def _poll_all(self, schedule: Schedule, per_second: float) -> None:
        """Schedule a poll of every stored printer, spread out at this rate."""
        for number, printer_id in enumerate(self._fleet.stored_printers):
            schedule.add(printer_id, (PUBLISH_FIRST_S + number / per_second) % schedule.interval)

    def snapshot(self) -> ServiceStatus:
        """Return the present status of the directories and the links."""
        known = self.cycle.status(self.link_supervisor.discoveries.values())
        unpublished = self.link_supervisor.unpublished() | self._dns_server.unpublished()
        return replace(
            known,
            serving=True,
            exceptions={**known.exceptions, **unpublished},
            outlets=self.link_supervisor.planned,
            scanners=self.link_supervisor.scanners(),
        )

    def follow_up(self, job: PollTarget) -> None:
        """Have a printer, or a new sighting, polled now."""
        (self._advert_schedule if job in self._poller.live_adverts else self.schedule).add(job)

    def _open_discovery(self, protocol: str, link: Link, allow_networks: tuple[Network, ...]) -> LinkDiscovery:
        return LinkDiscovery(protocol, link, self._poller, allow_networks, self.follow_up, self.cycle.scanners)

    def _note_change(self, printer_id: str) -> None:
        self.schedule.include(printer_id)
        if self._snmp_schedule:
            self._snmp_schedule.include(printer_id, at_once=True)
        self._tell_directories(printer_id)

    def _tell_directories(self, printer_id: str) -> None:
        for loop in self._directories.values():
            loop.note_change(printer_id)
        if self._zone_publisher:
            self._zone_publisher.note_change(printer_id)

    async def _follow_source(self, source: SightingSource) -> None:
        failures = 0
        while True:
            with expected_within(getattr(source, "read_limit", READ_LIMIT_S), "reading it"):
                jobs = await read_source(source, self._poller, self._health)
            for job in jobs:
                self.follow_up(job)
            failures = failures + 1 if self._health.parts["source", source.name].problems else 0
            interval = self.cycle.setup.poll_interval
            await source.rest(back_off(failures, interval) if failures else interval)

    async def _send_heartbeats(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await self.cycle.heartbeat()
            self._link_publisher.resume()
            await asyncio.sleep(HEARTBEAT_EVERY_S)

    async def _warn_of_leftovers(self) -> None:
        """Look for leftovers: often at first, while printers and directories are first read, and then hourly."""
        for look in count(1):
            await asyncio.sleep(back_off(look, TRIM_EVERY_S))
            with suppress(StoreError):  # saving reports it
                await self._updater.warn_of_leftovers(self.own_printers())

    async def _trim_history(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await in_thread(lambda: self._store.trim_history(self.cycle.setup.history_retention))
            await asyncio.sleep(TRIM_EVERY_S)

    async def _carry_out(self, request: Request) -> None:
        """Carry out a request that a command has left in the store."""
        if request.action == "confirm" and request.subject in self._directories:
            self._confirmed[request.subject] = await in_thread(lambda: held_keys(self._store, request.subject))
            if loop := self._directories.get(request.subject):  # unless a reload has removed it meanwhile
                loop.update_soon()
        else:
            answer_request(self._fleet, request)
