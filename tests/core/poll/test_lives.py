"""One event after another in a printer's life, with printers on loopback. Each 127.0.0.N stands for a host."""

from contextlib import closing
from dataclasses import replace

import pytest

from bridge.contracts.adapter import AdvertGone
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.core.fleet.names import NameRegister
from bridge.demo.printer import sample_attributes
from bridge.record import identity
from bridge.store.store import Batch
from tests.core.discovery.test_discovery import LINK, advert, listening  # noqa: F401 (a fixture)
from tests.core.poll.test_snmp import Scan, meter  # noqa: F401 (a fixture)
from tests.fakes.printer import make_certificate
from tests.fakes.site import listed

UUID = "urn:uuid:00000000-1111-4222-8333-444444444444"
OTHER_UUID = "urn:uuid:00000000-9999-4222-8333-444444444444"
NO_SERIAL = {"printer_device_id": "MFG:Example;MDL:ColorLaser 400;"}
CLONE = NO_SERIAL | {"printer_uuid": UUID}


def with_tls(folder):
    return {"certificate": make_certificate(folder), "plain": "426"}


async def move(printer, address):
    await printer.stop()
    await printer.start(address, printer.port)


def live_ids(site):
    return sorted(printer.id for printer in site.report.fleet.printers.values() if printer.status != "gone")


@pytest.mark.parametrize("attributes", [CLONE, {}], ids=["one UUID", "one UUID and serial number"])
async def test_listed_clones_end_up_apart_and_the_public_is_never_sent_to_the_private_one(site, attributes):
    hr, lobby = [await site.printer("Lab", f"127.0.0.{number}", **attributes) for number in (2, 3)]
    site.directory_filter = "(tags=public)"
    rows = listed(hr, name="HR", tags=["private"]), listed(lobby, name="Lobby", tags=["public"])
    site.configure(rows[0])
    before = (await site.sync())["HR"]
    await site.command("hide", "HR")
    site.configure(*rows)
    for on, off in ((lobby, hr), (hr, lobby)):
        await off.stop()
        await move(on, on.address)
        await site.sync()
        assert hr.uri not in site.directory.column("uri")
    await lobby.start(lobby.address, lobby.port)
    records = await site.sync()
    assert (records["HR"].id, records["HR"].published_uuid) == (before.id, before.published_uuid)
    assert [(records[name].uri, records[name].tags, records[name].hidden) for name in ("HR", "Lobby")] == [
        (hr.uri, ("private",), True),
        (lobby.uri, ("public",), False),
    ]
    assert site.directory.column("uri") == [lobby.uri]


async def test_a_found_clone_that_was_taken_for_a_move_is_split_off_and_waits_for_approval(site, listening):  # noqa: F811
    first, second = await site.printer(address="127.0.0.2"), await site.printer(address="127.0.0.3")
    async with listening(approval="manual") as ears:
        ears.hear(advert(first))
        (before,) = await ears.settled(len)
        await site.command("approve", "Lab")
        await first.stop()
        ears.hear(AdvertGone("Lab"))
        ears.hear(advert(second, "Lab (2)"))
        await ears.settled(lambda records: records[0].uri == second.uri)
        await first.start("127.0.0.2", first.port)
        ears.hear(advert(first))
        records = await ears.settled(lambda records: len(records) == 2)
        assert [(each.id == before.id, each.name, each.uri, each.status) for each in records] == [
            (True, "Lab", first.uri, "ok"),
            (False, "Lab (2)", second.uri, "pending"),
        ]


async def test_published_uuids_stay_with_their_clones_while_one_is_away(site):
    clones = [await site.printer(name, f"127.0.0.{number}", **CLONE) for number, name in enumerate("ABC", 2)]
    site.configure(clones[0])
    await site.sync()
    site.configure(*clones[:2])
    before = {name: record.published_uuid for name, record in (await site.sync()).items()}
    site.configure(*clones[1:])
    await site.sync()
    site.configure(*clones)
    after = {name: record.published_uuid for name, record in (await site.sync()).items()}
    assert before.items() < after.items() and len(set(after.values())) == 3


