"""A bridge on a simulated network: the real cycle, poller, schedule, store and planner, as a service or from cron."""

import asyncio
from dataclasses import dataclass, replace
from functools import cache
from ipaddress import ip_interface

from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.contracts.adapter import AdvertGone, SightingSource, SourceResult
from bridge.contracts.listing import PrinterSection
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.discovery.sources import read_source
from bridge.core.fleet.actions import ACTIONS
from bridge.core.poll.grace import CronGraceTimer, GraceTimer
from bridge.core.poll.schedule import Schedule
from bridge.core.setup import DirectoryConfig, LinkConfig, on_link
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.directories import SyncOptions
from bridge.net.links import Link
from bridge.store.store import open_store
from tests.fakes.directory import MemoryDirectory
from tests.simulation.network import LINKS, PATH, Device

POLL_S = 300
GRACE_S = 3 * 3600
PROTOCOLS = ("dnssd", "wsd")
FILTERS = {"all": None, "public": "(tags=public)", "open": "(!(tags=private))"}


@dataclass(eq=False)
class Row:
    device: Device  # for which the administrator wrote it
    host: str
    name: str | None
    tag: str | None

    def sighting(self, source):
        tags = [self.tag] if self.tag else []
        return PrinterSection(uri=f"ipp://{self.host}{PATH}", name=self.name, tags=tags).sighting(source)


class ListFile(SightingSource):
    """Stands for a file of rows, which is looked at once a second and takes a moment to read."""

    def __init__(self, name):
        self._name = name
        self.rows = []
        self.saved = asyncio.Event()

    @property
    def name(self):
        return self._name

    async def read(self):
        await asyncio.sleep(0.1 + len(self._name) % 5 / 10)
        self.saved.clear()
        return SourceResult(tuple({row.host: row.sighting(self.name) for row in reversed(self.rows)}.values()))

    async def rest(self, poll_interval):
        await self.saved.wait()
        await asyncio.sleep(len(self._name) % 3 / 2)


class Directory(MemoryDirectory):
    """Keeps the keys of the entries that were deleted, since a real one would have lost their other attributes."""

    def __init__(self, name):
        super().__init__()
        self.name = name
        self.deleted = set()

    def apply(self, changes, check):
        self.deleted |= {change.old.key for change in changes if not change.new}
        return super().apply(changes, check)


@cache
def _default_setup():
    return wire(Config(state="unused.db"))


