"""The responder and the browser on real sockets, against wsdiscovery, wsdd, nmap and tshark."""

import asyncio
import http.client
import http.server
import re
import socket
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest

from bridge.adapters.wsd.answers import PROBES_BY_SOURCE
from bridge.adapters.wsd.browser import MAX_XADDRS, browse
from bridge.adapters.wsd.responder import open_responder
from bridge.adapters.wsd.server import DIRECTED_PATH
from bridge.adapters.wsd.xml_tree import MAX_ENVELOPE_OCTETS
from bridge.contracts.adapter import BrowseResult, LinkContext
from bridge.net.interfaces import current_links
from bridge.record.errors import BridgeError
from tests.adapters.dnssd.samples import OWNER, table
from tests.adapters.wsd import samples
from tests.adapters.wsd.samples import (
    GET,
    NEW,
    ODD_NAME,
    OLD,
    advert,
    endpoint_of,
    numbers,
    probe,
    request,
    resolve,
    text,
    uuid_of,
)
from tests.lab.rig.capture import Capture
from tests.waiting import PATIENCE_S, wait_for

GROUP = "239.255.255.250"
URI = "ipp://198.51.100.20/ipp/print"

WSDISCOVERY = f"""
import threading
from wsdiscovery import QName, WSDiscovery
client = WSDiscovery()
client.setRemoteServiceHelloCallback(lambda service: print("hello", service.getEPR(), flush=True))
client.setRemoteServiceByeCallback(lambda address: print("bye", address, flush=True))
client.start()
for _ in range(30):
    if found := client.searchServices([QName("{samples.IPPE}", "Print")], timeout=1):
        break
print("found", found[0].getEPR(), found[0].getScopes()[0].getValue(), flush=True)
threading.Event().wait(120)
"""


class Bridge:
    """A responder on a host's interface, with a loop in a thread of its own."""

    def __init__(self, host):
        self.failures = []
        self.responder = None
        self.context = LinkContext(OWNER, lambda outcome: None)
        self.counters = self.context.counters
        self.loop = asyncio.new_event_loop()
        self.loop.set_exception_handler(lambda _, failure: self.failures.append(failure))
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        with host.inside():
            self.thread.start()

    def wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE_S)

    def publish(self, adverts):
        async def publish():
            for printer_id, each in adverts.items():
                self.responder.publish(printer_id, each)

        self.wait(publish())

    def close(self, goodbye=False):
        if not self.loop.is_closed():
            if self.responder:
                self.wait(self.responder.close(goodbye))
            self.loop.call_soon_threadsafe(self.loop.stop)
            self.thread.join()
            self.loop.close()
        assert not self.failures


@pytest.fixture
def start_bridge(lab):
    with ExitStack() as stack:

        def start(host, adverts, interface="e1"):
            bridge = stack.enter_context(closing(Bridge(host)))
            bridge.responder = bridge.wait(open_responder(bridge.wait(current_links())[interface], bridge.context))
            bridge.publish(adverts)
            return bridge

        yield start


def udp_on(host, family=socket.AF_INET):
    with host.inside():
        sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.settimeout(PATIENCE_S)
    sock.setsockopt(socket.SOL_SOCKET, 33, 2**23)  # SO_RCVBUFFORCE: this thread may be kept waiting on a busy machine
    return sock


def ask(sock, payload, count=1, to=GROUP):
    sock.sendto(payload, (to, 3702))
    return [sock.recv(65535) for _ in range(count)]


def post(host, path, body, server="10.99.1.1", method="POST", **headers):
    with host.inside(), closing(http.client.HTTPConnection(server, 5357, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, body, {"Content-Type": "application/soap+xml"} | headers)
        response = connection.getresponse()
        payload = response.read()
    assert int(response.headers["Content-Length"]) == len(payload)
    return response.status, payload


def browse_until(host, interface, enough):
    async def once():
        return await browse((await current_links())[interface], table(), 1)

    with host.inside():
        return wait_for(lambda: enough(found := asyncio.run(once())) and found, "the browser to find the printers")


def test_wsdiscovery_finds_a_printer_and_hears_hello_and_bye_and_tshark_approves(
    lab, start_bridge, tmp_path, monkeypatch
):
    (tmp_path / "heuristic_protos").write_text("xml_udp,1\n")  # tshark knows WS-Discovery only as XML
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(tmp_path))
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    capture = Capture(client, "e1")
    bridge = start_bridge(gateway, {"p1": samples.company()["p1"]})
    peer = client.start(sys.executable, "-c", WSDISCOVERY)
    peer.wait_for_output(f"found urn:uuid:{endpoint_of(1)} ldap:///ou=engineering,o=examplecom,c=us")
    bridge.publish({"p2": advert(2)})
    peer.wait_for_output(f"hello urn:uuid:{endpoint_of(2)}")
    bridge.close(goodbye=True)
    for number in (1, 2):
        peer.wait_for_output(f"bye urn:uuid:{endpoint_of(number)}")

    capture.stop()
    ours = capture.packets(f'xml.cdata == "{OWNER.mark}"', "ip.dst", "ipv6.dst", "ip.ttl", "ipv6.hlim", "xml.cdata")
    assert {(v4 + v6, ttl + hops, data.split(",")[1]) for v4, v6, ttl, hops, data in ours if v4 != "10.99.1.10"} >= {
        (group, "1", f"{version}/{action}")
        for group in (GROUP, "ff02::c")
        for version in (OLD, NEW)
        for action in ("Hello", "Bye")
    }
    assert capture.packets(f'xml.cdata == "urn:uuid:{uuid_of(1)}" && frame contains "PrinterUuid"')
    assert capture.packets(f'frame contains "Address>urn:uuid:{uuid_of(1)}"') == []
    assert capture.packets("udp.srcport == 3702 && (_ws.malformed || !xml || ip.fragment || ipv6.fragment)") == []


