"""What listeners hear, through to the fleet. Adverts are injected; each 127.0.0.N stands for a host."""

from contextlib import asynccontextmanager
from dataclasses import replace
from ipaddress import ip_interface, ip_network

import pytest
from aiohttp import web

from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.links.duplicates import OtherPublishers
from bridge.core.poll.poller import MAX_ADVERTS
from bridge.demo.printer import sample_attributes
from bridge.net.links import Link
from bridge.record.reachability import as_published
from tests.fakes.printer import make_certificate
from tests.fakes.site import listed, table
from tests.waiting import until

LINK = Link("vlan10", 1, (ip_interface("127.0.0.1/24"), ip_interface("::1/128")), loopback=True)


def advert(printer, key="Lab", **changes):
    uuid = printer.attributes.get("printer-uuid", [""])[0].removeprefix("urn:uuid:")
    facts = {"dns_sd_name": key} | ({"uuid": uuid} if uuid else {}) | changes.pop("facts", {})
    here = (printer.address,)
    return replace(AdvertSeen(key=key, uris=(printer.uri,), addresses=here, senders=here, facts=facts), **changes)


class Ears:
    def __init__(self, service, allow):
        self.service = service
        self.fleet = service.cycle.fleet
        self.poller = service.cycle.poller
        self.discoveries = {
            name: LinkDiscovery(name, LINK, self.poller, allow, service.follow_up) for name in ("dnssd", "wsd")
        }

    def hear(self, news, protocol="dnssd"):
        self.discoveries[protocol].hear(news)

    async def settled(self, condition=lambda records: True):
        """The records, once every advert has been followed up and `condition` holds."""
        await until(lambda: not self.poller.unresolved and condition(list(self.fleet.printers.values())))
        return sorted(self.fleet.printers.values(), key=lambda each: each.name)

    async def after_polls(self, count=3):
        before = self.service.schedule.polls.total()
        await until(lambda: self.service.schedule.polls.total() >= before + count * len(self.fleet.printers))
        return await self.settled()


@pytest.fixture
def listening(site):
    @asynccontextmanager
    async def start(*tables, allow=(), **keys):
        site.configure(*tables, **keys)
        async with site.service(poll_interval=0.1) as service:
            yield Ears(service, allow)

    return start


async def test_sightings_in_every_protocol_family_and_scheme_are_one_printer(site, listening, tmp_path):
    printer = await site.printer(address="127.0.0.2", fake={"certificate": make_certificate(tmp_path)})
    await site.printer(address="::1", port=printer.port, fake={"certificate": printer.certificate})
    both = (printer.uri, printer.uri.replace("ipp:", "ipps:"))
    other_uuid = {"uuid": "00000000-1111-4222-8333-444444444444"}
    async with listening(listed(printer, tags=["listed"])) as ears:
        ears.hear(advert(printer, uris=both, addresses=("127.0.0.2", "::1", "fe80::1", "169.254.3.4")))
        ears.hear(advert(printer, uris=(f"ipp://127.0.0.2:{printer.port}",), facts=other_uuid), "wsd")
        (record,) = await ears.settled(lambda records: [each.addresses for each in records] == [("127.0.0.2", "::1")])
        assert record.sources == ("dnssd on vlan10", "the config", "wsd on vlan10")
        assert (record.links, record.tags) == (("vlan10",), ("listed",))


async def test_an_advert_that_points_outside_its_link_is_not_followed(site, listening):
    outside = await site.printer(address="127.0.9.9")
    async with listening() as ears:
        ears.hear(advert(outside))
        ears.hear(advert(outside, "Near", addresses=("fe80::2",)))
        assert not ears.poller.unresolved and not outside.seen
        outside_note, near_note = ears.discoveries["dnssd"].rejections.values()
        assert "add it to allow-networks" in outside_note and "only link-local" in near_note
    async with listening(allow=(ip_network("127.0.9.0/24"),)) as ears:
        ears.hear(advert(outside, senders=("127.0.0.7",)))
        await until(lambda: "loopback" in str(ears.poller.unresolved))  # allowed, but nobody's word leads to loopback
        assert not outside.seen


