"""A multicast DNS responder for one link, without sockets or a clock: packets and times in, packets out."""

import itertools
import random

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import DnssdAdvert
from bridge.adapters.dnssd.answers import PORT, Answerer
from bridge.adapters.dnssd.claims import Claims
from bridge.adapters.dnssd.contests import Contests
from bridge.adapters.dnssd.probes import probe_for
from bridge.adapters.dnssd.soundings import is_sounding, sounding
from bridge.adapters.dnssd.wire import ANY, SRV, TXT, Question
from bridge.adapters.dnssd.zone import Zone
from bridge.net.links import Link
from bridge.net.sockets import Datagram, Peer
from bridge.sync.contracts import LinkContext

MAX_MTU_OCTETS = 1500  # a jumbo link may be bridged to Wi-Fi
HEADER_OCTETS = 48  # IPv6 and UDP; IPv4 has fewer
QUESTIONS_PER_TURN = 512


class Rules:
    """Times are seconds on a clock that never goes back. Call `due` whenever `next_due` has come."""

    def __init__(self, link: Link, versions: tuple[int, ...], context: LinkContext, chance: random.Random) -> None:
        self._link = link
        self._versions = versions
        self._context = context
        self._mark = context.owner.mark.encode()
        self._limit = min(link.mtu, MAX_MTU_OCTETS) - HEADER_OCTETS  # RFC 6762 17
        zone = Zone()
        self._answerer = Answerer(zone, self._limit, context.counters, chance)
        self._claims = Claims(zone, context, chance)
        self._contests = Contests(self._claims, self._mark)

    def publish(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        if self._claims.publish(printer_id, advert, now):
            self._contests.expect_newcomer()

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._claims.withdraw(printer_id, goodbye)

    def sound(self) -> list[Datagram]:
        return self._to_all(wire.responses([sounding(self._mark, self._link.name)], (), self._limit))

    def leave(self, now: float) -> list[Datagram]:
        """Withdraws everything, and returns the next goodbyes; call it until there are none."""
        self._claims.withdraw_all()
        while self._claims.next_due <= now:
            if goodbyes := self._claims.turn(now).goodbyes:
                return self._to_all(wire.responses(goodbyes, (), self._limit))
        return []

    def receive(self, payload: bytes, version: int, peer: Peer, now: float) -> list[Datagram]:
        """Returns what is to be sent at once."""
        on_link = self._link.holds(peer.address, self._context.allow_networks)
        # RFC 6762 11: what was multicast is from this link whatever its source, but gets no unicast reply.
        if not on_link and (peer.asked_at is not None or peer.port != PORT):
            self._context.counters["refused"] += 1
            return []
        try:
            message = wire.decode(payload)
        except wire.WireError:
            self._context.counters["malformed"] += 1
            return []
        if not message.is_standard:  # 18.3, 18.11
            return []
        # Those in `allow_networks` may ask, but only this link's hosts can contest a name on it.
        may_contest = peer.port == PORT and (peer.asked_at is None or self._link.holds(peer.address))  # 6
        if message.is_response:
            if may_contest:
                records = [each for each in message.answers + message.additionals if not is_sounding(each)]
                self._contests.hear_response(records, peer.address, now)
                if peer.asked_at is None:
                    self._answerer.hear_answers(records, version, now)
            return []
        defence = []
        if message.authorities:
            if may_contest:
                names = self._contests.hear_probe(message.authorities, peer.address, now)
                defence = self._answerer.defend(names, version, now)
            probed = {each.name.lower() for each in message.authorities}
            ordinary = [each for each in message.questions if each.type != ANY and each.name.lower() not in probed]
            message = message._replace(questions=ordinary)
        return defence + self._answerer.hear_query(message, version, peer, on_link, now)

    @property
    def next_due(self) -> float:
        """Infinity if there is nothing to do."""
        return 0.0 if self._contests.questions else min(self._answerer.next_due, self._claims.next_due)

    def due(self, now: float) -> list[Datagram]:
        """Does a bounded share of the work that is due, and returns its packets, which are to be paced."""
        self._contests.review(now)
        turn = self._claims.turn(now)
        asked = list(itertools.islice(self._contests.questions, QUESTIONS_PER_TURN))
        for question in asked:
            del self._contests.questions[question]
        asked += [Question(name, kind) for name in turn.asking for kind in (SRV, TXT)]
        payloads = wire.responses(turn.goodbyes, (), self._limit)
        payloads += wire.queries((([question], ()) for question in dict.fromkeys(asked)), self._limit)
        payloads += wire.queries((probe_for(claim, self._mark) for claim in turn.probing), self._limit)
        datagrams = self._to_all(payloads)
        if announced := [record for claim in turn.announcing for record in claim.records]:
            for version in self._versions:
                datagrams += self._answerer.announce(announced, version, now)
        return datagrams + self._answerer.due(now)

    def _to_all(self, payloads: list[bytes]) -> list[Datagram]:
        return [Datagram(payload, version) for payload in payloads for version in self._versions]
