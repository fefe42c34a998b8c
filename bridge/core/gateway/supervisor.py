"""Runs the gateway process for as long as a link asks for it, and keeps it fed with links, routes and jobs."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from functools import partial

from bridge.core.gateway.certificate import KEY_TOPIC, keep_from_others, new_key, read_credentials, stored_credentials
from bridge.core.gateway.job_log import JobLog
from bridge.core.gateway.messages import PROCESS, Configure, Credentials, Idle, Jobs, Listening, Route, Routes
from bridge.core.gateway.routes import route_of
from bridge.core.health import Health
from bridge.core.links.ipc import Channel, Logged, LoopReport, Message, Pong
from bridge.core.links.spawn import Heartbeat, child_process
from bridge.core.links.supervisor import LONGEST_RESTART_DELAY_S, LinkSupervisor
from bridge.core.sync.cycle import Cycle
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import PublishTarget
from bridge.net.supervisor import LoopState, Supervisor, note_recovery, wait_until_set
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer
from bridge.store.database import StoreError
from bridge.store.serialization import read_stored_printer
from bridge.store.sqlite import SqliteDatabase

log = logging.getLogger(__name__)

KIND = "gateway"  # of its parts in the health
CERTIFICATE = "the gateway's certificate"
ROUTES_PER_MESSAGE = 64
FINISH_LIMIT_S = 20  # for the requests that are under way when the service stops
RETRY_S = 5  # after the certificate, or another site's printer, could not be read


class GatewaySupervisor:
    """Speaks the service's side of the protocol in `messages.py`. It follows the links that `links` plans."""

    def __init__(
        self,
        cycle: Cycle,
        links: LinkSupervisor,
        health: Health,
        save: Callable[[], Awaitable[None]],
        start_process: Callable[[], AbstractAsyncContextManager[Channel]] | None = None,
    ) -> None:
        self.job_log = JobLog(cycle.fleet.store.site, cycle.fleet.record_event)
        self._cycle = cycle
        self._links = links
        self._health = health
        self._save = save
        self._start_process = start_process or partial(child_process, "bridge.core.gateway.worker")
        self._own_credentials: Credentials | None = None
        self._credentials: Credentials | None = None  # the latest that could be read
        self._sent: dict[str, Route] = {}  # to the present process
        self._changed: dict[str, None] = {}  # printer ids, in order
        self._loops_of_process: set[str] = set()
        self._is_stopping = False
        self._wakeup, self._ended = asyncio.Event(), asyncio.Event()
        self._ended.set()
        links.plan_watchers.append(self._wakeup.set)
        cycle.printers.watch(lambda printer_id: self._review([printer_id]))

    async def run(self) -> None:
        """Serve until it is cancelled."""
        try:
            async with Supervisor(self._note_process) as process:
                process.start(PROCESS, self._run_processes, vital=True, longest_delay=LONGEST_RESTART_DELAY_S)
                await asyncio.Future()
        finally:
            self.job_log.fail_unfinished("the service stopped", open_too=True)

    async def finish(self) -> None:
        """Take no more requests, and give those that are under way some time. `run` must still be running."""
        self._is_stopping = True
        self._wakeup.set()
        await wait_until_set(self._ended, FINISH_LIMIT_S)

    def _targets(self) -> list[PublishTarget]:
        """List the targets to serve, with one for all the protocols of a link that have the same filters."""
        planned = (target for target in self._links.planned if target.gateway and target.interface in self._links.links)
        distinct = {(target.interface, target.filters): replace(target, gateway_problem=None) for target in planned}
        return [] if self._is_stopping else list(distinct.values())

    def _review(self, printer_ids: Iterable[str]) -> None:
        if not self._ended.is_set():
            self._changed.update(dict.fromkeys(printer_ids))
            self._wakeup.set()

    async def _run_processes(self) -> None:
        while True:
            while not self._targets():
                self._health.keep_only(KIND, ())
                self._wakeup.clear()
                await self._wakeup.wait()
            self._ended.clear()
            try:
                await self._run_process()
            finally:
                self._sent, self._changed = {}, {}
                self.job_log.fail_unfinished(f"{PROCESS} ended", open_too=False)
                while self._loops_of_process:
                    self._health.report_loop(self._loops_of_process.pop(), None)
                self._ended.set()

    async def _run_process(self) -> None:
        """Run one process, until no link wants it and it is idle. Raises when it dies or hangs."""
        async with self._start_process() as channel, asyncio.TaskGroup() as group:
            heartbeat = Heartbeat(channel, lambda: self._note_heartbeat(heartbeat), PROCESS)
            channel.send(Jobs(self.job_log.jobs))
            tasks = [group.create_task(heartbeat.run()), group.create_task(self._feed(channel))]
            async for message in channel.messages():
                if isinstance(message, Idle) and not self._targets():
                    break
                self._handle(message, heartbeat)
            for task in tasks:
                task.cancel()
            if self._targets():
                raise BridgeError(f"{PROCESS} ended unexpectedly")

    def _handle(self, message: Message, heartbeat: Heartbeat) -> None:
        match message:
            case Pong():
                heartbeat.note_answer()
            case Jobs(jobs):
                self.job_log.update(jobs)
            case Listening(problems) if not self._is_stopping:
                self._note_listening(dict(problems))
            case LoopReport(name, state):
                (self._loops_of_process.add if state else self._loops_of_process.discard)(name)
                self._health.report_loop(name, state)
            case Logged(level, text):
                log.log(level, "%s", text)

    def _note_listening(self, problems: dict[str, str | None]) -> None:
        names = {f"gateway on {link}": problem for link, problem in problems.items()}
        for name, problem in names.items():
            if problem is None and (KIND, name) not in self._health.parts:
                log.info("%s: ready, on TCP port %d", name, self._cycle.setup.gateway.port)
            self._health.report(KIND, name, *([f"{name}: {problem.removeprefix('the gateway ')}"] if problem else []))
        self._health.keep_only(KIND, {PROCESS, CERTIFICATE, *names})
        self._links.set_gateway_problems(problems)

    def _note_heartbeat(self, heartbeat: Heartbeat) -> None:
        if heartbeat.is_silent:
            self._health.report(KIND, PROCESS, f"{PROCESS} does not answer; it is replaced if that lasts")
        else:
            note_recovery()
            self._health.report(KIND, PROCESS)

    def _note_process(self, _: str, state: LoopState | None) -> None:
        self._health.report_loop(PROCESS, state, kind=KIND)
        if state and state.stalled:  # one restart takes a second, which is not worth withdrawing the adverts for
            self._withhold_everywhere(f"{PROCESS} keeps failing")

    def _withhold_everywhere(self, problem: str) -> None:
        self._links.set_gateway_problems({target.interface: problem for target in self._targets()})

    async def _feed(self, channel: Channel) -> None:
        """Send each change to the process. Routes go first, so that no port opens before its printers are known."""
        fed_setup, fed_plan = None, None
        while True:
            self._wakeup.clear()
            setup, targets = self._cycle.setup, self._targets()
            links = {target.interface: self._links.links[target.interface] for target in targets}
            # A reload counts even if the config is the same, since the certificate's files may not be.
            if is_new := setup is not fed_setup or (targets, links) != fed_plan:
                self._changed.update(dict.fromkeys((*self._sent, *self._cycle.printers)))
            is_complete = await self._send_routes(channel, targets)
            if is_new or self._has_certificate_problem():
                fed_setup, fed_plan = setup, (targets, links)
                if credentials := await self._read_credentials(needed=bool(targets)):
                    port, hostname = setup.gateway.port, setup.gateway.hostname
                    channel.send(Configure(links, port, credentials, hostname, setup.allow_networks, setup.timeout))
                elif not links:  # it has never listened, so it has nothing to finish
                    channel.close()
            await wait_until_set(self._wakeup, None if is_complete and not self._has_certificate_problem() else RETRY_S)

    async def _send_routes(self, channel: Channel, targets: list[PublishTarget]) -> bool:
        """Send the routes that have changed, and return whether all could be made."""
        changed, self._changed, is_complete = list(self._changed), {}, True
        for start in range(0, len(changed), ROUTES_PER_MESSAGE):
            routes: dict[str, Route | None] = {}
            for printer_id in changed[start : start + ROUTES_PER_MESSAGE]:
                try:
                    route = await self._route(printer_id, targets)
                except StoreError:  # saving reports it
                    self._changed[printer_id], is_complete = None, False
                    continue
                if route != self._sent.pop(printer_id, None):
                    routes[printer_id] = route
                if route:
                    self._sent[printer_id] = route
            if routes:
                channel.send(Routes(routes))
            await channel.drain()
            await asyncio.sleep(0)
        return is_complete

    async def _route(self, printer_id: str, targets: list[PublishTarget]) -> Route | None:
        """Return a printer's route, or None if no gateway link has it. Raises `StoreError`."""
        cycle, store = self._cycle, self._cycle.fleet.store
        if (printer := cycle.printers.get(printer_id)) is None:
            return None
        if cycle.remote.lacks_attributes(printer_id):  # it is reviewed when they come
            return self._sent.get(printer_id)
        shown: dict[str, Printer] = {}
        for target in targets:
            with suppress(NotPublishable):
                shown[target.interface] = place_on_link(
                    printer, target, cycle.setup, cycle.printers.attributes, store.site
                )
        stored = cycle.fleet.stored_printers.get(printer_id)
        if shown and stored is None and not cycle.remote.address_conflict(printer):
            stored = await in_thread(partial(read_stored_printer, store.database, printer_id))
        return route_of(printer, stored, next(iter(shown.values())), shown) if shown and stored else None

    def _has_certificate_problem(self) -> bool:
        part = self._health.parts.get((KIND, CERTIFICATE))
        return bool(part and part.problems)

    async def _read_credentials(self, needed: bool) -> Credentials | None:
        """Return the configured key and certificate. If they cannot be read, those that were in use stay in use."""
        gateway = self._cycle.setup.gateway
        try:
            if needed and gateway.cert_file and gateway.key_file:
                self._credentials = await in_thread(partial(read_credentials, gateway.cert_file, gateway.key_file))
            elif needed:
                self._credentials = await self._stored_credentials()
        except BridgeError as error:
            self._health.report(KIND, CERTIFICATE, f"{CERTIFICATE}: {error}")
            if self._credentials is None:
                self._withhold_everywhere(f"the gateway has no certificate: {error}")
        else:
            self._health.report(KIND, CERTIFICATE)
        return self._credentials

    async def _stored_credentials(self) -> Credentials:
        """Return the site's lasting key, which is made and stored on first use. Raises `StoreError`."""
        fleet = self._cycle.fleet
        if self._own_credentials is None:
            stored = await in_thread(partial(fleet.store.get_meta, KEY_TOPIC))
            is_new, stored = stored is None, stored or await in_thread(new_key)
            self._own_credentials = stored_credentials(stored)
            if is_new:
                if isinstance(database := fleet.store.database, SqliteDatabase) and database.path:
                    keep_from_others(database.path)
                fleet.set_meta(KEY_TOPIC, stored)
                await self._save()
        return self._own_credentials
