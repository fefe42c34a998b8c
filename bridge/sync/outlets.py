"""Keeps the responders on each named link fed with the adverts of the printers that belong there."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from bridge.net.interfaces import watch_links
from bridge.net.links import Link
from bridge.record.errors import Withheld
from bridge.sync.channel import Channel, Close, Counts, Logged, Message, Open, Opened, Outcomes, Stop, Update
from bridge.sync.contracts import Advert, Outcome, Standing
from bridge.sync.cycle import Cycle
from bridge.sync.health import back_off, cause_of
from bridge.sync.link_child import link_process
from bridge.sync.placement import NotMeant, place
from bridge.sync.status import LinkOutlet, outlets_of

log = logging.getLogger(__name__)

PRINTERS_PER_MESSAGE = 32  # so few that neither process is kept from its other work for long
LONGEST_RETRY_S = 60
GOODBYE_LIMIT_S = 60
_PROCESS = "the link process"


@dataclass(slots=True)
class Outlet:
    """A responder that is open."""

    plan: LinkOutlet
    link: Link
    given: set[str] = field(default_factory=set)  # the printers whose adverts the responder has
    exceptions: dict[str, tuple[Standing, str]] = field(default_factory=dict)  # those that are not published


class Outlets:
    def __init__(self, cycle: Cycle) -> None:
        self.planned: tuple[LinkOutlet, ...] = ()
        self.open: dict[str, Outlet] = {}  # by place
        self.counters: dict[str, Counter[str]] = {}
        self._cycle = cycle
        self._links: dict[str, Link] = {}
        self._channel: Channel | None = None
        self._stopping = False
        self._ended = asyncio.Event()
        self._stirred = asyncio.Event()
        self._changed: dict[str, None] = {}  # printer ids, in order
        self._retries: dict[str, tuple[int, float]] = {}  # by place: failures in a row, and when to try again
        cycle.fleet.watchers.append(self._note_change)

    async def run(self) -> None:
        failures = 0
        while True:
            async with link_process() as self._channel, asyncio.TaskGroup() as tasks:
                helpers = [tasks.create_task(self._follow_links()), tasks.create_task(self._feed(self._channel))]
                async for message in self._channel.messages():
                    self._take(message)
                for task in helpers:
                    task.cancel()
            self._channel = None
            self.open.clear()
            if self._stopping:
                self._ended.set()
                return
            failures += 1
            self._cycle.health.report("link", _PROCESS, f"{_PROCESS} ended unexpectedly, and is started again")
            await asyncio.sleep(back_off(failures, LONGEST_RETRY_S))
            self._cycle.health.report("link", _PROCESS)

    async def stop(self, goodbye: bool) -> None:
        """Returns when the responders have said their goodbyes. `run` must still be running."""
        self._stopping = True
        if self._channel:
            self._channel.send(Stop(goodbye))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), GOODBYE_LIMIT_S)

    def _note_change(self, printer_id: str) -> None:
        self._changed[printer_id] = None
        self._stirred.set()

    async def _follow_links(self) -> None:
        plans = self._cycle.setup.links
        async for self._links in watch_links():
            self.planned = outlets_of(plans, self._links)
            for plan in plans:
                missing = f"{plan.pattern}: no such interface is up with an address; it is used as soon as one is"
                self._cycle.health.report(
                    "link", plan.pattern, *([] if any(map(plan.covers, self._links)) else [missing])
                )
            self._retries.clear()
            self._reconcile()

    def _reconcile(self) -> None:
        """Opens and closes responders, so that there is one for each protocol on each named link that is up."""
        if self._channel is None:
            return
        setup = self._cycle.setup
        wanted = {
            each.place: Outlet(each, self._links[each.interface])
            for each in self.planned
            if each.interface in self._links
        }
        for name, outlet in list(self.open.items()):
            if name not in wanted or wanted[name].link != outlet.link:
                self._channel.send(Close(name, goodbye=False))
                del self.open[name]
                self._cycle.health.forget("link", name)
                log.info("%s: the interface has %s", name, "changed" if name in wanted else "gone")
        for name, outlet in wanted.items():
            if name not in self.open and self._retries.get(name, (0, 0))[1] <= time.monotonic():
                self.open[name] = outlet
                adapter = setup.protocols[outlet.plan.protocol]
                factory = f"{adapter.package}.responder:open_responder"
                self._channel.send(
                    Open(name, factory, outlet.link, self._cycle.owner, setup.allow_networks, adapter.options)
                )
                self._changed.update(dict.fromkeys(self._cycle.fleet.printers))
                self._stirred.set()

    async def _feed(self, channel: Channel) -> None:
        while True:
            await self._stirred.wait()
            self._stirred.clear()
            changed, self._changed = list(self._changed), {}
            for start in range(0, len(changed), PRINTERS_PER_MESSAGE):
                update: dict[str, dict[str, Advert | None]] = {}
                for printer_id in changed[start : start + PRINTERS_PER_MESSAGE]:
                    self._add_adverts(printer_id, update)
                if update:
                    channel.send(Update(update))
                await channel.drain()
                await asyncio.sleep(0)

    def _add_adverts(self, printer_id: str, update: dict[str, dict[str, Advert | None]]) -> None:
        fleet = self._cycle.fleet
        printer = fleet.printers[printer_id]
        built: dict[tuple[str, bool], Advert] = {}
        for name, outlet in self.open.items():
            try:
                published = place(printer, outlet.plan.filters, fleet.attributes, loopback=outlet.plan.loopback)
                kind, adapter = (
                    (outlet.plan.protocol, outlet.plan.loopback),
                    self._cycle.setup.protocols[outlet.plan.protocol],
                )
                advert = built[kind] = built.get(kind) or adapter.advert(published, self._cycle.publisher)
            except Exception as error:
                if printer_id in outlet.given:
                    outlet.given.remove(printer_id)
                    update.setdefault(name, {})[printer_id] = None
                if isinstance(error, NotMeant):
                    outlet.exceptions.pop(printer_id, None)
                else:
                    reason = str(error) if isinstance(error, Withheld) else cause_of(error, printer.name)
                    self._note_standing(name, Outcome(printer_id, Standing.WITHHELD, detail=reason))
            else:
                if printer_id not in outlet.given:
                    outlet.given.add(printer_id)
                    outlet.exceptions[printer_id] = (Standing.WAITING, "")
                update.setdefault(name, {})[printer_id] = advert

    def _take(self, message: Message) -> None:
        match message:
            case Opened(name, None):
                self._retries.pop(name, None)
                self._cycle.health.report("link", name)
                log.info("%s: ready", name)
            case Opened(name, str(problem)):
                self.open.pop(name, None)
                self._cycle.health.report("link", name, problem)
                failures = self._retries.get(name, (0, 0))[0] + 1
                delay = back_off(failures, LONGEST_RETRY_S)
                self._retries[name] = (failures, time.monotonic() + delay / 2)
                asyncio.get_running_loop().call_later(delay, self._reconcile)
            case Outcomes(outcomes):
                for name, outcome in outcomes:
                    if name in self.open and outcome.printer_id in self.open[name].given:
                        self._note_standing(name, outcome)
            case Counts(counters):
                self.counters.update(counters)
            case Logged(level, text):
                log.log(level, "%s", text)

    def _note_standing(self, name: str, outcome: Outcome) -> None:
        exceptions, fleet = self.open[name].exceptions, self._cycle.fleet
        before = exceptions.pop(outcome.printer_id, None)
        if outcome.standing is not Standing.PUBLISHED:
            exceptions[outcome.printer_id] = (outcome.standing, outcome.detail)
        detail = outcome.detail and f": {outcome.detail}"
        if outcome.standing is Standing.CONFLICT:
            fleet.give_up_name(outcome.printer_id, outcome.name, f"in {name}{detail}")
        elif outcome.standing is not Standing.WAITING and before != exceptions.get(outcome.printer_id):
            level = logging.INFO if outcome.standing is Standing.PUBLISHED else logging.WARNING
            log.log(level, "%s: %s in %s%s", fleet.printers[outcome.printer_id].name, outcome.standing, name, detail)
