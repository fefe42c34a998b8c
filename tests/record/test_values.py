"""The small value types of the record: text, URIs, places, names and what clients are told."""

from dataclasses import replace

import pytest

from bridge.record.errors import NotPublishable
from bridge.record.geo import GeoError, parse_geo
from bridge.record.names import numbered, wanted_name
from bridge.record.printer import Printer
from bridge.record.reachability import as_published, reachable_url
from bridge.record.text import clean_name, clean_text, decode
from bridge.record.uri import MAX_URI_OCTETS, UriError, parse_uri


def test_text_keeps_line_breaks_and_names_do_not():
    dirty = " Cafe\u0301\x00\x1b[2J\x7f\x85\r\n\tleft "
    assert clean_text(dirty) == "Café[2J\r\n\tleft"
    assert clean_name(dirty) == "Café[2J left"


def test_text_that_is_not_utf8_is_read_as_windows_1252():
    assert decode(bytes.fromhex("42FC726F")) == ("Büro", False)


@pytest.mark.parametrize(
    ("given", "canonical"),
    [
        ("IPP://Printer.Example.ORG.:631/ipp/print", "ipp://printer.example.org/ipp/print"),
        ("https://192.0.2.1/ipp", "ipps://192.0.2.1:443/ipp"),
        (" 192.0.2.1 ", "ipp://192.0.2.1"),
        ("printer:8631", "ipp://printer:8631"),
        ("2001:DB8:0::1", "ipp://[2001:db8::1]"),
        ("ipp://h/printers/Büro 2", "ipp://h/printers/B%C3%BCro%202"),
        ("ipp://büro.example.org/", "ipp://xn--bro-hoa.example.org/"),
    ],
)
def test_a_uri_has_one_spelling(given, canonical):
    assert str(parse_uri(given)) == canonical


@pytest.mark.parametrize(
    "text",
    ["", "ipp:/lab-3", "ftp://h/queue", "ipp://h:99999/", "ipp://h:0/", "192.0.2.300", "two words", "ipp://[::1"],
)
def test_what_is_not_a_printer_uri_is_refused(text):
    with pytest.raises(UriError, match="write it as ipp://HOST/ipp/print"):
        parse_uri(text)


def test_a_uri_of_another_print_protocol_is_refused_with_the_host_to_write():
    with pytest.raises(UriError, match="lpd is not IPP, so write only h "):
        parse_uri("lpd://h/queue")


def test_a_uri_past_the_limit_is_refused():
    with pytest.raises(UriError, match="1023 octets"):
        parse_uri("ipp://h/".ljust(MAX_URI_OCTETS + 1, "x"))


@pytest.mark.parametrize("text", ["ipp://me:hunter2@h/ipp", "lpd://me:hunter2@h/ipp"])
def test_a_password_in_a_uri_is_refused_and_not_repeated(text):
    with pytest.raises(UriError) as refusal:
        parse_uri(text)
    assert "hunter2" not in str(refusal.value)


def test_a_place_has_one_spelling():
    assert str(parse_geo("GEO:37.331820,-122.03118,50.0;CRS=WGS84;u=0")) == "geo:37.33182,-122.03118,50;u=0"
    assert str(parse_geo("52.5, 13")) == "geo:52.5,13"


@pytest.mark.parametrize("text", ["geo:91,0", "geo:0,181", "geo:1", "geo:1,2;crs=moon", "geo:1,2;u=-1", "nan,nan"])
def test_what_is_not_a_place_is_refused(text):
    with pytest.raises(GeoError):
        parse_geo(text)


def test_a_degree_of_the_equator_is_111_km():
    assert parse_geo("0,179.5").metres_to(parse_geo("0,-179.5")) == pytest.approx(111_195, abs=1)


def test_the_name_is_the_administrators_then_the_printers_own():
    facts = {"name": "Ours", "dns_sd_name": "Its own", "info": "Two\nlines", "make_and_model": "Model"}
    names = []
    for row in list(facts):
        names.append(wanted_name(facts))
        del facts[row]
    assert names == ["Ours", "Its own", "Two lines", "Model"]


def test_a_number_makes_room_for_itself_and_never_follows_another():
    assert numbered("黑" * 21, 1) == "黑" * 21
    assert numbered("黑" * 21, 2) == "黑" * 19 + " (2)"
    assert numbered("Lab (2)", 3) == "Lab (3)"


@pytest.mark.parametrize(
    ("reported", "published"),
    [
        ("http://localhost:631/admin", "http://192.0.2.10:8631/admin"),
        ("https://HP123.local./#page", "https://192.0.2.10/#page"),
        ("http://NPI123/", "http://192.0.2.10/"),
        ("http://10.0.0.7/", "http://192.0.2.10/"),
        ("http://[fe80::1]/", "http://192.0.2.10/"),
        ("http://192.0.2.10:80/", "http://192.0.2.10:80/"),
        ("https://help.example.org/x", "https://help.example.org/x"),
        ("javascript:alert(1)", None),
        ("http://h:port/", None),
    ],
)
def test_a_reported_url_gets_a_host_that_clients_can_reach(reported, published):
    assert reachable_url(reported, "192.0.2.10", ("192.0.2.10",), {631: 8631}) == published


def test_link_local_and_loopback_addresses_are_not_published():
    printer = Printer(id="a", name="Lab", uri="ipp://h/", addresses=("192.0.2.10", "169.254.3.4", "fe80::1", "::1"))
    assert as_published(printer, loopback=False).addresses == ("192.0.2.10",)
    assert as_published(printer, loopback=True).addresses == ("192.0.2.10", "::1")
    with pytest.raises(NotPublishable, match="link-local"):
        as_published(replace(printer, addresses=("fe80::2",)), loopback=True)
    with pytest.raises(NotPublishable, match="loopback"):
        as_published(replace(printer, addresses=("127.0.0.1",)), loopback=False)
