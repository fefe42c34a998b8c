"""Follows the named links as they come and go, and keeps a responder or a listener open wherever one should be."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncGenerator, Callable
from contextlib import AbstractAsyncContextManager, aclosing
from dataclasses import dataclass, replace
from itertools import count

from bridge.contracts.adapter import (
    AdvertGone,
    AdvertSeen,
    HostStarted,
    ListenerEvent,
    PublishReport,
    PublishState,
    ReflectorDetected,
)
from bridge.contracts.places import SessionKey
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.health import back_off
from bridge.core.links.duplicates import SOUND_EVERY_S, OtherPublishers
from bridge.core.links.ipc import (
    Channel,
    Close,
    Counts,
    Failed,
    Logged,
    LoopReport,
    Message,
    Open,
    Opened,
    Pong,
    Reports,
    SendReflectorProbe,
    Stop,
)
from bridge.core.links.publisher import LinkPublisher, OpenResponder
from bridge.core.links.spawn import PROCESS, Heartbeat, link_process
from bridge.core.poll.poller import PollTarget
from bridge.core.setup import on_link
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.status import PublishTarget, publish_targets
from bridge.net.interfaces import watch_links
from bridge.net.links import Link
from bridge.net.supervisor import STEADY_S, LoopState, Supervisor, note_recovery, wait_until_set
from bridge.record.errors import BridgeError

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 60  # of a place that cannot be opened
LONGEST_RESTART_DELAY_S = 10  # of the link process, so that one that hangs is replaced within 30 s
GOODBYE_LIMIT_S = 60
SOUNDING_GAPS_S = (0.25, 0.25, 0.25, 0.25)  # so that one passes a starting reflector before its clients are served
_LISTENING = "listening for "


@dataclass(slots=True)
class _Retry:
    """A place whose last session has failed. Times are by the event loop's clock."""

    order: Open
    failures: int  # in a row
    due: float
    opened_at: float | None = None  # of the session that has followed


