"""`check`, run as a user runs it."""

import asyncio

import pytest
from typer.testing import CliRunner

from bridge.cli.check import MAX_SUBJECTS, commands
from bridge.demo.printer import sample_attributes
from bridge.ipp.codec import GroupTag, decode, encode
from bridge.ipp.conformance.evaluate import requirements
from tests.ipp.test_conformance import WebPrinter


@pytest.mark.parametrize(
    ("changes", "against"),
    [
        ({}, {}),
        ({"urf_supported": None}, {"AirPrint": "urf-supported"}),
        (
            {"document_format_supported": "image/urf"},
            dict.fromkeys(("Android", "Windows", "ChromeOS"), "does not take"),
        ),
        ({"document_format_supported": "application/PCLm"}, {"AirPrint": "image/urf", "ChromeOS": "does not take"}),
        ({"printer_uuid": None}, {"Windows": "printer-uuid"}),
        ({"fake": {"path": "/"}}, {"Android": "no path"}),
    ],
)
async def test_each_client_gets_a_verdict_with_its_reason(site, changes, against):
    printer = await site.printer(**changes)
    verdicts = (await site.command("check", printer.uri, "--json", config=False)).json["verdicts"]
    assert list(verdicts) == ["AirPrint", "Android", "CUPS", "Windows", "ChromeOS"]
    assert [client for client, verdict in verdicts.items() if not verdict["usable"]] == list(against)
    assert all(reason in verdicts[client]["reasons"][0] for client, reason in against.items())


async def test_the_report_leads_with_verdicts_and_an_unmet_must_is_status_1(site):
    hints = [f"hint{number}" for number in range(MAX_SUBJECTS // 2 + 1)]
    printer = await site.printer(printer_make_and_model="Evil\x1b[2J", print_quality_hints_supported=hints)
    ran = await site.command("check", printer.uri, config=False)
    assert (ran.status, ran.out.splitlines()[2].split()[:2]) == (1, ["AirPrint", "yes"])
    assert "MUST (Custom Print Quality)" in ran.out and "and 2 more" in " ".join(ran.out.split())
    assert "\x1b" not in ran.out and "If-Modified-Since is not judged" in ran.err


async def test_a_printer_that_is_off_is_one_line(site):
    printer = await site.printer()
    await printer.stop()
    ran = await site.command("check", printer.uri, config=False)
    assert (ran.status, ran.out, ran.err.count("\n")) == (1, "", 1)
    assert "connection refused" in ran.err and "docs/how-to/no-airprint.md" in ran.err


async def test_an_unmet_should_alone_is_status_0(site):
    needed = {name: [] for each in requirements() if each.level == "MUST" for name in each.present}
    margins = [f"media-{edge}-margin" for edge in ("top", "bottom", "left", "right")]
    members = [*margins, "media-size", "media-source", "media-type"]
    own = sample_attributes("A", media_col_supported=members, job_ids_supported=True, page_ranges_supported=True)
    printer = WebPrinter(needed | own)
    await printer.start()
    try:
        ran = await site.command("check", printer.uri, "--json", config=False)
    finally:
        await printer.stop()
    assert (ran.status, ran.json["conforms"]) == (0, True)
    assert {each["level"] for each in ran.json["findings"]} == {"SHOULD"}


async def test_every_real_printer_gets_a_report(corpus, site):
    printer = await site.printer()
    for file in sorted((corpus / "ipp").glob("*.bin")):
        # An icon would be fetched from this address, but at the port in the capture, which is not ours.
        response = decode(file.read_bytes())
        for group in response.groups:
            group.attributes.pop("printer-icons", None)
        printer.replay = encode(response)
        ran = await asyncio.to_thread(CliRunner().invoke, commands, [printer.uri], catch_exceptions=False)
        assert ran.exit_code == 1 and "MUST (IPP Everywhere)" in ran.stdout, file.name
        formats = [name for _, name in response.attributes(GroupTag.PRINTER)["document-format-supported"]]
        assert ran.stdout.splitlines()[2].split()[1] == ("yes" if "image/urf" in formats else "no"), file.name
