"""Assembles the steps from sources to directories, and runs them once for the `sync` and `query` commands."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TYPE_CHECKING

from bridge.contracts.adapter import Owner, RenderContext
from bridge.contracts.ownership import Unanswered
from bridge.core.discovery.adverts import LinkDiscovery, listen_awhile
from bridge.core.discovery.sources import keep_only_sources, read_source, take
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.core.health import Health
from bridge.core.poll.grace import CronGraceTimer, GraceTimer
from bridge.core.poll.poller import Poller, PollTarget, UnresolvedSighting
from bridge.core.poll.query import PrinterQuery
from bridge.core.poll.snmp import SnmpPoller
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.directories import FILTERS_TOPIC, SyncOptions
from bridge.core.sync.explain import without_made_up_uuid
from bridge.core.sync.filter_guard import guard_by_store
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.plan import Plan
from bridge.core.sync.status import NeverAnswered, ServiceStatus, write_status
from bridge.core.sync.updater import DirectoryUpdater
from bridge.ipp.client import IppClient
from bridge.net.pool import run_all
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.errors import BridgeError
from bridge.record.history import Event
from bridge.record.printer import Printer
from bridge.record.sighting import Sighting
from bridge.store.former_sites import take_over_site
from bridge.store.store import Store, open_store

if TYPE_CHECKING:
    from bridge.core.discovery.scanners import ScannerTracker

log = logging.getLogger(__name__)

MAX_UNANSWERED = 1000  # unanswered sightings and refused adverts that the status names, listed printers first


class Cycle:
    """Builds the fleet, the pollers and the directory updater of one site, and keeps them configured alike.

    `sync_once` takes the steps in order, and the service takes each when it is due. Only those two hold a cycle:
    everything else is given just the parts that it uses.
    """

    def __init__(
        self,
        setup: ResolvedConfig,
        store: Store,
        client: IppClient,
        clock: GraceTimer,
        health: Health | None = None,
        on_event: Callable[[Event], None] | None = None,
    ) -> None:
        self.store = store
        self.owner = Owner(store.site, store.owner_token())
        self.fleet = Fleet(store, setup.policy)
        if on_event:
            self.fleet.event_watchers.append(on_event)
        self.remote = RemotePrinters(self.fleet)
        self.printers = KnownPrinters(self.fleet, self.remote)
        self.poller = Poller(self.fleet, PrinterQuery(client, setup.table, setup.zones), clock, setup.grace)
        self.health = health or Health()
        self.updater = DirectoryUpdater(store, self.health, self.printers.attributes)
        self.scanners: ScannerTracker | None = None  # while a link asks for scanners
        self.configure(setup)

    def configure(self, setup: ResolvedConfig) -> None:
        """Apply a config, at the start or in place of another. Raises `StoreError`, having changed nothing."""
        if setup.needs_attributes:
            self.fleet.keep_attributes()
        self.remote.configure(setup.publish_filters)
        self.setup = setup
        self.render_context = setup.render_context(self.owner)
        self.directories = [(config.open(self.render_context), config.filter) for config in setup.directories]
        self.snmp_poller = self.poller.snmp_poller = SnmpPoller(self.fleet, setup.meter) if setup.meter else None
        self.poller.configure(setup.table, setup.zones, setup.grace)
        self.fleet.policy = setup.policy
        self.updater.configure(directory.name for directory, _ in self.directories)
        self.health.keep_only("source", {source.name for source in setup.sources})
        keep_only_sources(self.poller, setup.has_source, setup.sources)
        self.fleet.follow_policy()
        self._configure_scanners(setup)
        if self.store.sites:
            self.fleet.set_meta(FILTERS_TOPIC, {directory.name: condition for directory, condition in self.directories})

    def _configure_scanners(self, setup: ResolvedConfig) -> None:
        if self.scanners and setup.finds_scanners():
            self.scanners.configure(setup)
        elif self.scanners:
            self.scanners.close()
            self.scanners = None
        elif setup.finds_scanners():
            from bridge.core.discovery.scanners import ScannerTracker

            self.scanners = ScannerTracker(self.fleet, setup, self.poller.sightings.is_current)

    async def read_sources(self) -> list[LinkDiscovery]:
        """Read every source, and meanwhile listen on the links for a while. Return what listened on each link."""
        reading = asyncio.gather(*(read_source(source, self.poller, self.health) for source in self.setup.sources))
        listening = listen_awhile(self.setup, self.owner, self.poller, self.health, self.scanners)
        discoveries, _ = await asyncio.gather(listening, reading)
        return discoveries

    async def heartbeat(self) -> None:
        """Tell the other sites that this one is alive. Raises `StoreError`."""
        if (sites := self.store.sites) and self.store.lease.is_ours:
            await in_thread(lambda: sites.heartbeat(self.store.site, self.setup.poll_interval, self.setup.grace))

    async def sweep(self, jobs: Iterable[PollTarget]) -> None:
        """Poll each of these printers and unresolved sightings once over IPP."""
        await run_all(self.poller.poll, jobs, self.setup.concurrency)

    async def meter_all(self) -> None:
        """Read every printer once over SNMP, if that is configured."""
        if self.snmp_poller and self.setup.meter:
            with closing(self.setup.meter):
                await self.snmp_poller.sweep(self.fleet.stored_printers)

    async def update_directories(self, options: SyncOptions) -> dict[str, Plan | None]:
        """Update all directories at once. Return each one's plan by its name, or None where it failed."""
        if options.adopts or options.force:
            options = replace(options, unanswered=self._unanswered())
        plans = await asyncio.gather(
            *(
                self.updater.update(directory, condition, self.printers, options)
                for directory, condition in self.directories
            )
        )
        return {directory.name: plan for (directory, _), plan in zip(self.directories, plans, strict=True)}

    def status(self, discoveries: Iterable[LinkDiscovery]) -> ServiceStatus:
        """Return the health, the printers that directories lack, and the sightings that have led to no printer."""
        listed_first = sorted(self.poller.unresolved.values(), key=lambda unresolved: not unresolved.sighting.listed)
        failed = (NeverAnswered.of(waiting.sighting, waiting.problem) for waiting in listed_first if waiting.problem)
        never_answered = tuple(islice(failed, MAX_UNANSWERED))
        problems = chain(
            (silent.problem for silent in never_answered),
            *(discovery.rejections.values() for discovery in discoveries),
        )
        return ServiceStatus(
            parts=tuple(self.health.parts.values()),
            exceptions=dict(self.updater.unpublished),
            unanswered=tuple(islice(problems, MAX_UNANSWERED)),
            failed_directories=tuple(sorted(self.updater.failed)),
            never_answered=never_answered,
            config_file=str(self.setup.config_file) if self.setup.config_file else None,
        )

    def _unanswered(self) -> Unanswered:
        """Say which printers may exist although this sync has had no answer from them."""
        silent = [unresolved.sighting for unresolved in self.poller.unresolved.values()]
        sightings = chain(silent, *(stored.sightings for stored in self.fleet.stored_printers.values()))
        is_unread = any(part.problems for part in self.health.parts.values() if part.kind == "source")
        discovers = any(link.discover for link in self.setup.links) or any(sighting.fleeting for sighting in sightings)
        return Unanswered([sighting.uris[0] for sighting in silent if not sighting.fleeting], is_unread, discovers)


