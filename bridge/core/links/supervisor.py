"""Follows the named links as they come and go, and keeps a responder or a listener open wherever one should be."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, aclosing
from dataclasses import dataclass, replace
from itertools import count

from bridge.contracts.adapter import (
    AdvertGone,
    AdvertSeen,
    HostStarted,
    ListenerEvent,
    Owner,
    PublishReport,
    PublishState,
    ReflectorDetected,
)
from bridge.contracts.places import SessionKey, network_on
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.health import Health, back_off
from bridge.core.links.duplicates import PROBE_EVERY_S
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
from bridge.core.links.publisher import LinkPublisher
from bridge.core.links.spawn import PROCESS, Heartbeat, link_process
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import PublishTarget, Unpublished, publish_targets
from bridge.net.interfaces import watch_links
from bridge.net.links import Link, list_interfaces
from bridge.net.supervisor import STEADY_S, LoopState, Supervisor, note_recovery, wait_until_set
from bridge.record.errors import BridgeError
from bridge.record.uri import Network
from bridge.store.database import Lease

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 60  # of a session that cannot be opened
LONGEST_RESTART_DELAY_S = 10  # of the link process, so that one that hangs is replaced within 30 s
GOODBYE_LIMIT_S = 60
PROBE_GAPS_S = (0.25, 0.25, 0.25, 0.25)  # so that one passes a starting reflector before its clients are served


@dataclass(slots=True)
class _Retry:
    """Says when to open again a responder or listener that has failed. Times are by the event loop's clock."""

    request: Open
    failures: int  # in a row
    due: float
    opened_at: float | None = None  # of the session that has followed


