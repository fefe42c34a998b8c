"""The commands of an administrator's day, run in this process, since starting each as a program is slow."""

import asyncio
import logging
import sys
from contextlib import closing

import pytest

from bridge import Bridge
from bridge.cli import main, target
from bridge.cli.status_report import Report, show_report
from bridge.config import load
from bridge.core.health import ComponentHealth
from bridge.store.store import open_store
from tests.fakes.site import Ran, listed, table
from tests.waiting import until

PUPILS = table("[[link]]", interface="no-such-link", publish=["dnssd"], filter="(!(tags=staff))")


@pytest.fixture
def command(site, capsys, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "bridge")  # so that the level is restored after `doctor` has raised it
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
    negated = await command("list", "--filter", "(!(wnig=east))")
    assert negated.status == 0 and "did you mean wing?" in negated.err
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
    assert "docs/how-to/no-airprint.md" in explained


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
    for name in ("list", "sync"):
        assert "put sudo before the command" in (await command(name, config=False)).err


async def test_a_user_who_cannot_see_the_systems_config_is_told_to_use_sudo(site, command, own_folders, monkeypatch):
    monkeypatch.setattr(load, "SYSTEM_CONFIG", site.folder / "etc/config.toml")
    monkeypatch.setattr(target, "_is_barred", lambda path: path == load.SYSTEM_CONFIG)
    monkeypatch.setattr(target.os, "geteuid", lambda: 1000, raising=False)
    for name in ("sync", "doctor", "status", "reload", "init"):
        ran = await command(name, config=False)
        assert "put sudo before the command" in ran.out + ran.err, name


async def test_a_negated_tag_that_nothing_has_is_warned_of_and_is_no_fault(site, command, caplog):
    off = await site.printer()
    await off.stop()
    printers = listed(await site.printer("Office"), tags=["staff"]), listed(off, name="Off", tags=["lab"])
    rule = table("[[rule]]", filter="unit=HR", tags=["hr"])
    typo = table("[[rule]]", filter="(!(|(tags=staf)(tags=STAFF)(tags=lab)(tags=hr)))", unit="All")
    site.configure(*printers, rule, typo)
    warning = (
        '[[rule]] number 2: filter: no printer, row or rule has the tag "staf", so that test keeps no printer out; '
        "did you mean staff?"
    )
    async with Bridge.from_config(site.config, wait=60):
        await until(lambda: warning in caplog.messages)
        reloaded = await command("reload", "--json")
        assert (reloaded.status, reloaded.json["bridges"][0]["warnings"]) == (0, [warning])
    assert (await command("status", "--json")).json["warnings"] == [warning]
    assert {"level": "warning", "check": "filter", "message": warning} in (await command("doctor", "--json")).json
    assert "did you mean staff?" in (await command("list", "--filter", "(!(tags=staf))")).err
    assert (await command("forget", "--filter", "(!(tags=staf))")).status == 2
    assert (await command("set", "--filter", "(!(tags=done))", "tags+=done")).status == 0


def test_status_gives_a_link_one_line_and_names_nothing_twice(capsys):
    def part(kind, name, *problems):
        return ComponentHealth(kind, name, problems, 0, None)

    parts = (
        *(part("link", name) for name in ("e1", "listening for dnssd on e1", "e2", "dnssd on e2", "wsd on e2", "e3")),
        part("gateway", "gateway on e2"),
        part("link", "the network on e3", "e3: has no IPv4 address"),
        part("zone", "the zone print.example.org"),
    )
    show_report(Report(None, "state.db", "main", is_running=True, parts=parts), everything=True)
    assert capsys.readouterr().out.partition("Parts\n")[2].splitlines() == [
        "  PROBLEM  link e3: has no IPv4 address",
        "  ok       link e1: listens to dnssd",
        "  ok       link e2: publishes dnssd, wsd; passes jobs on",
        "  ok       the zone print.example.org",
    ]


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

        site.config.write_text(standby.read_text())
        standby.write_text(f"mistake = 1\n{standby.read_text()}")
        assert (await command("reload")).status == 0
        assert (await command("reload", "-c", str(standby), config=False)).status == 2
        for _ in range(600):
            if (shown := await command("status", "--json")).status and "standby on" in shown.out:
                break
            await asyncio.sleep(0.1)
        (failing,) = (part for part in shown.json["parts"] if part["kind"] == "standby")
        assert shown.status == 1 and "standby.toml" in failing["problems"][0]
