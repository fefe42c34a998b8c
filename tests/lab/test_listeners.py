"""The SSDP, WS-Discovery and SLP listeners on real sockets, against printers that do not use our codecs."""

import asyncio
import socket
import struct
from contextlib import AsyncExitStack
from importlib import import_module
from ipaddress import ip_network
from unittest.mock import MagicMock

import pytest
from aiohttp import web

from bridge.adapters.slp import listener as slp_listener
from bridge.adapters.wsd import listener as wsd_listener
from bridge.contracts.adapter import AdvertGone, AdvertSeen, LinkContext, ListenContext, Owner, RenderContext
from bridge.core.links.duplicates import OtherPublishers
from bridge.net.interfaces import current_links
from tests.adapters.dnssd.samples import OWNER, UUID, printer, table
from tests.adapters.slp import peers
from tests.adapters.wsd.samples import OLD, request
from tests.waiting import until

HERE, AWAY = "10.99.1.20", "10.99.7.20"  # both are the printer's, and the bridge has a route to both
GROUP = "239.255.255.250"
OTHER = Owner("annex", "0123456789ab")
KYOCERA = "4509a320-00a0-008f-00b6-002507510eca"


class Scene:
    """The test's loop runs in the bridge's network."""

    def __init__(self, lab, stack):
        self.stack = stack
        self.bridge, self.peer = lab.station("bridge", 1), lab.station("printer", 1, 20)
        self.peer.run("ip", "addr", "add", f"{AWAY}/32", "dev", "e1")
        self.bridge.run("ip", "route", "add", AWAY, "via", HERE)
        self.news, self.fetched, self.document = [], [], ""
        stack.enter_context(self.bridge.inside())

    async def listen(self, protocol, **options):
        context = ListenContext(OWNER, table(), self.news.append, **options)
        module = import_module(f"bridge.adapters.{protocol}.listener")
        self.stack.push_async_callback((await module.open_listener((await current_links())["e1"], context)).close)
        return context.counters

    async def publish(self, protocol, host, owner):
        with host.inside():
            module = import_module(f"bridge.adapters.{protocol}.responder")
            context = LinkContext(owner, lambda _: None)
            responder = await module.open_responder((await current_links())["e1"], context)
        self.stack.push_async_callback(responder.close, False)
        build = import_module(f"bridge.adapters.{protocol}.advert").build_advert
        responder.publish("p1", build(printer("Lab"), RenderContext(table(), owner)))
        return responder

    async def device(self, group, port, answer):
        """Replies with `answer(payload)`, serves `document` on port 5358, and returns a function that multicasts."""

        async def serve(asked):
            self.fetched.append(asked.host)
            return web.Response(text=self.document)

        def read():
            payload, sender = sock.recvfrom(65_535)
            if reply := answer(payload):
                sock.sendto(reply, sender)

        loop = asyncio.get_running_loop()
        sock = self.stack.enter_context(peers.udp_socket(self.peer, HERE, port))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + socket.inet_aton(HERE))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        loop.add_reader(sock, read)
        self.stack.callback(loop.remove_reader, sock)
        with self.peer.inside():
            listening = socket.create_server(("", 5358))
        self.stack.callback((await loop.create_server(web.Server(serve), sock=listening)).close)
        return lambda payload: sock.sendto(payload, (group, port))

    async def next(self):
        await until(lambda: self.news, "news")
        return self.news.pop(0)


@pytest.fixture
async def scene(lab, monkeypatch, caplog):
    monkeypatch.setattr(slp_listener, "POLL_INTERVAL_S", 0.2)
    monkeypatch.setattr(slp_listener, "FIRST_WAIT_S", 0.2)
    monkeypatch.setattr(slp_listener, "SEARCH_S", 0.7)
    failures = []
    asyncio.get_running_loop().set_exception_handler(lambda _, failure: failures.append(failure))
    async with AsyncExitStack() as stack:
        yield Scene(lab, stack)
    assert not failures
    assert not [each for each in caplog.get_records("call") if each.exc_info]


def upnp(news=None, host=HERE, config=1, age=1800, kind="Printer:1", uuid=UUID):
    target = f"urn:schemas-upnp-org:device:{kind}"
    start = f"NOTIFY * HTTP/1.1\r\nNTS: ssdp:{news}\r\nNT" if news else "HTTP/1.1 200 OK\r\nST"
    return (
        f"{start}: {target}\r\nUSN: uuid:{uuid}::{target}\r\nLocation: http://{host}:5358/d.xml\r\n"
        f"Cache-Control: max-age = {age}\r\nCONFIGID.UPNP.ORG: {config}\r\n\r\n"
    ).encode()


