"""The service agent and the user agent on real sockets, against tshark and peers that do not use our codec."""

import asyncio
import socket
import sys
from collections import Counter
from contextlib import ExitStack, asynccontextmanager, closing
from ipaddress import ip_network

import pytest

from bridge.adapters.slp import client, da_state, directory_agents, protocol, registrar, responder
from bridge.adapters.slp.browser import browse
from bridge.adapters.slp.responder import open_responder
from bridge.adapters.slp.settings import SlpSection
from bridge.contracts.adapter import BrowseResult, LinkContext, PublishReport, PublishState
from bridge.net.interfaces import current_links
from tests.adapters.slp.peers import GROUP, DirectoryAgent, message, read_message, search, strings, udp_socket
from tests.adapters.slp.samples import MEDIA, ODD_NAME, OWNER, URI, URL, UUID, advert, fleet, table
from tests.lab.rig.capture import Capture
from tests.waiting import PATIENCE_S, until

BRIDGE = ("10.99.1.1", 427)
MULTICAST = 0x2000


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(registrar, "REGISTRATION_WAIT_S", (0.1, 0.2))
    monkeypatch.setattr(registrar, "RETRY_S", 0.1)
    monkeypatch.setattr(responder, "START_WAIT_S", 0.1)
    monkeypatch.setattr(directory_agents, "GOODBYE_LIMIT_S", PATIENCE_S)


class Bridge:
    def __init__(self):
        self.outcomes = []
        self.counters = Counter()
        self.responders = {}

    async def open(self, interface, adverts, allow=(), **section):
        networks = tuple(map(ip_network, allow))
        context = LinkContext(OWNER, self.outcomes.append, networks, self.counters, SlpSection.model_validate(section))
        opened = self.responders[interface] = await open_responder((await current_links())[interface], context)
        for printer_id, each in adverts.items():
            opened.publish(printer_id, each)
        return opened

    async def close(self, interface, goodbye):
        await self.responders.pop(interface).close(goodbye)


@asynccontextmanager
async def bridge_on(host):
    """The test's own loop runs in the host's network until every responder has closed."""
    bridge, failures = Bridge(), []
    asyncio.get_running_loop().set_exception_handler(lambda _, failure: failures.append(failure))
    with host.inside():
        try:
            yield bridge
        finally:
            for interface in list(bridge.responders):
                await bridge.close(interface, goodbye=False)
    assert not failures


@pytest.fixture
def keep():
    """Closes what it is given when the test ends."""
    with ExitStack() as stack:
        yield lambda peer: stack.enter_context(closing(peer))


async def on(host, interface, look):
    """The result of `await look(link)` on another host, once it is not empty."""

    async def looking():
        async with asyncio.timeout(PATIENCE_S):
            while not (found := await look((await current_links())[interface])):
                pass
        return found

    def there():
        with host.inside():
            return asyncio.run(looking())

    return await asyncio.to_thread(there)


async def ask(sock, request, to=BRIDGE):
    sock.sendto(request, to)
    return await asyncio.to_thread(sock.recv, 65_535)


def connect(host):
    with host.inside():
        return socket.create_connection(BRIDGE, PATIENCE_S)


async def test_tshark_reads_every_kind_of_message_as_it_was_meant(lab, keep):
    router, laptop = lab.router("bridge", 1), lab.station("laptop", 1)
    name = ODD_NAME.replace("é", "e")  # tshark calls any attribute list malformed that is not ASCII
    capture, sock = Capture(router, "e1"), keep(udp_socket(laptop, "10.99.1.10"))
    directory = keep(DirectoryAgent(lab.station("da", 1, 7), "10.99.1.7", findable=True))
    async with bridge_on(router) as bridge:
        agent = await bridge.open("e1", {"p1": advert(name)})
        agent.publish("p1", advert(name))
        assert bridge.outcomes == [PublishReport("p1", PublishState.PUBLISHED, name)]
        await until(lambda: directory.services, "the registration")
        await ask(
            sock, message(3, b"\0\0\x3c" + strings("service:x://h") + b"\0" + strings("x", "DEFAULT", "") + b"\0")
        )
        sock.sendto(search(responders="10.99.1.1", xid=2, flags=MULTICAST), (GROUP, 427))
        await ask(sock, search(predicate="(printer-name=a&b*)", xid=3, flags=MULTICAST), (GROUP, 427))
        await ask(sock, message(6, strings("", URL, "DEFAULT", "printer-name,x-*", ""), 4))
        await ask(sock, message(9, strings("") + b"\xff\xff" + strings("DEFAULT"), 5))
        await ask(sock, search("service:service-agent", xid=6, flags=MULTICAST), (GROUP, 427))
        await bridge.close("e1", goodbye=True)
    capture.stop()

    assert directory.history == [("register", URL), ("deregister", URL)]
    assert not capture.packets("_ws.malformed")

    def ours(function, *fields):
        return capture.packets(
            f"ip.src == 10.99.1.1 && srvloc.function == {function}", *(f"srvloc.{f}" for f in fields)
        )

    assert ours(1, "srvreq.srvtypelist", "flags_v2")[0] == ["service:directory-agent", "0x2000"]
    assert ours(2, "xid", "url.url", "url.lifetime") == [["3", URL, "3600"]]
    assert ours(3, "flags_v2", "url.url", "srvreq.srvtype") == [["0x4000", URL, "service:printer:ipp"]]
    assert ours(4, "url.url", "srvdereq.scopelist") == [[URL, "DEFAULT"]]
    assert ours(5, "errv2") == [["14"]]
    attributes = r'(printer-name=A&B \3c"Room 2.14"\3e\2c \28e\29\5c),(x-printer-bridge=main.5555aaaa5555)'
    assert ours(7, "attrrply.attrlist") == [[attributes]]
    assert ours(10, "srvtyperply.srvtypelist") == [["service:printer:ipp"]]
    assert ours(11, "saadvert.url", "saadvert.scopelist") == [["service:service-agent://10.99.1.1", "DEFAULT"]]


