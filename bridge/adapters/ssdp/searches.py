"""Decides which searches are answered, with what, and when (UDA 1.3)."""

import random
from collections.abc import Mapping
from dataclasses import dataclass

from async_upnp_client.ssdp import SSDP_DISCOVER, SSDP_ST_ALL

from bridge.adapters.ssdp.devices import RootDevice, location_of, origin_for
from bridge.adapters.ssdp.messages import ROOT_DEVICE, MalformedSsdp, SsdpMessage, reply
from bridge.adapters.ssdp.names import DEVICE_TYPE, SERVICE_TYPE
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer
from bridge.net.ratelimit import Rate, RateLimit
from bridge.net.timer_queue import TimerQueue

MAX_MX_S = 5  # UDA 1.3.3; a longer MX is cut
SPREAD = 0.8  # of MX; many clients stop listening the moment that it is over
REPLIES_PER_TURN = 32
MAX_WAITING_SEARCHES = 1024  # further ones are counted as dropped
# 25 s of sending. The search that crosses this line is still answered whole, and the next is counted as dropped.
MAX_WAITING_REPLIES = 50_000

# In replies. A source may search 500 printers for ssdp:all three times at once, and then every 20 s.
BY_SOURCE = Rate(per_second=100, burst=6000)
BY_LINK = Rate(per_second=1000, burst=24_000)  # beyond either rate, the whole search is counted as rate_limited
# A search of all printers is charged for at least the first number, so that repeats are limited on a small link too,
# and at most the second, so that it is within a source's burst on a link of any size.
MIN_CHARGED_PRINTERS = 100
MAX_CHARGED_PRINTERS = 1000  # the rest are answered for too, at no cost

_TARGETS_PER_DEVICE = 4
# The draft's own spellings are understood too. Printer:1 is not: it promises the PrintBasic service.
_SHARED_TARGETS = {
    target.lower() for target in (ROOT_DEVICE, DEVICE_TYPE, SERVICE_TYPE, SERVICE_TYPE.replace("pwg-org", "pwg.org"))
}


@dataclass(frozen=True, slots=True)
class _Question:
    peer: Peer
    version: int
    target: str  # as the asker spelt it


@dataclass(eq=False, slots=True)
class _PendingSearch:
    question: _Question
    origin: str
    uuids: tuple[str, ...]
    per_device: int  # replies
    starts: float
    step_s: float
    sent: int = 0

    @property
    def size(self) -> int:
        return len(self.uuids) * self.per_device


class SearchHandler:
    """Answers M-SEARCH requests within rate limits, spreading the replies over the time that the asker allows.

    Each reply is made when it is due, from the device as it then is.
    """

    def __init__(
        self, link: Link, port: int, devices: Mapping[str, RootDevice], context: LinkContext, rng: random.Random
    ) -> None:
        self._link = link
        self._port = port
        self._devices = devices  # by UUID
        self._context = context
        self._rng = rng
        self._limit = RateLimit(BY_SOURCE, BY_LINK)
        self._queue: TimerQueue[_PendingSearch] = TimerQueue()
        self._questions: set[_Question] = set()
        self._waiting_replies = 0

    def receive(self, message: SsdpMessage, version: int, peer: Peer, now: float) -> None:
        """Schedule the replies to a search, if it matches and the limits allow. Raises `MalformedSsdp`."""
        question = _Question(peer, version, message.headers.get("st", ""))
        if message.headers.get("man") != SSDP_DISCOVER or not question.target:
            raise MalformedSsdp("a search needs MAN and ST")
        window_s = _mx(message) * SPREAD if peer.asked_at is None else 0.0
        wanted = question.target.lower()
        per_device = _TARGETS_PER_DEVICE if wanted == SSDP_ST_ALL else 1
        if self._devices and (wanted == SSDP_ST_ALL or wanted in _SHARED_TARGETS):
            charged = min(max(len(self._devices), MIN_CHARGED_PRINTERS), MAX_CHARGED_PRINTERS)
            if self._admits(question, per_device * charged, now):
                self._start(question, tuple(self._devices), per_device, window_s, now)
        elif wanted.startswith("uuid:") and wanted[5:] in self._devices and self._admits(question, 1, now):
            self._start(question, (wanted[5:],), per_device, window_s, now)

    @property
    def next_due(self) -> float:
        return self._queue.next_due

    def due(self, now: float, unix_time: float) -> list[Datagram]:
        """Return one turn's share of the replies that are due."""
        datagrams = []
        for _ in range(REPLIES_PER_TURN):
            if (search := self._queue.pop(now)) is None:
                break
            question = search.question
            device_index, target_index = divmod(search.sent, search.per_device)
            if device := self._devices.get(search.uuids[device_index]):
                identity = device.identity
                target = identity.targets[target_index] if search.per_device > 1 else question.target
                payload = reply(identity, target, location_of(identity.uuid, search.origin), unix_time)
                datagrams.append(Datagram(payload, question.version, question.peer))
            search.sent += 1
            self._waiting_replies -= 1
            if search.sent < search.size:
                self._enqueue(search, now)
            else:
                self._questions.remove(question)
        return datagrams

    def _admits(self, question: _Question, cost: int, now: float) -> bool:
        if not self._link.holds(question.peer.address, self._context.allow_networks):
            self._context.counters["refused"] += 1
        elif question in self._questions:  # clients send each search two or three times
            self._context.counters["repeated"] += 1
        elif len(self._queue) >= MAX_WAITING_SEARCHES or self._waiting_replies >= MAX_WAITING_REPLIES:
            self._context.counters["dropped"] += 1
        elif not self._limit.allows(question.peer.address, now, cost):
            self._context.counters["rate_limited"] += 1
        else:
            return True
        return False

    def _start(self, question: _Question, uuids: tuple[str, ...], per_device: int, window_s: float, now: float) -> None:
        step_s = window_s / (len(uuids) * per_device)
        origin = origin_for(self._link, self._port, question.version, question.peer.address)
        search = _PendingSearch(question, origin, uuids, per_device, now + self._rng.random() * step_s, step_s)
        self._questions.add(question)
        self._waiting_replies += search.size
        self._enqueue(search, now)

    def _enqueue(self, search: _PendingSearch, now: float) -> None:
        # Searches that have fallen behind take turns, so that a long one holds up no other.
        self._queue.schedule(search, max(search.starts + search.sent * search.step_s, now))


def _mx(message: SsdpMessage) -> int:
    """Return the seconds for which a multicast search waits, cut to the range that UDA allows."""
    text = message.headers.get("mx", "")
    if not (text.isascii() and text.isdecimal()):
        raise MalformedSsdp("a multicast search needs MX")
    return min(max(int(text), 1), MAX_MX_S)
