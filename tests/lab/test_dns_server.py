"""The bridge's own DNS zone, delegated from BIND, as dig, Avahi and ippfind see it through BIND as their resolver."""

import json
import os
import re
import signal

import pytest

from tests.adapters.dns.samples import AWKWARD_NAME
from tests.fakes.site import listed, table
from tests.lab.rig import avahi
from tests.lab.rig.hosts import children
from tests.lab.rig.named import DOMAIN, instance, start_named, unescape
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, SamplePrinters
from tests.waiting import wait_for

RESOLVER = "10.99.1.53"
ANSWERING = f"the zone {DOMAIN}: answering at"


def served(listen, hostname="bridge.example.org", zone=DOMAIN, **keys):
    return table("[[dns-server]]", listen=listen, zone=zone, hostname=hostname, ttl="1s", **keys)


class Network:
    """Subnet 1 has BIND, which serves example.org and resolves, and the bridges. Subnet 2 has the printers."""

    def __init__(self, lab):
        self.lab = lab
        lab.router("router", 1, 2)
        self.named = start_named(lab.station("ns", 1, 53), RESOLVER, resolves=True)
        self.named.change("delete ns.example.org A", f"add ns.example.org 60 A {RESOLVER}")
        self.samples = SamplePrinters(lab, lab.station("printers", 2))
        self.client = self.station("client", 10)

    def station(self, name, number):
        host = self.lab.station(name, 1, number)
        (host.folder / "resolv.conf").write_text(f"nameserver {RESOLVER}\n")
        return host

    def dig(self, *words):
        return self.client.run("dig", "-r", "+tries=1", *words, check=False).stdout

    def listed(self, *words, zone=DOMAIN):
        targets = self.dig("+short", *words, f"_ipp._tcp.{zone}", "PTR").splitlines()
        return {unescape(target.partition("._ipp._tcp.")[0]) for target in targets if target.endswith(f"{zone}.")}


@pytest.fixture
def network(lab):
    return Network(lab)


def doctor(bridge):
    findings = json.loads(bridge.command("doctor", "--json", check=False).stdout)
    return [(finding["level"], finding["message"]) for finding in findings if finding["check"] == "dns-server"]


def test_with_doctors_records_clients_browse_the_zone_through_bind(network):
    many = [f"Office {number}" for number in range(60)]
    public = [network.samples.add(name, "10.99.2.10") for name in ("Library", AWKWARD_NAME)]
    printers = [listed(printer, tags=["public"]) for printer in public]
    printers += [listed(network.samples.add(name, "10.99.2.10")) for name in many]
    zones = served("10.99.1.5", filter="(tags=public)"), served("10.99.1.5", zone=f"staff.{DOMAIN}")
    bridge = Bridge(network.station("bridge", 5), printers[0], zones[0])

    before = doctor(bridge)
    assert ("failure", f"the zone {DOMAIN}: example.org does not delegate it; add the records below") in before
    (for_bind,) = (message.splitlines()[1:] for _, message in before if "for BIND" in message)
    network.named.change(*(f"add {line.replace(' IN ', ' 60 IN ')}" for line in for_bind))
    bridge.start().service.wait_for_output(ANSWERING)
    wait_for(lambda: network.listed() == {"Library"}, "the resolver to follow the delegation")
    assert [finding for finding in doctor(bridge) if finding[0] != "ok"] == []
    assert "nothing is published" not in bridge.service.output

    bridge.configure(*printers, *zones)
    bridge.service.send_signal(signal.SIGHUP)
    wait_for(lambda: network.listed(zone=f"staff.{DOMAIN}") == {"Library", AWKWARD_NAME, *many}, "the long list")
    wait_for(lambda: network.listed() == {"Library", AWKWARD_NAME}, "the public printers")
    assert network.dig("+short", "lb._dns-sd._udp.example.org", "PTR") == f"{DOMAIN}.\n"
    assert "status: NXDOMAIN" in network.dig(instance("Office 1"), "SRV")
    assert "Transfer failed" in network.dig("@10.99.1.5", DOMAIN, "AXFR")
    assert "status: REFUSED" in network.dig("@10.99.1.5", "ns.example.org")

    avahi.start_avahi(network.client, wide_area=True)
    found = wait_for(lambda: {service.name: service for service in avahi.services(network.client, domain=DOMAIN)})
    assert {name: (service.address, service.port) for name, service in found.items()} == {
        "Library": ("10.99.2.10", public[0].port),
        AWKWARD_NAME: ("10.99.2.10", public[1].port),
    }
    ippfind = ("ippfind", f"_ipp._tcp.{DOMAIN}.", "-T", 5, "--name", "Library", "--ls")
    assert re.match(
        rf"ipp://printer-\w+\.{DOMAIN}:{public[0].port}/ipp/print idle",
        wait_for(lambda: network.client.run(*ippfind, check=False).stdout, "ippfind to find and ask the printer"),
    )

    bridge.command("hide", "Library")
    wait_for(lambda: network.listed() == {AWKWARD_NAME}, "the hidden printer to go")
    bridge.stop()


def test_both_of_a_pair_answer_alike_and_one_is_enough(network, lab):
    postgres = Postgres(lab.station("db", 1, 54), "10.99.1.54")
    keys, names = postgres.keys(postgres.new_database()), ["one.example.org", "two.example.org"]
    printers = [listed(network.samples.add(name, "10.99.2.10")) for name in ("Hall", "Library")]
    active, standby = (
        Bridge(network.station(f"bridge{number}", number), *printers, served(listen, names), **keys)
        for number, listen in ((5, "0.0.0.0"), (6, ["10.99.1.6", "[fd99:1::6]:53"]))
    )
    network.named.change(
        *(f"add {DOMAIN} 60 NS {name}" for name in names),
        *(f"add {name} 60 A 10.99.1.{number}" for number, name in enumerate(names, 5)),
    )
    active.host.run("ip", "addr", "add", "10.99.1.15/24", "dev", "e1")
    active.start().service.wait_for_output(ANSWERING)
    standby.start().service.wait_for_output("standing by")
    addresses = ("@10.99.1.5", "@10.99.1.15", "@10.99.1.6", "@fd99:1::6")
    wait_for(lambda: all(network.listed(address) == {"Hall", "Library"} for address in addresses), "both to answer")
    wait_for(lambda: len({network.dig("+short", address, DOMAIN, "SOA") for address in addresses}) == 1, "one serial")

    active.command("hide", "Hall")
    wait_for(lambda: network.listed("@10.99.1.6") == {"Library"}, "the standby to follow")
    (process,) = children(standby.service.pid)
    os.kill(process, signal.SIGKILL)
    standby.service.wait_for_output(ANSWERING, times=2)
    active.stop()
    assert network.listed("@10.99.1.6") == {"Library"}
    standby.service.wait_for_output("serving the site")
    standby.command("approve", "Hall")
    wait_for(lambda: network.listed() == {"Hall", "Library"}, "the resolver to turn to the other")
    standby.stop()
