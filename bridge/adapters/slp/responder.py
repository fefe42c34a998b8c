"""Runs the SLP service agent on a link's sockets and the event loop's clock."""

import asyncio
import math
import random
from functools import partial

from bridge.adapters.slp import wire
from bridge.adapters.slp.advert import SlpAdvert
from bridge.adapters.slp.directory_agents import LinkAgent, directory_agents
from bridge.adapters.slp.protocol import Requester, SlpProtocol
from bridge.adapters.slp.registry import Registry
from bridge.adapters.slp.settings import SlpSection
from bridge.adapters.slp.streams import ClientConnection
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState, Responder
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup, Peer
from bridge.net.pacing import Pacer
from bridge.net.supervisor import Supervisor
from bridge.net.tcp import LinkServer
from bridge.net.timer import Timer

SLP = MulticastGroup(wire.PORT, wire.MULTICAST_ADDRESS, None, wire.MULTICAST_TTL)

START_WAIT_S = 3.0  # CONFIG_START_WAIT: the longest wait before the first search for directory agents
SEARCH_WAITS_S = (2.0, 4.0, 900.0)  # after each request of one search: CONFIG_RETRY, doubled, then CONFIG_DA_FIND


async def open_responder(link: Link, context: LinkContext) -> Responder[SlpAdvert]:
    """Start a service agent on a link. Raises `BridgeError` if port 427 cannot be opened.

    `context.options` is an `SlpSection`, or None for the defaults.
    """
    responder = _ServiceAgent(link, context)
    await responder.start()
    return responder


class _ServiceAgent:
    def __init__(self, link: Link, context: LinkContext) -> None:
        options: SlpSection = context.options or SlpSection()
        self._context = context
        self._loop = asyncio.get_running_loop()
        self._loops = Supervisor()
        self._registry = Registry()
        self._directory_agents = directory_agents()
        self._link_agent = LinkAgent(link, context, options, self._registry)
        self._protocol = SlpProtocol(
            link, context, options.scopes, self._registry, partial(self._directory_agents.heard, self._link_agent)
        )
        self._server = LinkServer(
            link, lambda: ClientConnection(self._receive, context.counters), context.allow_networks, context.counters
        )
        self._sockets = LinkSockets(link, SLP, self._receive_datagram, context.counters)
        self._pacer = Pacer(self._sockets.send, context.counters)
        self._work_at = math.inf
        self._timer = Timer(lambda: self._work_at, self._work)
        self._is_handing_over = False

    async def start(self) -> None:
        self._directory_agents.join(self._link_agent)
        self._loops.start(
            f"searching for SLP directory agents on {self._link_agent.link.name}", self._search_for_agents
        )
        try:
            await self._server.listen(wire.PORT, (4,))
        except BaseException:
            await self.close(goodbye=False)
            raise

    def publish(self, printer_id: str, advert: SlpAdvert) -> None:
        if advert != self._registry.get(printer_id):
            self._directory_agents.changed(self._link_agent, self._registry.put(printer_id, advert), goodbye=True)
            self._context.report(PublishReport(printer_id, PublishState.PUBLISHED, advert.name))

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._directory_agents.changed(self._link_agent, self._registry.put(printer_id, None), goodbye)

    def hand_over(self) -> None:
        """Have `close` deregister everything even without goodbyes, because a standby is about to take over.

        A directory agent may refuse the standby's registrations for as long as it holds ours.
        """
        self._is_handing_over = True

    async def close(self, goodbye: bool) -> None:
        await self._loops.stop()
        self._timer.close()
        self._pacer.close()
        self._sockets.close()
        self._server.close()
        await self._directory_agents.leave(self._link_agent, goodbye or self._is_handing_over)

    def _receive_datagram(self, payload: bytes, _: int, peer: Peer) -> None:
        self._receive(payload, Requester(peer, partial(self._send, peer)))

    def _send(self, peer: Peer | None, payload: bytes | None) -> None:
        if payload is not None:
            self._pacer.put([Datagram(payload, 4, peer)])

    def _receive(self, payload: bytes, requester: Requester) -> None:
        now = self._loop.time()
        self._protocol.receive(payload, requester, now)
        self._work_at = min(self._work_at, now)
        self._timer.set()

    def _work(self) -> None:
        self._work_at = math.inf  # so that a turn that fails is not repeated without end
        if (next_turn := self._protocol.work(self._loop.time())) is not None:
            self._work_at = next_turn

    async def _search_for_agents(self) -> None:
        """Multicast for directory agents (RFC 2608 12.2.1). Their adverts come to port 427, like unsolicited ones."""
        await asyncio.sleep(random.uniform(0, START_WAIT_S))
        scopes = ",".join(self._link_agent.options.scopes)
        while True:
            xid = random.randrange(1, 0x10000)
            for attempt, wait in enumerate(SEARCH_WAITS_S):
                known = ",".join(self._link_agent.agents.keys() - self._link_agent.configured) if attempt else ""
                request = wire.SrvRqst(known, wire.DIRECTORY_AGENT, scopes)
                self._send(None, wire.encode(wire.SlpMessage(request, xid, wire.Flag.MULTICAST)))
                await asyncio.sleep(wait)