async def test_query_makes_up_no_uuid(site):
    printer = await site.printer(printer_uuid=None)
    site.configure()
    record = (await site.command("query", printer.uri, "--json")).json
    assert record["published_uuid"] is None and "it has no UUID" in record["notes"][0]
    assert "UUID=" not in (await site.command("query", printer.uri, "--as", "txt")).out
    assert "urn:uuid:00000000-0000-" in (await site.command("query", printer.uri, "--as", "ldif")).out


async def test_a_printer_is_followed_by_its_renewed_certificate_and_explain_says_so(site, tmp_path):
    printer = await site.printer(address="127.0.0.2", fake=with_tls(tmp_path))
    old = listed(printer)
    site.configure(old)
    before = (await site.sync())["Lab"]
    printer.certificate = make_certificate(tmp_path)
    await site.sync()
    await move(printer, "127.0.0.3")
    site.configure(old, printer)
    (after,) = (await site.sync()).values()
    assert (after.id, after.name, after.addresses) == (before.id, "Lab", ("127.0.0.3",))
    assert "certificate has changed" in after.notes[0]
    sentence = (await site.command("explain", "Lab", "--json")).json["identity"]
    agreeing = "the UUID, serial number, certificate, model and self-reported name agree"
    assert f"moved from 127.0.0.2 to 127.0.0.3: {agreeing}" in sentence
    assert sentence in (await site.command("explain", "Lab")).out


@pytest.mark.parametrize("trick", ["the row is edited", "it claims to be another device"])
async def test_a_changed_certificate_gets_no_password_by_another_way(site, tmp_path, trick):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path)})
    (tmp_path / "secret").write_text("hunter2\n")
    uri, login = printer.uri.replace("ipp:", "ipps:"), {"user": "me", "password_file": "secret"}
    site.configure(listed(uri, **login))
    await site.sync()
    printer.certificate = make_certificate(tmp_path)
    if trick == "the row is edited":
        site.configure(listed(uri.replace("127.0.0.1", "localhost"), **login))
    else:
        printer.attributes = sample_attributes("Other")
        await site.sync()
    printer.login = ("Basic", "me", "hunter2")
    await site.sync()
    assert not any("Authorization" in seen.headers for seen in printer.seen)
    await site.command("approve", *live_ids(site))
    await site.sync()
    assert [site.report.fleet.printers[printer_id].status for printer_id in live_ids(site)] == ["ok"]


async def test_cable_and_wi_fi_are_one_printer_and_an_impostor_gets_no_address_in_it(site, listening, tmp_path):  # noqa: F811
    tls = with_tls(tmp_path)
    cable = await site.printer(address="127.0.0.3", fake=tls)
    wi_fi = await site.printer(address="127.0.0.2", port=cable.port, fake=tls)
    impostor = await site.printer(address="127.0.0.4", port=cable.port, fake=with_tls(tmp_path))
    async with listening() as ears:
        ears.hear(advert(cable))
        (before,) = await ears.settled(len)
        ears.hear(advert(wi_fi, "Lab Wi-Fi"))
        ears.hear(advert(impostor, "Impostor"))
        real, other = await ears.after_polls()
        assert (real.id, real.uri, real.addresses) == (before.id, before.uri, ("127.0.0.3", "127.0.0.2"))
        assert other.addresses == ("127.0.0.4",)
        await cable.stop()
        real, _ = await ears.settled(lambda records: records[0].addresses == ("127.0.0.2",))
        assert (real.id, real.status) == (before.id, "ok")


async def test_a_serial_number_that_snmp_words_otherwise_makes_no_second_printer(site, meter):  # noqa: F811
    printer = await site.printer(printer_device_id="MFG:A;SN:007062184;")
    await printer.stop()
    site.configure()
    site.sources = [Scan(f"ipp://127.0.0.1:{printer.port}")]
    meter.devices["127.0.0.1"] = {"make_and_model": "Old Laser", "serial": "7062184", "mac": "02:00:00:00:00:01"}
    (before,) = (await site.sync()).values()
    await printer.start(port=printer.port)
    (after,) = (await site.sync()).values()
    assert (after.id, after.published_uuid) == (before.id, after.uuid)


