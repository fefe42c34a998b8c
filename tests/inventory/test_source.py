import asyncio
import os
from pathlib import Path

import pytest

from bridge.config.load import checked
from bridge.inventory import source as file_source
from bridge.inventory.settings import FileSection
from bridge.inventory.source import open_source
from bridge.record.errors import BridgeError
from bridge.record.files import read_bytes
from tests.fakes.site import table
from tests.inventory.lists import save, settings, source_of
from tests.waiting import PATIENCE_S

SOURCE = table("[[source]]", type="file", path="printers.csv")


async def test_the_name_and_the_paths_in_rows_do_not_depend_on_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "lists").mkdir()
    save(tmp_path / "lists/a.csv", "uri,user,password-file\n192.0.2.1,bridge,lab.secret\n")
    monkeypatch.chdir(tmp_path)
    section = checked(FileSection, {"type": "file", "path": "a.csv"}, "the config", Path("lists"))
    outside = await open_source(section, None).read()
    monkeypatch.chdir(tmp_path / "lists")
    assert (await source_of("a.csv").read()).sightings == outside.sightings
    assert outside.sightings[0].login.password_file == str(tmp_path / "lists/lab.secret")


async def test_rest_ends_when_the_file_changes_goes_or_comes(tmp_path):
    path = tmp_path / "a.csv"
    source = source_of(path)
    for change in (lambda: save(path, "192.0.2.1\n"), lambda: save(path, "192.0.2.22\n"), path.unlink):
        await asyncio.gather(source.read(), return_exceptions=True)
        change()
        await asyncio.wait_for(source.rest(3600), PATIENCE_S)
    with pytest.raises(BridgeError, match="cannot be read"):
        await source.read()


async def test_a_list_is_parsed_again_only_when_it_has_changed(tmp_path):
    source = source_of(tmp_path / "a.csv")
    save(tmp_path / "a.csv", "192.0.2.1\n")
    assert await source.read() is await source.read()
    save(tmp_path / "a.csv", "192.0.2.2\n")
    assert list(settings(await source.read())) == ["ipp://192.0.2.2"]


@pytest.mark.parametrize("writes", [file_source.MAX_LOOKS - 1, file_source.MAX_LOOKS])
async def test_a_file_that_grows_during_the_read_is_read_again(tmp_path, monkeypatch, writes):
    path, more = tmp_path / "a.csv", [f"192.0.2.{each + 2}\n" for each in range(writes)]

    def read_while_written(path):
        raw = read_bytes(path)
        if more:
            save(path, raw + more.pop().encode())
        return raw

    save(path, "192.0.2.1\n")
    monkeypatch.setattr(file_source, "read_bytes", read_while_written)
    if writes < file_source.MAX_LOOKS:
        assert len(settings(await source_of(path).read())) == writes + 1
    else:
        with pytest.raises(BridgeError, match="keeps changing"):
            await source_of(path).read()


async def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(BridgeError, match="is not a file"):
        await source_of(tmp_path / "pipe").read()


async def test_only_a_whole_read_drops_a_printer(site):
    one, two, path = await site.printer("One"), await site.printer("Two"), site.folder / "printers.csv"
    site.configure(SOURCE)
    save(path, f"{one.uri}\n{two.uri}\n")
    await site.sync()
    for spoil in (lambda: save(path, ""), lambda: save(path, f"{one.uri}\nipp:/two\n"), path.unlink):
        spoil()
        assert [each.status for each in (await site.sync()).values()] == ["ok", "ok"]
    save(path, f"{one.uri}\n")
    assert {name: each.status for name, each in (await site.sync()).items()} == {"One": "ok", "Two": "gone"}


async def test_the_commands_take_a_list_in_and_give_it_back(site):
    printer = await site.printer()
    site.configure(SOURCE)
    save(site.folder / "printers.csv", f"Name;URL;Lat;Lon\n=Süd;{printer.uri};52,5;13,4\nBad;ipp:/lab-3;;\n")
    synced = await site.command("sync")
    assert synced.status == 1 and 'printers.csv line 3: "ipp:/lab-3" is not a printer URI' in synced.err
    assert (await site.command("export", "--format", "xlsx", "-o", "out.xlsx")).status == 0
    site.configure(table("[[source]]", type="file", path="out.xlsx"), state="other.db")
    assert (await site.command("sync")).status == 0
    exported = await site.command("export", "--format", "csv", "--columns", "name,uri,latitude")
    assert exported.out == f"\ufeffname,uri,latitude\r\n'=Süd,{printer.uri},52.5\r\n"
    wrong = await site.command("export", "--format", "csv", "--columns", "name,seriel")
    assert (wrong.status, wrong.out) == (2, "") and "did you mean serial?" in wrong.err


async def test_a_sleeping_printer_stays_listed_when_the_configs_folder_moves(site):
    printer = await site.printer()
    (site.folder / "list.csv").write_text(printer.uri)
    site.configure('[[source]]\ntype = "file"\npath = "./list.csv"', state=str(site.folder / "state.db"))
    await site.sync()
    await printer.stop()
    (site.folder / "moved").mkdir()
    (site.folder / "list.csv").rename(site.folder / "moved/list.csv")
    site.config = site.config.rename(site.folder / "moved/config.toml")
    record = (await site.sync())["Lab"]
    assert (record.status, record.sources) == ("stale", ("list.csv",))


