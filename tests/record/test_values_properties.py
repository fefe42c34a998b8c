import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.record.geo import MAX_METRES, GeoError, Point, parse_geo
from bridge.record.uri import MAX_URI_OCTETS, PrinterUri, UriError, parse_uri
from tests.fuzz.mutations import survivors

URIS = ["ipps://Printer.example.org:443/ipp/print?q=é", "http://[fe80::1%25eth0]:631/a b", "192.0.2.1", "büro:8631"]
PLACES = ["geo:52.52,13.405,34;crs=wgs84;u=10.5", "-90, +180", "geo:0,0,999999998.9;u=999999998.9"]

hosts = st.ip_addresses().filter(lambda each: not getattr(each, "ipv4_mapped", None)).map(str) | st.just("example.org")
paths = st.just("") | st.text("/a~%:@", max_size=20).map("/{}".format)
metres = st.none() | st.integers(0, 10**8).map(lambda each: each / 100)


def degrees(limit):
    return st.integers(-limit * 10**8, limit * 10**8).map(lambda each: each / 10**8)


def read_damaged(parse, error, texts):
    return survivors(lambda raw: parse(raw.decode(errors="replace")), error, [each.encode() for each in texts], 3000)


@given(st.builds(PrinterUri, st.sampled_from(["ipp", "ipps"]), hosts, st.integers(1, 65535), paths))
def test_any_uri_is_read_back(uri):
    assert parse_uri(str(uri)) == uri


def test_a_damaged_uri_is_refused_or_has_a_plain_spelling_that_reads_the_same():
    for uri in read_damaged(parse_uri, UriError, URIS):
        assert parse_uri(str(uri)) == uri
        assert all("!" <= each <= "~" for each in str(uri))


@pytest.mark.parametrize("zone", ["e\x1b", "a b", "a\0", "é"])
def test_an_ipv6_zone_that_no_uri_may_hold_is_refused(zone):
    with pytest.raises(UriError, match="is not a printer URI"):
        parse_uri(f"ipp://[fe80::1%25{zone}]/p")


@pytest.mark.parametrize("zone", ["eth0.10", "25", "251"])
def test_an_ipv6_zone_is_read_back(zone):
    assert parse_uri(str(parse_uri(f"ipp://[fe80::1%25{zone}]/p"))).host == f"fe80::1%{zone}"


def test_a_final_full_stop_of_another_script_is_dropped_too():
    assert parse_uri("ipp://example.org\u3002/p").host == "example.org"


def test_a_uri_that_percent_encoding_takes_past_the_limit_is_refused():
    start = "ipp://h/é".ljust(MAX_URI_OCTETS - len("%C3%A9") + 1, "x")
    assert len(str(parse_uri(start))) == MAX_URI_OCTETS
    with pytest.raises(UriError, match="1023 octets"):
        parse_uri(start + "x")


@pytest.mark.parametrize("form", ["geo:0,0,{}", "geo:0,0,-{}", "geo:0,0;u={}"])
def test_metres_past_the_limit_are_refused(form):
    assert str(parse_geo(form.format(MAX_METRES))) == form.format(MAX_METRES)
    with pytest.raises(GeoError, match="not on Earth"):
        parse_geo(form.format(f"{MAX_METRES}.1"))


def test_zero_has_no_sign():
    assert str(parse_geo("-0.000000001,-0")) == "geo:0,0"


@given(st.builds(Point, degrees(90), degrees(180), metres, metres))
def test_any_place_is_read_back(point):
    assert parse_geo(str(point)) == point


def test_a_damaged_place_is_refused_or_has_a_spelling_that_reads_the_same():
    for point in read_damaged(parse_geo, GeoError, PLACES):
        assert str(parse_geo(str(point))) == str(point)
