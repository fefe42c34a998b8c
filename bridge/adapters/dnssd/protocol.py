"""Applies the rules of a multicast DNS responder to one link's packets, without sockets or a clock."""

import itertools
import random
from typing import TYPE_CHECKING

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.advert import MAX_PACKET_OCTETS, DnssdAdvert
from bridge.adapters.dnssd.answers import PORT, Answerer
from bridge.adapters.dnssd.conflicts import ConflictResolver
from bridge.adapters.dnssd.printer_hosts import PrinterHosts
from bridge.adapters.dnssd.probes import build_probe
from bridge.adapters.dnssd.reflector_probe import build_reflector_probe, is_reflector_probe
from bridge.adapters.dnssd.reflectors import ReflectorWatch
from bridge.adapters.dnssd.registrations import DueWork, Registrations
from bridge.adapters.dnssd.wire import ANY, SRV, TXT, Question, Record
from bridge.adapters.dnssd.zone import Zone
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Datagram, Peer
from bridge.record.errors import NotPublishable

if TYPE_CHECKING:
    from bridge.adapters.dnssd.scanners import Scanners

HEADER_OCTETS = 48  # IPv6 and UDP; IPv4 has fewer
QUESTIONS_PER_TURN = 512


def packet_limit(link: Link) -> int:
    """Give the largest message that a link carries without fragments (RFC 6762 17)."""
    return min(link.mtu - HEADER_OCTETS, MAX_PACKET_OCTETS)