async def test_how_a_file_was_read_is_logged_once(tmp_path, caplog):
    source = source_of(tmp_path / "a.csv")
    for rows in ("Lab,192.0.2.1,\n", "Lab,192.0.2.2,\n"):
        save(tmp_path / "a.csv", f"Name,Network IP,Notes\nLabels,USB,\n{rows}")
        await source.read()
    how, skipped = caplog.messages
    assert how.endswith('address from "Network IP" (by what it holds); name from "Name"; ignored: "Notes"')
    assert skipped.endswith('line 2: is skipped, since "Labels" has no address, only "USB"')


@pytest.mark.parametrize(
    ("rest", "kept"),
    [
        pytest.param("Labels,USB,1\nSecond floor\nSpare,,\nTotal: 3", [], id="clutter"),
        pytest.param("Other,192.0.2.300,1\n", [], id="another row is mistyped"),
        pytest.param("Two,192.0.2.300,1\n", ["Two"], id="its own row is mistyped"),
        pytest.param("Tw", ["Three", "Two"], id="cut in a cell"),
        pytest.param('"Tw\n', ["Three", "Two"], id="cut in quotes"),
        pytest.param("Two,,", ["Three", "Two"], id="cut before the address"),
    ],
)
async def test_only_doubt_holds_a_removal_and_that_is_said(site, rest, kept):
    one, two, three = [f"{name},{(await site.printer(name)).uri},1\n" for name in ("One", "Two", "Three")]
    site.configure(SOURCE)
    save(site.folder / "printers.csv", f"Name,IP,Room\n{one}{two}{three}")
    await site.sync()
    save(site.folder / "printers.csv", f"Name,IP,Room\n{one}{rest}")
    assert sorted(name for name, printer in (await site.sync()).items() if printer.status == "ok") == ["One", *kept]
    held = [problem for part in site.report.status.parts for problem in part.problems if "removals are held" in problem]
    assert [problem.rpartition(": ")[2] for problem in held] == ([", ".join(kept)] if kept else [])


async def test_the_next_address_of_a_row_is_tried_and_a_failure_names_the_columns(site):
    dead, printer = await site.printer("Dead"), await site.printer(address="127.0.0.2")
    await dead.stop()
    site.configure(SOURCE + 'columns = { cost_centre = "KSt" }')
    save(site.folder / "printers.csv", f"URI,URL,KSt,Asset no.\n{dead.uri},{printer.uri},4711,A-1\n")
    record = (await site.sync())["Lab"]
    assert (record.uri, record.extra["cost_centre"], record.extra["asset_tag"]) == (printer.uri, "4711", "A-1")
    assert f'it is reached at {printer.uri} (column "URL"), since it did not answer at {dead.uri}' in str(record.notes)
    assert (await site.sync())["Lab"] == record
    await printer.stop()
    problem = (await site.sync())["Lab"].problem
    assert problem.startswith(f'{dead.uri}: column "URI": ') and f'also tried {printer.uri} (column "URL"): ' in problem


async def test_a_sleeping_printers_row_does_not_pass_to_the_device_at_its_other_address(site):
    own, other = await site.printer("Own"), await site.printer("Other", address="127.0.0.2")
    site.configure(SOURCE)
    save(site.folder / "printers.csv", f"Name,URI,URL\nHall,{own.uri},{other.uri}\n")
    await site.sync()
    await own.stop()
    (record,) = (await site.sync()).values()
    assert (record.uri, record.status) == (own.uri, "stale") and "another device answers there" in record.problem


@pytest.mark.parametrize(
    ("found", "fault"), [("127.0.0.1", None), ("127.0.0.9", "resolves to 127.0.0.9"), (None, "does not resolve")]
)
async def test_a_host_name_that_does_not_lead_to_its_printer_gets_one_warning(site, monkeypatch, caplog, found, fault):
    async def look_up(host):
        if not (address := found if host == "lab.example.org" else host):
            raise BridgeError("no such name")
        return [address]

    monkeypatch.setattr("bridge.net.resolve._resolve", look_up)
    site.configure(SOURCE)
    save(site.folder / "printers.csv", f"URI,Hostname\n{(await site.printer()).uri},lab.example.org\n")
    await site.sync()
    said = (*(await site.sync())["Lab"].notes, *caplog.messages)
    assert [f", {fault}, " in text for text in said if "its hostname" in text] == ([True, True] if fault else [])


async def test_a_printer_that_refuses_its_listed_alias_is_asked_by_its_address(site):
    printer = await site.printer(fake={"hosts": ["127.0.0.1"]})
    site.configure(SOURCE)
    save(site.folder / "printers.csv", f"localhost:{printer.port}\n")
    first, second = (await site.sync())["Lab"], (await site.sync())["Lab"]
    assert (first.uri, first.notes) == (printer.uri, second.notes)
    assert "does not accept being called localhost" in str(first.notes)
