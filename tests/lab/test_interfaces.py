"""The list of interfaces, against what iproute2 reads from the same kernel."""

import asyncio
import json

from bridge.net.interfaces import current_links
from tests.waiting import wait_for

PAIRS = 40  # so many that a listing takes several datagrams


def test_the_links_are_those_that_ip_shows_as_usable(lab):
    host = lab.host("router")
    steps = []
    for number in range(PAIRS):
        steps += [
            f"link add a{number} mtu {1300 + number} type veth peer name b{number}",
            *(f"link set {end}{number} addrgenmode none up" for end in "ab"),
            f"addr add 10.98.{number}.1/24 dev a{number}",
            f"addr add fd98:{number}::1/64 dev a{number}",
        ]
    steps += [
        "addr add 10.97.0.1 peer 10.97.0.2/32 dev a0",
        "addr add 10.97.1.1/25 dev a0 label a0:second",
        "addr add fe80::1/64 dev a0",
        "link set a1 down",
        "link set b2 down",  # which leaves a2 without a carrier
    ]
    host.run("ip", "-batch", "-", input="\n".join(steps))
    host.run("sysctl", "-qw", "net.ipv6.conf.a3.accept_dad=1", "net.ipv6.conf.a3.dad_transmits=100000")
    host.run("ip", "addr", "add", "fd97::1/64", "dev", "a3")  # it stays tentative

    def shown():
        return {
            device["ifname"]: (device["ifindex"], device["mtu"], "LOOPBACK" in device["flags"], addresses)
            for device in json.loads(host.run("ip", "-json", "addr").stdout)
            if device["operstate"] in ("UP", "UNKNOWN")
            and (
                addresses := [
                    f"{address['local']}/{address['prefixlen']}"
                    for address in device["addr_info"]
                    if not address.get("tentative")
                ]
            )
        }

    def listed():
        with host.inside():
            links = asyncio.run(current_links()).values()
        return {link.name: (link.index, link.mtu, link.loopback, list(map(str, link.addresses))) for link in links}

    usable = {"lo", *(f"a{number}" for number in range(PAIRS))} - {"a1", "a2"}
    wait_for(lambda: shown().keys() == usable, "the kernel to note each carrier")
    wait_for(lambda: listed() == shown(), "the same interfaces and addresses as ip shows")
    assert "10.97.0.1/32" in listed()["a0"][3]
    assert "fd97::1/64" not in listed()["a3"][3]
