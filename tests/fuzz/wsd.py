"""A WS-Discovery message, to the readers and to a responder that has printers."""

import math
import random
from functools import cache
from ipaddress import ip_interface

from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.metadata import read_metadata, write_metadata
from bridge.adapters.wsd.protocol import WsdProtocol
from bridge.adapters.wsd.versions import APRIL_2005
from bridge.adapters.wsd.xml_tree import MalformedEnvelope
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import OWNER, table
from tests.adapters.wsd import samples
from tests.adapters.wsd.samples import GET, NEW, OLD, probe, request, resolve

CAPTURES = "wsd/*.xml"
LINK = Link("e1", 2, (ip_interface("192.0.2.1/24"),))
CLIENT = Peer("192.0.2.10", 50000)
DIRECT = Peer("192.0.2.11", 50000, bytes([192, 0, 2, 1]))
START = 1_800_000_000.0


@cache
def advert():
    return samples.advert(1, samples.ODD_NAME, "c=us", unit="engineering", organization="examplecom")


def seeds():
    scopes = {
        "ldap": "ldap:///ou=engineering,o=examplecom,c=us",
        "rfc2396": "http://example.org:80/a/%62",
        "rfc3986": "ldap://[2001:db8::1]/c=us",
        "uuid": f"urn:uuid:{samples.uuid_of(1)}",
        "strcmp0": "x",
    }
    asking = [samples.PADDED_PROBE]
    for version in (OLD, NEW):
        asking += [probe("dp:Device", version=version, id="urn:x"), resolve(1, version, id="urn:x")]
        asking += [probe("ipp:Print", scope, rule, version, id="urn:x") for rule, scope in scopes.items()]
    metadata = (
        write_metadata(advert().metadata, advert().uuid, APRIL_2005).replace("wsdp:", "dp:").replace("wsa:", "A:")
    )
    return [*asking, request(f"{GET}Response", metadata, id="urn:x"), *_replies(asking[1])]


def feed(data):
    replies = [parse_message(each) for each in _replies(data)]
    try:
        message = parse_message(data)
    except MalformedEnvelope:
        assert not replies
        return False
    assert all(reply.relates_to == message.id for reply in replies)
    table().read("wsd", read_metadata(message).by_name())
    return True


def _replies(data):
    replies = []
    for peer in (CLIENT, DIRECT):
        rules, now = WsdProtocol(LINK, (), LinkContext(OWNER, [].append), random.Random(1), START), START
        rules.publish("p1", advert(), now)
        rules.receive(data, 4, peer, now)
        while rules.next_due < math.inf:
            now = max(now, rules.next_due)
            sent = rules.due(now)
            assert all(each.peer == peer for each in sent)
            replies += [each.payload for each in sent]
    return replies
