"""The listener on real sockets, against Avahi and ippeveprinter, and a crowd that dnspython encodes."""

import asyncio
import socket
from contextlib import asynccontextmanager

import dns.message
import dns.rrset

from bridge.adapters.dnssd.listener import open_listener
from bridge.adapters.dnssd.responder import MDNS, open_responder
from bridge.contracts.adapter import HostStarted, LinkContext, ListenContext, ReflectorDetected
from bridge.net.interfaces import current_links
from tests.adapters.dnssd.audience import News
from tests.adapters.dnssd.samples import OWNER, table
from tests.lab.rig import avahi
from tests.lab.rig.cups import start_printer
from tests.waiting import until


def run_on(host, scenario):
    with host.inside():
        asyncio.run(scenario())


@asynccontextmanager
async def listening(interface="e1"):
    news, failures = News(), []
    asyncio.get_running_loop().set_exception_handler(lambda _, failure: failures.append(failure))
    listener = await open_listener((await current_links())[interface], ListenContext(OWNER, table(), news.append))
    try:
        yield news
    finally:
        await listener.close()
    assert not failures


def test_a_real_printer_appears_changes_and_says_goodbye(lab):
    gateway, device = lab.router("gw", 1), lab.station("device", 1)
    avahi.start_avahi(device)
    device.start("avahi-publish", "-s", "Shell", "_ssh._tcp", 22).wait_for_output("Established")

    async def scenario():
        async with listening() as news:
            printer = start_printer(device, "Lab 2.14", advertise=True).process
            await until(lambda: any(len(each.uris) == len(each.senders) == 2 for each in news.present.values()))
            (heard,) = news.present.values()
            theirs = avahi.services(device)[0]
            assert heard.uris == tuple(f"{scheme}://{theirs.host}:8631/ipp/print" for scheme in ("ipp", "ipps"))
            assert {"10.99.1.10", "fd99:1::10"} <= set(heard.addresses)
            assert "10.99.1.10" in heard.senders
            assert (heard.facts["dns_sd_name"], heard.facts["uuid"]) == ("Lab 2.14", theirs.txt["UUID"])
            assert (heard.facts["location"], heard.facts["duplex"]) == ("Room 1", True)

            device.run("ip", "addr", "add", "10.99.1.77/24", "dev", "e1")
            await until(lambda: any("10.99.1.77" in each.addresses for each in news.present.values()), "the address")
            printer.stop()
            await until(lambda: not news.present, "the goodbye")

            start_printer(device, "Lab 2.14", location="Room 2", advertise=True)
            await until(lambda: news.present, "the printer's return")
            assert news.present[heard.key].facts["location"] == "Room 2"

    run_on(gateway, scenario)


def test_a_printer_that_was_there_first_is_found_over_ipv6_alone(lab):
    gateway, device = lab.router("gw", 1), lab.station("device", 1)
    for host in (gateway, device):
        host.run("ip", "-4", "addr", "flush", "dev", "e1")
    avahi.start_avahi(device)
    device.start("avahi-publish", "-s", "Six", "_ipp._tcp", 631, "RP=ipp/print").wait_for_output("Established")

    async def scenario():
        async with listening() as news:
            (heard,) = (await until(lambda: news.present)).values()
            assert heard.addresses == ("fd99:1::10",)
            assert heard.uris[0].endswith(".local/ipp/print")

    run_on(gateway, scenario)


def answer_of(number):
    name, host = f"Printer{number}._ipp._tcp.local.", f"host{number}.local."
    message = dns.message.Message(0)
    message.flags = 0x8400
    message.answer = [dns.rrset.from_text("_ipp._tcp.local.", 4500, "IN", "PTR", name)]
    message.additional = [
        dns.rrset.from_text(name, 120, "IN", "SRV", f"0 0 631 {host}"),
        dns.rrset.from_text(name, 4500, "IN", "TXT", f"rp=ipp/print ty={'x' * 250} pdl={'y' * 250}"),
        dns.rrset.from_text(host, 120, "IN", "A", f"10.99.{number // 250}.{number % 250 + 1}"),
    ]
    return message.to_wire()


def test_nobody_is_lost_when_a_thousand_printers_answer_at_once(lab):
    gateway, crowd = lab.router("gw", 1), lab.station("crowd", 1)
    answers = [answer_of(number) for number in range(1000)]
    with crowd.inside():
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    async def scenario():
        async with listening() as news:
            query = dns.message.from_wire(await asyncio.wait_for(asyncio.get_running_loop().sock_recv(sock, 9000), 45))
            assert {str(each.name) for each in query.question} >= {"_ipp._tcp.local.", "_ipps._tcp.local."}
            sock.setblocking(True)
            for answer in answers:  # once only, and while the listener's loop cannot read
                sock.sendto(answer, (MDNS.ipv4, MDNS.port))
            await until(lambda: len(news.present) == 1000, "every printer")
            assert len(news) == 1000

    with sock:
        sock.bind(("", MDNS.port))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(MDNS.ipv4) + bytes(4))
        sock.setblocking(False)
        run_on(gateway, scenario)


def test_a_reflector_is_heard_starting_and_carries_a_reflector_probe_that_no_browser_lists(lab):
    gateway, reflector = lab.router("gw", 1, 2), lab.station("reflector", 1, 5)
    lab.plug(reflector, 2, 5)

    async def scenario():
        async with listening("e1") as news:
            responder = await open_responder((await current_links())["e2"], LinkContext(OWNER, print))
            avahi.start_avahi(reflector, reflector=True)
            await until(lambda: HostStarted() in news, "the reflector's probes")
            responder.sound()
            await until(lambda: ReflectorDetected("e2") in news, "the echo")
            assert not avahi.names(reflector)
            assert not news.present
            await responder.close(goodbye=False)

    run_on(gateway, scenario)
