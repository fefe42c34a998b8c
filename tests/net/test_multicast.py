import socket
from collections import Counter
from contextlib import closing
from ipaddress import ip_interface

from bridge.net import multicast
from bridge.net.links import Link
from bridge.net.multicast import Datagram, LinkSockets, MulticastGroup, Peer
from tests.waiting import until

LOOPBACK = Link("lo", 1, (ip_interface("127.0.0.1/8"),), loopback=True)


def on_loopback(heard):
    """The sockets, and their port."""
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    group = MulticastGroup(port, "239.255.0.1", None, 0)
    return LinkSockets(LOOPBACK, group, lambda payload, *_: heard.append(payload), Counter()), port


async def test_past_the_limit_our_oldest_multicast_is_not_known_for_an_echo(monkeypatch):
    monkeypatch.setattr(multicast, "MAX_ECHOES", 2)  # without root, the real number can overflow the receive buffer
    link, port = on_loopback(heard := [])
    with closing(link):
        for payload in (b"1", b"2", b"3"):
            link.send(Datagram(payload, 4))
        link.send(Datagram(b"end", 4, Peer("127.0.0.1", port)))
        await until(lambda: {b"1", b"end"} <= set(heard))
    assert sorted(heard) == [b"1", b"end"]


async def test_the_largest_datagram_is_received_whole():
    largest = bytes(65_507)  # over IPv4
    link, port = on_loopback(heard := [])
    with closing(link):
        link.send(Datagram(largest, 4, Peer("127.0.0.1", port)))
        assert await until(lambda: heard) == [largest]