def description(name):
    kind = "<deviceType>urn:schemas-upnp-org:device:Printer:1</deviceType>"
    device = f"<device>{kind}<friendlyName>{name}</friendlyName></device>"
    return f'<root xmlns="urn:schemas-upnp-org:device-1-0">{device}</root>'


def wsd(action, host=HERE, revision=1, types="wprt:PrintDeviceType"):
    content = (
        f"<A:EndpointReference><A:Address>uuid:{KYOCERA}</A:Address></A:EndpointReference><D:Types>{types}</D:Types>"
        f"<D:XAddrs>{host and f'http://{host}:5358/'}</D:XAddrs><D:MetadataVersion>{revision}</D:MetadataVersion>"
    )
    if action.endswith("Matches"):
        content = f"<D:{action[:-2]}>{content}</D:{action[:-2]}>"
    return request(f"{OLD}/{action}", f"<D:{action}>{content}</D:{action}>")


def bare(key, host, **facts):
    return AdvertSeen(key=key, uris=(f"ipp://{host}",), addresses=(host,), senders=(HERE,), facts=facts)


async def test_a_upnp_printer_is_found_changes_points_away_and_goes(scene):
    replies, scene.document = [upnp()], description("Hall")
    announce = await scene.device(GROUP, 1900, lambda asked: b"Printer:1" in asked and replies and replies.pop())
    counters = await scene.listen("ssdp")
    assert await scene.next() == bare(UUID, HERE, uuid=UUID, name="Hall")

    scene.document = description("Library")
    for payload in (b"junk", upnp("alive"), upnp("alive", kind="MediaServer:1", uuid=KYOCERA), upnp("alive", config=2)):
        announce(payload)
    assert await scene.next() == bare(UUID, HERE, uuid=UUID, name="Library")
    announce(upnp("alive", AWAY))
    assert await scene.next() == bare(UUID, AWAY, uuid=UUID)
    announce(upnp("byebye"))
    assert await scene.next() == AdvertGone(UUID)
    assert scene.fetched == [f"{HERE}:5358"] * 2
    assert (counters["malformed"], counters["refused"]) == (1, 1)


async def test_a_root_device_of_any_type_is_told_by_its_uuid_alone_so_that_we_stand_by(scene):
    root = upnp().replace(b"urn:schemas-upnp-org:device:Printer:1", b"upnp:rootdevice")
    announce = await scene.device(GROUP, 1900, lambda asked: b"upnp:rootdevice" in asked and root)
    await scene.listen("ssdp")
    heard = await scene.next()
    assert (heard.uris, heard.facts, heard.mark, scene.fetched) == ((), {"uuid": UUID}, None, [])
    rivals = OtherPublishers(OWNER.mark)
    rivals.hear(heard, MagicMock(), MagicMock())
    assert rivals.standby_reason(printer("Lab", published_uuid=UUID)) == "the printer itself publishes it here"
    announce(upnp("byebye", kind="Basic:1"))
    assert await scene.next() == AdvertGone(heard.key)


@pytest.mark.parametrize(
    ("protocol", "port", "flawed", "uuid"),
    [
        ("ssdp", 1900, upnp().replace(b"HTTP/1.1 200 OK", b"HTTP/1.0 200 Ok\r\nEXT\r\nSERVER: a\r\nSERVER: b"), UUID),
        ("ssdp", 1900, upnp("alive").replace(b"NTS: ssdp:alive\r\nNT", b"X"), UUID),
        ("wsd", 3702, wsd("Hello", types="undeclared:PrintDeviceType") + b"\0", KYOCERA),
    ],
    ids=["ssdp reply", "ssdp announcement", "wsd"],
)
async def test_a_printer_with_a_flawed_advert_is_found(scene, protocol, port, flawed, uuid):
    await scene.device(GROUP, port, lambda _: flawed)
    await scene.listen(protocol)
    assert await scene.next() == bare(uuid, HERE, uuid=uuid)


@pytest.mark.parametrize(
    ("protocol", "port", "sound", "broken", "cause"),
    [
        ("ssdp", 1900, upnp("alive"), upnp("alive").replace(b"HTTP/1.1", b"HTTP/9"), "its first line"),
        ("wsd", 3702, wsd("Hello"), wsd("Hello")[:-5], "not well-formed"),
    ],
    ids=["ssdp", "wsd"],
)
async def test_a_dropped_advert_is_reported_once_and_until_it_is_mended(scene, protocol, port, sound, broken, cause):
    announce = await scene.device(GROUP, port, lambda _: None)
    await scene.listen(protocol)
    away = scene.stack.enter_context(peers.udp_socket(scene.peer, AWAY))
    away.sendto(sound, (GROUP, port))
    heard = await scene.next()
    assert (heard.facts, "outside the subnets of e1" in heard.problem) == ({"name": AWAY}, True)
    for payload in (broken, broken, sound):
        announce(payload)
    heard = await scene.next()
    assert (heard.facts, cause in heard.problem) == ({"name": HERE}, True)
    assert await scene.next() == AdvertGone(heard.key)


