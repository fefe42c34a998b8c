"""The cycle: read the sources, ask the printers, save, update the directories. `sync` runs it once."""

import asyncio
import logging
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice

from bridge.contracts.adapter import Change, Directory, Interrupted, Owner, PublishState, RenderContext
from bridge.contracts.ownership import Unanswered
from bridge.core.discovery.adverts import LinkDiscovery, listen_awhile
from bridge.core.discovery.sources import keep_only_sources, read_source, take
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.core.health import Health, cause_of
from bridge.core.poll.grace import CronGraceTimer, GraceTimer
from bridge.core.poll.poller import Poller, PollTarget, UnresolvedSighting
from bridge.core.poll.query import PrinterQuery
from bridge.core.poll.snmp import SnmpPoller
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.directories import FILTERS_TOPIC, DirectoryResult, SyncOptions, sync_directory
from bridge.core.sync.explain import without_made_up_uuid
from bridge.core.sync.known_printers import KnownPrinters
from bridge.core.sync.leftovers import leftover_warnings
from bridge.core.sync.plan import Plan, count_changes
from bridge.core.sync.status import ServiceStatus, write_status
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

log = logging.getLogger(__name__)

MAX_UNANSWERED = 1000  # that the status names


class Cycle:
    """The steps, which `sync_once` takes in order and the service takes whenever each is due."""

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
        self.syncs: Counter[tuple[str, str]] = Counter()  # by directory, and "ok" or "failed"
        self.writes: Counter[tuple[str, str]] = Counter()  # by directory, and "added", "changed" or "deleted"
        self._absent: dict[str, dict[str, tuple[PublishState, str]]] = {}
        self._published: dict[str, frozenset[str]] = {}  # printer ids, by directory, as of its last whole update
        self.warnings: dict[str, tuple[str, ...]] = {}  # that are no ill health; by directory, and "" for leftovers
        self._updating: dict[str, threading.Lock] = defaultdict(threading.Lock)  # a thread outlasts a cancelled task
        self.configure(setup)

    def configure(self, setup: ResolvedConfig) -> None:
        """Takes a setup, at the start or in place of another. Raises `StoreError`, having changed nothing."""
        filters = [*(plan.filter for plan in setup.links), *(plan.filter for plan in setup.directories)]
        if setup.needs_attributes:
            self.fleet.keep_attributes()
        self.remote.configure(filters)
        self.setup = setup
        self.publisher = setup.publisher(self.owner)
        self.directories = [(plan.open(self.publisher), plan.filter) for plan in setup.directories]
        self.snmp_poller = self.poller.snmp_poller = SnmpPoller(self.fleet, setup.meter) if setup.meter else None
        self.poller.asker = PrinterQuery(self.poller.asker.client, setup.table, setup.zones)
        self.poller.grace, self.fleet.policy = setup.grace, setup.policy
        names = {directory.name for directory, _ in self.directories}
        self._absent = {name: absent for name, absent in self._absent.items() if name in names}
        self._published = {name: ids for name, ids in self._published.items() if name in names}
        self.warnings = {name: warnings for name, warnings in self.warnings.items() if name in (*names, "")}
        self.health.keep_only("directory", names)
        self.health.keep_only("source", {source.name for source in setup.sources})
        keep_only_sources(self.poller, setup.has_source, setup.sources)
        self.fleet.follow_policy()
        if self.store.sites:
            self.fleet.set_meta(FILTERS_TOPIC, {directory.name: condition for directory, condition in self.directories})

    def attributes(self, printer_id: str) -> Attributes:
        """Of any site's printer."""
        return self.printers.attributes(printer_id)

    async def heartbeat(self) -> None:
        """To the other sites. Raises `StoreError`."""
        if (sites := self.store.sites) and self.store.lease.is_ours:
            await in_thread(lambda: sites.heartbeat(self.store.site, self.setup.poll_interval, self.setup.grace))

    async def sweep(self, jobs: Iterable[PollTarget]) -> None:
        await run_all(self.poller.poll, jobs, self.setup.concurrency)

    async def meter_all(self) -> None:
        if self.snmp_poller and self.setup.meter:
            with closing(self.setup.meter):
                await self.snmp_poller.sweep(self.fleet.stored_printers)

    async def update(
        self, directory: Directory, condition: str | None, printers: Mapping[str, Printer], options: SyncOptions
    ) -> Plan | None:
        """Returns the plan as it turned out, or None if the directory failed, which `health` then tells."""
        options = replace(options, configured=[configured.name for configured, _ in self.directories])

        def work() -> DirectoryResult:
            with self._updating[directory.name]:
                return sync_directory(directory, condition, printers.values(), self.attributes, self.store, options)

        try:
            result = await in_thread(work)
        except Exception as error:
            self.syncs[directory.name, "failed"] += 1
            self.health.report("directory", directory.name, cause_of(error, directory.name))
            self._count_writes(directory.name, error.made if isinstance(error, Interrupted) else ())
            if directory.name in self._published:  # so that a printer that has come since does not pass for published
                waiting = (PublishState.WAITING, "the directory could not be updated")
                missing = dict.fromkeys(printers.keys() - self._published[directory.name], waiting)
                self._absent[directory.name] = missing | self._absent.get(directory.name, {})
            return None
        self.syncs[directory.name, "failed" if result.problems else "ok"] += 1
        self._count_writes(directory.name, result.plan.changes)
        self._published[directory.name] = result.published
        self._warn(directory.name, result.warnings)
        self.health.report("directory", directory.name, *result.problems)
        if result.warning:
            log.warning("%s", result.warning)
        before = self._absent.get(directory.name, {})
        self._absent[directory.name] = {each: (PublishState.WITHHELD, why) for each, why in result.absent.items()}
        for printer_id in result.absent.keys() - before.keys():
            log.warning("%s: is not in %s: %s", printers[printer_id].name, directory.name, result.absent[printer_id])
        return result.plan

    async def warn_of_leftovers(self) -> None:
        """Warn, once, of each directory and site name that the config has left behind. Raises `StoreError`."""
        names, printers = [directory.name for directory, _ in self.directories], list(self.fleet.printers.values())
        self._warn("", tuple(await in_thread(lambda: leftover_warnings(self.store, names, printers))))

    def _warn(self, subject: str, warnings: tuple[str, ...]) -> None:
        for warning in warnings:
            if warning not in self.warnings.get(subject, ()):
                log.warning("%s", warning)
        self.warnings[subject] = warnings

    def _count_writes(self, directory_name: str, made: Sequence[Change]) -> None:
        self.writes.update({(directory_name, kind): count for kind, count in count_changes(made).items()})

    def snapshot(self, inlets: Iterable[LinkDiscovery]) -> ServiceStatus:
        strays = sorted(self.poller.unresolved.values(), key=lambda stray: not stray.sighting.listed)
        problems = chain(
            (each.problem for each in strays if each.problem), *(each.rejections.values() for each in inlets)
        )
        return ServiceStatus(
            parts=tuple(self.health.parts.values()),
            exceptions=dict(self._absent),
            unanswered=tuple(islice(problems, MAX_UNANSWERED)),
        )