def test_wsdd_reads_every_name_in_both_families_and_nmap_gets_both_versions(lab, start_bridge):
    gateway = lab.router("gw", 1)
    start_bridge(gateway, {"p1": advert(1, ODD_NAME), "p2": advert(2)})
    nmap = lab.station("nmap", 1).start("nmap", "-n", "-e", "e1", "--script", "broadcast-wsdd-discover")
    for family, server in ((4, "10.99.1.1"), (6, "[fe80::")):
        host = lab.host(f"wsdd{family}")
        lab.plug(host, 1, 20 + family, "lan")  # wsdd puts the name in a URL, where "%e1" would be an escape
        wsdd = host.start("wsdd", "-D", "-o", f"-{family}", "-i", "lan", "-v")
        for name in (ODD_NAME, "Printer 2"):
            wsdd.wait_for_output(f"discovered {name} on {server}")
    nmap.wait_for_output("Nmap done")
    sections = re.split("WCF Services|Devices", nmap.output)[1:]
    assert [sorted(re.findall(r"Address: http://10.99.1.1:5357/(\S+)", each)) for each in sections] == [
        sorted([endpoint_of(1), endpoint_of(2)])
    ] * 2


def test_the_drafts_probe_as_printed_finds_engineering(lab, start_bridge, corpus):
    start_bridge(lab.router("gw", 1), samples.company())
    with udp_on(lab.station("client", 1)) as sock:
        assert numbers(ask(sock, samples.draft_probe(corpus), 2)) == [1, 2]
        assert numbers(ask(sock, resolve(9))) == [9]  # and no third match came before it


def test_a_link_shows_only_its_own_printers_and_only_to_its_own_clients(lab, start_bridge):
    gateway, first, second = lab.router("gw", 1, 2), lab.station("a", 1), lab.station("b", 2)
    bridge = start_bridge(gateway, {"p1": advert(1)})
    start_bridge(gateway, {"p2": advert(2)}, "e2")
    capture = Capture(second, "e2")
    with udp_on(first) as near, udp_on(second) as far, udp_on(first) as stranger:
        # One MessageID, first on the other link: it must not make this link's copy look like a repeat.
        asked = resolve(1)
        far.sendto(asked, (GROUP, 3702))
        assert numbers(ask(far, probe())) == [2]
        assert text(ask(near, asked)[0], "XAddrs") == f"http://10.99.1.1:5357/{endpoint_of(1)}"

        first.run("ip", "addr", "add", "10.99.7.10/32", "dev", "e1")
        gateway.run("ip", "route", "add", "10.99.7.10", "dev", "e1")
        stranger.bind(("10.99.7.10", 0))
        for address in (GROUP, "10.99.1.1"):
            stranger.sendto(probe(), (address, 3702))
        wait_for(lambda: bridge.counters["refused"] == 2, "the off-link probes to be refused")
        assert numbers(ask(near, probe())) == [1]
        stranger.setblocking(False)
        with pytest.raises(BlockingIOError):
            stranger.recv(1)
    assert post(second, f"/{endpoint_of(1)}", request(GET), "10.99.2.1")[0] == 404
    bridge.close(goodbye=True)
    capture.stop()
    assert capture.packets(f'frame contains "urn:uuid:{endpoint_of(2)}"')
    assert not capture.packets(f'udp.srcport == 3702 && frame contains "{endpoint_of(1)}"')