@pytest.mark.parametrize("media", [None, MEDIA], ids=["attributes by UDP", "attributes by TCP"])
async def test_one_search_finds_500_printers_in_any_scope_and_none_of_another_link(lab, media):
    router, laptop = lab.router("bridge", 1, 2), lab.station("laptop", 1)
    async with bridge_on(router) as bridge:
        await bridge.open("e1", fleet(499, media=media) | {"odd": advert(ODD_NAME, location="É")}, scopes=["north"])
        await bridge.open("e2", {"secret": advert("Secret", (f"{URI}/secret",))}, scopes=["north"])
        found = await on(laptop, "e1", lambda link: browse(link, table(), 1))
    assert found[0] == BrowseResult(ODD_NAME, UUID, URI, "É")
    assert sorted(each.name for each in found[1:]) == sorted(f"Printer {n}" for n in range(499))
    assert not bridge.counters["rate_limited"]


async def test_the_client_converges_and_works_on_loopback(lab):
    host = lab.host("alone")
    async with bridge_on(host) as bridge:
        await bridge.open("lo", {"p1": advert(media=MEDIA)})
        found = await on(host, "lo", lambda link: client.find_services(link, "service:printer", 1))
    assert found == [client.FoundService(URL, 3600, advert(media=MEDIA).attributes, "127.0.0.1")]


@pytest.mark.parametrize(
    ("limit", "value", "listed", "read"),
    [("MAX_SERVICES", 2, 2, 2), ("MAX_KEPT_OCTETS", 600, 3, 2), ("MAX_URL_OCTETS", len(URL), 1, 1)],
)
async def test_the_client_keeps_no_more_than_its_limits(lab, monkeypatch, limit, value, listed, read):
    monkeypatch.setattr(client, limit, value)
    host, counters = lab.host("alone"), Counter()
    async with bridge_on(host) as bridge:
        await bridge.open("lo", fleet(2) | {"short": advert()})
        found = await on(host, "lo", lambda link: client.find_services(link, "service:printer", 0.5, counters))
    assert (len(found), sum(each.attributes is not None for each in found)) == (listed, read)
    assert counters["dropped"]