@dataclass(frozen=True, slots=True)
class SyncResult:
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
        return self.cycle.publisher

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
        return [warning for warnings in self.cycle.warnings.values() for warning in warnings]


async def sync_once(setup: ResolvedConfig, store: Store, options: SyncOptions) -> SyncResult:
    if options.adopt_site and (moved := take_over_site(store, options.adopt_site)) and not options.dry_run:
        log.warning("the site %s is now %s, with its %d printers", options.adopt_site, store.site, moved)
    async with IppClient(setup.timeout) as client:
        cycle = Cycle(setup, store, client, CronGraceTimer())
        reading = asyncio.gather(*(read_source(source, cycle.poller, cycle.health) for source in setup.sources))
        inlets, _ = await asyncio.gather(listen_awhile(setup, cycle.owner, cycle.poller, cycle.health), reading)
        await cycle.sweep([*cycle.fleet.stored_printers, *cycle.poller.unresolved])
    await cycle.meter_all()
    store.trim_history(setup.history_retention)
    if not options.dry_run:
        await cycle.heartbeat()
    await cycle.remote.catch_up()
    await cycle.fleet.save()  # before any directory learns an id that a crash could lose
    options = replace(options, unanswered=_unanswered(cycle)) if options.adopts or options.force else options
    plans = await asyncio.gather(
        *(cycle.update(directory, condition, cycle.printers, options) for directory, condition in cycle.directories)
    )
    await cycle.warn_of_leftovers()
    status = cycle.snapshot(inlets)
    write_status(store, status)
    names = [directory.name for directory, _ in cycle.directories]
    missing = any(not stray.sighting.fleeting for stray in cycle.poller.unresolved.values())
    return SyncResult(cycle, dict(zip(names, plans, strict=True)), status, cycle.health.well and not missing)


def _unanswered(cycle: Cycle) -> Unanswered:
    """Say which printers may exist although this sync has had no answer from them."""
    strays = [stray.sighting for stray in cycle.poller.unresolved.values()]
    sightings = chain(strays, *(dossier.sightings for dossier in cycle.fleet.stored_printers.values()))
    is_unread = any(part.problems for part in cycle.health.parts.values() if part.kind == "source")
    discovers = any(link.discover for link in cycle.setup.links) or any(sighting.fleeting for sighting in sightings)
    return Unanswered([sighting.uris[0] for sighting in strays if not sighting.fleeting], is_unread, discovers)


async def ask_one(setup: ResolvedConfig, sighting: Sighting, site: str) -> tuple[Printer, Attributes]:
    """One printer's record and attributes, made as the cycle makes them but stored nowhere. Raises `BridgeError`."""
    with closing(open_store(None, site)) as store:
        async with IppClient(setup.timeout) as client:
            cycle = Cycle(replace(setup, manual_approval=False), store, client, GraceTimer())
            take(cycle.poller, sighting)
            if not await cycle.poller.poll(sighting.ref):
                raise BridgeError(cycle.poller.unresolved[sighting.ref].problem)
        await cycle.meter_all()
        (printer,) = cycle.fleet.printers.values()
        return without_made_up_uuid(printer), cycle.fleet.attributes(printer.id)
