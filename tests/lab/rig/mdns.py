"""A bare multicast DNS socket on a lab host, with the default buffers."""

import select
import socket
import time

from tests.waiting import PATIENCE_S

QUIET_S = 1.5  # longer than the gap between the bridge's announcements
GROUP = ("224.0.0.251", 5353)


def mdns_socket(host, address):
    with host.inside():
        client = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    client.bind(GROUP)
    own = socket.inet_aton(address)
    client.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP[0]) + own)
    client.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
    return client


def until_quiet(client):
    """Returns the packets that arrive until the link falls quiet."""
    packets, deadline = [], time.monotonic() + PATIENCE_S
    while select.select([client], [], [], QUIET_S)[0]:
        assert time.monotonic() < deadline, "the link does not fall quiet"
        packets.append(client.recv(9000))
    return packets