async def test_the_client_names_previous_responders_and_believes_only_its_link(lab, keep):
    router, laptop = lab.router("bridge", 1), lab.station("laptop", 1)
    stranger = lab.station("stranger", 1, 20)
    stranger.run("ip", "addr", "add", "10.99.7.20/24", "dev", "e1")
    ears = keep(udp_socket(stranger, "10.99.1.20", 427))
    ears.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + bytes([10, 99, 1, 20]))
    with stranger.inside():
        mouth = keep(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    mouth.bind(("10.99.7.20", 0))

    def answer_until_the_bridge_is_named():
        request = b""
        while b"service:printer" not in request or b"10.99.1.1" not in request:
            request, sender = ears.recvfrom(2000)
            entry = b"\0\0\0\1\0\0\x3c" + strings(f"{URL}/stranger") + b"\0"
            mouth.sendto(message(2, entry, int.from_bytes(request[10:12])), sender)

    counters = Counter()
    async with bridge_on(router) as bridge:
        await bridge.open("e1", {"p1": advert()})
        found, _ = await asyncio.gather(
            on(laptop, "e1", lambda link: client.find_services(link, "service:printer", 3, counters)),
            asyncio.to_thread(answer_until_the_bridge_is_named),
        )
    assert [(each.url, each.responder) for each in found] == [(URL, "10.99.1.1")]
    assert counters["refused"]


async def test_tcp_carries_what_overflows_and_several_requests_and_ends_at_nonsense(lab, keep):
    router, laptop = lab.router("bridge", 1), lab.station("laptop", 1)
    capture = Capture(router, "e1")
    async with bridge_on(router) as bridge:
        await bridge.open("e1", fleet(100))
        await ask(keep(udp_socket(laptop, "10.99.1.10")), search())
        connection = keep(connect(laptop))
        too_long = b"\2\1" + (protocol.MAX_REQUEST_OCTETS + 1).to_bytes(3)
        connection.sendall(search() + search(predicate="(printer-name=Printer 7)", xid=2) + too_long)
        stream = keep(connection.makefile("rb"))
        replies = [await asyncio.to_thread(read_message, stream) for _ in range(3)]
    capture.stop()
    assert ([reply[10:12] for reply in replies], bridge.counters["malformed"]) == ([b"\0\1", b"\0\2", b""], 1)
    seen = capture.packets("srvloc.function == 2", "ip.proto", "srvloc.flags_v2", "srvloc.srvreq.urlcount")
    assert seen == [["17", "0x8000", "23"], ["6", "0x0000", "100"], ["6", "0x0000", "1"]]


async def test_an_off_link_source_gets_nothing_and_repeats_are_limited(lab, keep):
    router, near, far = lab.router("bridge", 1), lab.station("near", 1), lab.station("far", 1, 20)
    far.run("ip", "addr", "add", "10.99.7.20/24", "dev", "e1")
    router.run("ip", "route", "add", "10.99.7.0/24", "via", "10.99.1.20")  # so that a reply could get there
    far.run("ip", "route", "add", "10.99.1.1", "dev", "e1", "src", "10.99.7.20")
    outsider, insider = keep(udp_socket(far, "10.99.7.20")), keep(udp_socket(near, "10.99.1.10"))
    async with bridge_on(router) as bridge:
        await bridge.open("e1", fleet(30))
        outsider.sendto(search(), BRIDGE)
        outsider.sendto(search(flags=MULTICAST), (GROUP, 427))
        assert await asyncio.to_thread(keep(connect(far)).recv, 1) == b""
        await until(lambda: bridge.counters["refused"] == 3, "the outsider to be refused")
        for xid in range(100):
            insider.sendto(search(xid=xid), BRIDGE)
        insider.sendto(search(predicate="(printer-name=*)", xid=100), BRIDGE)
        answered = 0
        while (await asyncio.to_thread(insider.recv, 2000))[11] != 100:
            answered += 1
    assert protocol.REPEAT_RATE.burst <= answered == 100 - bridge.counters["rate_limited"] < 100
    outsider.setblocking(False)
    with pytest.raises(BlockingIOError):
        outsider.recv(1)


async def test_two_links_share_a_configured_agent_that_is_busy_and_then_restarts(lab, keep, monkeypatch):
    monkeypatch.setattr(registrar, "CHECK_S", 0.5)
    router = lab.router("bridge", 1, 2, 3)
    directory = keep(DirectoryAgent(lab.station("da", 3, 7), "10.99.3.7"))
    directory.busy, section = 1, {"directory-agents": ["10.99.3.7"]}
    others = fleet(2)
    async with bridge_on(router) as bridge:
        await bridge.open("lo", {"local": advert("Local", ("ipp://127.0.0.1/p",))}, **section)
        first = await bridge.open("e1", {"both": advert(), "p0": others["p0"]}, **section)
        second = await bridge.open("e2", {"both": advert()}, **section)
        await until(lambda: len(directory.services) == 2, "the registrations")
        assert bridge.counters["registration_errors"]
        directory.restart()
        await until(lambda: len(directory.services) == 2, "the registrations after the restart")

        first.withdraw("both")
        first.withdraw("p0", goodbye=False)
        first.publish("p1", others["p1"])
        await until(lambda: f"{URL}/1" in directory.services, "the later registration")
        await bridge.close("e1", goodbye=True)
        assert directory.services.keys() == {URL, f"{URL}/0"}

        second.publish("both", advert(location="Attic"))
        await until(lambda: "(printer-location=Attic)" in directory.services[URL], "the change")
        second.withdraw("both")
        await until(lambda: URL not in directory.services, "the deregistration")
    assert [url for what, url in directory.history if what == "deregister"] == [f"{URL}/1", URL]
    assert directory.services.keys() == {f"{URL}/0"}


async def test_an_agent_on_a_link_gets_that_links_printers_alone(lab, keep, monkeypatch):
    monkeypatch.setattr(directory_agents, "MAX_DISCOVERED", 1)
    router = lab.router("bridge", 1, 2)
    found = keep(DirectoryAgent(lab.station("found", 1, 7), "10.99.1.7"))
    surplus = keep(DirectoryAgent(lab.station("surplus", 1, 8), "10.99.1.8"))
    configured = keep(DirectoryAgent(lab.station("configured", 2, 7), "10.99.2.7"))
    section = {"allow": ["10.99.0.0/16"], "directory-agents": ["10.99.2.7"]}
    async with bridge_on(router) as bridge:
        await bridge.open("e2", {"p0": fleet(1)["p0"]}, **section)
        await bridge.open("e1", {"p1": advert()}, **section)
        found.advertise()
        await until(lambda: found.services and configured.services, "the registrations")
        surplus.advertise()
        await until(lambda: bridge.counters["dropped"], "the surplus agent to be ignored")
        found.restart()
        found.advertise()
        await until(lambda: found.services, "the registration after the restart")
        for interface in ("e2", "e1"):
            await bridge.close(interface, goodbye=True)
    assert found.history == [("register", URL), ("register", URL), ("deregister", URL)]
    assert configured.history == [("register", f"{URL}/0"), ("deregister", f"{URL}/0")]
    assert surplus.history == []


async def test_a_discovered_agent_that_fails_is_forgotten_and_makes_room(lab, keep, monkeypatch):
    monkeypatch.setattr(directory_agents, "MAX_DISCOVERED", 1)
    router = lab.router("bridge", 1)
    failing = keep(DirectoryAgent(lab.station("failing", 1, 7), "10.99.1.7"))
    working = keep(DirectoryAgent(lab.station("working", 1, 8), "10.99.1.8"))
    failing.busy = 1000
    async with bridge_on(router) as bridge:
        await bridge.open("e1", {"p1": advert()})
        failing.advertise()
        await until(
            lambda: bridge.counters["registration_errors"] == directory_agents.MAX_FAILURES, "the agent to be given up"
        )
        working.advertise()
        await until(lambda: working.services, "the registration")
    assert failing.busy == 1000 - directory_agents.MAX_FAILURES


async def test_an_agent_that_holds_a_url_from_another_address_is_asked_until_it_gives_way(
    lab, keep, monkeypatch, caplog
):
    monkeypatch.setattr(da_state, "REFUSED_RETRY_S", 0.2)
    directory = keep(DirectoryAgent(lab.station("da", 1, 7), "10.99.1.7"))
    directory.registrants = dict.fromkeys((URL, f"{URL}/0"), "10.99.1.2")  # the bridge that has died
    async with bridge_on(lab.router("standby", 1)) as bridge:
        opened = await bridge.open("e1", {"p1": advert(), **fleet(1)}, **{"directory-agents": ["10.99.1.7"]})
        await until(lambda: bridge.counters["registration_errors"] > directory_agents.MAX_FAILURES, "several refusals")
        opened.withdraw("p0")
        await until(lambda: "refused to deregister" in caplog.text, "the refused deregistration")
        del directory.registrants[URL]  # it has expired
        await until(lambda: URL in directory.services, "the registration")
    assert [("net.slp.checkSourceAddr" in line, line.split()[6]) for line in caplog.messages if "refused" in line] == [
        (True, "register"),
        (True, "deregister"),
    ]


async def test_a_bridge_that_hands_over_makes_way_for_its_standby(lab, keep, caplog):
    directory = keep(DirectoryAgent(lab.station("da", 1, 7), "10.99.1.7"))
    for number in (2, 3):
        async with bridge_on(lab.station(f"bridge{number}", 1, number)) as bridge:
            opened = await bridge.open("e1", {"p1": advert()}, **{"directory-agents": ["10.99.1.7"]})
            await until(lambda: directory.services, "the registration")
            assert directory.registrants == {URL: f"10.99.1.{number}"}
            opened.hand_over()
    assert "refused" not in caplog.text


OPEN_ON_LOOPBACK = """
import asyncio
from bridge.adapters.slp.responder import open_responder
from bridge.net.interfaces import current_links
from bridge.contracts.adapter import LinkContext, Owner

async def main():
    await open_responder((await current_links())["lo"], LinkContext(Owner("main", "0123456789ab"), print))

asyncio.run(main())
"""


def test_without_the_right_to_bind_the_port_the_error_names_the_fix(lab):
    without = ("setpriv", "--bounding-set=-net_bind_service", "--inh-caps=-net_bind_service")
    done = lab.host("alone").run(*without, sys.executable, "-c", OPEN_ON_LOOPBACK, check=False)
    assert "port 427: Permission denied; grant CAP_NET_BIND_SERVICE" in done.stderr
