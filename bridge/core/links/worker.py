"""Runs the responders and listeners in the link process, where no sweep or sync can delay an answer.

The process is fed finished adverts, knows nothing of the store or of IPP, and ends as soon as the service does.
"""

import asyncio
from collections import Counter

from bridge.contracts.adapter import ListenerEvent, PublishReport
from bridge.contracts.places import SessionKey
from bridge.core.gc_tuning import collect_seldom
from bridge.core.links.child import run_child
from bridge.core.links.ipc import (
    Channel,
    Close,
    Counts,
    LoopReport,
    Message,
    Open,
    Ping,
    Pong,
    Reports,
    SendReflectorProbe,
    Stop,
    Update,
)
from bridge.core.links.session import LinkSession, fail_session_of_timer
from bridge.net.supervisor import DEFAULT_REPORT, Supervisor

COUNTS_EVERY_S = 1


class LinkWorker:
    """Opens, feeds and closes sessions as the service's messages say. `ipc.py` describes the protocol."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._sessions: dict[SessionKey, tuple[LinkSession, asyncio.Task[None]]] = {}  # the latest, until closed
        self._reports: list[tuple[Open, PublishReport | ListenerEvent]] = []
        self._counts_sent: dict[SessionKey, Counter[str]] = {}

    async def run(self) -> None:
        """Handle messages until `Stop`, or until the service has gone. Raises if a session cannot be closed."""
        DEFAULT_REPORT.set(lambda name, state: self._channel.send(LoopReport(name, state)))
        asyncio.get_running_loop().set_exception_handler(fail_session_of_timer)
        async with Supervisor() as loops, asyncio.TaskGroup() as sessions:
            loops.start("counting packets", self._keep_sending_counts)
            stop = None
            async for message in self._channel.messages():
                if isinstance(message, Stop):
                    stop = message
                    break
                self._handle(message, sessions)
                await asyncio.sleep(0)  # queries are answered between two messages, however many are waiting
            for session, task in self._sessions.values():
                if stop is None:  # goodbyes that are under way would keep the ports from the next service
                    task.cancel()
                elif stop.hand_over:
                    session.hand_over()
                session.close(stop is not None and stop.goodbye)
            if stop:
                loops.start("answering pings", self._answer_pings_while_stopping)

    def _handle(self, message: Message, sessions: asyncio.TaskGroup) -> None:
        match message:
            case Ping(number):
                self._channel.send(Pong(number))
            case Open():
                self._open(message, sessions)
            case Update(adverts):
                for place in adverts.keys() & self._sessions.keys():
                    self._sessions[place][0].update(adverts[place])
            case SendReflectorProbe(place) if place in self._sessions:
                self._sessions[place][0].send_reflector_probe()
            case Close(place, goodbye) if place in self._sessions:
                self._sessions[place][0].close(goodbye)

    def _open(self, request: Open, sessions: asyncio.TaskGroup) -> None:
        former, predecessor = self._sessions.get(request.place, (None, None))
        if former:
            former.close(goodbye=False)
        session = LinkSession(request, former.counters if former else Counter(), self._channel.send, self._report)
        task = sessions.create_task(session.run(predecessor))
        self._sessions[request.place] = session, task
        task.add_done_callback(lambda _: self._forget(session))

    def _forget(self, session: LinkSession) -> None:
        place = session.request.place
        if place in self._sessions and self._sessions[place][0] is session:
            del self._sessions[place]
            self._counts_sent.pop(place, None)

    def _report(self, request: Open, report: PublishReport | ListenerEvent) -> None:
        if not self._reports:
            asyncio.get_running_loop().call_soon(self._send_reports)
        self._reports.append((request, report))

    def _send_reports(self) -> None:
        reports, self._reports = self._reports, []
        numbers = {request.place: request.number for request, _ in reports}  # of each place's latest session
        latest = [(request.place, report) for request, report in reports if request.number == numbers[request.place]]
        self._channel.send(Reports(latest, numbers))

    async def _keep_sending_counts(self) -> None:
        while True:
            await asyncio.sleep(COUNTS_EVERY_S)
            counts = {place: session.counters for place, (session, _) in self._sessions.items()}
            if changed := {place: now.copy() for place, now in counts.items() if now != self._counts_sent.get(place)}:
                self._counts_sent |= changed
                self._channel.send(Counts(changed))
                await self._channel.drain()

    async def _answer_pings_while_stopping(self) -> None:
        """Keep the process from being taken for hung during a minute of goodbyes."""
        async for message in self._channel.messages():
            if isinstance(message, Ping):
                self._channel.send(Pong(message.number))
        for _, task in self._sessions.values():  # the service has gone
            task.cancel()


def main() -> None:
    """Be the link process until the service stops or goes."""
    collect_seldom()
    run_child("the link process", lambda channel: LinkWorker(channel).run())


if __name__ == "__main__":
    main()
