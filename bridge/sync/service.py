"""The service: each step of the cycle in a loop of its own, so that one that fails or hangs delays no other."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import aclosing, suppress
from dataclasses import replace
from functools import partial

from bridge.ipp.client import IppClient
from bridge.store.database import StoreError
from bridge.store.sites import Sites
from bridge.store.store import Request, Store
from bridge.sync.contracts import Directory, Source
from bridge.sync.cycle import Cycle
from bridge.sync.directories import Options, held_keys
from bridge.sync.health import Health, back_off
from bridge.sync.intake import read_source
from bridge.sync.metering import CONCURRENT_READS
from bridge.sync.orders import ORDERS
from bridge.sync.poller import Job
from bridge.sync.schedule import Schedule
from bridge.sync.setup import Setup
from bridge.sync.silence import SilenceClock
from bridge.sync.status import Snapshot, write_status
from bridge.sync.switchboard import Switchboard
from bridge.sync.threads import in_thread

log = logging.getLogger(__name__)

STORE_EVERY_S = 0.25
IDLE_TURNS = 4  # while nothing changes, only one in so many looks for requests
GATHER_CHANGES_S = 0.5  # printers that change together go to a directory together
PUBLISH_FIRST_S = 1  # making the stored printers' adverts has the loop to itself for so long
POLLS_PER_S_AT_START = 50
READS_PER_S_AT_START = 5  # by SNMP, which costs ten times as much
TRIM_EVERY_S = 3600
SHOW_LIFE_EVERY_S = 1
LOOK_AT_SITES_EVERY_S = 5  # a site that falls silent sends no notice
LAST_WORDS_S = 10  # the wait for a shared database when stopping
_SITES = "the other sites"


class Service:
    def __init__(self, setup: Setup, store: Store, client: IppClient, health: Health) -> None:
        self.cycle = Cycle(setup, store, client, SilenceClock(), health)
        self.schedule = Schedule(self.cycle.poller, setup.poll_interval, setup.concurrency)
        # Apart, so that a flood of made-up adverts cannot keep known printers from being asked.
        self._newcomers = Schedule(self.cycle.poller, setup.poll_interval, max(1, setup.concurrency // 2))
        self._meters: list[Schedule] = []
        self.switchboard = Switchboard(self.cycle, self.follow_up)
        self._outdated: dict[str, asyncio.Event] = {}
        self._confirmed: dict[str, set[str]] = {}
        self._group = asyncio.TaskGroup()
        self._configured: list[asyncio.Task[None]] = []  # the loops that a reload replaces
        self._saving = asyncio.Lock()
        self._written: Snapshot | None = None
        self.cycle.fleet.watchers.append(self._note_change)
        self.cycle.guests.watchers.append(self._outdate)

    @property
    def polls(self) -> Counter[str]:
        """How many were "answered", and how many "failed"."""
        return self.schedule.polls + self._newcomers.polls

    async def run(self, stop: asyncio.Event) -> None:
        """Serves until `stop` is set. What the store holds is published at once, before any printer is asked."""
        self._ask_all(self.schedule, POLLS_PER_S_AT_START)
        async with self._group:
            loops = [self.schedule.run(), self._newcomers.run(), self._keep_store(), self.switchboard.run()]
            loops += [self._show_life()] if self.cycle.store.sites else []
            lasting = [self._group.create_task(loop) for loop in loops]
            self._start_configured()
            await stop.wait()
            await self.switchboard.stop(await self._owes_goodbyes())
            for task in (*lasting, *self._configured):
                task.cancel()
        if self.cycle.store.lease.is_ours:
            with suppress(TimeoutError):
                last = self._save(self.cycle.snapshot(self.switchboard.inlets.values()))
                await asyncio.wait_for(last, LAST_WORDS_S if self.cycle.store.sites else None)

    async def _owes_goodbyes(self) -> bool:
        """Not if another bridge is serving the site, may be, or is about to."""
        lease = self.cycle.store.lease
        with suppress(StoreError, TimeoutError):
            if self.cycle.setup.goodbye and lease.is_ours:
                return not await asyncio.wait_for(in_thread(lease.has_standby), LAST_WORDS_S)
        return False

    def reload(self, setup: Setup) -> None:
        """While it runs. Responders stay open, and announce only the adverts that come out differently.

        Raises `StoreError`, having changed nothing.
        """
        old = self.cycle.setup
        self.cycle.configure(setup)
        for task in self._configured:
            task.cancel()
        if old.meter:
            old.meter.close()
        for schedule, share in ((self.schedule, 1), (self._newcomers, 2)):
            schedule.interval, schedule.concurrency = setup.poll_interval, max(1, setup.concurrency // share)
        if (old.table, old.zones, old.poll_interval) != (setup.table, setup.zones, setup.poll_interval):
            self._ask_all(self.schedule, POLLS_PER_S_AT_START)
        self._start_configured()
        self.switchboard.replan()

    def _start_configured(self) -> None:
        cycle, setup = self.cycle, self.cycle.setup
        self._outdated = {directory.name: asyncio.Event() for directory, _ in cycle.directories}
        cycle.health.forget("store", _SITES)
        self._meters = [Schedule(cycle.metering, setup.meter_interval, CONCURRENT_READS)] if cycle.metering else []
        for meters in self._meters:
            self._ask_all(meters, READS_PER_S_AT_START)
        loops = [
            *(meters.run() for meters in self._meters),
            *map(self._keep_source, setup.sources),
            *([self._keep_guests(cycle.store.sites)] if cycle.store.sites and cycle.guests.are_wanted else []),
            *(self._keep_directory(directory, condition) for directory, condition in cycle.directories),
        ]
        self._configured = [self._group.create_task(loop) for loop in loops]

    def _ask_all(self, schedule: Schedule, per_second: float) -> None:
        for number, printer_id in enumerate(self.cycle.fleet.dossiers):
            schedule.add(printer_id, (PUBLISH_FIRST_S + number / per_second) % schedule.interval)

    def snapshot(self) -> Snapshot:
        known = self.cycle.snapshot(self.switchboard.inlets.values())
        on_links = {name: dict(outlet.exceptions) for name, outlet in self.switchboard.outlets.open.items()}
        return replace(
            known, serving=True, exceptions={**known.exceptions, **on_links}, outlets=self.switchboard.planned
        )

    def follow_up(self, job: Job) -> None:
        """Has a printer, or a new sighting, asked now."""
        (self._newcomers if job in self.cycle.poller.on_air else self.schedule).add(job)

    def _note_change(self, printer_id: str) -> None:
        self.schedule.include(printer_id)
        for meters in self._meters:
            meters.include(printer_id, at_once=True)
        self._outdate(printer_id)

    def _outdate(self, _: str) -> None:
        for outdated in self._outdated.values():
            outdated.set()

    async def _keep_source(self, source: Source) -> None:
        cycle, failures = self.cycle, 0
        while True:
            for job in await read_source(source, cycle.poller, cycle.health):
                self.follow_up(job)
            failures = failures + 1 if cycle.health.parts["source", source.name].problems else 0
            interval = cycle.setup.poll_interval
            await source.rest(back_off(failures, interval) if failures else interval)

    async def _keep_directory(self, directory: Directory, condition: str | None) -> None:
        """Updates it after each change, and at every interval to mend what others have done to our entries."""
        outdated, interval, failures = self._outdated[directory.name], self.cycle.setup.poll_interval, 0
        while True:
            await asyncio.sleep(GATHER_CHANGES_S)
            await self.cycle.guests.ready.wait()
            if not self.cycle.store.lease.is_ours:
                continue
            outdated.clear()
            printers = dict(self.cycle.printers)
            await asyncio.shield(self._save())  # before the directory learns a name that a crash could lose
            printers = {key: each for key, each in printers.items() if self.cycle.fleet.is_stored(key)}
            started = time.monotonic()
            options = Options(confirmed=self._confirmed.get(directory.name, set()))
            plan = await self.cycle.update(directory, condition, printers, options)
            if plan is None:
                failures += 1
                await asyncio.sleep(back_off(failures, interval))
                continue
            failures = 0
            if self._confirmed.get(directory.name) is options.confirmed:
                del self._confirmed[directory.name]
            if plan.changes:
                log.info("%s: %s", directory.name, plan.summary())
            await asyncio.sleep(min(time.monotonic() - started, interval))  # a large directory takes half our time
            with suppress(TimeoutError):
                await asyncio.wait_for(outdated.wait(), interval)

    async def _keep_guests(self, sites: Sites) -> None:
        """After a lost connection it listens again first, and so misses nothing."""
        while True:
            try:
                async with aclosing(sites.notices(LOOK_AT_SITES_EVERY_S)) as notices:
                    async for _ in notices:
                        await self.cycle.guests.catch_up()
                        self.cycle.health.report("store", _SITES)
                        await asyncio.sleep(STORE_EVERY_S)
            except StoreError as error:
                self.cycle.health.report("store", _SITES, f"{_SITES} are not followed: {error}")
                await asyncio.sleep(SHOW_LIFE_EVERY_S)

    async def _show_life(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await self.cycle.show_life()
            self.switchboard.outlets.resume()
            await asyncio.sleep(SHOW_LIFE_EVERY_S)

    async def _keep_store(self) -> None:
        while True:
            with suppress(StoreError):  # saving reports it
                await in_thread(lambda: self.cycle.store.trim_history(self.cycle.setup.history_retention))
            for turn in range(int(TRIM_EVERY_S / STORE_EVERY_S)):
                status = self.snapshot()
                if turn % IDLE_TURNS == 0 or status != self._written or self.cycle.fleet.has_unsaved_printers:
                    await asyncio.shield(self._save(status))
                await asyncio.sleep(STORE_EVERY_S)

    async def _save(self, status: Snapshot | None = None) -> None:
        """Carries out the commands' requests and saves. If the store fails, the service goes on from memory."""
        store = self.cycle.store
        async with self._saving:
            try:
                requests = await in_thread(store.requests)
                if not store.lease.is_ours:
                    return
                for request in requests:
                    await self._carry_out(request)
                await self.cycle.fleet.save()
                for request in requests:
                    await in_thread(partial(store.dismiss, request))
                if status and status != self._written:
                    await in_thread(lambda: write_status(store, status))
                    self._written = status
            except StoreError as error:
                self.cycle.health.report("store", store.database.name, str(error))
            else:
                self.cycle.health.report("store", store.database.name)

    async def _carry_out(self, request: Request) -> None:
        if request.action == "confirm" and request.subject in self._outdated:
            self._confirmed[request.subject] = await in_thread(lambda: held_keys(self.cycle.store, request.subject))
            self._outdate(request.subject)
        elif request.action in ORDERS and request.subject in self.cycle.fleet.dossiers:
            ORDERS[request.action](self.cycle.fleet, request.subject)
