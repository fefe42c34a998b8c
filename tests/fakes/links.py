"""The service's switchboard and the link process's speaker, joined by queues and run on a clock that the test moves."""

import asyncio
from collections import deque
from contextlib import asynccontextmanager
from contextvars import copy_context
from ipaddress import ip_interface
from itertools import count

from bridge.contracts.adapter import PublishReport, PublishState
from bridge.contracts.descriptor import LinkProtocol
from bridge.core.links.worker import LinkWorker
from bridge.net.links import Link
from bridge.net.supervisor import cancel_and_wait

TURNS_TO_SETTLE = 25


class SteppedLoop(asyncio.SelectorEventLoop):
    now = 0.0

    def time(self):
        return self.now

    def settle(self):
        """Runs whatever is ready, without moving the clock."""

        async def turn():
            for _ in range(TURNS_TO_SETTLE):
                await asyncio.sleep(0)

        self.run_until_complete(turn())

    def advance(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.settle()


class ChannelEnd:
    """What is sent waits in `in_flight` until the test delivers it."""

    def __init__(self):
        self.in_flight = deque()
        self.peer = None
        self._arrived = asyncio.Queue()

    def send(self, message):
        self.in_flight.append(message)

    async def drain(self):
        pass

    async def messages(self):
        while (message := await self._arrived.get()) is not None:
            yield message

    def deliver(self, most=1000):
        for _ in range(min(most, len(self.in_flight))):
            self.peer._arrived.put_nowait(self.in_flight.popleft())


class FakeAdapter(LinkProtocol):
    detects_other_publishers = True
    group = open_listener = browse = None

    async def open_responder(self, link, context):
        return await open_responder(link, context)

    def advert(self, printer, publisher):
        return printer.name


class FakeResponder:
    def __init__(self, link, context):
        self.link, self.adverts = link, {}
        self._context, self._machine = context, context.options

    def publish(self, printer_id, advert):
        self.adverts[printer_id] = advert
        self._machine.ever_published.add((self.link.index, printer_id))
        self._context.report(PublishReport(printer_id, PublishState.PUBLISHED, advert))

    def withdraw(self, printer_id, goodbye=True):
        del self.adverts[printer_id]

    async def close(self, goodbye):
        await self._machine.is_quick.wait()
        self._machine.responders.remove(self)


async def open_responder(link, context):
    machine = context.options
    await machine.is_quick.wait()
    if machine.links.get(link.name) != link or machine.refuses_sockets:
        raise OSError("No such device")
    responder = FakeResponder(link, context)
    machine.responders.append(responder)
    responder.timer_context = copy_context()  # in which its timers would run
    return responder


class Machine:
    """Stands for the kernel: it has the interfaces, runs the link process, and knows which responders are open."""

    def __init__(self):
        self.links = {}
        self.responders = []
        self.ever_published = set()  # of interface index and printer id
        self.refuses_sockets = False
        self.is_quick = asyncio.Event()  # while it is clear, responders neither open nor close
        self.is_quick.set()
        self.service_end = self.process_end = None
        self.processes_started = 0
        self._indexes = count(1)
        self._changed = asyncio.Event()

    def create(self, name):
        """Makes an interface, in place of any that has the name."""
        self.links = self.links | {name: Link(name, next(self._indexes), (ip_interface("192.0.2.1/24"),))}
        self._changed.set()

    def delete(self, name):
        self.links = {other: link for other, link in self.links.items() if other != name}
        self._changed.set()

    async def watch(self):
        while True:
            self._changed.clear()
            yield self.links
            await self._changed.wait()

    def kill_process(self):
        self.process_end.in_flight.append(None)
        self.process_end.deliver()

    @asynccontextmanager
    async def start_process(self):
        ours, theirs = self.service_end, self.process_end = ChannelEnd(), ChannelEnd()
        ours.peer, theirs.peer = theirs, ours
        self.processes_started += 1
        process = asyncio.create_task(LinkWorker(theirs).run())
        process.add_done_callback(lambda _: theirs.send(None))
        try:
            yield ours
        finally:
            await cancel_and_wait(process)
            self.responders.clear()
