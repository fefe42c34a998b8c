"""The responder on real sockets, against Avahi, ippeveprinter, zeroconf, dnspython and tshark."""

import re
import socket
import threading
from contextlib import ExitStack, contextmanager

import dns.message
import dns.query
import pytest
import zeroconf

from bridge.contracts.adapter import Owner
from tests.adapters.dnssd.samples import OWNER, UUID, advert, fleet
from tests.adapters.dnssd.segment import Segment
from tests.lab.rig import avahi
from tests.lab.rig.capture import Capture
from tests.lab.rig.cups import start_printer
from tests.lab.rig.responder import Responder
from tests.waiting import PATIENCE_S, wait_for


@pytest.fixture
def start_bridge(lab):
    with ExitStack() as stack:

        def start(host, interface="e1", owner=OWNER):
            bridge = Responder(host, interface, owner)
            stack.callback(bridge.close)
            return bridge

        yield start


@contextmanager
def zeroconf_on(host, address, unicast=False):
    with host.inside():
        client = zeroconf.Zeroconf(interfaces=[address], unicast=unicast)
    with client:
        yield client


def browse(client, service_type="_ipp._tcp.local."):
    """The names that the browser has found so far."""
    found = set()
    zeroconf.ServiceBrowser(client, service_type, handlers=[lambda name, **_: found.add(name)])
    return found


def resolved(host, service_type="_ipp._tcp"):
    return wait_for(lambda: avahi.services(host, service_type), f"Avahi to resolve {service_type}")


def real_printer(host):
    return start_printer(host, "Lab", advertise=True).process


def as_we_know_it(address):
    """ippeveprinter, but under another UUID, so that it must be known by its address, port and path."""
    return {"uris": (f"ipp://{address}:8631/ipp/print", f"ipps://{address}:8631/ipp/print"), "addresses": (address,)}


def native_names(host):
    return {each.name for each in avahi.services(host) if "bridge" not in each.txt}


def test_avahi_finds_and_resolves_every_service_in_both_families_and_tshark_approves(lab, start_bridge):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    avahi.start_avahi(client)
    capture = Capture(client, "e1")
    bridge = start_bridge(gateway)
    uris = ("ipp://198.51.100.20/ipp/print", "ipps://198.51.100.20:443/ipp/print")
    bridge.publish("Room 2.14", uris=uris, addresses=("198.51.100.20", "2001:db8::20"), geo="geo:37.5,-122.25,50")
    bridge.wait_until("published")

    for service_type, port in (("_ipp._tcp", 631), ("_ipps._tcp", 443)):
        for subtype in ("_print", "_universal"):
            assert wait_for(lambda s=f"{subtype}._sub.{service_type}": avahi.names(client, s)) == {"Room 2.14"}
        found = resolved(client, service_type)
        assert {(each.family, each.name, each.host, each.port) for each in found} == {
            (family, "Room 2.14", "printer-p1.local", port) for family in ("IPv4", "IPv6")
        }
        assert {each.address for each in found} <= {"198.51.100.20", "2001:db8::20"}
        assert (found[0].txt["UUID"], found[0].txt["bridge"]) == (UUID, OWNER.mark)
    assert {row.split(";")[4] for row in client.run("avahi-browse", "-atpk").stdout.splitlines()} == {
        "_ipp._tcp",
        "_ipps._tcp",
    }

    bridge.close(goodbye=True)
    wait_for(lambda: not avahi.names(client), "the goodbye to take effect")
    capture.stop()
    assert not capture.packets("_ws.malformed || (mdns && _ws.expert.severity >= error)")
    ours = "mdns && dns.flags.response == 1 && dns.srv.port == 631"
    assert {tuple(row) for row in capture.packets(ours, "ip.ttl", "ipv6.hlim", "udp.srcport")} == {
        ("255", "", "5353"),
        ("", "255", "5353"),
    }
    assert capture.packets("dns.resp.type == 29 && dns.loc.latitude")


