"""Runs the DNS server in a process of its own, where no poll can delay an answer. It ends when the service does."""

import asyncio
from contextlib import closing

from bridge.contracts.zones import Serve, Serving, ZoneServer
from bridge.core.links.child import run_child
from bridge.core.links.ipc import Channel, Ping, Pong
from bridge.core.zones.ipc import PROCESS, Order, Report, Start
from bridge.net.supervisor import wait_until_set

LOOK_EVERY_S = 1  # at the addresses that could not be opened, and at the counts


class DnsWorker:
    """Has the server follow the service's latest order, and answers pings meanwhile."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._order: Serve | None = None  # that has not been carried out yet
        self._ordered = asyncio.Event()

    async def run(self) -> None:
        """Handle messages until the service has gone."""
        async with asyncio.TaskGroup() as tasks:
            serving = None
            async for message in self._channel.messages():
                match message:
                    case Ping(number):
                        self._channel.send(Pong(number))
                    case Start(open_server):
                        serving = tasks.create_task(self._serve(open_server()))
                    case Order(serve):
                        self._order = serve
                        self._ordered.set()
            if serving:
                serving.cancel()

    async def _serve(self, server: ZoneServer) -> None:
        reported = Serving()
        with closing(server):
            while True:
                await wait_until_set(self._ordered, LOOK_EVERY_S)
                self._ordered.clear()
                order, self._order = self._order, None
                await (server.apply(order) if order else server.listen())
                if (report := server.report()) != reported:
                    self._channel.send(Report(reported := report))


if __name__ == "__main__":
    run_child(PROCESS, lambda channel: DnsWorker(channel).run())
