"""The sockets that every multicast protocol uses, on real interfaces."""

import socket
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest

from bridge.net.interfaces import current_links
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup
from bridge.record.errors import BridgeError
from tests.waiting import until

GROUP = MulticastGroup(5353, "224.0.0.251", "ff02::fb", hops=255)


class Listener:
    def __init__(self, host, link):
        self.heard = []
        self.counters = Counter()
        with host.inside():
            self.sockets = LinkSockets(link, GROUP, lambda *datagram: self.heard.append(datagram), self.counters)

    @property
    def payloads(self):
        return [payload for payload, _, _ in self.heard]

    def close(self):
        self.sockets.close()


async def links_of(host):
    with host.inside():
        return await current_links()


@pytest.fixture
async def listen(lab):
    listeners = []

    async def start(host, interface, version=None):
        link = (await links_of(host))[interface]
        link = replace(link, addresses=tuple(each for each in link.addresses if version in (None, each.version)))
        listeners.append(Listener(host, link))
        return listeners[-1]

    yield start
    for listener in listeners:
        listener.close()


async def test_nothing_leaks_between_links_from_any_source_port(lab, listen):
    gateway = lab.router("gw", 1, 2)
    listeners = {subnet: await listen(gateway, f"e{subnet}") for subnet in (1, 2)}
    for subnet in listeners:
        with lab.station(f"client{subnet}", subnet).inside():
            for family, group in [(socket.AF_INET, GROUP.ipv4), (socket.AF_INET6, GROUP.ipv6)] * 20:
                with socket.socket(family, socket.SOCK_DGRAM) as sender:
                    sender.sendto(bytes([subnet]), (group, GROUP.port))
    await until(lambda: all(len(each.heard) >= 40 for each in listeners.values()))
    for subnet, listener in listeners.items():
        seen = Counter((payload, version, peer.asked_at) for payload, version, peer in listener.heard)
        assert seen == {(bytes([subnet]), 4, None): 20, (bytes([subnet]), 6, None): 20}


@pytest.mark.parametrize(("interface", "version"), [("e1", 4), ("e1", 6), ("lo", None)])
async def test_another_daemon_on_the_machine_hears_us_and_we_do_not_hear_ourselves(lab, listen, interface, version):
    host = lab.router("gw", 1)
    ours, theirs = await listen(host, interface, version), await listen(host, interface, version)
    assert ours.sockets.versions == (version or 4,)
    ours.sockets.send(Datagram(b"ours", version or 4))
    theirs.sockets.send(Datagram(b"theirs", version or 4))
    await until(lambda: ours.heard and theirs.heard)
    assert (ours.payloads, theirs.payloads) == ([b"theirs"], [b"ours"])


async def test_a_failing_send_is_counted_and_logged_once_and_ends_nothing(lab, listen, caplog):
    gateway = lab.router("gw", 1)
    ours, theirs = await listen(gateway, "e1", 4), await listen(lab.station("client", 1), "e1", 4)
    gateway.run("ip", "link", "set", "e1", "down")
    for _ in range(3):
        ours.sockets.send(Datagram(b"lost", 4))
    assert ours.counters["send_errors"] == 3
    assert [each.getMessage() for each in caplog.records] == ["e1: cannot send over IPv4: Network is unreachable"]
    gateway.run("ip", "link", "set", "e1", "up")
    await until(lambda: ours.sockets.send(Datagram(b"back", 4)) or theirs.heard)
    assert theirs.payloads[0] == b"back"


async def test_more_links_than_one_socket_could_join_all_work(lab, listen):
    host = lab.host("many")
    script = "link add a{0} up type veth peer name b{0}\nlink set b{0} up\naddr add 10.99.{0}.1/24 dev a{0}\n"
    host.run("ip", "-batch", "-", input="".join(script.format(n) for n in range(25)))
    host.run("sh", "-c", "until [ $(ip -o link show up | grep -c 'state UP') = 50 ]; do sleep 0.05; done")
    pairs = [(await listen(host, f"a{n}", 4), await listen(host, f"a{n}", 4)) for n in range(25)]
    for n, (sender, _) in enumerate(pairs):
        sender.sockets.send(Datagram(bytes([n]), 4))
    await until(lambda: all(receiver.heard for _, receiver in pairs))
    assert [receiver.payloads for _, receiver in pairs] == [[bytes([n])] for n in range(25)]


async def test_a_link_that_cannot_be_opened_is_named_with_the_way_out(lab, listen):
    host = lab.router("gw", 1)
    with host.inside(), closing(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) as selfish:
        selfish.bind(("", GROUP.port))
        with pytest.raises(BridgeError, match=r"^e1: cannot join 224\.0\.0\.251 on UDP port 5353: .*let it share"):
            await listen(host, "e1")
    with pytest.raises(BridgeError, match=r"^lo: has no address to multicast from"):
        await listen(host, "lo", 6)
    host.run("sysctl", "-qw", "net.ipv4.igmp_max_memberships=0")
    with pytest.raises(BridgeError, match=r"^e1: .*raise the sysctl net\.ipv4\.igmp_max_memberships"):
        await listen(host, "e1")
