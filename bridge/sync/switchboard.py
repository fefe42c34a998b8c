"""Follows the named links as they come and go, and keeps a responder or a listener open wherever one should be."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from bridge.net.interfaces import watch_links
from bridge.net.links import Link
from bridge.sync.channel import Channel, Close, Counts, Logged, Message, Open, Opened, Reports, Sound, Stop
from bridge.sync.contracts import Echo, Heard, Lost, Newcomer, News, Outcome
from bridge.sync.cycle import Cycle
from bridge.sync.health import back_off
from bridge.sync.inlets import Inlet
from bridge.sync.link_child import link_process
from bridge.sync.outlets import Outlet, Outlets
from bridge.sync.poller import Job
from bridge.sync.rivals import SOUND_EVERY_S, Rivals
from bridge.sync.setup import on_link
from bridge.sync.status import LinkOutlet, outlets_of

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 60
GOODBYE_LIMIT_S = 60
SOUNDING_GAPS_S = (0.25, 0.25, 0.25, 0.25)  # so that one passes a starting reflector before its clients are served
_PROCESS = "the link process"
_LISTENING = "listening for "


class Switchboard:
    def __init__(self, cycle: Cycle, follow_up: Callable[[Job], None]) -> None:
        self.planned: tuple[LinkOutlet, ...] = ()
        self.outlets = Outlets(cycle)
        self.inlets: dict[str, Inlet] = {}  # by the listener's place
        self.counters: dict[str, Counter[str]] = {}
        self._cycle = cycle
        self._follow_up = follow_up
        self._fed_under = cycle.setup
        self._links: dict[str, Link] = {}
        self._open: dict[str, Open] = {}
        self._retries: dict[str, tuple[int, float]] = {}  # by place: failures in a row, and when to try again
        self._channel: Channel | None = None
        self._stopping = False
        self._ended = asyncio.Event()
        self._suspicion = asyncio.Event()
        self._replanned = asyncio.Event()

    async def run(self) -> None:
        failures = 0
        while not self._cycle.setup.links:
            await self._replanned.wait()
            self._replanned.clear()
        while True:
            async with link_process() as self._channel, asyncio.TaskGroup() as group:
                loops = (self._follow_links(), self.outlets.feed(self._channel), self._sound(self._channel))
                tasks = [group.create_task(loop) for loop in loops]
                async for message in self._channel.messages():
                    self._take(message)
                for task in tasks:
                    task.cancel()
            self._channel = None
            if self._stopping:
                self._ended.set()
                return
            for name in list(self._open):
                self._forget(name)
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

    def replan(self) -> None:
        """Follows a change of the links or of the setup."""
        self._replanned.set()
        if self._channel is None:
            return
        plans, health = self._cycle.setup.links, self._cycle.health
        self.planned = outlets_of(plans, self._links)
        for plan in plans:
            missing = f"{plan.pattern}: no such interface is up with an address; it is used as soon as one is"
            health.report("link", plan.pattern, *([] if any(map(plan.covers, self._links)) else [missing]))
        self._retries.clear()
        self._reconcile()
        health.keep_only("link", {*self._open, *(plan.pattern for plan in plans)})
        for plan_of_outlet in self.planned:
            if outlet := self.outlets.open.get(plan_of_outlet.place):
                outlet.plan = plan_of_outlet
        if self._fed_under is not self._cycle.setup:
            self._fed_under = self._cycle.setup
            self.outlets.review()

    async def _follow_links(self) -> None:
        async for self._links in watch_links():
            self.replan()

    def _wanted(self) -> dict[str, Open]:
        """Listeners come first, so that they hear the responders' first soundings."""
        setup = self._cycle.setup
        published = [(each.protocol, each.interface) for each in self.planned if each.interface in self._links]
        watched = [pair for pair in published if not setup.protocols[pair[0]].settles_rivals]
        discovered = setup.discovered(self._links)

        def responder(protocol: str, interface: str) -> Open:
            adapter, link = setup.protocols[protocol], self._links[interface]
            place = on_link(protocol, interface)
            return Open(place, adapter.responder, link, self._cycle.owner, setup.allow_networks, adapter.options)

        def listener(protocol: str, interface: str) -> Open:
            like = responder(protocol, interface)
            factory, follow = setup.protocols[protocol].listener, (protocol, interface) in discovered
            return replace(like, place=_LISTENING + like.place, factory=factory, table=setup.table, follow=follow)

        orders = [*(listener(*pair) for pair in discovered + watched), *(responder(*pair) for pair in published)]
        return {order.place: order for order in orders}

    def _reconcile(self) -> None:
        if self._channel is None:
            return
        wanted = self._wanted()
        for name, order in list(self._open.items()):
            if wanted.get(name) != order:
                is_up = order.link.name in self._links
                self._channel.send(
                    Close(name, goodbye=is_up and name not in wanted and self._cycle.store.lease.is_ours)
                )
                self._forget(name)
                cause = (
                    "is opened again"
                    if name in wanted
                    else "is no longer configured"
                    if is_up
                    else "the interface has gone"
                )
                log.info("%s: %s", name, cause)
        plans = {each.place: each for each in self.planned}
        for name, order in wanted.items():
            if name in self._open or self._retries.get(name, (0, 0))[1] > time.monotonic():
                continue
            self._open[name] = order
            self._channel.send(order)
            self._suspicion.set()
            if name in plans:
                self.outlets.open[name] = Outlet(plans[name], Rivals(self._cycle.owner.mark))
                self.outlets.review()
            elif order.follow:
                poller = self._cycle.poller
                self.inlets[name] = Inlet(_protocol_of(name), order.link, poller, order.allow_networks, self._follow_up)

    def _forget(self, name: str) -> None:
        self._open.pop(name, None)
        self.outlets.open.pop(name, None)
        if inlet := self.inlets.pop(name, None):
            inlet.close()

    async def _sound(self, channel: Channel) -> None:
        """Looks for reflectors when a link opens or a host starts, and now and then while one is known."""
        reflectors = self.outlets.reflectors
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._suspicion.wait(), SOUND_EVERY_S if reflectors else None)
            gaps = SOUNDING_GAPS_S if self._suspicion.is_set() else SOUNDING_GAPS_S[:1]
            self._suspicion.clear()
            for gap in gaps:
                for name, outlet in self.outlets.open.items():
                    if any(
                        _protocol_of(each) == outlet.plan.protocol and each != _LISTENING + name for each in self.inlets
                    ):
                        channel.send(Sound(name))
                await asyncio.sleep(gap)
            if reflectors.expire():
                self.outlets.review()

    def _take(self, message: Message) -> None:
        match message:
            case Opened(name, None):
                self._retries.pop(name, None)
                self._cycle.health.report("link", name)
                log.info("%s: ready", name)
            case Opened(name, str(problem)):
                self._forget(name)
                self._cycle.health.report("link", name, problem)
                failures = self._retries.get(name, (0, 0))[0] + 1
                delay = back_off(failures, LONGEST_RETRY_S)
                self._retries[name] = (failures, time.monotonic() + delay / 2)
                asyncio.get_running_loop().call_later(delay, self._reconcile)
            case Reports(reports):
                for name, report in reports:
                    if isinstance(report, Outcome):
                        self.outlets.hear(name, report)
                    elif name in self._open:
                        self._hear(name, report)
            case Counts(counters):
                self.counters.update(counters)
            case Logged(level, text):
                log.log(level, "%s", text)

    def _hear(self, name: str, news: News) -> None:
        protocol, interface = _protocol_of(name), self._open[name].link.name
        match news:
            case Newcomer():
                self._suspicion.set()
            case Echo(origin) if origin != interface and on_link(protocol, origin) in self.outlets.open:
                if self.outlets.reflectors.hear(protocol, origin, interface):
                    self.outlets.review()
            case Heard() | Lost():
                if name in self.inlets:
                    self.inlets[name].hear(news)
                outlet = self.outlets.open.get(on_link(protocol, interface))
                if outlet and not self._cycle.setup.protocols[protocol].settles_rivals:
                    self.outlets.review(outlet.rivals.hear(news, self._cycle.fleet, self._cycle.guests))


def _protocol_of(listener_place: str) -> str:
    return listener_place.removeprefix(_LISTENING).partition(" ")[0]
