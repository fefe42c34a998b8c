"""Printers that answer without end or sense, and a link that is flooded. All of it stays inside the lab."""

import asyncio
import socket
import struct
import threading
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import dns.message

from tests.fakes.printer import RawServer
from tests.lab.rig import avahi
from tests.lab.rig.faults import PRINTERS_ADDRESS, SERVERS, Site
from tests.lab.rig.product import link
from tests.waiting import PATIENCE_S, wait_for

MOST_MEGABYTES = 400  # for the service and its link process together
HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\n"
IPP_START = b"\x02\x00\x00\x00\x00\x00\x00\x01\x01"
MDNS = ("224.0.0.251", 5353)
CLOSED_PORT = 7999
ADVERTS, ADVERTS_PER_PACKET = 100_000, 5


def sending(head, piece=b"", times=0, gap_s=0):
    async def behave(reader, writer):
        await reader.read(1)
        writer.write(head)
        for _ in range(times):
            writer.write(piece)
            await writer.drain()
            await asyncio.sleep(gap_s)

    return behave


MANNERS = {  # with what the inventory is to say of each
    "a byte a second": (sending(HEAD + b"\r\n" + IPP_START, b"\x01", 3600, 1), "no whole answer within 3 s"),
    "for ever": (
        sending(HEAD + b"Transfer-Encoding: chunked\r\n\r\n", b"1\r\n\x01\r\n", 10**6, 0.01),
        "no whole answer within 3 s",
    ),
    "gigabytes": (
        sending(HEAD + b"Content-Length: %d\r\n\r\n" % 2**33, bytes(2**20), 2**13),
        "larger than the limit",
    ),
    "gigabytes of headers": (sending(HEAD, b"X-Filler: filler\r\n" * 2**16, 2**13), "not valid HTTP"),
    "HTML": (sending(HEAD + b"Content-Length: 13\r\n\r\n<html></html>"), "a web page"),
}


def test_printers_whose_answers_turn_endless_or_to_html_go_stale_and_hold_up_no_other(lab):
    site = Site(lab, printers=len(MANNERS) + 1)
    site.bridge.command("sync")
    site.settle(SERVERS)
    sound, *broken = site.printers
    servers = []
    for printer, (behave, _) in zip(broken, MANNERS.values(), strict=True):
        site.devices.call(printer.stop())
        servers.append(site.devices.call(RawServer(behave, printer.address, printer.port).__aenter__()))

    def has_each_cause():
        problems = {each["uri"]: each["problem"] for each in site.bridge.printers().values()}
        return all(cause in problems[each.uri] for each, (_, cause) in zip(broken, MANNERS.values(), strict=True))

    try:
        site.configure(timeout="1s")  # which a first answer gets three times
        site.bridge.start()
        wait_for(lambda: all(each.closed >= 2 for each in servers), "the bridge to hang up on each, twice")
        site.move([sound])
        site.settle(stale=broken)
        wait_for(has_each_cause, "the inventory to say what is wrong with each")
        assert site.peak_megabytes() < MOST_MEGABYTES
    finally:
        for server in servers:
            site.devices.call(server.__aexit__())
    for printer in broken:
        site.devices.call(printer.start(printer.address, printer.port))
    site.settle()
    site.bridge.stop()


def multicaster(host, address, port):
    """A socket in a host's network, which has nothing but the lab's links."""
    with host.inside():
        made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
    made.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 255)
    made.bind((address, port))
    return made


def mdns_backlog(host):
    """The octets that wait in a host's mDNS sockets, and the packets for which those had no room."""
    rows = [line.split() for line in Path(f"/proc/{host.pid}/net/udp").read_text().splitlines()]
    ours = [row for row in rows if row[1].endswith(f":{MDNS[1]:04X}")]
    return sum(int(row[4].partition(":")[2], 16) for row in ours), sum(int(row[-1]) for row in ours)


