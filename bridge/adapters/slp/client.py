"""Finds the services on one link, and reads their attributes, as a user agent. Only hosts on the link are believed."""

import asyncio
import random
from collections import Counter
from collections.abc import Callable, Container, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import count

from bridge.adapters.slp import wire
from bridge.adapters.slp.advert import PRINTER_TYPE
from bridge.adapters.slp.attributes import DEFAULT_SCOPE, AttributeList, folded, members, read_attributes
from bridge.adapters.slp.streams import FAILURES, AgentConnection
from bridge.adapters.slp.wire import Flag, SlpMessage
from bridge.contracts.dropped_adverts import DroppedAdverts
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup, Peer, Role
from bridge.record.text import octets
from bridge.record.uri import Network

ROUND_SHARES = (1 / 7, 2 / 7, 4 / 7)  # of a multicast search's time: the waits double (RFC 2608 6.3)
SCOPE_SHARE = 1 / 3  # of the whole time, for finding agents and their scopes
UNICAST_WAITS_S = (0.5, 1.0)  # for a datagram from a host on the link; then TCP is tried
READ_LIMIT_S = 30.0  # for everything that follows the multicast search; URLs not read by then have no attributes
PARALLEL_AGENTS = 32  # that are being read at one time
MAX_AGENTS = 2048  # that answer one search; further ones are counted as dropped
MAX_SERVICES = 30_000  # three URLs for each of 10,000 printers; further ones are counted as dropped
MAX_REPLY_OCTETS = 4 * 2**20  # of a reply by TCP; a longer one is refused, and what came by UDP is kept
MAX_URL_OCTETS = 1100  # the longest printer URI, behind a service type; a longer one is counted as dropped
MAX_KEPT_OCTETS = 128 * 2**20  # of attributes, in one search; further URLs are kept without theirs
MAX_SCOPE_LIST_OCTETS = 600  # leaves half of a datagram to the previous responders; further scopes are not searched

_ANY_PORT = MulticastGroup(0, wire.MULTICAST_ADDRESS, None, wire.MULTICAST_TTL)
_GROUP = Peer(wire.MULTICAST_ADDRESS, wire.PORT)


@dataclass(frozen=True, slots=True)
class FoundService:
    """Holds a service as one agent gave it. Its URL and attributes are unchecked and uncleaned."""

    url: str
    lifetime: int  # seconds
    attributes: AttributeList | None  # None if they could not be read
    responder: str  # the address of the service agent or directory agent that gave it


async def find_services(
    link: Link, service_type: str, seconds: float, counters: Counter[str] | None = None
) -> list[FoundService]:
    """Find the services of a type, in every scope that the link's agents name. Raises `BridgeError` without IPv4.

    It multicasts for `seconds`, and then reads what it has found for up to `READ_LIMIT_S`. A service that two agents
    give is listed for each. What is left out for a limit is counted as `dropped`.
    """
    with closing(UserAgent(link, Counter() if counters is None else counters)) as client:
        return await client.find(service_type, seconds)


def _scope_list(adverts: list[wire.Body]) -> str:
    """Join the default scope and those that the adverts name, as far as they fit a request."""
    scopes, room = {folded(DEFAULT_SCOPE): DEFAULT_SCOPE}, MAX_SCOPE_LIST_OCTETS - len(DEFAULT_SCOPE)
    for advert in adverts:
        for scope in members(advert.scopes) if isinstance(advert, wire.DaAdvert | wire.SaAdvert) else ():
            if folded(scope) not in scopes and octets(scope) < room:
                scopes[folded(scope)] = scope
                room -= octets(scope) + 1
    return ",".join(scopes.values())


