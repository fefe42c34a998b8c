import pickle
from dataclasses import replace

import pytest

from bridge.adapters.dns.advert import build_advert
from bridge.adapters.dns.printer_records import MAX_ADDRESSES
from bridge.adapters.dns.settings import MAX_ZONE_OCTETS
from bridge.mapping.dnssd import SUBTYPES, describe
from bridge.record.errors import NotPublishable
from tests.adapters.dns.samples import DOMAIN, OURS, printer

OUR_NAME = f"printer-id1.{DOMAIN}"
IN_URI = "lobby.example.net"
SET = "set.example.net"


def addresses(advert):
    return [(words[0], words[4]) for words in map(str.split, advert.lines) if words[3] in ("A", "AAAA")]


@pytest.mark.parametrize(
    ("hosts", "target"),
    [
        (("printer-id1.local", OUR_NAME, IN_URI, SET), SET),
        (("printer-id1.local", OUR_NAME, IN_URI), IN_URI),
        (("printer-id1.local", "printer-id1.other.example.org", OUR_NAME), OUR_NAME),
    ],
)
def test_the_target_is_the_best_name_that_the_printer_accepts(hosts, target):
    advert = build_advert(printer(uri=f"ipp://{IN_URI}:8631/ipp/print", hostname=SET, hosts=hosts), OURS, DOMAIN)
    assert f"Printer\\0321._ipp._tcp.{DOMAIN}. 120 IN SRV 0 0 8631 {target}." in advert.lines
    assert addresses(advert) == ([(f"{OUR_NAME}.", "10.98.0.1")] if target == OUR_NAME else [])


@pytest.mark.parametrize("host", ["lobby.local", "localhost", "lobby", "192.0.2.7"])
def test_a_printer_that_accepts_no_name_fit_for_dns_is_withheld(host):
    with pytest.raises(NotPublishable, match=f"not accept {SET}.*set hostname.*let it accept {OUR_NAME}"):
        build_advert(printer(uri=f"ipp://{host}/ipp/print", hostname=SET, hosts=(host,)), OURS, DOMAIN)


def test_without_a_zone_a_printer_needs_a_name_of_its_own():
    with pytest.raises(NotPublishable, match="name the zone"):
        build_advert(printer(), OURS, None)
    assert "_ipp._tcp 120 IN PTR Printer\\0321._ipp._tcp" in build_advert(printer(hostname=SET), OURS, None).lines


def test_a_hostname_in_the_zone_gets_addresses_that_are_not_claimed():
    name = f"lobby.{DOMAIN}"
    advert = build_advert(printer(hostname=name), OURS, DOMAIN)
    assert addresses(advert) == [(f"{name}.", "10.98.0.1")]
    assert "host=" not in advert.as_text()
    assert addresses(build_advert(printer(hostname=name, uri=f"ipp://{name}/ipp/print"), OURS, DOMAIN)) == []


def test_a_dot_in_a_name_is_escaped_and_a_preview_has_no_mark():
    advert = build_advert(printer(name="Room 2.14"), replace(OURS, owner=None), DOMAIN, ttl=30.0)
    assert f"_ipp._tcp.{DOMAIN}. 30 IN PTR Room\\0322\\.14._ipp._tcp.{DOMAIN}." in advert.as_json()["records"]
    assert "bridge" not in advert.as_text()
    assert pickle.loads(pickle.dumps(advert)) == advert


@pytest.mark.parametrize("name", ["", "*", "é" * 32])
def test_a_name_that_cannot_be_an_instance_is_withheld(name):
    with pytest.raises(NotPublishable, match="set another name"):
        build_advert(printer(name=name), OURS, DOMAIN)


def test_the_longest_name_fits_the_longest_zone():
    zone = ("a" * 39 + ".") * 3 + "a" * (MAX_ZONE_OCTETS - 120)
    assert f"{'n' * 63}._printer-bridge.{zone}." in build_advert(printer(1, zone, name="n" * 63), OURS, zone).as_text()


def test_addresses_past_the_limit_are_left_out():
    many = tuple(f"2001:db8::{number}" for number in range(1, MAX_ADDRESSES + 2))
    advert = build_advert(printer(uri="ipp://[2001:db8::1]/ipp/print", addresses=many), OURS, DOMAIN)
    assert [address for _, address in addresses(advert)] == list(many[:-1])


def test_every_subtype_that_is_published_is_read_back():
    assert describe(printer(), OURS.table, None).services[0].subtypes == SUBTYPES


def test_a_name_past_the_limit_is_withheld():
    with pytest.raises(NotPublishable, match="1 to 63 octets"):
        build_advert(printer(name="n" * 64), OURS, DOMAIN)
