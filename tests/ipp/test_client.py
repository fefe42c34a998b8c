"""Finding the request that a printer will answer."""

import asyncio
import ssl
from dataclasses import replace

import pytest
from aiohttp import web

from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.client import USUAL_PATHS, Target
from bridge.ipp.codec import Group, GroupTag, Message, Tag, encode, operation_group
from bridge.ipp.fallbacks import fallback_order
from bridge.ipp.target import MAX_QUOTED
from bridge.mapping.table import load_table
from bridge.record.uri import parse_uri
from tests.fakes.printer import HANG_UP, FakePrinter, ipp_answer, ipp_bytes, make_certificate
from tests.ipp.asking import failure, target

VARIANTS = fallback_order("")


async def test_the_sample_printer_is_described_as_it_is_now(client):
    printer = SamplePrinter(sample_attributes("Lab", printer_location="Büro", urf_supported=None))
    await printer.start()
    try:
        first = await client.describe(target(printer))
        assert first.attributes.items() >= printer.attributes.items()
        printer.attributes["printer-location"] = ["Hall"]
        second = await client.describe(target(printer))
    finally:
        await printer.stop()
    assert (first.attributes["printer-location"], second.attributes["printer-location"]) == (["Büro"], ["Hall"])
    assert "urf-supported" not in first.attributes
    assert (str(first.uri), first.certificate, first.tls_version, printer.requests) == (printer.uri, None, None, 2)


async def test_the_address_is_connected_to_and_the_name_is_only_spoken(client, tmp_path):
    certificate, named = make_certificate(tmp_path), []
    certificate.context.sni_callback = lambda _, name, __: named.append(name)
    async with FakePrinter(certificate=certificate) as printer:
        asked = Target(parse_uri(f"ipps://a.invalid:{printer.port}/ipp/print"), "127.0.0.1")
        await client.describe(asked)
        found = await client.describe(replace(asked, host="b.invalid."))
    assert named == ["a.invalid", "b.invalid"]
    assert [seen.headers["Host"] for seen in printer.seen] == [f"{name}:{printer.port}" for name in named]
    assert printer.seen[1].operation("printer-uri") == [f"ipps://b.invalid:{printer.port}/ipp/print"]
    assert found.uri == asked.uri


async def test_what_a_printer_says_of_its_own_uri_changes_nothing(client):
    claims = sample_attributes("NAT", printer_uri_supported="ipp://localhost:1/inner")
    async with FakePrinter(claims, path="/a%20b?queue=%2F") as printer:
        found = await client.describe(target(printer, path=printer.path))
    assert (str(found.uri), printer.requests) == (printer.uri, 1)


@pytest.mark.parametrize(
    "refusal",
    [
        lambda: ipp_answer(0x0503),
        lambda: ipp_answer(0x0400),
        lambda: web.Response(status=400),
        lambda: web.Response(status=500),
        lambda: ipp_answer(0),
        lambda: ipp_answer(0, Group(GroupTag.PRINTER, operation_group({}).attributes)),
        lambda: ipp_bytes(b""),
        lambda: ipp_bytes(b"\2\0\0\0\0\0\0\1\4\x41\0\1a\0\x20cut"),
        lambda: HANG_UP,
    ],
)
async def test_a_printer_that_fails_on_ipp_2_is_asked_in_1_1_and_that_is_remembered(client, refusal):
    async with FakePrinter(quirk=lambda seen: refusal() if seen.message.version == (2, 0) else None) as printer:
        first = await client.describe(target(printer))
        second = await client.describe(target(printer, dialect=first.dialect))
    assert [seen.message.version for seen in printer.seen] == [(2, 0), (1, 1), (1, 1)]
    assert first == second
    assert first.attributes["printer-name"] == ["Fake"]


@pytest.mark.parametrize(
    ("understands", "whole"),
    [
        (lambda seen: not seen.operation("requested-attributes"), True),
        (lambda seen: len(seen.operation("requested-attributes")) > 1, False),
        (lambda seen: len(seen.operation("requested-attributes")) > 1 and seen.message.version == (1, 1), False),
        (lambda seen: seen.message.version == (1, 0) and seen.operation("printer-uri")[0].startswith("http:"), True),
    ],
)
async def test_old_firmware_is_asked_more_plainly_and_confirmed_in_the_same_way(client, understands, whole):
    async with FakePrinter(quirk=lambda seen: None if understands(seen) else ipp_answer(0x0500)) as printer:
        found = await client.describe(target(printer))
        confirmed = await client.confirm(target(printer, dialect=found.dialect))
    assert found.attributes["urf-supported"] == printer.attributes["urf-supported"]
    assert ("marker-levels" in found.attributes) == whole
    assert any("only the essential" in note for note in found.notes) != whole
    assert confirmed.attributes["printer-uuid"] == printer.attributes["printer-uuid"]