def test_the_port_is_shared_with_avahi_and_each_link_sees_only_its_own_printers(lab, start_bridge):
    gateway, one, two = lab.router("gw", 1, 2), lab.station("one", 1), lab.station("two", 2)
    for host in (gateway, one, two):
        avahi.start_avahi(host)
    gateway.start("avahi-publish", "-s", "Shell", "_ssh._tcp", 22).wait_for_output("Established")
    for subnet in (1, 2):
        bridge = start_bridge(gateway, f"e{subnet}")
        bridge.publish(f"Only {subnet}")
        bridge.wait_until("published")

    wait_for(lambda: avahi.names(gateway) == {"Only 1", "Only 2"}, "the Avahi beside us to see both")
    assert wait_for(lambda: avahi.names(one, "_ssh._tcp")) == {"Shell"}
    assert {each.name for each in resolved(one)} == {"Only 1"}
    assert {each.name for each in resolved(two)} == {"Only 2"}


def test_a_resolver_is_answered_from_the_address_that_it_asked_unless_it_is_off_the_link(lab, start_bridge):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    gateway.run("ip", "addr", "add", "10.99.1.2/24", "dev", "e1")
    client.run("ip", "addr", "add", "10.99.7.7/32", "dev", "e1")
    gateway.run("ip", "route", "add", "10.99.7.7", "dev", "e1")
    bridge = start_bridge(gateway)
    bridge.publish()
    bridge.wait_until("published")
    query = dns.message.make_query("Lab._ipp._tcp.local.", "SRV")
    with client.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as outsider:
        outsider.bind(("10.99.7.7", 0))
        outsider.sendto(query.to_wire(), ("10.99.1.1", 5353))
        for server in ("10.99.1.1", "10.99.1.2", "fd99:1::1"):
            reply = dns.query.udp(query, server, PATIENCE_S, 5353)
            assert reply.answer[0].to_text() == "Lab._ipp._tcp.local. 10 IN SRV 0 0 631 printer-p1.local."
        with pytest.raises(BlockingIOError):
            outsider.recv(1, socket.MSG_DONTWAIT)
    assert bridge.context.counters["refused"] == 1


def test_zeroconf_browses_a_crowd_on_loopback_and_resolves_a_dotted_name(lab, start_bridge):
    host = lab.host("alone")
    bridge = start_bridge(host, "lo")
    bridge.publish_all(fleet(300) | {"dotted": advert("Room 2.14", id="dotted", uuid=None)})
    wait_for(lambda: bridge.standings == ["published"] * 301, "all to be published")
    with zeroconf_on(host, "127.0.0.1") as client:
        found = browse(client)
        wait_for(lambda: len(found) == 301, "zeroconf to find them all")

    # This client is on a port of its own and hears no announcement, so it has only its own questions to go by.
    with zeroconf_on(host, "127.0.0.1", unicast=True) as client:
        info = client.get_service_info("_ipp._tcp.local.", "Room 2.14._ipp._tcp.local.", PATIENCE_S * 1000)
    assert (info.server, info.port, info.parsed_addresses()) == ("printer-dotted.local.", 631, ["198.51.100.20"])
    assert info.properties[b"rp"] == b"ipp/print"


def test_a_clash_with_another_service_on_avahi_is_lost_by_whoever_came_last(lab, start_bridge):
    gateway, other = lab.router("gw", 1), lab.station("other", 1)
    avahi.start_avahi(other)
    other.start("avahi-publish", "-s", "Lab", "_ipp._tcp", 631, "rp=x").wait_for_output("Established")
    bridge = start_bridge(gateway)
    bridge.publish()
    bridge.wait_until("conflict")
    assert re.match(
        r"(10\.99\.1\.10|fd99:1::10|fe80:\S+) has Lab._ipp._tcp.local, SRV other", bridge.outcomes[0].detail
    )
    bridge.publish("Lab (2)")
    bridge.wait_until("published")

    latecomer = other.start("avahi-publish", "-s", "Lab (2)", "_ipp._tcp", 631, "rp=y")
    latecomer.wait_for_output("Established")
    assert "Established under name 'Lab (2) #2'" in latecomer.output
    wait_for(lambda: avahi.names(other) == {"Lab", "Lab (2)", "Lab (2) #2"}, "all three")
    assert bridge.standings == ["conflict", "published"]


