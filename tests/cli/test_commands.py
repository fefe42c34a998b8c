"""The commands, run as a user runs them, with printers on loopback."""

import json
import os
import plistlib
import re
import subprocess
import sys

import pytest
import typer

from bridge.cli.main import app
from tests.fakes.site import listed, table

RECORD_FIELDS = (
    "id name uuid uri uris make_and_model location geo color duplex formats tags status state state_reasons "
    "accepting_jobs serial page_count supplies"
)


async def test_query_shows_the_record_of_a_bare_host(site):
    printer = await site.printer()
    record = (await site.command("query", f"127.0.0.1:{printer.port}", "--json", config=False)).json
    assert set(RECORD_FIELDS.split()) <= record.keys()
    assert (record["uris"], record["color"], record["geo"]) == ([printer.uri], True, None)
    assert (record["supplies"][0]["name"], record["supplies"][0]["percent"]) == ("Black toner", 80)


async def test_query_shows_the_txt_in_wire_order_with_its_notes(site):
    printer = await site.printer(urf_supported=None)
    shown = (await site.command("query", printer.uri, "--as", "txt", "--json", config=False)).json
    assert list(shown) == ["instance", "types", "txt", "notes"]
    assert (shown["instance"], shown["types"]) == ("Lab", ["_ipp._tcp", "_print._sub._ipp._tcp"])
    assert next(iter(shown["txt"].items())) == ("rp", "ipp/print")
    assert "URF" not in shown["txt"] and "iOS will not list it" in shown["notes"][0]


async def test_query_uses_the_configs_settings_and_rows(site):
    printer = await site.printer(example_wing="east")
    (site.folder / "rows.toml").write_text('[wing]\nipp = "example-wing"\ntxt = "wing"')
    site.configure(listed(printer, name="Ours"), mappings="rows.toml")
    assert "  wing=east\n" in (await site.command("query", printer.uri, "--as", "txt")).out
    assert "printer-name: Ours\n" in (await site.command("query", printer.uri, "--as", "ldif")).out
    assert (await site.command("query", printer.uri, "--as", "attributes", "--json")).json["example-wing"] == ["east"]


async def test_a_failure_is_one_line_and_status_1_and_wrong_usage_is_status_2(site):
    printer = await site.printer()
    await printer.stop()
    failed = await site.command("query", printer.uri, config=False)
    assert (failed.status, failed.out, failed.err.count("\n")) == (1, "", 1)
    assert (await site.command("query", "ipp:/x", config=False)).status == 2
    assert (await site.command("sync", config=False)).status == 2
    assert (await site.command("sync")).status == 2  # the file is not there


async def test_sync_list_explain_and_export(site):
    jammed = await site.printer("Jammed\x1b[2J", printer_state=5, printer_state_reasons=["media-jam"])
    off = await site.printer("Off")
    await off.stop()
    link = table("[[link]]", interface="vlan20", publish=["dnssd"], filter="(tags=public)")
    site.configure(listed(jammed, location="Hall"), off, link)

    synced = await site.command("sync")
    assert (synced.status, synced.out, synced.err.count(off.uri)) == (1, "printers: 1 ok, 1 never answered\n", 1)

    shown = await site.command("list")
    assert shown.out.splitlines()[1].split()[:4] == ["Jammed[2J", "ok", "stopped", "media-jam"]
    assert off.uri in shown.err
    assert (await site.command("list", "--filter", "color=false", "--json")).json == []

    explained = (await site.command("explain", "jam")).out
    assert "not published in dnssd on vlan20, because it does not match the filter (tags=public)." in explained
    assert "FIELD" not in explained
    fields = (await site.command("explain", "jam", "--all")).out
    assert ["location", "setting", "Hall"] in [line.split() for line in fields.splitlines()]
    assert "has never answered" in (await site.command("explain", off.uri)).out

    await site.command("export", "--format", "json", "-o", "out.json")
    assert [each["uri"] for each in json.loads((site.folder / "out.json").read_text())] == [jammed.uri]
    assert f"printer-uri: {jammed.uri}\n" in (await site.command("export", "--format", "ldif")).out


async def test_a_dry_run_leaves_no_state(site):
    site.configure(await site.printer())
    assert (await site.command("sync", "--dry-run", "--json")).json["printers"] == {"ok": 1}
    assert [each.name for each in site.folder.iterdir()] == ["config.toml"]
    assert "there is no state yet" in (await site.command("list")).err


async def test_init_writes_the_default_config_once(site, own_folders):
    assert (await site.command("init", config=False)).status == 0
    with (own_folders / "config/printer-bridge/config.toml").open("a") as file:
        file.write(listed(await site.printer()))
    assert (await site.command("init", config=False)).status == 1
    await site.command("sync", config=False)
    assert (await site.command("list", "--json", config=False)).json[0]["name"] == "Lab"


@pytest.mark.parametrize("form", ["ldif", "ad", "zone", "slp", "ssdp", "wsd"])
async def test_query_shows_every_form(site, form):
    printer = await site.printer(printer_location="Hall")
    assert "Hall" in (await site.command("query", printer.uri, "--as", form, config=False)).out
    assert "Hall" in (await site.command("query", printer.uri, "--as", form, "--json", config=False)).out


async def test_a_profile_holds_the_printers_that_airprint_can_use(site):
    fit = await site.printer("Fit")
    site.configure(fit, await site.printer("Unfit", urf_supported=None))
    await site.sync()
    exported = await site.command("export", "--format", "mobileconfig")
    (payload,) = plistlib.loads(exported.out.encode())["PayloadContent"]
    assert payload["PayloadType"] == "com.apple.airprint"
    assert payload["AirPrint"] == [
        {"IPAddress": "127.0.0.1", "Port": fit.port, "ResourcePath": "ipp/print", "ForceTLS": False}
    ]
    assert "Unfit: is left out: AirPrint needs" in exported.err
    assert (await site.command("export", "--format", "mobileconfig")).out == exported.out


async def test_an_avahi_export_removes_its_own_old_files_and_no_others(site):
    kept = await site.printer("Kept")
    site.configure(kept, await site.printer("Dropped"))
    await site.sync()
    await site.command("export", "--format", "avahi", "-o", "out")
    (site.folder / "out/printer-by-hand.service").write_text("<service-group/>")
    site.configure(kept)
    kept_id = (await site.sync())["Kept"].id
    await site.command("export", "--format", "avahi", "-o", "out")
    names = {each.name for each in (site.folder / "out").iterdir()}
    assert names == {"printer-by-hand.service", f"printer-{kept_id}.service", "printers.hosts"}


def test_every_command_has_an_example_and_help_imports_nothing_heavy():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"printer-bridge {name}" in command.help
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bridge", "--help"], capture_output=True, text=True
    )
    assert "Commands:" in trace.stdout
    assert not re.search(r"\b(pydantic|aiohttp|ldap3|zeroconf|pysnmp|asyncio)$", trace.stderr, re.MULTILINE)


def test_the_shell_completes_commands():
    asked = {"_PRINTER_BRIDGE_COMPLETE": "complete_bash", "COMP_WORDS": "printer-bridge ex", "COMP_CWORD": "1"}
    offered = subprocess.run([sys.executable, "-m", "bridge"], env=os.environ | asked, capture_output=True, text=True)
    assert sorted(offered.stdout.split()) == ["explain", "export"]
