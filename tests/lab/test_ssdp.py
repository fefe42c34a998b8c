"""The SSDP responder and browser on real sockets, against async-upnp-client, nmap and tshark."""

import asyncio
import http.client
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager, closing
from email.utils import formatdate
from types import SimpleNamespace

import pytest
from aiohttp import web
from async_upnp_client.aiohttp import AiohttpRequester
from async_upnp_client.client_factory import UpnpFactory
from async_upnp_client.search import SsdpSearchListener

from bridge.adapters.ssdp import browser
from bridge.adapters.ssdp.description import MAX_DESCRIPTION_OCTETS
from bridge.adapters.ssdp.messages import MARK_HEADER
from bridge.adapters.ssdp.responder import open_responder
from bridge.adapters.ssdp.settings import SsdpSection
from bridge.contracts.adapter import BrowseResult, LinkContext
from bridge.net.interfaces import current_links
from bridge.record.errors import BridgeError
from tests.adapters.dnssd.samples import OWNER, UUID, table
from tests.adapters.ssdp.samples import AWKWARD, PRINTER_2, SERVICE, USNS, advert, fleet, headers_of, search, uuid_of
from tests.lab.rig.capture import Capture
from tests.waiting import PATIENCE_S, until

GROUP = ("239.255.255.250", 1900)
URI = "ipp://198.51.100.20/ipp/print"


@pytest.fixture
async def start_bridge(lab):
    """Opens a responder on a host's interface, on the test's own loop."""
    failures = []
    asyncio.get_running_loop().set_exception_handler(lambda _, failure: failures.append(failure))
    async with AsyncExitStack() as stack:

        async def start(host, interface="e1", adverts=None, options=None):
            context = LinkContext(OWNER, lambda _: None, options=options)
            with host.inside():
                responder = await open_responder((await current_links())[interface], context)
            stack.push_async_callback(responder.close, False)
            for printer_id, each in (adverts or {"p1": advert(AWKWARD, location="Hall")}).items():
                responder.publish(printer_id, each)
            return SimpleNamespace(responder=responder, counters=context.counters)

        yield start
    assert not failures


@asynccontextmanager
async def searching(host, target="ssdp:all", version=4, interface="e1"):
    """The replies that async-upnp-client has had so far to one search."""
    replies = []
    with host.inside():
        link = (await current_links())[interface]
        own = next(str(each.ip) for each in link.addresses if each.version == version)
        source = (own, 0) if version == 4 else ("::", 0, 0, link.index)
        listener = SsdpSearchListener(callback=replies.append, source=source, search_target=target, timeout=1)
        await listener.async_start()
    # The responder shares this loop, which a busy machine may stall.
    listener._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, 33, 2**24)  # SO_RCVBUFFORCE
    listener.async_search()
    try:
        yield replies
    finally:
        listener.async_stop()


def udp_on(host, port=0):
    with host.inside():
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setblocking(False)
    sock.bind(("", port))
    return sock


def waiting_at(sock):
    payloads = []
    while True:
        try:
            payloads.append(sock.recv(4096))
        except BlockingIOError:
            return payloads


