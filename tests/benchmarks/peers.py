"""python-zeroconf as a publisher of exported service files, and as separate printers."""

import asyncio
import random
import socket
import sys
from pathlib import Path
from xml.etree import ElementTree

from zeroconf import DNSIncoming, DNSOutgoing, DNSPointer, IPVersion, ServiceInfo
from zeroconf.asyncio import AsyncZeroconf

GROUP = "224.0.0.251"
TYPE = "_ipp._tcp.local."


def services(folder):
    addresses = dict(reversed(line.split()) for line in (folder / "printers.hosts").read_text().splitlines())
    for file in folder.glob("*.service"):
        group = ElementTree.parse(file).getroot()
        txt = dict(each.text.split("=", 1) for each in group.iter("txt-record") if not each.text.startswith("bridge="))
        host = group.findtext("service/host-name")
        name = f"{group.findtext('name')}.{TYPE}"
        yield ServiceInfo(TYPE, name, 631, properties=txt, server=f"{host}.", parsed_addresses=[addresses[host]])


async def publish(address, folder):
    async with AsyncZeroconf([address], ip_version=IPVersion.V4Only) as publisher:
        registrations = (publisher.async_register_service(each) for each in services(Path(folder)))
        await asyncio.gather(*await asyncio.gather(*registrations))
        print("published", flush=True)
        await asyncio.Event().wait()


async def printers(address, folder):
    """Each answers a browse in a packet of its own after 20 to 120 ms, at most once a second, unless it is known."""
    packets, sent = {}, {}
    for each in services(Path(folder)):
        response = DNSOutgoing(0x8400)
        for record in (each.dns_pointer(), each.dns_service(), each.dns_text(), *each.dns_addresses()):
            response.add_answer_at_time(record, 0)
        packets[each.name] = response.packets()[0]
    loop, known = asyncio.get_running_loop(), set()
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    link.bind(("", 5353))
    link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + socket.inet_aton(address))
    link.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 255)

    def answer(name):
        if name not in known and loop.time() - sent.get(name, 0) > 1:
            sent[name] = loop.time()
            link.sendto(packets[name], (GROUP, 5353))

    def receive():
        payload = link.recv(9000)
        if payload[2] & 0x80:
            return
        query = DNSIncoming(payload)
        for question in query.questions:
            if question.name == TYPE or question.name in packets:
                known.clear()
                for name in packets if question.name == TYPE else [question.name]:
                    loop.call_later(random.uniform(0.02, 0.12) + 0.4 * query.truncated, answer, name)
        known.update(each.alias for each in query.answers() if isinstance(each, DNSPointer))

    loop.add_reader(link, receive)
    print("published", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run({"publish": publish, "printers": printers}[sys.argv[1]](*sys.argv[2:]))
