"""An SLP message, to the codec and to a service agent, by each way that it can come."""

from functools import cache
from ipaddress import ip_interface

from bridge.adapters.slp import wire
from bridge.adapters.slp.attributes import read_attributes
from bridge.adapters.slp.protocol import Requester, SlpProtocol
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.slp.samples import MEDIA, ODD_NAME, OWNER, URL, advert, fleet, registry_of

LINK = Link("e1", 2, (ip_interface("192.0.2.1/24"),))
GROUP = Peer("192.0.2.9", 4000)
DIRECT = GROUP._replace(asked_at=bytes([192, 0, 2, 1]))


def seeds():
    entry = wire.UrlEntry(URL, 3600)
    bodies = [
        wire.SrvRqst("", "service:printer", "DEFAULT"),
        wire.SrvRqst("192.0.2.3", "service:printer:ipp", "default", r"(&(printer-name=*\28*)(!(x>=3)))"),
        wire.SrvRqst("", "service:service-agent", ""),
        wire.SrvRply(0, (entry, entry)),
        wire.SrvReg(entry, "service:printer:ipp", "DEFAULT", "(a=1)"),
        wire.SrvDeReg("DEFAULT", entry),
        wire.SrvAck(0),
        wire.AttrRqst("", URL, "DEFAULT", ""),
        wire.AttrRqst("", "service:printer", "DEFAULT", "printer-*,*media*"),
        wire.AttrRply(0, r"(a=1,\2c),b,(c=\ff\00)"),
        wire.DaAdvert(0, 1, "service:directory-agent://192.0.2.9", "DEFAULT"),
        wire.SrvTypeRqst("", None, "DEFAULT"),
        wire.SrvTypeRply(0, "service:printer:ipp"),
        wire.SaAdvert("service:service-agent://192.0.2.9", "DEFAULT", ""),
    ]
    return [wire.encode(wire.SlpMessage(body, 7)) for body in bodies]


@cache
def registry():
    return registry_of(fleet(2) | {"odd": advert(ODD_NAME, media=MEDIA, pages_per_minute=9)})


def feed(data):
    # A wrong length ends the reading at once, so the message is also tried with the right one.
    return any([_hear(payload) for payload in dict.fromkeys([data, data[:2] + len(data).to_bytes(3) + data[5:]])])  # noqa: C419


def _hear(payload):
    rules = SlpProtocol(LINK, LinkContext(OWNER, [].append), ("DEFAULT",), registry(), lambda address, advert: None)
    by_udp, by_tcp = [], []
    for asker in (
        Requester(GROUP, by_udp.append),
        Requester(DIRECT, by_udp.append),
        Requester(DIRECT, by_tcp.append, True),
    ):
        rules.receive(payload, asker, 0.0)
    now = 0.0
    while now is not None:
        now = rules.work(now)
    assert (len(by_udp), len(by_tcp)) == (2, 1)
    assert all(len(reply) <= wire.MAX_DATAGRAM_OCTETS for reply in by_udp if reply)
    replies = [wire.decode(reply) for reply in by_udp + by_tcp if reply]
    try:
        message = wire.decode(payload)
    except wire.MalformedSlp:
        assert not replies
        return False
    assert all(reply.xid == message.xid for reply in replies)
    read_attributes(getattr(message.body, "attributes", ""))
    return True