class MdnsProtocol:
    """Publishes adverts on one link: takes packets and times, and returns the packets to send.

    Times are seconds on a clock that never goes back. Call `due` whenever `next_due` has come.
    """

    def __init__(self, link: Link, versions: tuple[int, ...], context: LinkContext, rng: random.Random) -> None:
        self._link = link
        self._versions = versions
        self._context = context
        self._mark = context.owner.mark.encode()
        self._limit = packet_limit(link)
        self._rng = rng
        self._zone = zone = Zone()
        self._answerer = Answerer(zone, self._limit, context.counters, rng)
        self._registrations = Registrations(zone, context, rng)
        self._conflicts = ConflictResolver(self._registrations, self._mark, link.name)
        self._scanners: Scanners | None = None  # until an advert has one
        self._kinds = [(self._registrations, self._conflicts)]  # the printers', and then the scanners'
        self._hosts = PrinterHosts(link, rng)
        self._reflectors = ReflectorWatch(link, self._mark)

    def publish(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        """Add or replace a printer's advert. Its probes and announcements come from `due`."""
        if self._hosts.put(printer_id, advert, now):
            if adapted := self._advert_here(printer_id):
                self._register(printer_id, adapted, now)
            self._follow_hosts(now)

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        self._hosts.remove(printer_id)
        self._withdraw(printer_id, goodbye)

    def reflector_probe(self) -> list[Datagram]:
        """Return the datagrams of a new reflector probe."""
        return self._to_all(wire.responses([build_reflector_probe(self._mark, self._link.name)], (), self._limit))

    def leave(self, now: float) -> list[Datagram]:
        """Withdraw everything, and return the next goodbyes. Call it again whenever `next_goodbye_at` has come."""
        self._hosts.clear()
        if self._scanners:
            self._scanners.clear()
        for registrations, _ in self._kinds:
            registrations.withdraw_all()
        for registrations, _ in self._kinds:
            while registrations.next_due <= now:
                if goodbyes := registrations.take_goodbyes(now):
                    return self._to_all(wire.responses(goodbyes, (), self._limit))
        return []

    @property
    def next_goodbye_at(self) -> float:
        """Return the time at which `leave` has more to send; infinity when it is done."""
        return min(registrations.next_due for registrations, _ in self._kinds)

    def receive(self, payload: bytes, version: int, peer: Peer, now: float) -> list[Datagram]:
        """Take in a packet, and return what is to be sent at once."""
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
        # Those in `allow_networks` may ask, but only this link's hosts can dispute a name on it.
        may_conflict = peer.port == PORT and (peer.asked_at is None or self._link.holds(peer.address))  # 6
        if message.is_response:
            if may_conflict:
                self._hear_response(message.answers + message.additionals, version, peer, now)
            return []
        defence = []
        if message.authorities:
            if may_conflict:
                defence = self._hear_probe(message.authorities, version, peer, now)
            message = _without_probe_questions(message)
        reflected = self._reflectors.may_be_reflected(peer.address, now)
        return defence + self._answerer.hear_query(message, version, peer, on_link, now, reflected)

    @property
    def next_due(self) -> float:
        """Return the time at which `due` next has work; infinity if there is none."""
        due = min(self._answerer.next_due, self._hosts.next_due)
        for registrations, conflicts in self._kinds:
            due = min(due, 0.0 if conflicts.questions else registrations.next_due)
        return min(due, self._scanners.next_due) if self._scanners else due

    def due(self, now: float) -> list[Datagram]:
        """Do a bounded share of the work that is due, and return its packets, which are to be paced."""
        host_questions = self._hosts.due(now)
        self._follow_hosts(now)
        if self._scanners:
            self._scanners.register_changed(now)
        work, asked = DueWork(), list[Question]()
        for registrations, conflicts in self._kinds:
            conflicts.review(now)
            work.extend(registrations.take_due(now, conflicts.conflict_heard_at))
            for question in list(itertools.islice(conflicts.questions, QUESTIONS_PER_TURN)):
                del conflicts.questions[question]
                asked.append(question)
        asked += host_questions + [Question(name, kind) for name in work.asking for kind in (SRV, TXT)]
        payloads = wire.responses(work.goodbyes, (), self._limit)
        payloads += wire.queries((([question], ()) for question in dict.fromkeys(asked)), self._limit)
        payloads += wire.queries((build_probe(registration, self._mark) for registration in work.probing), self._limit)
        datagrams = self._to_all(payloads) + self._answerer.due(now)
        if announced := [record for registration in work.announcing for record in registration.records]:
            for version in self._versions:
                datagrams += self._answerer.announce(announced, version, now)
        return datagrams

    def _hear_response(self, records: list[Record], version: int, peer: Peer, now: float) -> None:
        adverts = [record for record in records if not is_reflector_probe(record)]
        for _, conflicts in self._kinds:
            conflicts.hear_response(adverts, peer.address, now)
        self._hear_addresses(records, False, now)
        if peer.asked_at is None:
            self._answerer.hear_answers(records, version, now)

    def _hear_probe(self, proposed: list[Record], version: int, peer: Peer, now: float) -> list[Datagram]:
        """React to another host's probe, and return the answers that defend our names."""
        names = [name for _, conflicts in self._kinds for name in conflicts.hear_probe(proposed, peer.address, now)]
        self._hear_addresses(proposed, True, now)
        return self._answerer.defend(names, version, now)

    def _hear_addresses(self, records: list[Record], is_probe: bool, now: float) -> None:
        self._reflectors.hear(records, is_probe, now)
        self._hosts.hear(records, is_probe, now)
        self._follow_hosts(now)

    def _follow_hosts(self, now: float) -> None:
        """Point each printer's SRV records to the host name that it can have now."""
        for printer_id in self._hosts.take_changed():
            advert = self._advert_here(printer_id)
            if advert and not self._registrations.retarget(printer_id, advert, now):
                self._register(printer_id, advert, now)  # it has been withheld until now
            elif advert and self._scanners:
                self._scanners.retarget(printer_id, advert, now)

    def _register(self, printer_id: str, advert: DnssdAdvert, now: float) -> None:
        if self._registrations.publish(printer_id, advert, now):
            self._conflicts.expect_newcomer()
        if advert.scanner and self._scanners is None:
            from bridge.adapters.dnssd.scanners import Scanners

            self._scanners = Scanners(self._zone, self._context, self._link.name, self._rng, now)
            self._kinds.append((self._scanners.registrations, self._scanners.conflicts))
        if self._scanners:
            self._scanners.follow(printer_id, advert)
            self._scanners.register_changed(now)

    def _withdraw(self, printer_id: str, goodbye: bool) -> None:
        self._registrations.withdraw(printer_id, goodbye)
        if self._scanners:
            self._scanners.follow(printer_id, None, goodbye)

    def _advert_here(self, printer_id: str) -> DnssdAdvert | None:
        """Give a printer's advert for this link, or withdraw it and say why."""
        try:
            return self._hosts.advert_of(printer_id)
        except NotPublishable as reason:
            self._withdraw(printer_id, goodbye=True)
            self._context.report(PublishReport(printer_id, PublishState.WITHHELD, detail=str(reason)))
            return None

    def _to_all(self, payloads: list[bytes]) -> list[Datagram]:
        return [Datagram(payload, version) for payload in payloads for version in self._versions]


def _without_probe_questions(probe: wire.MdnsMessage) -> wire.MdnsMessage:
    """Reduce a probe to the ordinary questions that share its packet."""
    probed = {record.name.lower() for record in probe.authorities}
    ordinary = [asked for asked in probe.questions if asked.type != ANY and asked.name.lower() not in probed]
    return probe._replace(questions=ordinary)
