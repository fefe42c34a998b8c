"""An edit of a list or of the config is applied as a whole."""

import os

import pytest

from tests.fakes.site import listed, table
from tests.waiting import until


def in_file(site, name, *rows):
    """Write a list that is old enough to be read at once, and return its [[source]]."""
    path = site.folder / name
    path.write_text("uri,name\n" + "".join(f"{uri},{called}\n" for uri, called in rows))
    os.utime(path, (1, 1))
    return table("[[source]]", type="file", path=name)


EDITS = {
    "to a host name": lambda site, uri: in_file(site, "a.csv", (uri.replace("127.0.0.1", "localhost"), "Library")),
    "to a bare host": lambda site, uri: in_file(site, "a.csv", (uri.split("/")[2], "Library")),
    "to another file": lambda site, uri: in_file(site, "b.csv", (uri, "Library")),
    "to the config": lambda site, uri: listed(uri, name="Library"),
}


def watch_deletions(site):
    deleted, apply = [], site.directory.apply

    def watched(changes, check):
        deleted.extend(change.old.label for change in changes if not change.new)
        return apply(changes, check)

    site.directory.apply = watched
    return deleted


@pytest.mark.parametrize("asleep", [False, True])
@pytest.mark.parametrize("edit", EDITS)
async def test_an_edited_row_keeps_its_printer(site, edit, asleep):
    printer = await site.printer()
    site.configure(in_file(site, "a.csv", (printer.uri, "Library")))
    before = (await site.sync())["Library"]
    if asleep:
        await printer.stop()
    site.configure(EDITS[edit](site, printer.uri))
    (after,) = (await site.sync()).values()
    assert (after.id, after.name, after.status) == (before.id, "Library", "stale" if asleep else "ok")
    assert list(site.directory.entries) == [before.id] and site.report.well
    assert "went" not in [event["kind"] for event in (await site.command("history", "--json")).json]


@pytest.mark.parametrize("asleep", [False, True])
async def test_a_reload_that_renames_a_file_deletes_only_what_has_left_it(site, asleep):
    kept, dropped = await site.printer("A"), await site.printer("B")
    site.configure(in_file(site, "a.csv", (kept.uri, "Kept"), (dropped.uri, "Dropped")))
    deleted = watch_deletions(site)
    async with site.service() as service:
        await until(lambda: len(site.directory.entries) == 2)
        if asleep:
            await kept.stop()
        site.configure(in_file(site, "b.csv", (kept.uri.replace("127.0.0.1", "localhost"), "Kept")))
        setup, store = site.open()
        store.close()
        site.failover.reload(setup)
        await until(lambda: deleted)
        sources = {printer.name: printer.sources for printer in service.cycle.fleet.printers.values()}
        assert deleted == ["Dropped"] and [source[-5:] for source in sources["Kept"]] == ["b.csv"]


async def test_a_former_sources_printers_wait_for_a_new_source_that_cannot_be_read(site):
    printer = await site.printer()
    site.configure(in_file(site, "a.csv", (printer.uri, "Library")))
    await site.sync()
    site.configure(table("[[source]]", type="file", path="misspelt.csv"))
    assert (await site.sync())["Library"].status == "ok"
    assert any("are kept" in problem for part in site.report.status.parts for problem in part.problems)
    site.configure()
    assert (await site.sync())["Library"].status == "gone"


async def test_a_row_that_returns_in_a_later_edit_brings_its_sleeping_printer_back(site):
    printer = await site.printer()
    site.configure(printer)
    before = (await site.sync())["Lab"]
    await printer.stop()
    site.configure()
    assert (await site.sync())["Lab"].status == "gone"
    site.configure(in_file(site, "a.csv", (printer.uri, "Lab")))
    assert (await site.sync())["Lab"].status == "stale" and list(site.directory.entries) == [before.id]


@pytest.mark.parametrize("order", [1, -1])
async def test_names_pass_between_rows_without_a_number(site, order):
    first, second, third = [await site.printer(name) for name in "ABC"]
    site.configure(listed(first, name="One"), listed(second, name="Two"))
    await site.sync()
    for names in ({first: "Two", second: "One"}, {third: "Two", second: "One"}):
        site.configure(*[listed(printer, name=name) for printer, name in names.items()][::order])
        records = await site.sync()
        assert {name: records[name].uri for name in names.values()} == {name: at.uri for at, name in names.items()}
        assert site.directory.column("name") == ["One", "Two"]


async def test_a_removed_printer_goes_although_a_silent_row_comes_with_the_edit(site):
    old, new = await site.printer("Old", "127.0.0.2"), await site.printer("New", "127.0.0.3")
    await new.stop()
    site.configure(listed(old, name="Library"))
    await site.sync()
    site.configure(listed(new, name="Library"))
    assert (await site.sync())["Library"].status == "gone"