def test_the_real_printer_keeps_its_name_whether_it_starts_last_or_first(lab, start_bridge):
    gateway, device = lab.router("gw", 1), lab.station("device", 1)
    avahi.start_avahi(device)
    bridge = start_bridge(gateway)
    with device.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("224.0.0.251", 5353))
        listener.settimeout(PATIENCE_S)
        bridge.publish(**as_we_know_it("10.99.1.10"))
        # Avahi takes even a response that comes before its first probe as a conflict, so both announcements go first.
        announcements = 0
        while announcements < 2:
            announcements += b"\x09_services" in (heard := listener.recv(9000)) and b"printer-p1" in heard

    printer = real_printer(device)
    bridge.wait_until("standby")
    assert wait_for(lambda: native_names(device), "the printer's own advert") == {"Lab"}
    assert bridge.standings == ["published", "standby"]

    bridge.close()
    bridge = start_bridge(gateway)
    bridge.publish(**as_we_know_it("10.99.1.10"))
    bridge.wait_until("standby")
    assert native_names(device) == {"Lab"}

    printer.stop()
    bridge.wait_until("published")
    assert bridge.standings == ["standby", "published"]


def test_our_probes_do_not_beat_a_printer_that_we_have_not_heard(lab):
    """The probes of a responder that hears nothing, all the while that the real printer is probing."""
    gateway, device = lab.router("gw", 1), lab.station("device", 1)
    avahi.start_avahi(device)
    segment = Segment()
    deaf = segment.bridge()
    deaf.publish(**as_we_know_it("10.99.1.10"))
    segment.run(1)
    probe = next(each.payload for each in deaf.take() if each.message.authorities)
    done = threading.Event()

    def keep_probing():
        with gateway.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"e1")
            sender.bind(("", 5353))
            while not done.wait(0.05):
                sender.sendto(probe, ("224.0.0.251", 5353))

    threading.Thread(target=keep_probing, daemon=True).start()
    try:
        real_printer(device)
        assert wait_for(lambda: native_names(device), "the printer's own advert") == {"Lab"}
    finally:
        done.set()


def test_a_printer_behind_a_reflector_keeps_its_name_across_its_restart(lab, start_bridge):
    reflector, device, ours = lab.router("gw", 1, 2), lab.station("device", 2), lab.station("ours", 1)
    avahi.start_avahi(device)
    avahi.start_avahi(reflector, reflector=True)
    printer = real_printer(device)
    wait_for(lambda: native_names(device), "the printer's own advert")
    bridge = start_bridge(ours)
    bridge.publish(id="real", uuid=None, **as_we_know_it("10.99.2.10"))
    bridge.wait_until("standby")

    printer.stop()
    wait_for(lambda: not avahi.names(reflector), "the printer's goodbye")
    # Three more printers, one after the other, take longer to be published than the first would to be taken up again.
    for count, (printer_id, other) in enumerate(fleet(3).items(), 1):
        bridge.publish_all({printer_id: other})
        wait_for(lambda count=count: bridge.standings.count("published") >= count, "another printer")
    real_printer(device)
    assert wait_for(lambda: native_names(device), "the printer's own advert") == {"Lab"}
    assert [each.standing for each in bridge.outcomes if each.name == "Lab"] == ["standby"]


def test_of_two_bridges_one_publishes_and_the_other_takes_over(lab, start_bridge):
    client = lab.station("client", 1)
    avahi.start_avahi(client)
    junior = start_bridge(lab.station("junior", 1, 11))
    senior = start_bridge(lab.station("senior", 1, 12), owner=Owner("main", "ffff0000ffff"))

    def marks():
        return {(each.name, each.txt["bridge"]) for each in avahi.services(client)}

    junior.publish()
    junior.wait_until("published")
    senior.publish(id="q1")
    junior.wait_until("standby")
    wait_for(lambda: marks() == {("Lab", senior.owner.mark)}, "Avahi to see the senior")
    senior.close(goodbye=True)
    wait_for(lambda: marks() == {("Lab", junior.owner.mark)}, "Avahi to see the junior")
    assert (junior.standings, senior.standings) == (["published", "standby", "published"], ["published"])