def test_one_probe_gets_all_of_500_printers_and_repeats_are_limited(lab, start_bridge, caplog):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    bridge = start_bridge(gateway, samples.fleet(500))
    for family, group in ((socket.AF_INET, GROUP), (socket.AF_INET6, "ff02::c")):
        with udp_on(client, family) as sock:
            assert numbers(ask(sock, probe(), 500, group)) == list(range(500))
    found = browse_until(client, "e1", lambda found: len(found) == 500 and all(each.uri for each in found))
    assert [each.name for each in found] == [f"Printer {number}" for number in range(500)]
    for _ in range(2):
        status, directed = post(client, DIRECTED_PATH, probe())
        assert (status, len(numbers([directed])) > 50) == (200, True)
        assert MAX_ENVELOPE_OCTETS - 500 < len(directed) <= MAX_ENVELOPE_OCTETS
    assert caplog.text.count("matches 500 printers, and its one answer holds only") == 1
    with udp_on(lab.station("greedy", 1, 11)) as sock:
        before = bridge.counters["rate_limited"]
        for _ in range(100 + PROBES_BY_SOURCE.burst):
            sock.sendto(probe(), (GROUP, 3702))
        wait_for(lambda: bridge.counters["rate_limited"] >= before + 80, "the repeats to be limited")
    with udp_on(lab.station("honest", 1, 12)) as sock:
        assert numbers(ask(sock, probe(), 500)) == list(range(500))


def test_http_serves_metadata_and_directed_probes_and_refuses_the_rest(lab, start_bridge):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    bridge = start_bridge(gateway, samples.company())
    path = f"/{endpoint_of(1)}"
    for version, server in ((OLD, "10.99.1.1"), (NEW, "fd99:1::1")):
        status, metadata = post(client, path, request(GET, "", version, "urn:x"), server, Expect="100-continue")
        assert (status, text(metadata, "RelatesTo"), text(metadata, "PrinterUri")) == (200, "urn:x", URI)
        assert f'Dialect="{samples.PROFILE[version]}/ThisDevice"'.encode() in metadata

    assert text(post(client, f"/{uuid_of(1)}", request(GET))[1], "PrinterUuid") == f"urn:uuid:{uuid_of(1)}"

    for where, asked, expected in (
        (DIRECTED_PATH, samples.PADDED_PROBE, [1, 2]),
        (DIRECTED_PATH, probe("wprt:PrintDeviceType"), []),
        (path, probe(version=NEW), [1]),
        (f"/{endpoint_of(3)}", samples.PADDED_PROBE, []),
    ):
        status, matches = post(client, where, asked)
        assert (status, numbers([matches])) == (200, expected)
    for where, asked, expected in (
        (path, probe(rule="regex"), (400, "wsd:MatchingRuleNotSupported")),
        (path, request(f"{samples.WPRT}/CreatePrintJob"), (400, "wsa:ActionNotSupported")),
        (f"/{endpoint_of(77)}", request(GET), (404, "wsa:DestinationUnreachable")),
    ):
        status, fault = post(client, where, asked)
        assert (status, text(fault, "Subcode/{*}Value")) == expected
    for bad in (b"<!DOCTYPE a>" + request(GET), request(GET).ljust(MAX_ENVELOPE_OCTETS + 1)):
        assert post(client, path, bad)[0] == 400
    assert bridge.counters["malformed"] == 2
    assert post(client, path, None, method="GET")[0] == 405
    assert post(client, path, request(GET), Host="example.org")[0] == 400
    assert 429 in (post(client, DIRECTED_PATH, probe())[0] for _ in range(200))


def test_a_port_that_is_taken_is_named_and_leaves_no_socket_behind(lab, start_bridge):
    gateway = lab.router("gw", 1)
    with gateway.inside(), socket.create_server(("", 5357)), pytest.raises(BridgeError, match="TCP port 5357"):
        start_bridge(gateway, {})
    assert ":3702" not in gateway.run("ss", "-uan").stdout


def test_the_browser_lists_no_more_devices_than_its_limit(lab, start_bridge, monkeypatch):
    monkeypatch.setattr("bridge.adapters.wsd.browser.MAX_DEVICES", 3)
    host = lab.host("alone")
    start_bridge(host, samples.fleet(4), "lo")
    assert len(browse_until(host, "lo", lambda found: len(found) >= 3)) == 3


def test_the_browser_works_on_loopback(lab, start_bridge):
    host = lab.host("alone")
    start_bridge(host, {"p1": advert(1, ODD_NAME, location="Attic")}, "lo")
    assert browse_until(host, "lo", bool) == [BrowseResult(ODD_NAME, uuid_of(1), URI, "Attic")]


def test_the_browser_sends_and_hears_nothing_on_another_interface(lab, start_bridge):
    both, first, second = lab.router("both", 1, 2), lab.station("a", 1), lab.station("b", 2)
    both.run("ip", "route", "add", "default", "via", "10.99.2.10")
    capture = Capture(second, "e2")
    start_bridge(second, {"p2": advert(2)}, "e2")
    start_bridge(first, {"p1": advert(1)})
    assert browse_until(both, "e1", bool) == [BrowseResult("Printer 1", uuid_of(1), URI)]
    capture.stop()
    assert capture.packets(f'frame contains "{endpoint_of(2)}"')
    assert capture.packets('tcp || frame contains "/Probe" || frame contains "/Resolve"') == []


