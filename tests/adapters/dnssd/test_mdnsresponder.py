"""The responder against a model of Apple's mDNSResponder, which starts before it, with it or after it."""

import pytest

from bridge.adapters.dnssd.wire import SRV, name_of, srv_of
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import UUID
from tests.adapters.dnssd.segment import instance
from tests.adapters.dnssd.slow_segment import SlowSegment
from tests.fakes.mdnsresponder import MdnsResponder

PRINTER, STRANGER = "192.0.2.20", "192.0.2.30"
OFFICE = {
    "uris": (f"ipp://{PRINTER}/ipp/print",),
    "addresses": (PRINTER, "2001:db8::20"),
    "hosts": ("laser.local", "printer-p1.local"),
}
HEAD_STARTS_S = [-20, -4, -1.9, -1.3, -0.9, -0.4, 0, 0.3, 0.6, 0.9, 1.1, 1.6, 2.1, 20]  # of the bridge


def meet(head_start, name, host, address, **service):
    """Starts both, lets them settle, and checks that the link then stays quiet."""
    segment = SlowSegment()
    station = segment.bridge()
    peer = MdnsResponder(segment.now + max(head_start, 0), name, host, address, **service)
    if head_start > 0:
        station.publish("Office", **OFFICE)
        segment.run(head_start)
    segment.join(peer, Peer(address, 5353))
    if head_start <= 0:
        segment.run(-head_start)
        station.publish("Office", **OFFICE)
    segment.run(30)
    station.take()
    rounds = peer.rounds_of_probes
    segment.run(300)
    assert peer.rounds_of_probes == rounds and not any(sent.message.authorities for sent in station.take())
    return station, peer


def srv_target(station):
    station.segment.ask(instance("Office"), SRV)
    return next(srv_of(record.rdata)[1] for record in station.answered() if record.type == SRV)


@pytest.mark.parametrize("head_start", HEAD_STARTS_S)
def test_the_printer_itself_keeps_its_names_and_we_stand_by(head_start):
    station, peer = meet(head_start, "Office._ipp._tcp.local.", "laser.local.", PRINTER, rp="ipp/print", UUID=UUID)
    assert (peer.lost_names, station.standings[-1]) == ([], "standby")


@pytest.mark.parametrize("head_start", HEAD_STARTS_S)
def test_a_printer_that_advertises_only_lpd_keeps_its_names_and_we_publish_its_ipp(head_start):
    station, peer = meet(head_start, "Office._printer._tcp.local.", "laser.local.", PRINTER, port=515, rp="lp")
    assert (peer.lost_names, station.standings) == ([], ["published"])
    assert srv_target(station) == name_of("laser.local")


@pytest.mark.parametrize("head_start", HEAD_STARTS_S)
def test_a_stranger_keeps_the_printers_host_name(head_start):
    station, peer = meet(head_start, "Files._smb._tcp.local.", "laser.local.", STRANGER, port=445)
    assert (peer.lost_names, set(station.standings)) == ([], {"published"})
    assert station.outcomes[-1].detail.startswith("its host name there is printer-p1.local and not its own, because")
    assert srv_target(station) == name_of("printer-p1.local")


@pytest.mark.parametrize("head_start", HEAD_STARTS_S)
def test_whoever_had_an_instance_name_first_keeps_it_against_a_stranger(head_start):
    station, peer = meet(head_start, "Office._ipp._tcp.local.", "other.local.", STRANGER, rp="ipp/print")
    if head_start > 1:
        assert (peer.lost_names, station.standings) == (["Office._ipp._tcp.local."], ["published"])
    elif head_start <= 0:
        assert (peer.lost_names, station.standings) == ([], ["conflict"])
    else:
        assert bool(peer.lost_names) == (station.standings == ["published"])
