from ipaddress import ip_interface

import pytest

from bridge.adapters.dnssd.airtime import browse_seconds
from bridge.adapters.dnssd.descriptor import Dnssd
from bridge.doctor.crowding import MAX_CHOICE, check_crowding
from bridge.net.links import Link
from bridge.net.pacing import FRAME_OCTETS, SLOW_LINK
from tests.adapters.dnssd.samples import fleet
from tests.adapters.dnssd.segment import IPP, PTR, Segment
from tests.adapters.dnssd.test_answers import crowded

IPV4 = Link("e0", 2, (ip_interface("192.0.2.1/24"),))
BOTH = Link("e0", 2, (*IPV4.addresses, ip_interface("fe80::1/64")))


def test_the_time_of_a_browse_is_that_of_the_packets_which_the_responder_sends():
    segment = Segment()
    bridge = crowded(segment, 300)
    segment.ask(IPP, PTR)
    segment.run(1)
    seconds = sum(FRAME_OCTETS + len(sent.payload) for sent in bridge.take()) / SLOW_LINK.per_second
    adverts = list(fleet(300).values())
    assert browse_seconds(IPV4, adverts) == pytest.approx(seconds, rel=0.02)
    assert browse_seconds(BOTH, adverts) == 2 * browse_seconds(IPV4, adverts)


@pytest.mark.parametrize(
    ("count", "level", "is_slow"),
    [(MAX_CHOICE, "ok", False), (MAX_CHOICE + 1, "warning", False), (1200, "warning", True)],
)
def test_a_link_whose_browse_takes_over_a_second_gets_a_warning_that_suggests_a_filter(count, level, is_slow):
    finding = check_crowding("dnssd on e0", Dnssd(), BOTH, list(fleet(count).values()))
    assert (finding.level, "one browse takes 1." in finding.message) == (level, is_slow)
    assert ("give the [[link]] a filter" in finding.message) == (level == "warning")