async def test_slp_urls_that_are_dropped_are_reported_until_they_go(scene):
    hostless, unread = listed = ["service:printer:ipp:///p", "service:printer:ipp://10.99.1.30/p"]

    def answer(asked):
        xid = int.from_bytes(asked[10:12])
        if asked[1] == 6:
            return peers.message(7, b"\0\x0e", xid)
        entries = b"".join(b"\0\0\x3c" + peers.strings(url) + b"\0" for url in listed)
        return b"service:printer" in asked and peers.message(2, struct.pack("!2H", 0, len(listed)) + entries, xid)

    await scene.device(peers.GROUP, 427, answer)
    await scene.listen("slp")
    first, second = await scene.next(), await scene.next()
    assert (first.facts, "names no host" in first.problem) == ({"name": hostless}, True)
    assert (second.facts, "does not give its attributes" in second.problem) == ({"name": unread}, True)
    listed.clear()
    assert [await scene.next(), await scene.next()] == [AdvertGone(first.key), AdvertGone(second.key)]


async def test_an_allowed_network_is_followed_and_an_advert_expires(scene):
    scene.document = description("Hall")
    announce = await scene.device(GROUP, 1900, lambda _: None)
    await scene.listen("ssdp", allow_networks=(ip_network(AWAY),))
    announce(upnp("alive", AWAY, kind="Printer:3"))
    assert await scene.next() == bare(UUID, AWAY, uuid=UUID, name="Hall")
    announce(upnp("alive", AWAY, age=1))
    assert await scene.next() == AdvertGone(UUID)


@pytest.mark.parametrize(
    ("protocol", "port", "reply", "uuid"),
    [("ssdp", 1900, upnp(), UUID), ("wsd", 3702, wsd("ProbeMatches"), KYOCERA)],
    ids=["ssdp", "wsd"],
)
async def test_nothing_is_fetched_when_only_uuids_are_wanted(scene, protocol, port, reply, uuid):
    await scene.device(GROUP, port, lambda _: reply)
    await scene.listen(protocol, follow=False)
    assert await scene.next() == bare(uuid, HERE, uuid=uuid)
    assert scene.fetched == []


async def test_a_wsd_printer_is_resolved_changes_points_away_and_goes(scene):
    announce = await scene.device(GROUP, 3702, lambda asked: KYOCERA.encode() in asked and wsd("ResolveMatches"))
    counters = await scene.listen("wsd")
    announce(b"junk")
    announce(wsd("Hello", host="", types=""))
    assert await scene.next() == bare(KYOCERA, HERE, uuid=KYOCERA)  # although its metadata is empty
    announce(wsd("Hello"))
    announce(wsd("Hello", revision=2))
    await until(lambda: len(scene.fetched) == 2)
    announce(wsd("Hello", AWAY, revision=2))
    assert await scene.next() == bare(KYOCERA, AWAY, uuid=KYOCERA)
    announce(wsd("Bye"))
    assert await scene.next() == AdvertGone(KYOCERA)
    assert scene.fetched == [f"{HERE}:5358"] * 2
    assert (counters["malformed"], counters["refused"]) == (1, 1)


@pytest.mark.parametrize(
    ("model", "address", "uuid"),
    [
        ("kyocera-ecosys-m2040dn", "192.168.1.102", KYOCERA),
        ("epson-xp-410", "192.168.1.245", "cfe92100-67c4-11d4-a45f-ac1826841a46"),
    ],
)
async def test_a_real_wsd_printer_is_found_and_lost_when_it_falls_silent(
    scene, corpus, monkeypatch, model, address, uuid
):
    matches = (corpus / f"wsd/{model}-probematches.xml").read_text().replace(address, HERE).encode()
    scene.document = (corpus / "wsd/kyocera-ecosys-m2040dn-metadata.xml").read_text()
    replies = [matches]
    announce = await scene.device(GROUP, 3702, lambda asked: b"PrintDeviceType" in asked and replies and replies.pop())
    await scene.listen("wsd")
    heard = await scene.next()
    assert (heard.uris, heard.addresses, heard.facts["uuid"]) == ((f"ipp://{HERE}",), (HERE,), uuid)
    # The Epson's metadata would be on port 80, where nothing listens.
    assert heard.facts.get("serial") == ("VCF9192281" if uuid == KYOCERA else None)
    monkeypatch.setattr(wsd_listener, "LIFETIME_S", 0)
    announce(matches)
    assert await scene.next() == AdvertGone(heard.key)


