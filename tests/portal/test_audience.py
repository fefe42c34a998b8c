from dataclasses import replace
from ipaddress import ip_interface

import pytest

from bridge.config.load import load_config
from bridge.config.portal import PortalSection
from bridge.config.wiring import wire
from bridge.core.sync.status import publish_targets
from bridge.net.links import Link
from bridge.portal.audience import audience_of
from bridge.portal.catalog import Catalog
from bridge.portal.server import portal_urls
from bridge.record.printer import Printer, Status
from bridge.record.values import Endpoint
from tests.fakes.site import table

LINKS = {
    name: Link(name, index, tuple(map(ip_interface, (*addresses, "fe80::1/64"))), loopback=name == "lo")
    for index, (name, addresses) in enumerate(
        {
            "lo": ["127.0.0.1/8"],
            "printers": ["10.1.9.1/24"],  # inside the staff's subnet
            "staff": ["10.1.0.1/16", "fd00:1::1/64"],
            "guests": ["10.2.0.1/24"],
            "closed": ["10.3.0.1/24"],
        }.items(),
        1,
    )
}


def printer(name, address, *tags, **fields):
    uri = f"ipp://{address}/ipp/print"
    reach = {"uri": uri, "endpoints": (Endpoint(uri, "none"),), "addresses": (address,)}
    return Printer(id=name.encode().hex()[:12], name=name, tags=tags, **reach | fields)


def found_on(interface):
    return {"links": (interface,), "sources": (f"ssdp on {interface}",)}


PRINTERS = [
    printer("Library", "10.1.9.10", "public", "outside"),
    printer("Payroll", "10.1.9.11", "staff"),
    printer("Hidden", "10.1.9.12", "public", "outside", hidden=True),
    printer("Pending", "10.1.9.13", "public", "outside", status=Status.PENDING),
    printer("Gone", "10.1.9.14", "public", "outside", status=Status.GONE),
    printer("Lobby", "10.2.0.10", "public", **found_on("guests")),
    printer("Till", "10.2.0.11", "staff", **found_on("guests")),
    printer("Remote", "10.7.0.10", "public", "outside", site="north"),
]


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    path = tmp_path_factory.mktemp("portal") / "config.toml"
    tables = [
        table("[[link]]", interface="staff", publish=["dnssd"]),
        table("[[link]]", interface="guest*", publish=["ssdp"], filter="(tags=public)"),
        table("[[link]]", interface="closed", publish=["dnssd"], filter="(tags=public)", gateway=True),
        table("[[link]]", interface="printers", discover=["dnssd"]),
        table("[portal]", filter="(tags=outside)"),
    ]
    path.write_text("\n".join(tables))
    return wire(load_config(path))


def seen_from(peer, setup, printers=PRINTERS, links=LINKS, own="10.1.0.1", planned=()):
    offers = Catalog(lambda _: {}, "main").offers(audience_of(peer, own, links, setup, planned), printers, setup)
    return {offer.name: str(offer.uri) for offer in offers}


@pytest.mark.parametrize(
    ("peer", "names"),
    [
        ("10.1.0.50", "Library Payroll Lobby Till"),
        ("::ffff:10.1.0.50", "Library Payroll Lobby Till"),
        ("fd00:1::50", "Library Payroll Lobby Till"),
        ("fe80::50%3", "Library Payroll Lobby Till"),
        ("10.2.0.50", "Library Lobby"),
        ("fe80::50%4", "Library Lobby"),
        ("10.1.9.50", "Library"),  # the longest prefix is of a link that does not publish
        ("192.0.2.50", "Library"),
        ("fe80::50", "Library"),
        ("127.0.0.1", "Library"),
    ],
)
def test_a_visitor_sees_the_printers_of_the_link_that_holds_their_address(setup, peer, names):
    assert list(seen_from(peer, setup)) == names.split()


def test_without_a_filter_a_visitor_on_no_publish_link_sees_none(setup):
    assert seen_from("192.0.2.50", replace(setup, portal_filter=None)) == {}


def test_links_with_one_subnet_are_told_apart_by_our_address_or_else_get_nothing(setup):
    links = LINKS | {"guests": replace(LINKS["guests"], addresses=(ip_interface("10.1.0.2/16"),))}
    assert "Payroll" in seen_from("10.1.0.50", setup, links=links, own="10.1.0.1")
    assert list(seen_from("10.1.0.50", setup, links=links, own="10.1.0.2")) == ["Library", "Lobby"]
    assert seen_from("10.1.0.50", setup, links=links, own="10.3.0.1") == {}


def test_a_gateway_link_is_told_no_address_beyond_itself(setup):
    both = printer("Kiosk", "10.1.9.20", "public", addresses=("10.1.9.20", "10.3.0.20"), **found_on("closed"))
    moved = printer("Moved", "10.1.9.21", "public", **found_on("closed"))
    assert seen_from("10.3.0.50", setup, [PRINTERS[0], both, moved]) == {
        "Library": f"ipp://10.3.0.1:8631/printers/{PRINTERS[0].id}",
        "Kiosk": "ipp://10.3.0.20/ipp/print",
    }


def test_a_gateway_that_has_failed_offers_nothing(setup):
    planned = [replace(target, gateway_problem="its port is taken") for target in publish_targets(setup.links, LINKS)]
    assert seen_from("10.3.0.50", setup, planned=planned) == {}


def test_a_renamed_printer_is_listed_under_its_own_name_where_it_advertises_itself(setup):
    renamed = printer("Office", "10.1.0.20", dns_sd_name="Laser 210", links=("staff",), sources=("dnssd on staff",))
    audience = audience_of("10.1.0.50", "10.1.0.1", LINKS, setup)
    offers = Catalog(lambda _: {}, "main").offers(audience, [renamed, replace(PRINTERS[0], dns_sd_name="X")], setup)
    assert [(offer.name, offer.listed_as) for offer in offers] == [("Office", "Laser 210"), ("Library", "Library")]


def test_kept_offers_follow_a_changed_record_at_once(setup):
    catalog, audience = Catalog(lambda _: {}, "main"), audience_of("10.1.0.50", "10.1.0.1", LINKS, setup)
    library, payroll = catalog.offers(audience, PRINTERS[:2], setup)
    (kept,) = catalog.offers(audience, [PRINTERS[0], replace(PRINTERS[1], hidden=True)], setup)
    assert kept is library and payroll.name == "Payroll"


def test_labels_lead_to_a_gateway_link_first_unless_the_config_says_where(setup):
    urls = portal_urls(PortalSection(), 8642, LINKS, setup)
    assert list(urls) == ["closed", "staff", "guests", "printers"] and urls["closed"] == "http://10.3.0.1:8642/"
    assert portal_urls(PortalSection(listen="[fd00:1::1]:0"), 81, LINKS, setup) == {"": "http://[fd00:1::1]:81/"}
    assert portal_urls(PortalSection(url="https://p.example.org"), 81, LINKS, setup) == {"": "https://p.example.org/"}
