"""A multicast DNS responder for one link, without sockets or a clock: packets and times in, packets out."""

import itertools
import random

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_PACKET_OCTETS, DnssdAdvert
from bridge.adapters.dnssd.answers import PORT, Answerer
from bridge.adapters.dnssd.conflicts import ConflictResolver
from bridge.adapters.dnssd.printer_hosts import PrinterHosts
from bridge.adapters.dnssd.probes import probe_for
from bridge.adapters.dnssd.reflector_probe import is_sounding, sounding
from bridge.adapters.dnssd.reflectors import ReflectorWatch
from bridge.adapters.dnssd.registrations import Registrations
from bridge.adapters.dnssd.wire import ANY, SRV, TXT, Question, Record
from bridge.adapters.dnssd.zone import Zone
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer
from bridge.record.errors import NotPublishable

HEADER_OCTETS = 48  # IPv6 and UDP; IPv4 has fewer
QUESTIONS_PER_TURN = 512


def packet_limit(link: Link) -> int:
    """Give the largest message that a link carries without fragments (RFC 6762 17)."""
    return min(link.mtu - HEADER_OCTETS, MAX_PACKET_OCTETS)


class MdnsProtocol:
    """Times are seconds on a clock that never goes back. Call `due` whenever `next_due` has come."""

    def __init__(self, link: Link, versions: tuple[int, ...], context: LinkContext, chance: random.Random) -> None:
        self._link = link
        self._versions = versions
        self._context = context
        self._mark = context.owner.mark.encode()
        self._limit = packet_limit(link)
        zone = Zone()
        self._answerer = Answerer(zone, self._limit, context.counters, chance)
        self._claims = Registrations(zone, context, chance)
        self._contests = ConflictResolver(self._claims, self._mark, link.name)
        self._hosts = PrinterHosts(link, chance)
        self._reflectors = ReflectorWatch(link, self._mark)

    def publish(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        if self._hosts.put(printer_id, advert, now):
            if adapted := self._advert_here(printer_id):
                self._register(printer_id, adapted, now)
            self._follow_hosts(now)

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._hosts.remove(printer_id)
        self._claims.withdraw(printer_id, goodbye)

    def sound(self) -> list[Datagram]:
        return self._to_all(wire.responses([sounding(self._mark, self._link.name)], (), self._limit))

    def leave(self, now: float) -> list[Datagram]:
        """Withdraw everything, and return the next goodbyes. Call it again whenever `next_goodbye_at` has come."""
        self._hosts.clear()
        self._claims.withdraw_all()
        while self._claims.next_due <= now:
            if goodbyes := self._claims.turn(now).goodbyes:
                return self._to_all(wire.responses(goodbyes, (), self._limit))
        return []

    @property
    def next_goodbye_at(self) -> float:
        """The time at which `leave` has more to send; infinity when it is done."""
        return self._claims.next_due

    def receive(self, payload: bytes, version: int, peer: Peer, now: float) -> list[Datagram]:
        """Returns what is to be sent at once."""
        on_link = self._link.holds(peer.address, self._context.allow_networks)
        # RFC 6762 11: what was multicast is from this link whatever its source, but gets no unicast reply.
        if not on_link and (peer.asked_at is not None or peer.port != PORT):
            self._context.counters["refused"] += 1
            return []
        message = wire.salvage(payload)
        if message.fault:
            self._context.counters["malformed"] += 1
            if not message.is_response:  # the sound part of a response may be the printer's own advert
                return []
        if not message.is_standard:  # 18.3, 18.11
            return []
        # Those in `allow_networks` may ask, but only this link's hosts can contest a name on it.
        may_contest = peer.port == PORT and (peer.asked_at is None or self._link.holds(peer.address))  # 6
        if message.is_response:
            if may_contest:
                records = message.answers + message.additionals
                self._contests.hear_response([each for each in records if not is_sounding(each)], peer.address, now)
                self._hear_addresses(records, False, now)
                if peer.asked_at is None:
                    self._answerer.hear_answers(records, version, now)
            return []
        defence = []
        if message.authorities:
            if may_contest:
                names = self._contests.hear_probe(message.authorities, peer.address, now)
                self._hear_addresses(message.authorities, True, now)
                defence = self._answerer.defend(names, version, now)
            probed = {each.name.lower() for each in message.authorities}
            ordinary = [each for each in message.questions if each.type != ANY and each.name.lower() not in probed]
            message = message._replace(questions=ordinary)
        reflected = self._reflectors.may_be_reflected(peer.address, now)
        return defence + self._answerer.hear_query(message, version, peer, on_link, now, reflected)

    @property
    def next_due(self) -> float:
        """Infinity if there is nothing to do."""
        if self._contests.questions:
            return 0.0
        return min(self._answerer.next_due, self._claims.next_due, self._hosts.next_due)

    def due(self, now: float) -> list[Datagram]:
        """Does a bounded share of the work that is due, and returns its packets, which are to be paced."""
        host_questions = self._hosts.due(now)
        self._follow_hosts(now)
        self._contests.review(now)
        turn = self._claims.turn(now)
        asked = list(itertools.islice(self._contests.questions, QUESTIONS_PER_TURN))
        for question in asked:
            del self._contests.questions[question]
        asked += host_questions + [Question(name, kind) for name in turn.asking for kind in (SRV, TXT)]
        payloads = wire.responses(turn.goodbyes, (), self._limit)
        payloads += wire.queries((([question], ()) for question in dict.fromkeys(asked)), self._limit)
        payloads += wire.queries((probe_for(claim, self._mark) for claim in turn.probing), self._limit)
        datagrams = self._to_all(payloads) + self._answerer.due(now)
        if announced := [record for claim in turn.announcing for record in claim.records]:
            for version in self._versions:
                datagrams += self._answerer.announce(announced, version, now)
        return datagrams

    def _hear_addresses(self, records: list[Record], is_probe: bool, now: float) -> None:
        self._reflectors.hear(records, is_probe, now)
        self._hosts.hear(records, is_probe, now)
        self._follow_hosts(now)

    def _follow_hosts(self, now: float) -> None:
        """Point each printer's SRV records to the host name that it can have now."""
        for printer_id in self._hosts.take_changed():
            advert = self._advert_here(printer_id)
            if advert and not self._claims.retarget(printer_id, advert, now):
                self._register(printer_id, advert, now)  # it has been withheld until now

    def _register(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        if self._claims.publish(printer_id, advert, now):
            self._contests.expect_newcomer()

    def _advert_here(self, printer_id: str) -> DnssdAdvert | None:
        """Give a printer's advert for this link, or withdraw it and say why."""
        try:
            return self._hosts.advert_of(printer_id)
        except NotPublishable as reason:
            self._claims.withdraw(printer_id, goodbye=True)
            self._context.report(PublishReport(printer_id, PublishState.WITHHELD, detail=str(reason)))
            return None

    def _to_all(self, payloads: list[bytes]) -> list[Datagram]:
        return [Datagram(payload, version) for payload in payloads for version in self._versions]