class UserAgent:
    """Sends requests by UDP from a port of its own, and matches the replies to them.

    The bridge whose `mark` it is given does not answer its searches. `dropped` is told of the replies that name a
    printer and cannot be used.
    """

    def __init__(
        self,
        link: Link,
        counters: Counter[str],
        allow_networks: tuple[Network, ...] = (),
        mark: str | None = None,
        dropped: DroppedAdverts | None = None,
    ) -> None:
        self._dropped = dropped
        self._allow_networks = allow_networks
        # Listed as a previous responder: the mark, and not our address, which another agent on this machine shares.
        self._silenced = [mark] if mark else []
        self.link = link
        self.counters = counters
        self._xids = count(random.randrange(0xFFFF))
        self._reply_handlers: dict[int, Callable[[str, SlpMessage], None]] = {}
        self._sockets = LinkSockets(link, _ANY_PORT, self._receive, counters, Role.CLIENT)

    def close(self) -> None:
        self._sockets.close()

    def new_xid(self) -> int:
        """Return a transaction ID for a new request."""
        return next(self._xids) % 0xFFFF + 1

    async def find(
        self, service_type: str, seconds: float, known: Container[tuple[str, str]] = ()
    ) -> list[FoundService]:
        """Search as `find_services` does, but ask no attributes for the pairs of agent's address and URL in `known`."""
        directories, others = await asyncio.gather(
            *(
                self._converge(kind, "", seconds * SCOPE_SHARE)
                for kind in (wire.DIRECTORY_AGENT, wire.SERVICE_AGENT)  # RFC 2608 11.2
            )
        )
        scopes = _scope_list([reply.body for reply in (*directories.values(), *others.values())])
        replies = await self._converge(service_type, scopes, seconds * (1 - SCOPE_SHARE))
        # A directory agent answers no multicast but the search for itself (RFC 2608 12.1).
        unasked = {address: None for address, reply in directories.items() if isinstance(reply.body, wire.DaAdvert)}
        return await _ServiceReader(self, service_type, scopes, known).read_all(unasked | replies)

    async def _converge(self, service_type: str, scopes: str, seconds: float) -> dict[str, SlpMessage]:
        """Multicast a request, repeat it for the agents not yet heard (RFC 2608 6.3), and return their replies."""
        replies: dict[str, SlpMessage] = {}

        def note(source: str, reply: SlpMessage) -> None:
            if len(replies) < MAX_AGENTS:
                replies.setdefault(source, reply)
            elif source not in replies:
                self.counters["dropped"] += 1

        xid = self.new_xid()
        with self._expecting(xid, note):
            for share in ROUND_SHARES:
                request = SlpMessage(
                    wire.SrvRqst(",".join([*self._silenced, *replies]), service_type, scopes), xid, Flag.MULTICAST
                )
                if len(payload := wire.encode(request)) <= wire.MAX_DATAGRAM_OCTETS:
                    self._sockets.send(Datagram(payload, 4, _GROUP))
                await asyncio.sleep(seconds * share)
        return replies

    async def ask(self, address: str, request: SlpMessage) -> SlpMessage | None:
        """Send a request to one agent by UDP, with a retry. Return None if it is too long or gets no reply."""
        if len(payload := wire.encode(request)) > wire.MAX_DATAGRAM_OCTETS:
            return None
        answered: asyncio.Future[SlpMessage] = asyncio.get_running_loop().create_future()

        def note(source: str, reply: SlpMessage) -> None:
            if source == address and not answered.done():
                answered.set_result(reply)

        with self._expecting(request.xid, note):
            for wait in UNICAST_WAITS_S:
                self._sockets.send(Datagram(payload, 4, Peer(address, wire.PORT)))
                await asyncio.wait([answered], timeout=wait)
                if answered.done():
                    return answered.result()
        return None

    @contextmanager
    def _expecting(self, xid: int, note: Callable[[str, SlpMessage], None]) -> Iterator[None]:
        self._reply_handlers[xid] = note
        try:
            yield
        finally:
            self._reply_handlers.pop(xid, None)

    def _receive(self, payload: bytes, _: int, peer: Peer) -> None:
        dropped = self._dropped if PRINTER_TYPE.encode() in payload else None
        if not self.link.holds(peer.address, self._allow_networks):
            self.counters["refused"] += 1
            if dropped:
                dropped.note_off_link(peer.address, self.link.name)
            return
        try:
            reply = wire.decode_reply(payload)
        except wire.MalformedSlp as cause:
            self.counters["malformed"] += 1
            if dropped:
                dropped.note_malformed(peer.address, cause)
            return
        if dropped:
            dropped.note_readable(peer.address)
        if reply.understood and (note := self._reply_handlers.get(reply.xid)):
            note(peer.address, reply)