def test_the_browser_finds_a_printer_on_a_link_without_ipv4(lab, start_bridge):
    gateway, client = lab.router("gw", 1), lab.station("client", 1)
    for host in (gateway, client):
        host.run("ip", "-4", "addr", "flush", "dev", "e1")
    start_bridge(gateway, {"p1": advert(1)})
    assert browse_until(client, "e1", bool) == [BrowseResult("Printer 1", uuid_of(1), URI)]


@contextmanager
def ws_print_devices(host, xaddrs):
    """Devices that tell their XAddrs only when resolved. Gives the paths that were posted to."""
    posted = []
    name = "<dp:ThisDevice><dp:FriendlyName>Real\n</dp:FriendlyName></dp:ThisDevice>"
    exchange = "http://schemas.xmlsoap.org/ws/2004/09/mex"
    metadata = request(
        f"{GET}Response", f'<Metadata xmlns="{exchange}"><MetadataSection>{name}</MetadataSection></Metadata>'
    )

    class Web(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(self.path)
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(307 if self.path == "/moved" else 200)
            self.send_header("Location", "/followed")
            self.end_headers()
            self.wfile.write({"/moved": b"", "/huge": metadata.ljust(MAX_ENVELOPE_OCTETS + 1)}.get(self.path, metadata))

    def match(kind, number, asked):
        types = "dp:Device wprt:PrintDeviceType" if xaddrs[number] else "dp:Device"
        body = (
            f"<D:{kind}Matches><D:{kind}Match><A:EndpointReference><A:Address>uuid:{uuid_of(number)}</A:Address>"
            f"</A:EndpointReference><D:Types>{types}</D:Types><D:XAddrs>{xaddrs[number] * (kind == 'Resolve')}"
            f"</D:XAddrs><D:MetadataVersion>1</D:MetadataVersion></D:{kind}Match></D:{kind}Matches>"
        )
        headers = f"<A:To>anonymous</A:To><A:RelatesTo>{text(asked, 'MessageID')}</A:RelatesTo>"
        return request(
            f"{OLD}/{kind}Matches", body, headers=f'{headers}<D:AppSequence InstanceId="1" MessageNumber="1"/>'
        )

    def answer():
        while (heard := sock.recvfrom(65535))[0]:
            asked, client = heard
            sock.sendto(b"<!DOCTYPE a>", client)
            sock.sendto(request(f"{OLD}/ProbeMatches", "<D:ProbeMatches><D:ProbeMatch/></D:ProbeMatches>"), client)
            if b"/Resolve<" in asked:
                sock.sendto(match("Resolve", int(text(asked, "Address")[-12:]), asked), client)
            elif b"PrintDeviceType" in asked:
                for number in xaddrs:
                    sock.sendto(match("Probe", number, asked), client)

    with host.inside(), udp_on(host) as sock, http.server.ThreadingHTTPServer(("", 80), Web) as server:
        sock.bind(("", 3702))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + bytes(4))
        threads = [threading.Thread(target=each, daemon=True) for each in (answer, server.serve_forever)]
        for thread in threads:
            thread.start()
        try:
            yield posted
        finally:
            sock.sendto(b"", ("127.0.0.1", 3702))
            server.shutdown()
            for thread in threads:
                thread.join()


def test_the_browser_lists_ws_print_devices_and_fetches_only_what_is_safe(lab):
    device, client = lab.station("device", 1, 20), lab.station("client", 1)
    device.run("ip", "addr", "add", "10.99.7.20/32", "dev", "e1")
    client.run("ip", "route", "add", "10.99.7.20", "dev", "e1")
    xaddrs = {
        1: "http://10.99.7.20/off-link http://10.99.1.20/good",
        2: "http://10.99.1.20/moved",
        3: "http://10.99.1.20/huge",
        4: "http://10.99.1.20@10.99.7.20/disguised http://localhost/named",
        5: " ".join([f"http://10.99.1.20:1/{n}" for n in range(MAX_XADDRS)] + ["http://10.99.1.20/late"]),
        6: "",  # no printer
    }
    with ws_print_devices(device, xaddrs) as posted:
        found = browse_until(client, "e1", lambda _: len(set(posted)) >= 3)
    assert found == [BrowseResult("Real", uuid_of(1), None)] + [
        BrowseResult(f"uuid:{uuid_of(n)}", uuid_of(n), None) for n in (2, 3, 4, 5)
    ]
    assert set(posted) == {"/good", "/moved", "/huge"}