@pytest.mark.parametrize("dialect", ["1.0-bare", "from another release"])
async def test_a_remembered_dialect_that_no_longer_works_is_given_up(client, dialect):
    async with FakePrinter(quirk=lambda seen: ipp_answer(0x0503) if seen.message.version < (2, 0) else None) as printer:
        assert (await client.describe(target(printer, dialect=dialect))).dialect == "2.0-all"


@pytest.mark.parametrize(
    ("answer", "cause", "refused", "requests"),
    [
        (lambda: ipp_answer(0x0500), "0x0500", True, len(VARIANTS)),
        (lambda: ipp_answer(0), "no attributes", True, len(VARIANTS)),
        (lambda: HANG_UP, "closed the connection", False, len(VARIANTS)),
        (lambda: ipp_answer(0x0406), "no printer at this path", False, 1),
        (lambda: ipp_answer(0x0401), "forbidden", True, 1),
        (lambda: ipp_answer(0x0507), "busy", True, 1),
        (lambda: web.Response(status=503), "busy", True, 1),
        (lambda: web.Response(status=403), "forbidden", True, 1),
        (lambda: web.Response(status=404), "no printer at this path", False, 1),
        (lambda: web.Response(text="\n<html>", content_type="application/ipp"), "web page", False, 1),
        (lambda: web.Response(text="It works"), "not IPP", False, 1),
    ],
)
async def test_a_failure_is_named_and_costs_no_more_requests_than_could_help(client, answer, cause, refused, requests):
    async with FakePrinter(quirk=lambda _: answer()) as printer:
        error = await failure(client.describe(target(printer)))
    assert cause in str(error)
    assert (error.refused, printer.requests) == (refused, requests)


async def test_a_printers_own_words_are_quoted_clean_and_short(client):
    words = {"status-message": [(Tag.TEXT, "No\x1b\nway {}".ljust(MAX_QUOTED, "!") + "?")]}
    async with FakePrinter(replay=encode(Message(0x0400, (operation_group(words),)))) as printer:
        error = await failure(client.describe(target(printer)))
    assert '"No way {}!!' in str(error)
    assert "?" not in str(error)


@pytest.mark.parametrize("path", USUAL_PATHS)
async def test_a_bare_host_is_tried_on_the_usual_paths(client, path):
    async with FakePrinter(path=path) as printer:
        assert str((await client.describe(target(printer, path=""))).uri) == printer.uri


async def test_a_bare_host_with_no_printer_at_the_usual_paths_says_so(client):
    async with FakePrinter(path="/printers/lab") as printer:
        error = await failure(client.describe(target(printer, path="")))
    assert "usual paths" in str(error) and not error.refused
    assert [seen.path for seen in printer.seen] == list(USUAL_PATHS)


async def test_a_bare_host_is_tried_over_tls_when_plain_fails(client, tmp_path):
    async with FakePrinter(path="/ipp", certificate=make_certificate(tmp_path)) as printer:
        printer.quirk = lambda seen: None if seen.secure else web.Response(status=403)
        found = await client.describe(target(printer, path=""))
    assert (found.uri.scheme, found.uri.path) == ("ipps", "/ipp")


@pytest.mark.parametrize("plain", ["426", "close"])
async def test_a_printer_that_wants_tls_gets_it_after_one_plain_request(client, tmp_path, plain):
    async with FakePrinter(certificate=make_certificate(tmp_path), plain=plain) as printer:
        found = await client.describe(target(printer))
    assert [seen.secure for seen in printer.seen] == [False, True]
    assert found.uri == target(printer, "ipps").uri
    assert (found.certificate, found.tls_version) == (printer.certificate.fingerprint, "1.3")


@pytest.mark.parametrize("has_tls", [False, True])
async def test_a_demand_for_tls_that_cannot_be_met_ends(client, tmp_path, has_tls):
    certificate = make_certificate(tmp_path) if has_tls else None
    async with FakePrinter(certificate=certificate, quirk=lambda _: web.Response(status=426)) as printer:
        error = await failure(client.describe(target(printer)))
    assert error.refused and "requires TLS" in str(error)
    assert printer.requests == 1 + has_tls


@pytest.mark.parametrize(("scheme", "plain"), [("ipps", "serve"), ("ipp", "426"), ("ipp", "close")])
async def test_outdated_tls_is_used_only_when_asked_for(client, tmp_path, scheme, plain):
    async with FakePrinter(certificate=make_certificate(tmp_path, legacy=True), plain=plain) as printer:
        error = await failure(client.describe(target(printer, scheme)))
        assert error.refused and 'tls = "legacy"' in str(error)
        assert not any(seen.secure for seen in printer.seen)
        assert (await client.describe(target(printer, scheme, tls="legacy"))).tls_version == "1.0"


