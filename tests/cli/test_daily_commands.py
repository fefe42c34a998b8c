"""The commands of an administrator's day, run in this process, since starting each as a program is slow."""

import asyncio
import sys
from contextlib import closing

import pytest

from bridge import Bridge
from bridge.cli import main, target
from bridge.config import load
from bridge.store.store import open_store
from tests.fakes.site import Ran, listed, table
from tests.waiting import until

PUPILS = table("[[link]]", interface="no-such-link", publish=["dnssd"], filter="(!(tags=staff))")


@pytest.fixture
def command(site, capsys, monkeypatch):
    monkeypatch.setattr(main, "start_logging", lambda: None)
    monkeypatch.setattr(main, "collect_seldom", lambda: None)

    def run():
        with pytest.raises(SystemExit) as ended:
            main.main()
        return Ran(ended.value.code, *capsys.readouterr())

    async def command(*words, config=True):
        monkeypatch.setattr(sys, "argv", ["printer-bridge", *words, *(("-c", str(site.config)) if config else ())])
        return await asyncio.to_thread(run)

    return command


async def test_status_and_reload_tell_what_really_happened(site, command):
    jammed = await site.printer("Jammed", printer_state=5, printer_state_reasons=["media-jam"])
    site.configure(jammed)
    stopped = await command("status", "--json")
    assert (stopped.status, stopped.json["running"], (await command("reload")).status) == (1, False, 1)

    async def status():
        return (await command("status", "--json")).json

    async with Bridge.from_config(site.config) as bridge:
        for _ in range(600):
            if (shown := await status())["running"] and shown["attention"]:
                break
            await asyncio.sleep(0.1)
        assert (shown["ok"], shown["config"]) == (True, str(site.config))
        assert [(item["name"], item["attention"]) for item in shown["attention"]] == [("Jammed", ["jammed", "stopped"])]

        site.configure(listed(jammed, name="Renamed"), table("[[rule]]", filter="(!(tgas=staff))", unit="All"))
        refused = await command("reload")
        assert (refused.status, refused.out) == (2, "") and "did you mean tags?" in refused.err
        site.config.write_text("[[[")
        assert ((await command("reload")).status, (await command("status")).status) == (2, 1)
        assert [printer.name for printer in bridge.printers()] == ["Jammed"]

        site.configure(listed(jammed, name="Renamed"), timeout="20s")
        reloaded = await command("reload")
        assert reloaded.status == 0 and "timeout: has changed, and takes effect at the next restart" in reloaded.err
        await until(lambda: bridge.printers("name=Renamed"))


async def test_several_printers_a_filter_and_a_wrong_name(site, command):
    site.configure(*[await site.printer(name) for name in ("A", "B", "C")])
    await site.sync()

    async def names(condition):
        return [record["name"] for record in (await command("list", "--json", "--filter", condition)).json]

    wrong = await command("hide", "A", "Nobody", "B")
    assert (wrong.status, await names("hidden=true")) == (1, []) and '"Nobody"' in wrong.err
    assert (await command("hide", "A", "B")).out == "A: hidden\nB: hidden\n"
    assert (await command("set", "--filter", "hidden=true", "wing=east")).status == 0
    assert await names("(!(wing=east))") == ["C"]
    for usage in (["hide"], ["hide", "A", "--filter", "color=true"], ["forget", "--filter", "(!(wnig=east))"]):
        assert (await command(*usage)).status == 2
    assert (await command("set", "A", "location=Room", "12")).status == 2
    assert "did you mean wing?" in (await command("list", "--filter", "wnig=east")).err
    assert (await command("approve", "--filter", "wing=east")).out == "A: approved\nB: approved\n"


async def test_explain_knows_a_silent_row_by_its_name_and_says_who_can_print(site, command):
    off = await site.printer()
    await off.stop()
    site.configure(listed(off, name="Lab"), await site.printer("Lab 2", urf_supported=None), PUPILS)
    await site.sync()
    silent = await command("explain", "lab")
    assert (silent.status, silent.out.splitlines()[0]) == (
        0,
        "Lab is published nowhere, because it has never answered.",
    )
    assert (await command("hide", "Lab")).status == 1  # and not Lab 2
    assert f"never answered: Lab: {off.uri}" in (await command("list")).err
    explained = (await command("explain", "Lab 2")).out
    assert explained.startswith("Lab 2 is not published in dnssd on no-such-link, because its address")
    assert "iPhone and Mac  no: it reports no urf-supported" in explained and "shared CUPS queue" in explained


@pytest.mark.parametrize("width", [30, 80, 120])
async def test_list_fits_a_terminal_and_a_pipe_loses_nothing(site, command, monkeypatch, width):
    name = "図書館の二階にあるとても大きな Printer [1C5EC4]"
    printer = await site.printer(printer_state=5, printer_location="The far end of the long corridor")
    site.configure(listed(printer, name=name, tags=["public"]))
    await site.sync()
    piped = (await command("list")).out
    assert all(text in piped for text in (name, printer.uri, "long corridor", "public"))
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    heading, row = (await command("list")).out.splitlines()
    assert len(heading) <= width and len(row) + sum(ord(letter) > 0x3000 for letter in row) <= width
    assert "EC4]" in row and (width < 80 or row.split()[-3:] == ["public", "nowhere", "stopped"])


async def test_a_default_state_is_named_and_a_system_service_is_pointed_out(site, command, own_folders, monkeypatch):
    monkeypatch.setattr(load, "SYSTEM_CONFIG", site.folder / "etc/config.toml")
    site.config = own_folders / "config/printer-bridge/config.toml"
    site.configure(await site.printer())
    await site.sync()
    note = (await command("hide", "Lab", config=False)).err
    assert note.startswith("note: no service is running") and str(site.config) in note and "state.db" in note
    assert "sudo" not in note and (await command("list")).err == ""

    load.SYSTEM_CONFIG.parent.mkdir()
    load.SYSTEM_CONFIG.touch()
    monkeypatch.setattr(target.os, "geteuid", lambda: 1000, raising=False)
    assert "put sudo before the command" in (await command("list", config=False)).err


async def test_help_cuts_nothing_and_shows_no_python_types(command):
    for name in ("", "run", "check", "history", "hide", "set"):
        shown = (await command(*filter(None, [name]), "--help", config=False)).out
        assert "Usage:" in shown and not any(text in shown for text in ("<str>", "<list", "[[", "{"))
        assert name or "...\n" not in shown.partition("Commands:")[2]


async def test_each_bridge_of_a_pair_reloads_its_own_file(site, command, shared_state):
    site.configure(state=shared_state)
    standby = site.folder / "standby.toml"
    standby.write_text(site.config.read_text())
    async with Bridge.from_config(site.config, wait=60) as active, Bridge.from_config(standby, wait=0):
        with closing(open_store(shared_state, "main")) as store:
            await until(lambda: active.is_active and store.lease.has_standby())
        site.config.write_text(f"mistake = 1\n{site.config.read_text()}")
        own = await command("reload", "--json", "-c", str(standby), config=False)
        assert own.status == 0
        assert [each["config"] for each in own.json["bridges"] if each["outcome"] != "skipped"] == [str(standby)]
        both = await command("reload", "--json", "--state", shared_state, config=False)
        assert (both.status, sorted(each["outcome"] for each in both.json["bridges"])) == (2, ["refused", "reloaded"])