async def test_an_slp_printer_is_found_changes_points_away_and_goes(scene):
    urls = [f"ipps://{HERE}:443/ipp/print", f"lpr://{HERE}/lp", f"ipp://{HERE}:631/ipp/print"]
    attributes = ["(printer-location=Hall)"]

    def answer(asked):
        xid = int.from_bytes(asked[10:12])
        if asked[1] == 6:
            return peers.message(7, b"\0\0" + peers.strings(*attributes) + b"\0", xid)
        entries = [b"\0\0\x3c" + peers.strings(f"service:printer:{url}") + b"\0" for url in urls]
        return b"service:printer" in asked and peers.message(
            2, struct.pack("!2H", 0, len(urls)) + b"".join(entries), xid
        )

    await scene.device(peers.GROUP, 427, answer)
    await scene.listen("slp")
    heard = await scene.next()
    assert heard.uris == (f"ipp://{HERE}/ipp/print", f"ipps://{HERE}:443/ipp/print")
    assert (heard.addresses, heard.senders, heard.facts) == ((HERE,), (HERE,), {"location": "Hall"})
    attributes[0] = "(printer-location=Library)"
    while (changed := await scene.next()).facts != {"location": "Library"}:
        pass
    assert changed.key == heard.key
    urls[:] = [f"raw-tcp://{AWAY}:9100"]
    assert [await scene.next(), await scene.next()] == [bare(AWAY, AWAY, location="Library"), AdvertGone(heard.key)]


async def test_a_url_with_no_attributes_is_found_unless_it_was_just_deregistered(scene):
    listed = ["ipp://10.99.1.30/bare", "ipp://10.99.1.31/going"]

    def answer(asked):
        xid = int.from_bytes(asked[10:12])
        if asked[1] == 6:  # OpenSLP gives this reply for both
            del listed[1:]
            return peers.message(7, b"\0\0" + peers.strings("") + b"\0", xid)
        entries = b"".join(b"\0\0\x3c" + peers.strings(f"service:printer:{url}") + b"\0" for url in listed)
        return b"service:printer" in asked and peers.message(2, struct.pack("!2H", 0, len(listed)) + entries, xid)

    await scene.device(peers.GROUP, 427, answer)
    await scene.listen("slp")
    assert ((await scene.next()).uris, scene.news) == (("ipp://10.99.1.30/bare",), [])


@pytest.mark.parametrize("protocol", ["ssdp", "wsd", "slp"])
async def test_another_bridge_is_told_with_its_mark_and_our_own_never(scene, protocol):
    await scene.publish(protocol, scene.bridge, OWNER)
    await scene.listen(protocol)
    other = await scene.publish(protocol, scene.peer, OTHER)
    heard = await scene.next()
    assert (heard.mark, heard.facts) == (OTHER.mark, {"uuid": UUID})
    other.withdraw("p1")
    while (news := await scene.next()) != AdvertGone(heard.key):
        assert (news.key, news.mark) == (heard.key, OTHER.mark)  # a further sender


@pytest.mark.parametrize("protocol", ["ssdp", "wsd", "slp"])
async def test_our_responder_answers_browse_on_its_machine_but_not_our_listener(scene, protocol, monkeypatch):
    module = import_module("bridge.adapters.slp.client" if protocol == "slp" else "bridge.contracts.multicast_listener")
    sockets, replies = module.LinkSockets, []

    def recording(link, group, receive, *more):
        def record(payload, version, peer):
            if peer.asked_at:
                replies.append(payload)
            receive(payload, version, peer)

        return sockets(link, group, record, *more)

    await scene.publish(protocol, scene.bridge, OWNER)
    with monkeypatch.context() as patch:
        patch.setattr(module, "LinkSockets", recording)
        counters = await scene.listen(protocol, follow=False)
    await until(lambda: counters["sent"])
    browse, link = import_module(f"bridge.adapters.{protocol}.browser").browse, (await current_links())["e1"]
    for _ in range(10):  # a browse listens for a fixed time, which a busy machine may overrun
        if found := await browse(link, table(), 1.5):
            break
    assert ([each.uuid for each in found], replies, scene.news) == ([UUID], [], [])
