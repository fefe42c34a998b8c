"""The process of the DNS server, with a service that falls silent."""

import asyncio

from bridge.contracts.zones import Serve, ServedZone, Serving, ZoneContents
from bridge.core.links.ipc import Ping
from bridge.core.zones import worker
from bridge.core.zones.ipc import Order, Start
from tests.waiting import until


class Service:
    """Stands in for the channel."""

    def __init__(self):
        self.said = asyncio.Queue()

    def send(self, message):
        pass

    async def messages(self):
        while message := await self.said.get():
            yield message


class Server:
    def __init__(self):
        self.orders = []

    async def apply(self, order):
        if order.zones:
            self.orders.append(([zone.name for zone in order.zones], list(order.contents)))

    async def listen(self):
        pass

    def report(self):
        return Serving()

    def close(self):
        pass


async def test_while_the_service_is_frozen_a_pairs_zone_is_left_to_the_other_bridge(monkeypatch):
    monkeypatch.setattr(worker, "LOOK_EVERY_S", 0.001)
    service, server = Service(), Server()
    zones = ServedZone("alone", (), ("one",), 1), ServedZone("pair", (), ("one", "two"), 1)
    both, alone = (["alone", "pair"],) * 2, (["alone"],) * 2
    service.said.put_nowait(Start(lambda: server))
    service.said.put_nowait(Order(Serve(zones, {zone.name: ZoneContents(1, {}) for zone in zones})))
    running = asyncio.create_task(worker.DnsWorker(service).run())
    await until(lambda: server.orders == [both, alone], "the server to step aside")
    service.said.put_nowait(Ping(1))
    await until(lambda: server.orders[2:3] == [both], "the server to answer again")
    service.said.put_nowait(None)
    await running