class LinkSupervisor:
    """Runs the link process, and has it keep open the responders and listeners that the config asks for.

    It speaks the service's side of the protocol in `ipc.py`. What responders report goes to `publisher`, and what
    listeners hear goes to the `LinkDiscovery` that `open_discovery` makes for a protocol, a link and allowed networks.
    """

    def __init__(
        self,
        setup: ResolvedConfig,
        owner: Owner,
        lease: Lease,
        health: Health,
        publisher: LinkPublisher,
        open_discovery: Callable[[str, Link, tuple[Network, ...]], LinkDiscovery],
        start_process: Callable[[], AbstractAsyncContextManager[Channel]] = link_process,
        watch: Callable[[], AsyncGenerator[dict[str, Link], None]] = watch_links,
    ) -> None:
        self.planned: tuple[PublishTarget, ...] = ()
        self.discoveries: dict[SessionKey, LinkDiscovery] = {}  # by listener
        self.packet_counts: dict[SessionKey, Counter[str]] = {}
        self.plan_watchers: list[Callable[[], None]] = []  # called when the config or the links have changed
        self._gateway_problems: Mapping[str, str | None] = {}  # by interface, once the gateway has tried it
        self._setup = setup
        self._owner = owner
        self._lease = lease
        self._health = health
        self._publisher = publisher
        self._open_discovery = open_discovery
        self._start_process = start_process
        self._watch = watch
        self._links: dict[str, Link] = {}
        self._knows_links = False
        self._open: dict[SessionKey, Open] = {}  # the latest session of each key, unless it has ended
        self._ready: set[SessionKey] = set()  # the keys whose latest session has said that it is open
        self._numbers = count(1)
        self._retries: dict[SessionKey, _Retry] = {}
        self._channel: Channel | None = None
        self._heartbeat: Heartbeat | None = None  # of the latest process
        self._process_state: LoopState | None = None  # as its supervisor has it
        self._is_hung = False  # from when a process falls silent until it, or its successor, answers
        self._loops_of_process: set[str] = set()  # those that it has reported on
        self._stopping = False
        self._ended = asyncio.Event()
        self._probe_wanted = asyncio.Event()
        self._configured = asyncio.Event()
        self._retry_added = asyncio.Event()

    async def run(self) -> None:
        """Serve the links until it is cancelled."""
        while not self._setup.links:
            await self._configured.wait()
            self._configured.clear()
        async with Supervisor(self._health.report_loop) as loops, Supervisor(self._note_process) as process:
            loops.start("watching the interfaces", self._follow_links, vital=True)
            process.start(PROCESS, self._run_process, vital=True, longest_delay=LONGEST_RESTART_DELAY_S)
            await asyncio.Future()

    async def stop(self, goodbye: bool, hand_over: bool = False) -> None:
        """End the link process, and wait until the responders have said their goodbyes. `run` must still be running."""
        self._stopping = True
        if self._channel and not self._is_hung:
            self._channel.send(Stop(goodbye, hand_over))
            await wait_until_set(self._ended, GOODBYE_LIMIT_S)

    def unpublished(self) -> dict[str, Unpublished]:
        """Return, by place, the printers that each responder does not publish. One that is not working is left out."""
        responders = () if self._is_hung else self._publisher.open.values()
        return {responder.target.place: dict(responder.unpublished) for responder in responders}

    def scanners(self) -> dict[str, Unpublished]:
        """Return, by place and printer id, the scanners that are not published in the usual way."""
        return {
            responder.target.place: {
                printer_id: (state, detail)
                for printer_id, (state, detail) in responder.scanners.items()
                if detail or state is not PublishState.PUBLISHED
            }
            for responder in self._publisher.open.values()
            if responder.scanners
        }

    @property
    def setup(self) -> ResolvedConfig:
        return self._setup

    @property
    def links(self) -> dict[str, Link]:
        """Return the interfaces that are up, by name."""
        return self._links

    def listen_afresh(self, interface: str) -> None:
        """Open an interface's listeners again, so that they ask at once and not when their back-off ends."""
        if self._channel and not self._stopping:
            for key in [key for key in self._open if key.is_listener and key.interface == interface]:
                self._close_session(self._channel, key, is_wanted=True)
            self._reconcile()

    def configure(self, setup: ResolvedConfig) -> None:
        """Apply another config. Whatever has failed is tried again at once, and every advert is made again."""
        if setup is not self._setup:
            self._setup = self._publisher.setup = setup
            self._retries.clear()
            self._publisher.review()
        self._configured.set()
        if self._knows_links:
            self._replan()

    def set_gateway_problems(self, problems: Mapping[str, str | None]) -> None:
        """Take note of the links that the gateway has tried. Printers are withheld on those where it has a problem."""
        if problems != self._gateway_problems:
            self._gateway_problems = problems
            self._replan()
            self._publisher.review()

    def _replan(self) -> None:
        """Work out what should be open after a change of the links or of the config, and bring that about."""
        configs = self._setup.links
        self.planned = tuple(
            replace(target, gateway_problem=self._gateway_problems.get(target.interface)) if target.gateway else target
            for target in publish_targets(configs, self._links)
        )
        for config in configs:
            missing = f"{config.pattern}: no such interface is up with an address; it is used as soon as one is"
            missing += f"; {list_interfaces(self._links)}"
            self._health.report("link", config.pattern, *([] if any(map(config.covers, self._links)) else [missing]))
        wanted = self._wanted()
        self._retries = {key: retry for key, retry in self._retries.items() if wanted.get(key) == retry.request}
        self.packet_counts = {key: counts for key, counts in self.packet_counts.items() if key in wanted}
        self._reconcile()
        patterns = (config.pattern for config in configs)
        self._health.keep_only("link", {PROCESS, *map(str, wanted), *patterns, *map(network_on, self._links)})
        self._report_process()
        for target in self.planned:
            if responder := self._publisher.open.get(target.key):
                responder.target = target
        for watcher in self.plan_watchers:
            watcher()

    async def _follow_links(self) -> None:
        async with aclosing(self._watch()) as changes:
            async for self._links in changes:
                self._knows_links = True
                self._replan()
                note_recovery()

    async def _run_process(self) -> None:
        """Run one link process. Raises when it dies or hangs, or when it may have missed a message."""
        if self._stopping:
            return
        try:
            async with self._start_process() as channel, asyncio.TaskGroup() as group:
                self._channel, self._heartbeat = channel, Heartbeat(channel, self._note_heartbeat)
                loops = (
                    self._heartbeat.run(),
                    self._publisher.feed(channel),
                    self._probe_for_reflectors(channel),
                    self._retry_failed(),
                )
                tasks = [group.create_task(loop) for loop in loops]
                self._reconcile()
                async for message in channel.messages():
                    self._handle(message)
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
        for key in list(self._open):
            self._forget(key)
        while self._loops_of_process:
            self._health.report_loop(self._loops_of_process.pop(), None)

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
        for key in () if self._is_hung else self._ready:
            self._health.report("link", str(key), logged=False)

    def _report_process(self) -> None:
        """Put the link process in the health, and with it each session that its fault leaves unserved."""
        health, state = self._health, self._process_state
        problem = state.problem if state else None
        if self._is_hung:
            problem = problem or f"{PROCESS} does not answer; it is replaced if that lasts"
        if problem or ("link", PROCESS) in health.parts:
            stalled = self._is_hung or bool(state and state.stalled)
            health.report_loop(PROCESS, LoopState(problem, stalled), kind="link")
        for key in self._wanted() if problem else ():
            health.report("link", str(key), f"{key}: {problem}", logged=False)

    async def _retry_failed(self) -> None:
        """Open each failed session again when its back-off has passed."""
        while True:
            self._retry_added.clear()
            now = asyncio.get_running_loop().time()
            self._reconcile()
            waits = [retry.due - now for retry in self._retries.values() if retry.due > now]
            await wait_until_set(self._retry_added, min(waits, default=None))

    def _wanted(self) -> dict[SessionKey, Open]:
        """Return the sessions that should be open. Listeners come first, to hear the responders' first probes."""
        setup = self._setup
        responders = [target.key for target in self.planned if self._can_publish(target)]
        discovering = [SessionKey(protocol, name, is_listener=True) for protocol, name in setup.discovered(self._links)]
        watching = [
            replace(key, is_listener=True)
            for key in responders
            if not setup.protocols[key.protocol].detects_other_publishers
        ]

        def request(key: SessionKey) -> Open:
            adapter, link = setup.protocols[key.protocol], self._links[key.interface]
            table, follow = setup.table if key.is_listener else None, key in discovering
            opening = Open(key, adapter, link, self._owner, setup.allow_networks, adapter.options, table, follow)
            return replace(opening, scanners=follow and setup.finds_scanners(key.protocol))

        return {key: request(key) for key in (*discovering, *watching, *responders)}

    def _can_publish(self, target: PublishTarget) -> bool:
        """Tell whether a responder may be open. A new one waits for the gateway that its adverts would point to."""
        is_early = target.gateway and target.interface not in self._gateway_problems and target.key not in self._open
        return target.interface in self._links and not is_early

    def _reconcile(self) -> None:
        """Close the sessions that are not wanted as they are, and open the wanted ones that are not backing off."""
        if self._channel is None or self._stopping:
            return
        wanted, now = self._wanted(), asyncio.get_running_loop().time()
        for key in [key for key, request in self._open.items() if wanted.get(key) != request]:
            self._close_session(self._channel, key, is_wanted=key in wanted)
        for key, request in wanted.items():
            if key not in self._open and not (key in self._retries and self._retries[key].due > now):
                self._open_session(self._channel, request)

    def _open_session(self, channel: Channel, request: Open) -> None:
        key = request.place
        self._open[key] = replace(request, number=next(self._numbers))
        channel.send(self._open[key])
        self._probe_wanted.set()
        if not key.is_listener:
            self._publisher.add_responder(next(target for target in self.planned if target.key == key))
        elif request.follow:
            self.discoveries[key] = self._open_discovery(key.protocol, request.link, request.allow_networks)

    def _close_session(self, channel: Channel, key: SessionKey, is_wanted: bool) -> None:
        is_up = key.interface in self._links
        channel.send(Close(key, goodbye=is_up and not is_wanted and self._lease.is_ours))
        self._forget(key)
        if is_wanted:
            log.info("%s: is opened again", key)
        else:
            log.info("%s: %s", key, "is no longer configured" if is_up else "the interface has gone")

    def _forget(self, key: SessionKey) -> None:
        self._open.pop(key, None)
        self._ready.discard(key)
        self._publisher.open.pop(key, None)
        if discovery := self.discoveries.pop(key, None):
            discovery.close()

    async def _probe_for_reflectors(self, channel: Channel) -> None:
        """Send reflector probes when a link opens or a host starts, and now and then while a reflector is known."""
        reflectors = self._publisher.reflectors
        while True:
            await wait_until_set(self._probe_wanted, PROBE_EVERY_S if reflectors else None)
            gaps = PROBE_GAPS_S if self._probe_wanted.is_set() else PROBE_GAPS_S[:1]
            self._probe_wanted.clear()
            for gap in gaps:
                for key in filter(self._is_discovered_elsewhere, self._publisher.open):
                    channel.send(SendReflectorProbe(key))
                await asyncio.sleep(gap)
            if reflectors.expire():
                self._publisher.review()

    def _is_discovered_elsewhere(self, key: SessionKey) -> bool:
        """Tell whether a listener on another link would hear this responder's probe if a reflector copied it."""
        return any(other.protocol == key.protocol and other.interface != key.interface for other in self.discoveries)

    def _handle(self, message: Message) -> None:
        match message:
            case Opened(key, None, number) if self._is_latest(key, number):
                self._note_opened(key)
            case Opened(key, str(problem), number) | Failed(key, number, problem) if self._is_latest(key, number):
                self._note_failed(key, problem)
            case Reports(reports, numbers):
                for key, report in reports:
                    if self._is_latest(key, numbers.get(key)):
                        self._handle_report(key, report)
            case Pong() if self._heartbeat:
                self._heartbeat.note_answer()
            case Counts(counters):
                self.packet_counts.update({key: counts for key, counts in counters.items() if key in self._open})
            case LoopReport(name, state):
                (self._loops_of_process.add if state else self._loops_of_process.discard)(name)
                self._health.report_loop(name, state)
            case Logged(level, text, extra):
                log.log(level, "%s", text, extra=extra)

    def _is_latest(self, key: SessionKey, number: int | None) -> bool:
        return key in self._open and self._open[key].number == number

    def _note_opened(self, key: SessionKey) -> None:
        self._ready.add(key)
        if retry := self._retries.get(key):
            retry.opened_at = asyncio.get_running_loop().time()
        self._health.report("link", str(key), logged=retry is not None)
        log.info("%s: ready", key)

    def _note_failed(self, key: SessionKey, problem: str) -> None:
        """Plan the next session. The back-off starts anew if the one that failed had been open for `STEADY_S`."""
        now, former = asyncio.get_running_loop().time(), self._retries.get(key)
        is_in_a_row = former and (former.opened_at is None or now - former.opened_at < STEADY_S)
        failures = former.failures + 1 if former and is_in_a_row else 1
        self._retries[key] = _Retry(self._open[key], failures, now + back_off(failures, LONGEST_RETRY_S))
        self._retry_added.set()
        self._forget(key)
        self._health.report("link", str(key), problem)

    def _handle_report(self, key: SessionKey, report: PublishReport | ListenerEvent) -> None:
        publisher = self._publisher
        match report:
            case PublishReport():
                publisher.note_report(key, report)
            case HostStarted():
                self._probe_wanted.set()
            case ReflectorDetected(origin) if (
                origin != key.interface and SessionKey(key.protocol, origin) in publisher.open
            ):
                if publisher.reflectors.hear(key.protocol, origin, key.interface):
                    publisher.review()
            case AdvertSeen() | AdvertGone():
                if key in self.discoveries:
                    self.discoveries[key].hear(report)
                publisher.note_other_advert(replace(key, is_listener=False), report)
