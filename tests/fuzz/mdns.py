"""Multicast DNS packets, to a responder with one printer published and one being probed for, and to a querier.

An input is a few packets with `BREAK` between them. The first octet of each chooses its sender and the pause after it.
"""

import random
from functools import cache

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.adapters.dnssd.wire import ANY, PTR, SRV, TXT, A, Question
from bridge.contracts.adapter import LinkContext
from tests.adapters.dnssd.audience import LINK, Audience
from tests.adapters.dnssd.samples import OWNER, UUID, advert
from tests.adapters.dnssd.segment import CLIENT, HOST, IPP, PRINTER, REFLECTOR, RESOLVER, instance, packet, service

BREAK = b"\xfe--\xfe"
MAX_PACKETS = 4
PEERS = (PRINTER, REFLECTOR, RESOLVER, CLIENT._replace(asked_at=bytes([192, 0, 2, 1])))
PAUSES_S = (0.0, 0.3, 2.0, 150.0)  # the last outlives an SRV record
TRUNCATED = 0x0200


@cache
def adverts():
    return advert(), advert("New", id="p2", uuid=UUID[:-1] + "2", uris=("ipps://198.51.100.21/p",))


def seeds():
    own = service(ty="Acme", pdl="image/urf", Color="T", adminurl="http://acme.local./", note="Hall", priority="1")
    rival = service("New", at="192.0.2.30", uuid=UUID[:-1] + "2", bridge="other.1")
    asked = [Question(IPP, PTR), Question(instance(), SRV, True), Question(instance(), TXT), Question(HOST, A)]
    told = packet(wire.RESPONSE, answers=own)
    packets = [
        told,
        packet(wire.RESPONSE, answers=rival),
        packet(wire.RESPONSE, answers=service(at="192.0.2.31", uuid=None, rp="other")),
        packet(questions=asked),
        packet(TRUNCATED, asked[:1], own[3:4]),
        packet(questions=[Question(instance(), ANY)], authorities=own[:2]),
        packet(questions=[Question(instance("New"), ANY)], authorities=rival[:2]),
    ]
    goodbye = packet(wire.RESPONSE, answers=[each._replace(ttl=0) for each in own])
    return [bytes([way]) + each for each in packets for way in (8, 5, 6, 7)] + [b"\4" + told + BREAK + b"\14" + goodbye]


def feed(data):
    context, audience = LinkContext(OWNER, [].append), Audience()
    rules = MdnsProtocol(LINK, (4,), context, random.Random(1))
    rules.publish("p1", adverts()[0], 0.0)
    now = _run(rules, 0.0, 5.0, check=False)
    rules.publish("p2", adverts()[1], now)
    now = _run(rules, now, 0.3, check=False)
    pieces = [each for each in data.split(BREAK)[:MAX_PACKETS] if each]
    for piece in pieces:
        payload, peer, pause = piece[1:], PEERS[piece[0] & 3], PAUSES_S[piece[0] >> 2 & 3]
        _check(rules.receive(payload, 4, peer, now))
        now = _run(rules, now, pause)
        audience.querier.receive(payload, peer, audience.now)
        audience.wait(pause)
    _run(rules, now, 2.0)
    audience.wait(2.0)
    audience.news.present  # noqa: B018 - raises if something was lost that had not been heard
    return context.counters["malformed"] < len(pieces)


def _run(rules, now, seconds, check=True):
    end = now + seconds
    while rules.next_due <= end:
        now = max(now, rules.next_due)
        sent = rules.due(now)
        if check:
            _check(sent)
    return end


def _check(datagrams):
    for each in datagrams:
        assert len(each.payload) <= LINK.mtu
        wire.decode(each.payload)
