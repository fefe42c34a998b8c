"""How doctor judges a zone's delegation, given what the site's DNS says. The lab has it ask BIND."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from bridge.adapters.dns.server.delegation import Delegation
from bridge.doctor import dns_server
from tests.adapters.dns.server.serving import settings

HOST = "bridge.example.org"
RIGHT = Delegation("example.org", frozenset([HOST]), {HOST: ("192.0.2.5",)}, ())


@pytest.fixture
def check(monkeypatch):
    def with_dns(delegation, reaches=True, **zone):
        site_dns = SimpleNamespace(delegation_of=lambda _: delegation, reaches=lambda _: reaches)
        monkeypatch.setattr(dns_server, "SiteDns", lambda: site_dns)
        monkeypatch.setattr(dns_server, "answers_at", lambda *_: True)
        return dns_server.check_dns_server(settings(**zone), serving=True)

    return with_dns


@pytest.mark.parametrize(
    ("changed", "reaches", "faults"),
    [
        ({}, True, []),
        ({"name_servers": frozenset(), "addresses": {HOST: ()}}, True, []),  # the resolver forwards the zone to us
        ({"name_servers": frozenset()}, False, [("failure", "does not delegate it")]),
        ({"name_servers": frozenset(["old.example.org"])}, True, [("failure", "to old.example.org, unlike hostname")]),
        ({"name_servers": None}, True, [("warning", "no name server of example.org answers")]),
        ({}, False, [("failure", "let it reach UDP and TCP port 53")]),
        ({"addresses": {HOST: ()}}, True, [("failure", "has no address in DNS")]),
        ({"addresses": {HOST: ("192.0.2.9",)}}, True, [("failure", "leads to 192.0.2.9, and the bridge listens at")]),
        ({"missing_pointers": ("lb._dns-sd._udp.example.org",)}, True, [("warning", "without lb._dns-sd._udp")]),
    ],
)
def test_each_fault_of_a_delegation_is_named(check, changed, reaches, faults):
    found = [finding for finding in check(replace(RIGHT, **changed), reaches) if finding.level != "ok"]
    assert [finding.level for finding in found] == [level for level, _ in faults]
    assert all(words in finding.message for finding, (_, words) in zip(found, faults, strict=True))


def test_the_records_for_windows_are_commands(check):
    (commands,) = (finding.message for finding in check(RIGHT) if "PowerShell" in finding.message)
    assert commands.splitlines()[1:] == [
        "Add-DnsServerResourceRecordA -ZoneName example.org -Name 'bridge' -IPv4Address 192.0.2.5",
        f"Add-DnsServerZoneDelegation -Name example.org -ChildZoneName 'print' -NameServer {HOST} -IPAddress 192.0.2.5",
        "Add-DnsServerResourceRecordPtr -ZoneName example.org -Name 'b._dns-sd._udp' -PtrDomainName print.example.org",
        "Add-DnsServerResourceRecordPtr -ZoneName example.org -Name 'lb._dns-sd._udp' -PtrDomainName print.example.org",
    ]


def test_a_port_to_which_no_delegation_can_lead_is_a_warning(check):
    findings = check(RIGHT, listen=(("192.0.2.5", 5353),))
    assert ["forward the zone to 192.0.2.5:5353" in item.message for item in findings if item.level != "ok"] == [True]
