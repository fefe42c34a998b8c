"""Which answers are one printer. Each 127.0.0.N stands for a host."""

from bridge.demo.printer import sample_attributes
from tests.fakes.printer import make_certificate
from tests.fakes.site import listed

UUID = "urn:uuid:00000000-1111-4222-8333-444444444444"


async def test_a_printer_with_no_uuid_keeps_its_id_and_its_published_uuid(site):
    site.configure(await site.printer(printer_uuid=None, printer_device_id=None))
    first, second = (await site.sync())["Lab"], (await site.sync())["Lab"]
    assert (first.id, first.published_uuid, first.uuid) == (second.id, second.published_uuid, None)
    assert site.directory.column("uuid") == [first.published_uuid]


async def test_two_devices_with_one_uuid_stay_two(site):
    first = await site.printer("A", "127.0.0.2", printer_uuid=UUID)
    second = await site.printer("B", "127.0.0.3", printer_uuid=UUID)
    site.configure(first, second)
    records = await site.sync()
    assert len(set(site.directory.column("uuid"))) == 2
    assert sum("has the same UUID" in note for each in records.values() for note in each.notes) == 1


async def test_clones_that_differ_in_nothing_stay_apart_and_keep_their_names(site):
    clones = [await site.printer("Lab", f"127.0.0.{number}") for number in (2, 3, 4)]
    site.configure(*clones)
    before = {name: each.uri for name, each in (await site.sync()).items()}
    assert sorted(before) == ["Lab", "Lab (2)", "Lab (3)"]
    site.configure(*reversed(clones))
    assert {name: each.uri for name, each in (await site.sync()).items()} == before


async def test_two_queues_on_one_server_are_two_printers(site):
    server = await site.printer()
    server.quirk = lambda seen: setattr(server, "path", seen.path)
    site.configure(listed(server.uri), listed(server.uri.replace("/print", "/second")), concurrency=1)
    assert len(await site.sync()) == 2


async def test_one_printer_listed_in_two_ways_is_one(site, tmp_path):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path)})
    bare, secure = f"127.0.0.1:{printer.port}", printer.uri.replace("ipp:", "ipps:")
    site.configure(listed(bare, tags=["a"]), listed(secure, tags=["b"]), printer)
    (record,) = (await site.sync()).values()
    assert record.tags == ("a", "b")


async def test_a_printer_that_moves_keeps_its_id_and_name(site):
    printer = await site.printer(address="127.0.0.2")
    site.configure(printer)
    before = (await site.sync())["Lab"]
    old = listed(printer)
    await printer.stop()
    await printer.start("127.0.0.3")
    site.configure(old, printer)
    for _ in range(2):
        (after,) = (await site.sync()).values()
        assert (after.id, after.name, after.status, after.uri) == (before.id, "Lab", "ok", printer.uri)


async def test_a_newcomer_cannot_take_over_a_sleeping_printer_by_its_uuid(site, tmp_path):
    real = await site.printer(address="127.0.0.2", fake={"certificate": make_certificate(tmp_path), "plain": "426"})
    site.configure(real)
    before = (await site.sync())["Lab"]
    await real.stop()
    site.configure(real, await site.printer(address="127.0.0.3"))
    records = await site.sync()
    assert (records["Lab"].id, records["Lab"].uri) == (before.id, before.uri)
    assert records["Lab (2)"].published_uuid != before.uuid


async def test_an_address_is_withdrawn_at_once_when_another_device_answers_there(site):
    printer = await site.printer("Old")
    site.configure(printer)
    await site.sync()
    printer.attributes = sample_attributes("New")
    records = await site.sync()
    assert (records["Old"].status, records["Old"].uri) == ("gone", None)
    assert site.directory.column("name") == ["New"]


async def test_an_address_is_withdrawn_when_the_device_that_took_it_has_another_path(site):
    printer = await site.printer("Old", fake={"path": "/ipp/printer"})
    old = listed(printer)
    site.configure(old)
    await site.sync()
    printer.attributes, printer.path = sample_attributes("New"), "/ipp/print"
    site.configure(old, printer)
    await site.sync()
    assert (await site.sync())["Old"].status == "gone"


async def test_a_replacement_takes_the_administrators_name_without_a_number(site):
    printer = await site.printer("Old")
    site.configure(listed(printer, name="Library"))
    before = (await site.sync())["Library"]
    printer.attributes = sample_attributes("New")
    assert (await site.sync())["Library"].id != before.id
    assert site.directory.column("name") == ["Library"]


async def test_printers_that_swap_addresses_keep_their_ids(site):
    first, second = await site.printer("A", "127.0.0.2"), await site.printer("B", "127.0.0.3")
    site.configure(first, second)
    before = await site.sync()
    first.attributes, second.attributes = second.attributes, first.attributes
    after = await site.sync()
    assert len(site.report.fleet.printers) == 2
    assert [(after[name].id, after[name].status) for name in "AB"] == [(before[name].id, "ok") for name in "AB"]
    assert (after["A"].uri, after["B"].uri) == (second.uri, first.uri)


async def test_new_firmware_may_change_the_uuid_and_the_model_but_not_the_serial(site):
    printer = await site.printer()
    site.configure(printer)
    before = (await site.sync())["Lab"]
    printer.attributes |= {"printer-uuid": [UUID], "printer-make-and-model": ["Example 400 series"]}
    assert (await site.sync())["Lab"].id == before.id
