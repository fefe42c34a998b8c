"""A link in memory, with a clock that the test moves."""

import random
from dataclasses import dataclass
from ipaddress import ip_address, ip_interface

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.adapters.dnssd.wire import AAAA, PTR, SRV, TXT, A, Question, Record, name_of
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import ADDRESS, OWNER, UUID, advert

CLIENT = Peer("192.0.2.7", 5353)
RESOLVER = Peer("192.0.2.7", 40000)
REFLECTOR = Peer("192.0.2.254", 5353)
PRINTER = Peer(ADDRESS, 5353)

IPP = name_of("_ipp._tcp.local")
HOST = name_of("printer-p1.local")


def instance(label="Lab", service_type="_ipp._tcp"):
    return wire.child(label.encode(), name_of(f"{service_type}.local"))


def address(host, text):
    packed = ip_address(text).packed
    return Record(name_of(host), A if len(packed) == 4 else AAAA, 120, packed, True)


def service(label="Lab", host="acme.local", at=ADDRESS, port=631, uuid=UUID, rp="ipp/print", **keys):
    """Somebody else's advert: SRV, TXT, the holder's SRV, PTR and, if `at` is given, the address."""
    pairs = {"rp": rp} | ({"UUID": uuid} if uuid else {}) | keys
    return [
        Record(instance(label), SRV, 120, wire.srv_rdata(port, name_of(host)), True),
        Record(instance(label), TXT, 4500, wire.txt_rdata(f"{k}={v}".encode() for k, v in pairs.items()), True),
        Record(instance(label, "_printer._tcp"), SRV, 120, wire.srv_rdata(0, name_of(host)), True),
        Record(IPP, PTR, 4500, instance(label)),
        *([address(host, at)] if at else []),
    ]


def packet(flags=wire.QUERY, questions=(), answers=(), authorities=(), identifier=0):
    writer = wire.MessageWriter(wire.MAX_MESSAGE_OCTETS)
    assert all(writer.ask(each) for each in questions)
    assert all(writer.add(wire.ANSWERS, each) for each in answers)
    assert all(writer.add(wire.AUTHORITIES, each) for each in authorities)
    return writer.finish(flags, identifier)


@dataclass
class Sent:
    at: float
    version: int
    peer: Peer | None
    payload: bytes
    message: wire.MdnsMessage

    @property
    def records(self):
        return self.message.answers + self.message.additionals


class Station:
    """One bridge on the segment."""

    def __init__(self, segment, owner, versions, allow_networks, mtu):
        self.segment = segment
        self.owner = owner
        self.peer = Peer(f"192.0.2.{len(segment.stations) + 1}", 5353)
        self.outcomes = []
        self.sent = []
        context = LinkContext(owner, self.outcomes.append, allow_networks)
        self.counters = context.counters
        link = Link("e0", 2, (ip_interface(f"{self.peer.address}/24"), ip_interface("fe80::1/64")), mtu)
        self.rules = MdnsProtocol(link, versions, context, random.Random(len(segment.stations)))

    @property
    def standings(self):
        return [str(each.standing) for each in self.outcomes if not each.is_scanner]

    def publish(self, name="Lab", id="p1", **changes):
        self.rules.publish(id, advert(name, self.owner, id=id, **changes), self.segment.now)

    def take(self):
        """What it has sent since the last call."""
        sent, self.sent = self.sent, []
        return sent

    def responses(self):
        return [each for each in self.take() if each.message.is_response]

    def answered(self):
        return [record for each in self.responses() for record in each.records]

    def asked(self):
        return [each for sent in self.take() if not sent.message.authorities for each in sent.message.questions]


class Segment:
    def __init__(self):
        self.now = 1000.0
        self.stations = []
        self.owned = []  # what another responder answers for

    def bridge(self, owner=OWNER, versions=(4,), allow_networks=(), mtu=1500):
        self.stations.append(Station(self, owner, versions, allow_networks, mtu))
        return self.stations[-1]

    def published(self, name="Lab", **changes):
        """A bridge that has published one printer, and has long been quiet."""
        station = self.bridge()
        station.publish(name, **changes)
        self.run(5)
        assert station.standings == ["published"]
        station.take()
        return station

    def run(self, seconds):
        end = self.now + seconds
        for _ in range(100_000):
            station = min(self.stations, key=lambda each: each.rules.next_due)
            if station.rules.next_due > end:
                self.now = end
                return
            self.now = max(self.now, station.rules.next_due)
            self.carry(station, station.rules.due(self.now))
        raise AssertionError("the segment does not come to rest")

    def carry(self, sender, datagrams):
        for payload, version, peer in datagrams:
            message = wire.decode(payload)
            sender.sent.append(Sent(self.now, version, peer, payload, message))
            if peer is None:
                self.inject(payload, sender.peer, version, skip=sender)
                asked = {each.name for each in message.questions}
                if answers := [each for each in self.owned if each.name in asked]:
                    self.respond(answers, REFLECTOR)

    def inject(self, payload, peer=CLIENT, version=4, skip=None):
        for station in self.stations:
            if station is not skip:
                self.carry(station, station.rules.receive(payload, version, peer, self.now))

    def ask(self, name, kind, peer=CLIENT, unicast=False, known=(), flags=wire.QUERY, version=4):
        self.inject(packet(flags, [Question(name, kind, unicast)], known), peer, version)

    def respond(self, records, peer=REFLECTOR):
        self.inject(packet(wire.RESPONSE, answers=records), peer)

    def probe(self, records, peer=REFLECTOR):
        proposed = [each for each in records if each.type != PTR]
        names = dict.fromkeys(each.name for each in proposed)
        self.inject(packet(questions=[Question(name, wire.ANY) for name in names], authorities=proposed), peer)
