import pickle

import pytest

from bridge.adapters.dnssd.advert import MAX_ADDRESSES, MAX_HOST_OCTETS
from bridge.record.errors import NotPublishable
from tests.adapters.dnssd.samples import ADDRESS, advert


def test_the_json_has_the_types_of_every_service_and_the_txt_of_the_first_uri():
    shown = advert(owner=None, uris=(f"ipps://{ADDRESS}/secure", f"ipp://{ADDRESS}/plain"), urf=None).as_json()
    assert list(shown) == ["instance", "types", "txt", "notes"]
    assert shown["instance"] == "Lab"
    assert shown["types"] == ["_ipps._tcp", "_print._sub._ipps._tcp", "_ipp._tcp", "_print._sub._ipp._tcp"]
    assert next(iter(shown["txt"].items())) == ("rp", "secure")
    assert len(shown["notes"]) == 1


def test_the_text_shows_the_service_its_keys_and_the_addresses():
    lines = advert().as_text().splitlines()
    assert lines[:2] == ['"Lab" _ipp._tcp (_print, _universal) at printer-p1.local:631', "  rp=ipp/print"]
    assert lines[-1] == f"printer-p1.local is {ADDRESS}"


def test_an_advert_is_equal_after_pickling():
    assert pickle.loads(pickle.dumps(advert())) == advert() != advert(location="Room 2")


def test_only_the_name_that_we_made_is_ours():
    assert advert().host_is_ours
    assert not advert(hosts=("acme.local", "printer-p1.local")).host_is_ours


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"hosts": ()}, "let it accept printer-p1.local"),
        ({"hosts": (ADDRESS, "a" * 64 + ".local")}, "let it accept printer-p1.local"),
        ({"addresses": ()}, "no address"),
        ({"name": "é" * 32}, "63 octets"),
    ],
)
def test_a_printer_that_cannot_be_pointed_to_is_withheld(changes, remedy):
    with pytest.raises(NotPublishable, match=remedy):
        advert(**changes)


def test_addresses_past_the_limit_are_left_out_with_a_note():
    made = advert(addresses=tuple(f"198.51.100.{n}" for n in range(MAX_ADDRESSES + 1)))
    assert len(made.addresses) == MAX_ADDRESSES
    assert made.notes == ("only the first 16 of its 17 addresses are published",)


def test_a_host_name_past_the_limit_is_passed_over():
    longest, over = (f"{('a' * 63 + '.') * 3}".ljust(MAX_HOST_OCTETS - 6 + n, "b") + ".local" for n in (0, 1))
    assert advert(hosts=(over, longest)).hosts == (longest,)


@pytest.mark.parametrize(
    ("value", "crosses"),
    [
        ("http://127.0.1.1:631/", False),
        ("http://[::1]/", False),
        ("http://169.254.3.3/", False),
        ("http://nas.local./", False),
        ("http://wiki.local.example.org/", True),
        ("http://10.169.254.7/", True),
    ],
)
def test_a_carried_url_is_left_out_only_if_another_link_cannot_reach_its_host(value, crosses):
    (service,) = advert(carried=(f"help={value}",)).services
    assert (("help", value) in service.txt) == crosses
