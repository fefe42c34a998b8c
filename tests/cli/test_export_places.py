"""Exports that stand in for a place: a link, or a zone that the bridge serves."""

from contextlib import closing

import pytest

from bridge.api.settings import with_zone
from bridge.config.load import load_config
from bridge.config.wiring import directory_filter
from bridge.core.sync.link_view import seen_on_link
from bridge.record.errors import BridgeError
from tests.fakes.site import listed, table


def link(interface, **keys):
    return table("[[link]]", interface=interface, publish=["dnssd"], **keys)


def served(zone, **keys):
    return table("[[dns-server]]", listen="192.0.2.5", zone=zone, hostname="b.example.org", **keys)


async def test_a_gateway_links_export_has_its_printers_at_the_gateway(site):
    hall, office = await site.printer("Hall"), await site.printer("Office")
    guests = link("guests0", gateway=True, filter="(tags=public)")
    site.configure(listed(hall, tags=["public"]), office, guests, table("[gateway]", hostname="print.example.org"))
    printers = await site.sync()
    ran = await site.command("export", "--format", "chromeos", "--link", "guests0")
    at_gateway = f"ipp://print.example.org:8631/printers/{printers['Hall'].id}"
    assert [(entry["display_name"], entry["uri"]) for entry in ran.json] == [("Hall", at_gateway)]
    assert ran.json[0]["uuid"] != printers["Hall"].uuid and "127.0.0.1" not in ran.out + ran.err


async def test_a_links_export_is_never_a_guess(site):
    hall = await site.printer("Hall")
    site.configure(hall, link("lo"), link("guests0", gateway=True))
    printers = (await site.sync()).values()
    setup, store = site.open()
    with closing(store):
        assert [printer.uri for printer in seen_on_link(printers, "lo", setup, store)] == [hall.uri]
        with pytest.raises(BridgeError, match="known only while the service runs"):
            seen_on_link(printers, "guests0", setup, store)
        with pytest.raises(BridgeError, match="nothing is published on guest0; name one of lo, guests0"):
            seen_on_link(printers, "guest0", setup, store)
    site.configure(hall, link("lo", filter="(!(tgas=staff))"))
    setup, store = site.open()
    with closing(store):
        assert list(seen_on_link(printers, "lo", setup, store)) == []


@pytest.mark.parametrize(
    ("zone", "condition"), [(None, "(tags=public)"), ("staff.example.org", "(tags=staff)"), ("other.example.org", None)]
)
def test_a_zone_export_has_the_filter_of_the_served_zone(site, zone, condition):
    site.configure(
        served("print.example.org", filter="(tags=public)"), served("staff.example.org", filter="(tags=staff)")
    )
    config = with_zone(load_config(site.config), zone)
    assert (directory_filter("zone", config), directory_filter("csv", config)) == (condition, None)