class _AgentSession:
    """Asks one agent by UDP until a reply overflows or fails to come, and from then on by TCP."""

    def __init__(self, client: UserAgent, address: str) -> None:
        self._client = client
        self._address = address
        self._connection: AgentConnection | None = None
        self._has_tcp = True  # as far as we know; a small printer may not

    async def ask(self, request: SlpMessage, reply: SlpMessage | None = None) -> wire.Body | None:
        """Return the fullest reply that can be had. `reply` is one that has come already."""
        if reply is None and self._connection is not None and (reply := await self._by_tcp(request)):
            return reply.body
        reply = reply or await self._client.ask(self._address, request)
        if self._has_tcp and (reply is None or Flag.OVERFLOW in reply.flags):
            whole = await self._by_tcp(request)  # RFC 2608 6.1: with the same XID
            self._has_tcp = whole is not None
            reply = whole or reply
        if reply and Flag.OVERFLOW in reply.flags and reply.body == wire.AttrRply(0):
            return wire.AttrRply(wire.Error.INTERNAL_ERROR)  # cut to nothing, which must not pass for an empty list
        return reply.body if reply else None

    async def _by_tcp(self, request: SlpMessage) -> SlpMessage | None:
        try:
            self._connection = self._connection or await AgentConnection.open(self._address, self._client.link.name)
            return (await self._connection.exchange([request], MAX_REPLY_OCTETS))[0]
        except FAILURES:
            self.close()
            return None

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None


class _ServiceReader:
    """Gets the whole list, and then the attributes of each URL, from every agent that was found."""

    def __init__(self, client: UserAgent, service_type: str, scopes: str, known: Container[tuple[str, str]]) -> None:
        self._client = client
        self._known = known
        self._search = wire.SrvRqst("", service_type, scopes)
        self._services: dict[tuple[str, str], FoundService] = {}
        self._room = MAX_KEPT_OCTETS
        self._turns = asyncio.Semaphore(PARALLEL_AGENTS)

    async def read_all(self, agents: dict[str, SlpMessage | None]) -> list[FoundService]:
        """Read the agents, given by address with any reply that has come, and return their services."""
        for address, reply in agents.items():  # first, so that they are listed even if time runs out
            self._keep_urls(address, reply.body if reply else None)
        with suppress(TimeoutError):
            async with asyncio.timeout(READ_LIMIT_S), asyncio.TaskGroup() as readers:
                for address, reply in agents.items():
                    readers.create_task(self._read(address, reply))
        return list(self._services.values())

    async def _read(self, address: str, first: SlpMessage | None) -> None:
        async with self._turns:
            with closing(_AgentSession(self._client, address)) as agent:
                search = SlpMessage(self._search, first.xid if first else self._client.new_xid())
                empty = set()
                for url, lifetime in self._keep_urls(address, await agent.ask(search, first)):
                    if (address, url) in self._known:
                        continue
                    request = wire.AttrRqst("", url, self._search.scopes)
                    reply = await agent.ask(SlpMessage(request, self._client.new_xid()))
                    if reply is None:  # it would keep us waiting as long for each of the others
                        return
                    if isinstance(reply, wire.AttrRply) and not reply.error and self._reserve_room(reply.attributes):
                        if attributes := read_attributes(reply.attributes):
                            self._services[address, url] = FoundService(url, lifetime, attributes, address)
                        else:
                            empty.add(url)
                if empty:
                    await self._confirm_empty(agent, address, empty)

    async def _confirm_empty(self, agent: _AgentSession, address: str, urls: set[str]) -> None:
        """Record an empty attribute list for those of the URLs that the agent still lists.

        An agent gives the same empty reply for a URL that was deregistered a moment ago, which may have been ours.
        """
        again = await agent.ask(SlpMessage(self._search, self._client.new_xid()))
        for entry in again.entries if isinstance(again, wire.SrvRply) else ():
            if entry.url in urls:
                self._services[address, entry.url] = FoundService(entry.url, entry.lifetime, {}, address)

    def _keep_urls(self, address: str, reply: wire.Body | None) -> list[wire.UrlEntry]:
        """Record the URLs of a reply within the limits, and return those that are kept."""
        kept = {}
        for entry in reply.entries if isinstance(reply, wire.SrvRply) else ():
            if (address, entry.url) not in self._services:
                if len(self._services) >= MAX_SERVICES or octets(entry.url) > MAX_URL_OCTETS:
                    self._client.counters["dropped"] += 1
                    continue
                self._services[address, entry.url] = FoundService(entry.url, entry.lifetime, None, address)
            kept[entry.url] = entry
        return list(kept.values())

    def _reserve_room(self, attributes: str) -> bool:
        if octets(attributes) > self._room:
            self._client.counters["dropped"] += 1
            return False
        self._room -= octets(attributes)
        return True
