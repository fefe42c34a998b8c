"""Runs the DNS server in a process of its own, where no poll can delay an answer. It ends when the service does."""

import asyncio
from contextlib import closing

from bridge.contracts.zones import Serve, Serving, ZoneServer
from bridge.core.links.child import run_child
from bridge.core.links.ipc import Channel, Ping, Pong
from bridge.core.zones.ipc import PROCESS, Order, Report, Start
from bridge.net.supervisor import wait_until_set

LOOK_EVERY_S = 1  # at the addresses that could not be opened, and at the counts
# A frozen service cannot say that its standby has taken over, and resolvers would go on believing our old zone.
STEP_ASIDE_AFTER_LOOKS = 15  # without a ping


class DnsWorker:
    """Has the server follow the service's latest order, and answers pings meanwhile.

    While the service is silent, the server leaves a pair's zones to the other bridge.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._order = Serve((), {})  # the latest
        self._looks_since_ping = 0
        self._ordered = asyncio.Event()

    async def run(self) -> None:
        """Handle messages until the service has gone."""
        async with asyncio.TaskGroup() as tasks:
            serving = None
            async for message in self._channel.messages():
                match message:
                    case Ping(number):
                        self._looks_since_ping = 0
                        self._channel.send(Pong(number))
                    case Start(open_server):
                        serving = tasks.create_task(self._serve(open_server()))
                    case Order(serve):
                        self._order = serve
                        self._ordered.set()
            if serving:
                serving.cancel()

    async def _serve(self, server: ZoneServer) -> None:
        applied, reported = None, Serving()
        with closing(server):
            while True:
                await wait_until_set(self._ordered, LOOK_EVERY_S)
                self._ordered.clear()
                self._looks_since_ping += 1
                order = self._order if self._looks_since_ping < STEP_ASIDE_AFTER_LOOKS else _without_pairs(self._order)
                await (server.listen() if order == applied else server.apply(order))
                applied = order
                if (report := server.report()) != reported:
                    self._channel.send(Report(reported := report))


def _without_pairs(order: Serve) -> Serve:
    """Keep the zones that have no other name server. For those, an old answer is better than none."""
    zones = tuple(zone for zone in order.zones if len(zone.hostnames) == 1)
    return Serve(zones, {zone.name: order.contents[zone.name] for zone in zones if zone.name in order.contents})


if __name__ == "__main__":
    run_child(PROCESS, lambda channel: DnsWorker(channel).run())