async def test_only_snmp_shows_that_a_clone_has_taken_a_printers_place(site, meter):  # noqa: F811
    site.configure(await site.printer(**CLONE))
    meter.devices["127.0.0.1"] = {"serial": "S100", "mac": "02:00:00:00:00:01"}
    before = (await site.sync())["Lab"]
    meter.devices["127.0.0.1"] = {"serial": "S200", "mac": "02:00:00:00:00:02"}
    after = (await site.sync())["Lab"]
    assert (after.serial, live_ids(site)) == ("S200", [after.id]) and after.id != before.id


async def test_a_replacement_that_wants_a_login_is_published_from_its_advert(site, listening):  # noqa: F811
    printer = await site.printer("Old")
    async with listening() as ears:
        ears.hear(advert(printer, "Old"))
        await ears.settled(len)
        printer.attributes, printer.login = sample_attributes("New"), ("Digest", "me", "secret")
        ears.hear(advert(printer, "New"))
        await ears.settled(lambda records: len(records) == 2)
        assert [(each.name, each.status) for each in await ears.after_polls()] == [("New", "ok"), ("Old", "gone")]


async def test_a_current_advert_outranks_one_that_has_ended(site, listening):  # noqa: F811
    printer = await site.printer(printer_dns_sd_name=None)
    async with listening() as ears:
        ears.hear(advert(printer, "Accounts"))
        await ears.settled(len)
        ears.hear(AdvertGone("Accounts"))
        ears.hear(advert(printer, "Sales"))
        await ears.settled(lambda records: [each.name for each in records] == ["Sales"])
        ears.hear(AdvertGone("Sales"))
        other_link = LinkDiscovery("dnssd", replace(LINK, name="vlan20"), ears.poller, (), ears.service.follow_up)
        other_link.hear(advert(printer, "Sales"))
        await ears.settled(lambda records: [each.links for each in records] == [("vlan20",)])


async def test_a_hidden_printer_stays_unpublished_when_its_firmware_changes_its_uuid(site):
    printer = await site.printer(**CLONE)
    site.configure(printer)
    await site.sync()
    await site.command("hide", "Lab")
    printer.attributes["printer-uuid"] = [OTHER_UUID]
    record = (await site.sync())["Lab"]
    assert site.directory.entries == {} and f"printer-bridge approve {record.id}" in record.notes[0]
    await site.command("approve", record.id)
    assert (await site.sync())["Lab"].notes == () and site.directory.column("name") == ["Lab"]


async def test_a_pending_printer_that_gets_a_listed_address_stays_pending(site, listening):  # noqa: F811
    library, found = await site.printer("Old", "127.0.0.2"), await site.printer("Found", "127.0.0.3")
    async with listening(listed(library, name="Library"), approval="manual") as ears:
        ears.hear(advert(found, "Found"))
        await ears.settled(lambda records: len(records) == 2)
        await found.stop()
        library.attributes = found.attributes
        await ears.settled(lambda records: any(each.name == "Found" and each.uri == library.uri for each in records))
        records = await ears.after_polls()
        assert [(each.name, each.status) for each in records] == [("Found", "pending"), ("Library", "gone")]
        await site.command("approve", "Found")
        await ears.settled(lambda records: ("Library", "ok") in [(each.name, each.status) for each in records])


async def test_listed_printers_that_swap_addresses_keep_their_names_and_tags(site):
    first, second = await site.printer("A", "127.0.0.2"), await site.printer("B", "127.0.0.3")
    site.directory_filter = "(tags=public)"
    site.configure(listed(first, name="HR", tags=["private"]), listed(second, name="Lobby", tags=["public"]))
    await site.sync()
    first.attributes, second.attributes = second.attributes, first.attributes
    records = await site.sync()
    assert (site.directory.column("name"), site.directory.column("uri")) == (["Lobby"], [first.uri])
    assert "lists for another printer" in records["HR"].notes[0]
    site.configure(listed(second, name="HR", tags=["private"]), listed(first, name="Lobby", tags=["public"]))
    assert [(each.notes, each.id) for each in (await site.sync()).values()] == [
        ((), each.id) for each in records.values()
    ]


async def test_a_replacement_with_a_number_is_told_how_to_get_the_name(site):
    old = await site.printer("Old", printer_dns_sd_name="Reception")
    new = await site.printer("New", printer_dns_sd_name="Reception")
    site.configure(old)
    before = (await site.sync())["Reception"]
    site.configure(old, new)
    await site.sync()
    site.configure(new)
    (note,) = (await site.sync())["Reception (2)"].notes
    assert note.endswith(f"printer-bridge forget {before.id}")
    await site.command("forget", before.id)
    assert {name: record.notes for name, record in (await site.sync()).items()} == {"Reception": ()}


