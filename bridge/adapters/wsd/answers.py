"""Decides which Probes and Resolves are answered, and queues their replies."""

import random
from collections import Counter, OrderedDict
from dataclasses import dataclass, replace

from bridge.adapters.wsd.announcements import APP_MAX_DELAY_S
from bridge.adapters.wsd.devices import Devices
from bridge.adapters.wsd.envelopes import unknown_rule_fault
from bridge.adapters.wsd.message_builder import MessageBuilder
from bridge.adapters.wsd.messages import WsdMessage
from bridge.adapters.wsd.scopes import UnknownRule
from bridge.adapters.wsd.xml_tree import ABSENT
from bridge.net.multicast import Datagram, Peer
from bridge.net.ratelimit import Rate, RateLimit
from bridge.net.timer_queue import TimerQueue

# Probes that get a reply. A client sends a few when it starts, and then one now and then.
PROBES_BY_SOURCE = Rate(per_second=1, burst=16)
PROBES_BY_LINK = Rate(per_second=20, burst=100)  # beyond either rate, a Probe is rate_limited; over HTTP, 429
# Matches. One source may have 10,000 printers twice over; the link's rate is half of what the pacer sends.
MATCHES_BY_SOURCE = Rate(per_second=250, burst=20_000)
MATCHES_BY_LINK = Rate(per_second=1000, burst=40_000)  # a Probe gets all its matches, or none and is rate_limited

MAX_WAITING = 1024  # requests whose replies have not all been sent; further ones are counted as dropped
MAX_REMEMBERED = 4096  # requests, so that their copies are known; the oldest is forgotten
REMEMBER_S = 5.0  # SOAP-over-UDP sends its last copy within two seconds


@dataclass(frozen=True, eq=False, slots=True)
class _Pending:
    request: WsdMessage
    family: int
    peer: Peer
    origin: str
    uuids: list[str] | None  # of the matches still to be sent; None for the fault about an unknown matching rule


class ProbeHandler:
    """Answers Probes and Resolves within rate limits, with one match in each reply."""

    def __init__(self, devices: Devices, builder: MessageBuilder, counters: Counter[str], rng: random.Random) -> None:
        self._devices = devices
        self._builder = builder
        self._counters = counters
        self._rng = rng
        self._probes = RateLimit(PROBES_BY_SOURCE, PROBES_BY_LINK)
        self._matches = RateLimit(MATCHES_BY_SOURCE, MATCHES_BY_LINK)
        self._answered: OrderedDict[tuple[str, int, str], float] = OrderedDict()  # until when a copy is ignored
        self._waiting: TimerQueue[_Pending] = TimerQueue()

    def receive(self, request: WsdMessage, family: int, peer: Peer, now: float) -> None:
        """Queue the replies to a Probe or a Resolve. Whatever its ReplyTo says, only its source is ever answered."""
        request_key = peer.address, peer.port, request.id
        if now < self._answered.get(request_key, 0):
            return
        multicast = peer.asked_at is None
        try:
            found = self._devices.matching(request)
            if not found:
                return
        except UnknownRule:
            if multicast:  # some other device may know the rule
                return
            found = None
        if len(self._waiting) >= MAX_WAITING:
            self._counters["dropped"] += 1
        elif self.admits(request, len(found) if found else 1, peer.address, now):
            self._remember(request_key, now)
            delay = self._rng.uniform(0, APP_MAX_DELAY_S) if multicast and request.action == "Probe" else 0
            origin = self._builder.origin_for(peer.address)
            headers = replace(request, targets=(), body=ABSENT)  # a stranger's tree is too large to keep
            self._waiting.schedule(_Pending(headers, family, peer, origin, list(found) if found else None), now + delay)

    def admits(self, request: WsdMessage, matches: int, source: str, now: float) -> bool:
        """Tell whether the limits allow a whole answer, and if so charge it to them. No request gets half of one."""
        allowed = request.action == "Resolve" or self._probes.allows(source, now)
        if not (allowed and self._matches.allows(source, now, min(matches, MATCHES_BY_SOURCE.burst))):
            self._counters["rate_limited"] += 1
            return False
        return True

    @property
    def next_due(self) -> float:
        return self._waiting.next_due

    def take(self, now: float) -> list[Datagram]:
        """Return the next reply, if one is due. Requests take turns, so that a large answer holds up no small one."""
        if (pending := self._waiting.pop(now)) is None:
            return []
        request = pending.request
        if pending.uuids is None:
            payload = self._builder.reply(request, "fault", unknown_rule_fault(request.version))
        else:
            device = self._devices.by_uuid.get(pending.uuids.pop())
            if pending.uuids:
                self._waiting.schedule(pending, now)
            if device is None:  # withdrawn since it matched
                return []
            # One match in each message, as if the printer had sent it: wsdd and nmap read no more than one.
            match = device.described(f"{request.action}Match", [pending.origin], now)
            action = f"{request.action}Matches"
            payload = self._builder.reply(request, action, f"<wsd:{action}>{match}</wsd:{action}>")
        return [Datagram(payload, pending.family, pending.peer)]

    def clear(self) -> None:
        """Drop the replies that have not been sent."""
        self._waiting.clear()

    def _remember(self, request_key: tuple[str, int, str], now: float) -> None:
        self._answered[request_key] = now + REMEMBER_S
        self._answered.move_to_end(request_key)
        if len(self._answered) > MAX_REMEMBERED:
            self._answered.popitem(last=False)