async def get(host, address, uuid=UUID, **headers):
    def blocking():
        with host.inside(), closing(http.client.HTTPConnection(address, 8641, timeout=PATIENCE_S)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET", f"/{uuid}/device.xml", headers=named)
            response = connection.getresponse()
            return SimpleNamespace(status=response.status, headers=response.headers, text=response.read().decode())

    return await asyncio.to_thread(blocking)


async def browse_until(host, interface, is_complete):
    """A browse listens for a fixed time, which a busy machine may overrun."""
    with host.inside():
        link = (await current_links())[interface]
        for _ in range(10):
            if is_complete(found := await browser.browse(link, table(), 1)):
                break
    return found


@pytest.mark.parametrize(("version", "origin"), [(4, "10.99.1.1"), (6, "[fd99:1::1]")])
async def test_a_control_point_finds_the_printer_and_loads_its_description(lab, start_bridge, version, origin):
    client = lab.station("client", 1)
    icon = "http://10.99.1.1/icon.png"
    await start_bridge(
        lab.router("gw", 1), adverts={"p1": advert(AWKWARD, icons=(icon,))}, options=SsdpSection(port=8700)
    )
    async with searching(client, version=version) as replies:
        await until(lambda: len(replies) == 4, "a reply for each target")
    assert [each["usn"] for each in replies] == USNS
    assert {(each["location"], each[MARK_HEADER]) for each in replies} == {
        (f"http://{origin}:8700/{UUID}/device.xml", OWNER.mark)
    }
    with client.inside():
        device = await UpnpFactory(AiohttpRequester()).async_create_device(replies[0]["location"])
    assert (device.friendly_name, device.udn, device.device_type) == (AWKWARD, f"uuid:{UUID}", PRINTER_2)
    assert [(each.url, each.width) for each in device.icons] == [(icon, 128)]
    assert device.service(SERVICE).xml.findtext("{urn:printer-bridge:ssdp:1}X_printerURI") == URI


async def test_nmap_reads_the_description(lab, start_bridge):
    client = lab.station("client", 1)
    await start_bridge(lab.router("gw", 1), adverts={"p1": advert("Library")})
    report = (await asyncio.to_thread(client.run, "nmap", "-n", "-e", "e1", "--script", "broadcast-upnp-info")).stdout
    for line in (f"Location: http://10.99.1.1:8641/{UUID}/device.xml", "Name: Library", "Manufacturer: Acme"):
        assert line in report


async def test_tshark_sees_a_printer_come_change_and_go(lab, start_bridge):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    capture = Capture(client, "e1")
    bridge = await start_bridge(gateway, adverts={"p1": advert()})

    async def sent(count):
        await until(lambda: bridge.counters["sent"] == count, f"{count} datagrams")

    await sent(16)
    bridge.responder.publish("p1", advert(location="Hall"))
    await sent(32)
    bridge.responder.withdraw("p1")
    await sent(48)
    bridge.responder.publish("p1", advert())
    await sent(64)
    await bridge.responder.close(goodbye=True)
    capture.stop()

    assert capture.packets("udp.port == 1900 && (_ws.malformed || !ssdp)") == []
    old, new = advert().config_id, advert(location="Hall").config_id
    story = [("alive", old)] * 8 + [("alive", new)] * 8 + [("byebye", new)] * 8 + [("alive", old)] * 8
    for group in ("ip.dst == 239.255.255.250 && ip.ttl == 2", "ipv6.dst == ff02::c"):
        packets = capture.packets(f'{group} && http.request.method == "NOTIFY"', "http.unknown_header")
        for (lines,), (kind, config_id), usn in zip(packets, story + [("byebye", old)] * 4, USNS * 9, strict=True):
            for line in (f"NTS: ssdp:{kind}", f"CONFIGID.UPNP.ORG: {config_id}", f"USN: {usn}\\r", OWNER.mark):
                assert line in lines


async def test_a_description_is_not_modified_until_the_printer_changes(lab, start_bridge):
    client = lab.station("client", 1)
    bridge = await start_bridge(lab.router("gw", 1))
    since = (await get(client, "10.99.1.1")).headers["Last-Modified"]
    again = await get(client, "10.99.1.1", If_Modified_Since=since)
    assert (again.status, again.text, again.headers["Last-Modified"]) == (304, "", since)
    bridge.responder.publish("p1", advert(location="Attic"))
    changed = await get(client, "10.99.1.1", If_Modified_Since=since)
    assert changed.status == 200 and "<note>Attic</note>" in changed.text
    await until(lambda: formatdate(time.time(), usegmt=True) != since, "the next second")
    assert (await get(client, "10.99.1.1")).headers["Last-Modified"] != since
    assert (await get(client, "10.99.1.1", Host="printers.example.org:8641")).status == 400
    bridge.responder.withdraw("p1", goodbye=False)
    assert (await get(client, "10.99.1.1")).status == 404


async def test_a_link_sees_only_its_own_printers(lab, start_bridge):
    gateway, first, second = lab.router("gw", 1, 2), lab.station("first", 1), lab.station("second", 2)
    await start_bridge(gateway, "e1")
    await start_bridge(gateway, "e2", {"p2": advert("Other", uuid=uuid_of(2))})
    assert (await get(first, "10.99.1.1")).status == (await get(second, "10.99.2.1", uuid_of(2))).status == 200
    assert (await get(second, "10.99.2.1")).status == 404
    assert (await get(second, "10.99.1.1")).status == 400
    assert (await get(second, "10.99.1.1", Host="10.99.2.1:8641")).status == 404
    assert await browse_until(second, "e2", bool) == [BrowseResult("Other", uuid_of(2), URI)]
    assert await browse_until(gateway, "e1", bool) == [BrowseResult(AWKWARD, UUID, URI, "Hall")]


async def test_an_off_link_source_gets_nothing(lab, start_bridge):
    lab.router("gw", 1, 2)
    near, far = lab.station("near", 1), lab.station("far", 2)
    bridge = await start_bridge(lab.station("bridge", 1, 5))
    with udp_on(far) as stranger, udp_on(near) as neighbour:
        stranger.sendto(search(mx=None), ("10.99.1.5", 1900))
        await until(lambda: bridge.counters["refused"] == 1, "the refusal")
        neighbour.sendto(search(mx=None), ("10.99.1.5", 1900))
        await until(lambda: waiting_at(neighbour), "the neighbour's reply")
        with pytest.raises(ConnectionError):
            await get(far, "10.99.1.5")
        assert waiting_at(stranger) == []


async def test_one_search_finds_500_printers_and_its_repeats_are_limited(lab, start_bridge):
    client = lab.station("client", 1)
    bridge = await start_bridge(lab.router("gw", 1), adverts=fleet(500))
    async with searching(client) as replies:
        await until(lambda: len(replies) == 2000, "every reply")
    assert len({each["usn"] for each in replies}) == 2000
    received = bridge.counters["received"]
    async with AsyncExitStack() as stack:
        for repeater in [stack.enter_context(udp_on(client)) for _ in range(20)]:
            repeater.sendto(search(), GROUP)
        await until(lambda: bridge.counters["received"] == received + 20, "the repeats")
    assert bridge.counters["rate_limited"] >= 15  # 18, less what a slow run has earned back


async def test_a_port_that_is_taken_is_named_and_nothing_stays_open(lab, start_bridge):
    gateway = lab.router("gw", 1)
    with gateway.inside():
        other = socket.create_server(("", 8641))
    with other, pytest.raises(BridgeError, match=r"e1: cannot listen on TCP port 8641.*configure another"):
        await start_bridge(gateway)
    assert ":1900" not in gateway.run("ss", "-uan").stdout


async def test_browse_works_on_loopback(lab, start_bridge):
    host = lab.host("alone")
    await start_bridge(host, "lo")
    assert await browse_until(host, "lo", bool) == [BrowseResult(AWKWARD, UUID, URI, "Hall")]


async def test_browse_lists_other_printers_and_fetches_only_what_it_should(lab, monkeypatch):
    gateway, client = lab.router("gw", 1, 2), lab.station("client", 1)
    kind = "urn:schemas-upnp-org:device:Printer:1"
    document = f"<root><device><deviceType>{kind}</deviceType><friendlyName>Ink</friendlyName></device></root>"
    gateway_at = {"plain": "10.99.1.1", "moved": "10.99.1.1", "large": "10.99.1.1", "off-link": "10.99.2.1"}
    gateway_at["one-too-many"] = "10.99.1.1"
    monkeypatch.setattr(browser, "MAX_DEVICES", 4)
    fetched = set()

    async def serve(request):
        fetched.add(request.path)
        if request.path == "/moved":
            return web.Response(status=302, headers={"Location": "/elsewhere"})
        return web.Response(text=document.ljust(MAX_DESCRIPTION_OCTETS + (request.path == "/large")))

    def reply():
        payload, asker = device.recvfrom(4096)
        if headers_of(payload)["ST"] == kind:
            device.sendto(b"\xff", asker)
            for n, (path, host) in enumerate(gateway_at.items()):
                lines = f"ST: {kind}\r\nUSN: uuid:{uuid_of(n)}::{kind}\r\nLOCATION: http://{host}:8080/{path}"
                device.sendto(f"HTTP/1.1 200 OK\r\n{lines}\r\n\r\n".encode(), asker)

    loop = asyncio.get_running_loop()
    with gateway.inside():
        listening = socket.create_server(("", 8080))
    with udp_on(gateway, 1900) as device, closing(await loop.create_server(web.Server(serve), sock=listening)):
        membership = socket.inet_aton(GROUP[0]) + socket.inet_aton("10.99.1.1")
        device.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        loop.add_reader(device, reply)
        found = await browse_until(client, "e1", lambda found: len(found) >= 4)
        loop.remove_reader(device)
    assert found == [
        *(BrowseResult("10.99.1.1", uuid_of(n), None) for n in range(1, 4)),
        BrowseResult("Ink", uuid_of(0), None),
    ]
    assert fetched == {"/plain", "/moved", "/large"}