class Site:
    """Runs the bridge. With `from_cron`, nothing happens between the runs of `sync` that `wait` makes."""

    def __init__(self, network, manual_approval, from_cron):
        self.network = network
        self.manual_approval = manual_approval
        self.from_cron = from_cron
        self.files = [ListFile("a.csv"), ListFile("bb.csv")]
        self.directories = {name: Directory(name) for name in FILTERS}
        self.store = open_store(None, "main")
        self.store.acquire_lease()
        self.cycle = None
        self._heard = {}  # the adverts that a listener would have in its cache
        self._discoveries = {}
        self._lasting, self._configured = [], []

    @property
    def rows(self):
        return [row for file in self.files for row in file.rows]

    @property
    def printers(self):
        return self.cycle.fleet.printers

    def _setup(self):
        return replace(
            _default_setup(),
            poll_interval=POLL_S,
            grace=GRACE_S,
            sources=tuple(self.files),
            links=(LinkConfig("vlan*", discover=PROTOCOLS),),
            directories=tuple(
                DirectoryConfig(lambda _, name=name: self.directories[name], FILTERS[name]) for name in FILTERS
            ),
            manual_approval=self.manual_approval,
            meter=self.network,
        )

    def _open(self, clock, follow_up):
        self.cycle = Cycle(self._setup(), self.store, self.network, clock)
        for number, (name, prefix) in enumerate(LINKS.items(), 1):
            link = Link(name, number, (ip_interface(f"{prefix}.1/24"),), loopback=False)
            for protocol in PROTOCOLS:
                self._discoveries[on_link(protocol, name)] = LinkDiscovery(
                    protocol, link, self.cycle.poller, (), follow_up
                )
        self._heard = {}
        self.listen()

    def listen(self, goodbyes=True):
        """Tell the bridge of the adverts that are new. Without `goodbyes`, those that have ended stay in its cache."""
        sent = {
            (on_link(protocol, link), heard.key): heard
            for device in self.network.devices
            for protocol, link, heard in device.adverts()
        }
        for source, key in [ref for ref in self._heard if ref not in sent] if goodbyes else ():
            del self._heard[source, key]
            self._discoveries[source].hear(AdvertGone(key))
        for (source, key), heard in sent.items():
            if self._heard.get((source, key)) != heard:
                self._heard[source, key] = heard
                self._discoveries[source].hear(heard)

    async def start(self):
        if self.from_cron:
            await self._sync()
            return
        self._open(GraceTimer(), lambda job: self._schedule.add(job) if self._lasting else None)
        self._schedule = Schedule(self.cycle.poller, POLL_S, 4)
        self._changed = asyncio.Event()
        self.cycle.fleet.watchers.append(self._note_change)
        for job in (*self.cycle.poller.unresolved, *self.printers):
            self._schedule.add(job, 1)
        self._lasting = [asyncio.create_task(loop) for loop in (self._schedule.run(), self._keep_directories())]
        self._start_configured()

    async def stop(self):
        await _cancel([*self._lasting, *self._configured])
        self._lasting, self._configured = [], []
        await self.cycle.fleet.save()

    async def reload(self):
        if not self.from_cron:
            await _cancel(self._configured)
            self.cycle.configure(self._setup())
            self._start_configured()

    async def order(self, action, printer_id):
        ACTIONS[action](self.cycle.fleet, printer_id)
        await self.cycle.fleet.save()

    async def wait(self, seconds, runs=0):
        """Let time pass, in which cron starts so many `runs`."""
        if not self.from_cron:
            await asyncio.sleep(seconds)
            return
        for _ in range(runs):
            await asyncio.sleep(seconds / runs)
            await self._sync()

    async def catch_up(self):
        """Wait until the service has passed the latest change on to the directories."""
        while not self.from_cron and self._changed.is_set():
            await asyncio.sleep(1)

    async def _sync(self):
        self._open(CronGraceTimer(), lambda _: None)
        cycle = self.cycle
        cycle.poller.sightings.mark_all_heard()
        await asyncio.gather(*(read_source(file, cycle.poller, cycle.health) for file in self.files))
        await cycle.sweep([*cycle.fleet.stored_printers, *cycle.poller.unresolved])
        await cycle.meter_all()
        await self._update_directories()

    def _start_configured(self):
        self._meters = Schedule(self.cycle.snmp_poller, 2 * POLL_S, 4)
        for printer_id in self.printers:
            self._meters.add(printer_id, 2)
        loops = (self._meters.run(), *map(self._keep_source, self.files))
        self._configured = [asyncio.create_task(loop) for loop in loops]

    def _note_change(self, printer_id):
        self._schedule.include(printer_id)
        self._meters.include(printer_id, at_once=True)
        self._changed.set()

    async def _keep_source(self, file):
        while True:
            for job in await read_source(file, self.cycle.poller, self.cycle.health):
                self._schedule.add(job)
            await file.rest(POLL_S)

    async def _keep_directories(self):
        while True:
            await asyncio.sleep(0.5)
            self._changed.clear()
            await self._update_directories()
            await self._changed.wait()

    async def _update_directories(self):
        printers = dict(self.printers)
        await self.cycle.fleet.save()
        for directory, condition in self.cycle.directories:
            assert await self.cycle.updater.update(directory, condition, printers, SyncOptions(force=True)) is not None


async def _cancel(tasks):
    for task in tasks:
        task.cancel()
    for outcome in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(outcome, Exception):
            raise outcome