@dataclass(frozen=True, slots=True)
class SyncResult:
    """Tells how one run of the cycle turned out, and which printers it left."""

    cycle: Cycle
    plans: dict[str, Plan | None]  # by directory; None where it failed
    status: ServiceStatus
    well: bool  # a stale printer is no failure; one on a list that has never answered is

    @property
    def fleet(self) -> Fleet:
        return self.cycle.fleet

    @property
    def printers(self) -> KnownPrinters:
        """Return this site's printers and the remote ones, by id, with their attributes."""
        return self.cycle.printers

    @property
    def own_printers(self) -> list[Printer]:
        return list(self.cycle.fleet.printers.values())

    @property
    def site(self) -> str:
        return self.cycle.store.site

    @property
    def render_context(self) -> RenderContext:
        return self.cycle.render_context

    @property
    def unresolved(self) -> list[UnresolvedSighting]:
        """List the sightings that have never led to a printer."""
        return list(self.cycle.poller.unresolved.values())

    @property
    def unanswered_count(self) -> int:
        """Count the sightings that have never led to a printer. The status names only `MAX_UNANSWERED` of them."""
        failed = sum(bool(unresolved.problem) for unresolved in self.cycle.poller.unresolved.values())
        return max(failed, len(self.status.unanswered))

    @property
    def warnings(self) -> list[str]:
        """List what the administrator should mend, although it is no failure."""
        return self.cycle.updater.warnings


async def sync_once(setup: ResolvedConfig, store: Store, options: SyncOptions) -> SyncResult:
    """Run the whole cycle once: read the sources, poll the printers, save, and update the directories."""
    if options.adopt_site and (moved := take_over_site(store, options.adopt_site)) and not options.dry_run:
        log.warning("the site %s is now %s, with its %d printers", options.adopt_site, store.site, moved)
    guarded = guard_by_store(setup, store)
    async with IppClient(setup.timeout) as client:
        cycle = Cycle(guarded.setup, store, client, CronGraceTimer())
        discoveries = await cycle.read_sources()
        await cycle.sweep([*cycle.fleet.stored_printers, *cycle.poller.unresolved])
    if cycle.scanners:
        cycle.scanners.settle()
    await cycle.meter_all()
    if guarded.mistakes:  # the printers that have just answered may have those names
        await cycle.fleet.save()
        was_closed, guarded = guarded.closed, guard_by_store(setup, store)
        if guarded.closed != was_closed:
            cycle.configure(guarded.setup)
        guarded.report(cycle.health)
    store.trim_history(setup.history_retention)
    if not options.dry_run:
        await cycle.heartbeat()
    await cycle.remote.catch_up()
    cycle.poller.unanswered_rows.note()
    await cycle.fleet.save()  # before any directory learns an id that a crash could lose
    plans = await cycle.update_directories(options)
    await cycle.updater.warn_of_leftovers(cycle.fleet.printers.values())
    status = cycle.status(discoveries)
    write_status(store, status)
    all_have_answered = all(unresolved.sighting.fleeting for unresolved in cycle.poller.unresolved.values())
    return SyncResult(cycle, plans, status, cycle.health.well and all_have_answered)


async def ask_one(setup: ResolvedConfig, sighting: Sighting, site: str) -> tuple[Printer, Attributes]:
    """Poll one printer as the cycle would, and return its record and attributes unstored. Raises `BridgeError`."""
    with closing(open_store(None, site)) as store:
        async with IppClient(setup.timeout) as client:
            cycle = Cycle(replace(setup, manual_approval=False), store, client, GraceTimer())
            take(cycle.poller, sighting)
            if not await cycle.poller.poll(sighting.ref):
                raise BridgeError(cycle.poller.unresolved[sighting.ref].problem)
        await cycle.meter_all()
        (printer,) = cycle.fleet.printers.values()
        return replace(without_made_up_uuid(printer), first_seen=None), cycle.fleet.attributes(printer.id)