async def test_another_bridges_advert_is_no_sighting(site, listening):
    async with listening() as ears:
        ears.hear(advert(await site.printer(), mark="other.0123456789ab"))
        assert not ears.poller.unresolved


async def test_a_printer_that_wants_a_login_is_relayed_from_its_advert(site, listening):
    printer = await site.printer(fake={"login": ("Digest", "me", "secret")})
    facts = {"location": "Hall", "auth": "basic", "formats": ("application/pdf",), "more_info": "http://own.local/"}
    facts["carried"] = ("Binary=T", "scan-url=http://own.local/scan", "printer-type=0x4", "bridge=forged")
    async with listening() as ears:
        ears.hear(advert(printer, facts=facts))
        (record,) = await ears.after_polls()
        assert (record.status, record.uri, record.origins["location"]) == ("ok", printer.uri, "advert")
        assert "published from its advert" in record.notes[0]
        txt = build_advert(
            as_published(record, loopback=True), ears.service.cycle.setup.render_context(None)
        ).as_json()["txt"]
        assert (txt["air"], txt["note"], txt["adminurl"]) == ("username,password", "Hall", "http://127.0.0.1/")
        assert txt["Binary"] == "T" and not {"scan-url", "printer-type", "bridge"} & txt.keys()

        printer.login = None
        assert (await ears.settled(lambda records: records[0].color))[0].id == record.id


async def test_a_refusal_does_not_replace_what_the_printer_once_said(site, listening):
    printer = await site.printer()
    async with listening() as ears:
        ears.hear(advert(printer))
        await ears.settled(len)
        ears.poller.grace = 0.05
        printer.quirk = lambda _: web.Response(status=503)
        await ears.settled(lambda records: records[0].status == "stale")
        (record,) = await ears.after_polls()
        assert (record.status, record.color) == ("stale", True)  # and not gone: its own advert shows life
        ears.hear(AdvertGone("Lab"))
        await ears.settled(lambda records: records[0].status == "gone")


async def test_an_echo_keeps_no_printer_alive(site, listening):
    printer = await site.printer()
    async with listening() as ears:
        ears.hear(advert(printer, senders=("127.0.0.9",)))
        await ears.settled(len)
        ears.poller.grace = 0.05
        await printer.stop()
        await ears.settled(lambda records: records[0].status == "gone")


async def test_a_printer_that_moves_keeps_its_identity(site, listening):
    printer = await site.printer(address="127.0.0.2")
    async with listening() as ears:
        ears.hear(advert(printer))
        (before,) = await ears.settled(len)
        await printer.stop()
        await printer.start("127.0.0.3")
        ears.hear(advert(printer))
        (after,) = await ears.settled(lambda records: records[0].uri == printer.uri)
        assert (after.id, after.name, after.addresses) == (before.id, "Lab", ("127.0.0.3",))
        assert len(ears.fleet.stored_printers[after.id].sightings) == 1


async def test_an_address_that_dhcp_gave_to_another_printer_is_withdrawn(site, listening):
    printer = await site.printer(address="127.0.0.2")
    async with listening() as ears:
        ears.hear(advert(printer))
        (before,) = await ears.settled(len)
        printer.attributes = sample_attributes("Other")
        (record,) = await ears.settled(lambda records: records[0].status == "gone")
        assert record.uri is None

        ears.hear(advert(await site.printer(address="127.0.0.3")))
        (after,) = await ears.settled(lambda records: records[0].status == "ok")
        assert (after.id, after.name) == (before.id, "Lab")


@pytest.mark.parametrize("addresses", [("127.0.0.2",), ("127.0.0.2", "127.0.0.3")])
async def test_a_newcomer_with_a_known_name_and_uuid_takes_nothing_over(site, listening, addresses):
    real, impostor = await site.printer(address="127.0.0.3"), await site.printer(address="127.0.0.2")
    async with listening() as ears:
        ears.hear(advert(real))
        (before,) = await ears.settled(len)
        ears.hear(advert(impostor, addresses=addresses))
        await ears.settled()
        await ears.after_polls()
        after = ears.fleet.printers[before.id]
        assert (after.name, after.status, after.uri, after.addresses) == ("Lab", "ok", real.uri, ("127.0.0.3",))