@contextmanager
def flood_of_queries(host, address):
    """From mDNS's own port, which asks for multicast answers, and from another, which asks for unicast ones."""
    questions = [("_ipp._tcp.local", "PTR"), ("_services._dns-sd._udp.local", "PTR"), ("Twin._ipp._tcp.local", "ANY")]
    queries = [dns.message.make_query(*each, flags=0).to_wire() for each in questions]
    over = threading.Event()

    def pour():
        with multicaster(host, address, MDNS[1]) as full, multicaster(host, address, 0) as simple:
            for _ in range(10**6):
                if over.is_set():
                    return
                for query in queries:
                    full.sendto(query, MDNS)
                    simple.sendto(query, MDNS)

    thread = threading.Thread(target=pour)
    thread.start()
    try:
        yield
        assert thread.is_alive(), "the flood ended early"
    finally:
        over.set()
        thread.join(PATIENCE_S)


def test_a_link_that_is_flooded_with_queries_starves_no_other(lab):
    site = Site(lab, link("e3", publish="dnssd"))
    lab.plug(site.gateway, 3, 1)
    site.bridge.start().wait_until_published("Twin", "dnssd on e3")
    site.settle(SERVERS)
    with flood_of_queries(lab.station("flood", 3, 66), "10.99.3.66"):
        wait_for(lambda: mdns_backlog(site.gateway)[1] > 1000, "more queries than the bridge can read")
        site.move()
        site.settle()  # its client starts only now, and has to ask
    assert site.peak_megabytes() < MOST_MEGABYTES
    client = site.new_client("late", 3, 10)
    wait_for(lambda: avahi.names(client) == {each.name for each in site.read("LDAP")}, "the link to be served again")
    site.bridge.stop()


def made_up_adverts(numbers, port):
    """One packet. Each advert is whole, and leads to the printers' address."""

    def counted(*strings):
        return b"".join(bytes([len(each)]) + each for each in strings)

    def record(name, kind, rdata):
        return name + struct.pack("!HHIH", kind, 1, 4500, len(rdata)) + rdata

    service_type, records = counted(b"_ipp", b"_tcp", b"local", b""), []
    for number in numbers:
        name, host = counted(b"Fake %d" % number) + service_type, counted(b"fake%d" % number, b"local", b"")
        records += [
            record(service_type, 12, name),
            record(name, 33, struct.pack("!3H", 0, 0, port) + host),
            record(name, 16, counted(b"rp=ipp/print", b"note=Nowhere")),
            record(host, 1, socket.inet_aton(PRINTERS_ADDRESS)),
        ]
    return struct.pack("!6H", 0, 0x8400, 0, len(records), 0, 0) + b"".join(records)


def test_100_000_made_up_adverts_displace_no_printer_and_are_not_passed_on_as_requests(lab):
    site = Site(lab, link("e1", discover="dnssd"), printers=2)
    found = site.add_printer("Found", is_listed=False)
    avahi.start_avahi(site.printers_host)
    site.printers_host.start("avahi-publish", "-s", "Found", "_ipp._tcp", found.port, "rp=ipp/print")
    site.bridge.start()
    site.settle()
    ports = cycle([found.port, CLOSED_PORT])
    with multicaster(lab.station("flood", 1, 66), "10.99.1.66", MDNS[1]) as sender:
        for first in range(0, ADVERTS, ADVERTS_PER_PACKET):
            sender.sendto(made_up_adverts(range(first, first + ADVERTS_PER_PACKET), next(ports)), MDNS)
            if first % 2000 == 0:  # or the kernel would throw most away, and spare the bridge
                wait_for(lambda: mdns_backlog(site.gateway)[0] == 0, "the bridge to read them")
    assert mdns_backlog(site.gateway)[1] < ADVERTS / ADVERTS_PER_PACKET / 10
    site.move()
    site.settle()
    wait_for(lambda: "adverts already lead to Found" in site.bridge.command("list").stderr, "the surplus to be named")
    assert found.requests < 1000
    assert site.peak_megabytes() < MOST_MEGABYTES
    site.bridge.stop()