async def test_two_records_of_one_device_are_joined_under_the_older_id(site, tmp_path, monkeypatch):
    tls = with_tls(tmp_path)
    cable = await site.printer(address="127.0.0.3", fake=tls)
    wi_fi = await site.printer(address="127.0.0.2", port=cable.port, fake=tls)
    site.configure(cable)
    before = (await site.sync())["Lab"]
    site.configure(cable, wi_fi)
    with monkeypatch.context() as earlier:
        earlier.setattr(identity, "_proves_one_device", lambda *_: False)
        assert sorted(await site.sync()) == ["Lab", "Lab (2)"]
    (after,) = (await site.sync()).values()
    assert (after.id, after.name, after.published_uuid) == (before.id, "Lab", before.published_uuid)
    assert (after.addresses, site.directory.column("name")) == (("127.0.0.3", "127.0.0.2"), ["Lab"])


async def test_one_record_of_two_devices_from_an_earlier_release_is_split(site):
    hr, lobby = [await site.printer(name, f"127.0.0.{n}", **CLONE) for n, name in ((2, "HR"), (3, "Lobby"))]
    site.configure(listed(hr, tags=["private"]))
    before = (await site.sync())["HR"]
    site.configure(listed(hr, tags=["private"]), listed(lobby, tags=["public"]))
    setup, store = site.open()
    with closing(store):
        store.acquire_lease()
        (dossier,) = store.stored_printers()
        store.save(Batch([replace(dossier, sightings=(await setup.sources[0].read()).sightings, row_settings=None)]))
    records = await site.sync()
    assert {name: (each.id == before.id, each.tags) for name, each in records.items()} == {
        "HR": (True, ("private",)),
        "Lobby": (False, ("public",)),
    }


def test_the_register_of_names_keeps_nothing_of_names_that_are_no_longer_used():
    register, names = NameRegister(), {}
    for printer_id in "abc":
        names[printer_id] = register.choose("Lab", printer_id)
        register.hold(names[printer_id], printer_id)
    assert list(names.values()) == ["Lab", "Lab (2)", "Lab (3)"]
    for printer_id, name in names.items():
        register.release(name, printer_id)
    assert vars(register) == vars(NameRegister())


@pytest.mark.parametrize("first_is_on", [True, False])
async def test_explain_names_the_printer_from_which_a_new_one_was_kept_apart(site, first_is_on):
    hr, lobby = await site.printer("HR", "127.0.0.2", **CLONE), await site.printer("Lobby", "127.0.0.3", **CLONE)
    site.configure(hr)
    hr_id = (await site.sync())["HR"].id
    if not first_is_on:
        await hr.stop()
    site.configure(hr, lobby)
    await site.sync()
    assert (await site.command("explain", "HR", "--json")).json["identity"].endswith("It first answered at 127.0.0.2.")
    sentence = (await site.command("explain", "Lobby", "--json")).json["identity"]
    assert f'kept apart from "HR" (printer {hr_id}): the UUID and model agree, but ' in sentence


@pytest.mark.parametrize("keeps_its_row", [True, False])
async def test_a_doubt_gives_both_ways_out_and_never_asks_to_remove_the_new_printers_row(site, keeps_its_row):
    old = await site.printer("Old", "127.0.0.2", **CLONE)
    site.configure(old)
    old_id = (await site.sync())["Old"].id
    if keeps_its_row:
        await old.stop()
        site.configure(old, await site.printer("New", "127.0.0.3", **CLONE))
    else:
        old.attributes = sample_attributes("New", printer_uuid=OTHER_UUID, **NO_SERIAL)
    new = (await site.sync())["New"]
    (note,) = (note for note in new.notes if note.startswith("it may be"))
    assert f"printer-bridge approve {new.id}" in note and note.endswith(f"printer-bridge forget {old_id}")
    assert ("off its list" in note) == keeps_its_row
    await site.command("approve", new.id)
    assert note not in (await site.sync())["New"].notes