async def test_with_manual_approval_a_found_printer_waits_and_orders_reach_the_service(site, listening):
    found = await site.printer("Found")
    async with listening(await site.printer("Listed"), approval="manual") as ears:
        ears.hear(advert(found, "Found"))
        assert [each.status for each in await ears.settled(lambda records: len(records) == 2)] == ["pending", "ok"]
        await until(lambda: site.directory.column("name") == ["Listed"])
        for order, published in (("approve", 2), ("hide", 1), ("approve", 2), ("forget", 1)):
            assert (await site.command(order, "Found")).status == 0
            await until(lambda published=published: len(site.directory.entries) == published)
        assert [each["name"] for each in (await site.command("list", "--json")).json] == ["Listed"]


async def test_orders_work_while_no_service_runs(site):
    site.configure(await site.printer())
    await site.sync()
    await site.command("hide", "Lab")
    assert (await site.sync())["Lab"].hidden and not site.directory.entries
    await site.command("forget", "Lab")
    assert (await site.command("list", "--json")).json == []


async def test_rules_set_tags_location_and_names_and_follow_the_config(site):
    near = await site.printer("A", "127.0.1.2", printer_geo_location="geo:52.5201,13.405")
    far = await site.printer("B", "127.0.2.2", printer_geo_location="geo:52.53,13.405")
    own = await site.printer("C", "127.0.1.3")
    printers = (near, far, listed(own, name="Mine", tags=["own"]))
    site.configure(
        *printers,
        table("[[rule]]", filter="(address=127.0.1.0/24)", location="Library", tags=["library"]),
        table("[[rule]]", filter="(near=52.52,13.405,0.5km)", tags=["near"]),
        table("[[rule]]", name="{location} {name}"),
    )
    records = await site.sync()
    assert {name: each.tags for name, each in records.items()} == {
        "Library A": ("library", "near"),
        "B": (),  # it has no location, so the pattern passes it by
        "Mine": ("library", "own"),
    }
    assert await site.sync() == records
    await near.stop()
    site.configure(*printers)
    assert sorted(await site.sync()) == ["A", "B", "Mine"]


async def test_of_two_bridges_exactly_one_stands_by(site):
    printer = await site.printer()
    site.configure(printer)
    record, fleet, guests = (await site.sync())["Lab"], site.report.fleet, site.report.cycle.remote
    first, second = OtherPublishers("main.aa"), OtherPublishers("main.bb")
    assert second.hear(AdvertSeen(key="k", facts={"uuid": record.uuid}, mark="main.aa"), fleet, guests) == {record.id}
    first.hear(AdvertSeen(key="k", facts={"uuid": record.uuid}, mark="main.bb"), fleet, guests)
    assert (first.standby_reason(record), second.standby_reason(record)) == (
        None,
        "the bridge main.aa publishes it here",
    )
    assert second.hear(AdvertGone("k"), fleet, guests) == {record.id} and second.standby_reason(record) is None
    first.hear(AdvertSeen(key="own", uris=(printer.uri,)), fleet, guests)
    assert first.standby_reason(record) == "the printer itself publishes it here"


async def test_a_printer_keeps_a_bounded_number_of_adverts_and_is_still_followed_when_it_moves(site, listening):
    printer = await site.printer(address="127.0.0.2")
    async with listening() as ears:
        for number in range(3 * MAX_ADVERTS):
            ears.hear(advert(printer, f"Copy {number}"))
        await until(lambda: sum(bool(each.problem) for each in ears.poller.unresolved.values()) == 2 * MAX_ADVERTS)
        (dossier,) = ears.fleet.stored_printers.values()
        assert len(dossier.sightings) == MAX_ADVERTS

        await printer.stop()
        await printer.start("127.0.0.3")
        ears.hear(advert(printer))
        await until(lambda: ears.fleet.printers[dossier.id].addresses == ("127.0.0.3",))