async def test_tls_1_2_with_an_old_cipher_counts_as_outdated_on_every_python(client, tmp_path):
    certificate = make_certificate(tmp_path, legacy=True)
    certificate.context.maximum_version = ssl.TLSVersion.TLSv1_2
    async with FakePrinter(certificate=certificate) as printer:
        assert 'tls = "legacy"' in str(await failure(client.describe(target(printer, "ipps"))))
        assert (await client.describe(target(printer, "ipps", tls="legacy"))).tls_version == "1.2"


async def test_ipps_never_falls_back_to_plain(client):
    async with FakePrinter() as printer:
        error = await failure(client.describe(target(printer, "ipps")))
    assert "handshake failed" in str(error) and "legacy" not in str(error)
    assert (error.refused, printer.requests) == (False, 0)


async def test_verify_checks_the_issuer_and_the_name(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer:
        trusted = {"tls": "verify", "ca_file": printer.certificate.file}
        assert (await client.describe(target(printer, path="", host="printer.example.org", **trusted))).uri.secure
        for asked, cause in [
            (target(printer, "ipps", tls="verify"), "self-signed"),
            (target(printer, "ipps", host="other.example.org", **trusted), "mismatch"),
            (target(printer, "ipps", tls="verify", ca_file=tmp_path / "none.pem"), "none.pem: No such file"),
        ]:
            assert cause in str(await failure(client.describe(asked)))
    assert printer.requests == 1


async def test_confirm_asks_for_little_and_tries_nothing_else(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path), hosts={"ours.local"}) as printer:
        found = await client.confirm(target(printer, host="ours.local"))
        assert "printer-uuid" in found.attributes and "media-supported" not in found.attributes
        assert "called other.local" in str(await failure(client.confirm(target(printer, host="other.local"))))
        printer.plain = "426"
        assert "requires TLS" in str(await failure(client.confirm(target(printer, host="ours.local"))))
    assert printer.requests == 3


async def test_send_returns_any_status_and_repeats_only_what_was_turned_away(client, tmp_path):
    identify = Message(0x003C, (operation_group({}),), request_id=7)
    async with FakePrinter(certificate=make_certificate(tmp_path), plain="426") as printer:
        response = await client.send(target(printer), identify)
        assert (response.code, response.request_id, printer.requests) == (0x0501, 7, 2)
        printer.plain = "close"
        await failure(client.send(target(printer), identify))
    assert printer.requests == 3


async def test_hundreds_of_concurrent_calls_each_get_their_own_answer(client, tmp_path):
    async with (
        FakePrinter(sample_attributes("A"), certificate=make_certificate(tmp_path)) as a,
        FakePrinter(sample_attributes("B")) as b,
    ):
        found = await asyncio.gather(*map(client.describe, [target(a, "ipps"), target(b)] * 150))
    answers = [(each.attributes["printer-name"], each.certificate) for each in found]
    assert answers == [(["A"], a.certificate.fingerprint), (["B"], None)] * 150


@pytest.mark.parametrize("version", [(2, 0), (1, 1)])
@pytest.mark.parametrize(
    ("fails_on", "kind", "known"),
    [
        ("all", "table", {"urf", "supplies", "cost_centre"}),
        ("marker-names", "site", {"urf", "cost_centre"}),
        ("example-cost-centre", "list", {"urf"}),
    ],
)
async def test_old_firmware_is_asked_for_as_much_of_the_table_as_it_bears(
    client, tmp_path, version, fails_on, kind, known
):
    def quirk(seen):
        requested = seen.operation("requested-attributes") or ["all"]
        return ipp_answer(0x0500) if {"all", fails_on} & set(requested) or seen.message.version != version else None

    (tmp_path / "rows.toml").write_text('[cost_centre]\nipp = "example-cost-centre"\n')
    table = load_table(tmp_path / "rows.toml")
    async with FakePrinter(sample_attributes("Old", example_cost_centre="4711"), quirk=quirk) as printer:
        found = await client.describe(replace(target(printer), wanted=table.wanted_attributes))
        assert not any("media-col-database" in seen.operation("requested-attributes") for seen in printer.seen)
        assert (await client.confirm(target(printer, dialect=found.dialect))).attributes  # also without the table
    facts, _ = table.from_ipp(found.attributes)
    assert found.dialect == f"{version[0]}.{version[1]}-{kind}"
    assert facts.keys() & {"urf", "supplies", "cost_centre"} == known
    assert facts.get("supplies") in (None, table.from_ipp(printer.attributes)[0]["supplies"])
    assert any("fails when asked for all" in note for note in found.notes)