class LinkSupervisor:
    """Speaks the service's side of the protocol in `channel.py`."""

    def __init__(
        self,
        cycle: Cycle,
        follow_up: Callable[[PollTarget], None],
        start_process: Callable[[], AbstractAsyncContextManager[Channel]] = link_process,
        watch: Callable[[], AsyncGenerator[dict[str, Link], None]] = watch_links,
    ) -> None:
        self.planned: tuple[PublishTarget, ...] = ()
        self.outlets = LinkPublisher(cycle)
        self.discoveries: dict[str, LinkDiscovery] = {}  # by the listener's place
        self.counters: dict[str, Counter[str]] = {}  # by place
        self._cycle = cycle
        self._follow_up = follow_up
        self._start_process = start_process
        self._watch = watch
        self._fed_under = cycle.setup
        self._links: dict[str, Link] = {}
        self._knows_links = False
        self._open: dict[str, Open] = {}  # each place's latest session, unless it has ended
        self._ready: set[str] = set()  # the places whose latest session has said that it is open
        self._numbers = count(1)
        self._retries: dict[str, _Retry] = {}  # by place
        self._channel: Channel | None = None
        self._heartbeat: Heartbeat | None = None  # of the latest process
        self._process_state: LoopState | None = None  # as its supervisor has it
        self._is_hung = False  # from when a process falls silent until it, or its successor, answers
        self._loops_of_process: set[str] = set()  # those that it has reported on
        self._stopping = False
        self._ended = asyncio.Event()
        self._suspicion = asyncio.Event()
        self._replanned = asyncio.Event()
        self._retry_added = asyncio.Event()

    async def run(self) -> None:
        """Serves the links until it is cancelled."""
        while not self._cycle.setup.links:
            await self._replanned.wait()
            self._replanned.clear()
        async with Supervisor(self._cycle.health.report_loop) as loops, Supervisor(self._note_process) as process:
            loops.start("watching the interfaces", self._follow_links, vital=True)
            process.start(PROCESS, self._run_process, vital=True, longest_delay=LONGEST_RESTART_DELAY_S)
            await asyncio.Future()

    async def stop(self, goodbye: bool, hand_over: bool = False) -> None:
        """Returns when the responders have said their goodbyes. `run` must still be running."""
        self._stopping = True
        if self._channel and not self._is_hung:
            self._channel.send(Stop(goodbye, hand_over))
            await wait_until_set(self._ended, GOODBYE_LIMIT_S)

    def exceptions(self) -> dict[str, dict[str, tuple[PublishState, str]]]:
        """Returns the printers that each responder does not publish. A place that publishes nothing is left out."""
        return {} if self._is_hung else {name: dict(outlet.exceptions) for name, outlet in self.outlets.open.items()}

    def packet_counts(self) -> dict[SessionKey, Counter[str]]:
        return {
            SessionKey(_protocol_of(name), order.link.name, order.table is not None): self.counters[name]
            for name, order in self._wanted().items()
            if name in self.counters
        }

    def replan(self) -> None:
        """Follows a change of the links or of the setup."""
        self._replanned.set()
        if not self._knows_links:
            return
        plans, health = self._cycle.setup.links, self._cycle.health
        self.planned = publish_targets(plans, self._links)
        for plan in plans:
            missing = f"{plan.pattern}: no such interface is up with an address; it is used as soon as one is"
            health.report("link", plan.pattern, *([] if any(map(plan.covers, self._links)) else [missing]))
        wanted, is_reloaded = self._wanted(), self._fed_under is not self._cycle.setup
        self._retries = {
            name: retry for name, retry in self._retries.items() if wanted.get(name) == retry.order and not is_reloaded
        }
        self.counters = {name: counter for name, counter in self.counters.items() if name in wanted}
        self._reconcile()
        health.keep_only("link", {PROCESS, *wanted, *(plan.pattern for plan in plans)})
        self._report_process()
        for plan_of_outlet in self.planned:
            if outlet := self.outlets.open.get(plan_of_outlet.place):
                outlet.plan = plan_of_outlet
        if is_reloaded:
            self._fed_under = self._cycle.setup
            self.outlets.review()

    async def _follow_links(self) -> None:
        async with aclosing(self._watch()) as changes:
            async for self._links in changes:
                self._knows_links = True
                self.replan()
                note_recovery()

    async def _run_process(self) -> None:
        """Runs one link process. Raises when it dies or hangs, or when it may have missed an order."""
        if self._stopping:
            return
        try:
            async with self._start_process() as channel, asyncio.TaskGroup() as group:
                self._channel, self._heartbeat = channel, Heartbeat(channel, self._note_heartbeat)
                loops = (self._heartbeat.run(), self.outlets.feed(channel), self._sound(channel), self._retry())
                tasks = [group.create_task(loop) for loop in loops]
                self._reconcile()
                async for message in channel.messages():
                    self._take(message)
                for task in tasks:
                    task.cancel()
        finally:
            self._channel = None
            if self._stopping:
                self._ended.set()
            else:
                self._forget_process()
        if not self._stopping:
            raise BridgeError(f"{PROCESS} ended unexpectedly")

    def _forget_process(self) -> None:
        for name in list(self._open):
            self._forget(name)
        while self._loops_of_process:
            self._cycle.health.report_loop(self._loops_of_process.pop(), None)

    def _note_process(self, _: str, state: LoopState | None) -> None:
        self._process_state = state
        if state:
            self._report_process()

    def _note_heartbeat(self) -> None:
        assert self._heartbeat
        self._is_hung = self._heartbeat.is_silent
        if not self._is_hung:
            note_recovery()
        self._report_process()
        for name in () if self._is_hung else self._ready:
            self._cycle.health.report("link", name, logged=False)

    def _report_process(self) -> None:
        """Puts the link process in the health, and with it each place that its fault leaves unserved."""
        health, state = self._cycle.health, self._process_state
        problem = state.problem if state else None
        if self._is_hung:
            problem = problem or f"{PROCESS} does not answer; it is replaced if that lasts"
        if problem or ("link", PROCESS) in health.parts:
            stalled = self._is_hung or bool(state and state.stalled)
            health.report_loop(PROCESS, LoopState(problem, stalled), kind="link")
        for name in self._wanted() if problem else ():
            health.report("link", name, f"{name}: {problem}", logged=False)

    async def _retry(self) -> None:
        """Opens each failed place again when its back-off has passed."""
        while True:
            self._retry_added.clear()
            now = asyncio.get_running_loop().time()
            self._reconcile()
            waits = [retry.due - now for retry in self._retries.values() if retry.due > now]
            await wait_until_set(self._retry_added, min(waits, default=None))

    def _wanted(self) -> dict[str, Open]:
        """Listeners come first, so that they hear the responders' first soundings."""
        setup = self._cycle.setup
        published = [(each.protocol, each.interface) for each in self.planned if each.interface in self._links]
        watched = [pair for pair in published if not setup.protocols[pair[0]].detects_other_publishers]
        discovered = setup.discovered(self._links)

        def responder(protocol: str, interface: str) -> Open:
            adapter, link = setup.protocols[protocol], self._links[interface]
            place = on_link(protocol, interface)
            return Open(place, adapter, link, self._cycle.owner, setup.allow_networks, adapter.options)

        def listener(protocol: str, interface: str) -> Open:
            like = responder(protocol, interface)
            follow = (protocol, interface) in discovered
            return replace(like, place=_LISTENING + like.place, table=setup.table, follow=follow)

        orders = [*(listener(*pair) for pair in discovered + watched), *(responder(*pair) for pair in published)]
        return {order.place: order for order in orders}

    def _reconcile(self) -> None:
        if self._channel is None or self._stopping:
            return
        wanted, now = self._wanted(), asyncio.get_running_loop().time()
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
            if name in self._open or (name in self._retries and self._retries[name].due > now):
                continue
            self._open[name] = replace(order, number=next(self._numbers))
            self._channel.send(self._open[name])
            self._suspicion.set()
            if name in plans:
                self.outlets.open[name] = OpenResponder(plans[name], OtherPublishers(self._cycle.owner.mark))
                self.outlets.review()
            elif order.follow:
                poller = self._cycle.poller
                self.discoveries[name] = LinkDiscovery(
                    _protocol_of(name), order.link, poller, order.allow_networks, self._follow_up
                )

    def _forget(self, name: str) -> None:
        self._open.pop(name, None)
        self._ready.discard(name)
        self.outlets.open.pop(name, None)
        if inlet := self.discoveries.pop(name, None):
            inlet.close()

    async def _sound(self, channel: Channel) -> None:
        """Looks for reflectors when a link opens or a host starts, and now and then while one is known."""
        reflectors = self.outlets.reflectors
        while True:
            await wait_until_set(self._suspicion, SOUND_EVERY_S if reflectors else None)
            gaps = SOUNDING_GAPS_S if self._suspicion.is_set() else SOUNDING_GAPS_S[:1]
            self._suspicion.clear()
            for gap in gaps:
                for name, outlet in self.outlets.open.items():
                    if any(
                        _protocol_of(each) == outlet.plan.protocol and each != _LISTENING + name
                        for each in self.discoveries
                    ):
                        channel.send(SendReflectorProbe(name))
                await asyncio.sleep(gap)
            if reflectors.expire():
                self.outlets.review()

    def _take(self, message: Message) -> None:
        match message:
            case Opened(name, None, number) if self._is_latest(name, number):
                self._note_opened(name)
            case Opened(name, str(problem), number) | Failed(name, number, problem) if self._is_latest(name, number):
                self._note_failed(name, problem)
            case Reports(reports, numbers):
                for name, report in reports:
                    if not self._is_latest(name, numbers.get(name)):
                        continue
                    if isinstance(report, PublishReport):
                        self.outlets.hear(name, report)
                    else:
                        self._hear(name, report)
            case Pong() if self._heartbeat:
                self._heartbeat.hear(message)
            case Counts(counters):
                self.counters.update({name: counter for name, counter in counters.items() if name in self._open})
            case LoopReport(name, state):
                (self._loops_of_process.add if state else self._loops_of_process.discard)(name)
                self._cycle.health.report_loop(name, state)
            case Logged(level, text):
                log.log(level, "%s", text)

    def _is_latest(self, name: str, number: int | None) -> bool:
        return name in self._open and self._open[name].number == number

    def _note_opened(self, name: str) -> None:
        self._ready.add(name)
        if retry := self._retries.get(name):
            retry.opened_at = asyncio.get_running_loop().time()
        self._cycle.health.report("link", name, logged=retry is not None)
        log.info("%s: ready", name)

    def _note_failed(self, name: str, problem: str) -> None:
        """Plans the next session. The back-off starts anew if the one that failed had been open for `STEADY_S`."""
        now, former = asyncio.get_running_loop().time(), self._retries.get(name)
        is_in_a_row = former and (former.opened_at is None or now - former.opened_at < STEADY_S)
        failures = former.failures + 1 if former and is_in_a_row else 1
        self._retries[name] = _Retry(self._open[name], failures, now + back_off(failures, LONGEST_RETRY_S))
        self._retry_added.set()
        self._forget(name)
        self._cycle.health.report("link", name, problem)

    def _hear(self, name: str, news: ListenerEvent) -> None:
        protocol, interface = _protocol_of(name), self._open[name].link.name
        match news:
            case HostStarted():
                self._suspicion.set()
            case ReflectorDetected(origin) if origin != interface and on_link(protocol, origin) in self.outlets.open:
                if self.outlets.reflectors.hear(protocol, origin, interface):
                    self.outlets.review()
            case AdvertSeen() | AdvertGone():
                if name in self.discoveries:
                    self.discoveries[name].hear(news)
                outlet = self.outlets.open.get(on_link(protocol, interface))
                if outlet and not self._cycle.setup.protocols[protocol].detects_other_publishers:
                    self.outlets.review(outlet.rivals.hear(news, self._cycle.fleet, self._cycle.remote))


def _protocol_of(listener_place: str) -> str:
    return listener_place.removeprefix(_LISTENING).partition(" ")[0]
