"""Decides whom a service agent answers, how often, and in what order. Takes packets and times, and returns packets."""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address

from bridge.adapters.slp import wire
from bridge.adapters.slp.answers import AnswerContext, Work, answer
from bridge.adapters.slp.attributes import members
from bridge.adapters.slp.registry import Registry
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Peer
from bridge.net.ratelimit import Rate, RateLimit

# A datagram's worth of previous responders, the longest predicate, and room to spare. A longer request is malformed.
MAX_REQUEST_OCTETS = 4096

# Requests by UDP, whose source may be forged. Each gets one datagram at most.
REPEAT_RATE = Rate(per_second=1, burst=10)  # of one request from one source; a client retries about four times
SOURCE_RATE = Rate(per_second=50, burst=1200)  # a client may ask for the attributes of 500 printers' two URLs at once
LINK_RATE = Rate(per_second=200, burst=3600)  # on one link; a request beyond any of the three is rate_limited
_NO_LIMIT = Rate(per_second=1e12, burst=1e12)

# Steps of work (see `answers`), by UDP or TCP. A step takes two or three microseconds.
SOURCE_WORK = Rate(per_second=50_000, burst=1_000_000)  # for one source; further work waits
LINK_WORK = Rate(per_second=100_000, burst=2_000_000)  # on one link
STEPS_PER_TURN = 1000  # then the other responders have the loop
STEPS_PER_REQUEST = 20  # to read it and to frame its reply
PAUSE_S = 0.05  # when everybody who waits has run out of steps
PATIENCE_S = 15.0  # CONFIG_RETRY_MAX: by then the requester has given up; it is counted as rate_limited
MAX_WAITING = 4096  # requests, more than `LINK_RATE` admits at once; further ones are counted as dropped


@dataclass(frozen=True, slots=True)
class Requester:
    """Holds who sent a message, and how to reply."""

    peer: Peer
    reply: Callable[[bytes | None], None]  # is called once for each message, with None if there is no reply
    by_tcp: bool = False


@dataclass(slots=True)
class _PendingRequest:
    requester: Requester
    work: Work[bytes | None]
    expires: float
    cost: int  # in steps, of its next piece of work


class SlpProtocol:
    """Answers one link's requests in turns, within limits on their rate and on the work that they cost.

    `heard` is told of each advert from a directory agent that may be used, with the agent's address.
    """

    def __init__(
        self,
        link: Link,
        context: LinkContext,
        scopes: tuple[str, ...],
        registry: Registry,
        heard: Callable[[str, wire.DaAdvert], None],
    ) -> None:
        self._link = link
        self._context = context
        self._counters = context.counters
        self._scopes = scopes
        self._registry = registry
        self._heard = heard
        self._own = [own for own in link.addresses if own.version == 4]
        self._own_names = {context.owner.mark, *(str(own.ip) for own in self._own)}  # our listener lists the mark
        self._repeats = RateLimit(REPEAT_RATE, _NO_LIMIT)
        self._requests = RateLimit(SOURCE_RATE, LINK_RATE)
        self._steps = RateLimit(SOURCE_WORK, LINK_WORK)
        self._queues: OrderedDict[str, deque[_PendingRequest]] = OrderedDict()  # by source, in the order of their turns
        self._waiting = 0

    def receive(self, payload: bytes, requester: Requester, now: float) -> None:
        """Take in a message. Its reply comes from a later call of `work`."""
        if (work := self._admit(payload, requester, now)) is None:
            requester.reply(None)
            return
        cost = STEPS_PER_REQUEST + len(payload) // 16
        request = _PendingRequest(requester, work, now + PATIENCE_S, cost)
        self._queues.setdefault(requester.peer.address, deque()).append(request)
        self._waiting += 1

    def work(self, now: float) -> float | None:
        """Do one turn's work, for the sources in rotation. Return the time of the next turn, if one is needed."""
        left = STEPS_PER_TURN
        for _ in range(len(self._queues)):
            source, queue = self._queues.popitem(last=False)
            try:
                left = self._serve(source, queue, left, now)
            finally:
                if queue:
                    self._queues[source] = queue
            if left <= 0:
                break
        if not self._queues:
            return None
        return now if left <= 0 else now + PAUSE_S

    def _serve(self, source: str, queue: deque[_PendingRequest], left: int, now: float) -> int:
        """Work on one source's requests for up to `left` steps, and return the steps that are left."""
        while queue and left > 0:
            request, reply = queue[0], None
            if now >= request.expires:
                self._counters["rate_limited"] += 1
                left -= 1
            elif not self._steps.allows(source, now, request.cost):
                break
            else:
                left -= request.cost
                try:
                    request.cost = next(request.work)
                    continue
                except StopIteration as done:
                    reply = done.value
            queue.popleft()
            self._waiting -= 1
            request.requester.reply(reply)
        return left

    def _admit(self, payload: bytes, requester: Requester, now: float) -> Work[bytes | None] | None:
        """Return the work of answering a message, or None if it gets no reply."""
        source = requester.peer.address
        if not self._link.holds(source, self._context.allow_networks):
            self._counters["refused"] += 1
            return None
        try:
            message = wire.decode(payload, MAX_REQUEST_OCTETS)
        except wire.MalformedSlp:
            self._counters["malformed"] += 1
            return None
        body = message.body
        if isinstance(body, wire.Request):
            if not self._own_names.isdisjoint(members(body.responders)):  # RFC 2608 8.1
                return None
        elif isinstance(body, wire.SrvReg | wire.SrvDeReg):
            self._counters["refused"] += 1
        else:  # a reply to a reply could go back and forth for ever
            if isinstance(body, wire.DaAdvert) and message.understood and not body.error and not requester.by_tcp:
                self._heard(source, body)
            return None
        if not requester.by_tcp and not (
            self._repeats.allows(f"{source} {hash(body)}", now) and self._requests.allows(source, now)
        ):
            self._counters["rate_limited"] += 1
            return None
        if self._waiting >= MAX_WAITING:
            self._counters["dropped"] += 1
            return None
        limit = wire.MAX_MESSAGE_OCTETS if requester.by_tcp else wire.MAX_DATAGRAM_OCTETS
        multicast = wire.Flag.MULTICAST in message.flags or requester.peer.asked_at is None
        agent = AnswerContext(self._registry, self._scopes, self._address_for(requester.peer), limit)
        return answer(message, agent, multicast)

    def _address_for(self, peer: Peer) -> str:
        """Return our address as a peer knows it: the one that it asked, or else the one in its subnet."""
        if peer.asked_at:
            return str(IPv4Address(peer.asked_at))
        source = IPv4Address(peer.address)
        return str(next((own for own in self._own if source in own.network), self._own[0]).ip)
