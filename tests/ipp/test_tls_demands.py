"""Printers that demand TLS by a redirect, or have it only by an upgrade."""

import pytest
from aiohttp import web

from bridge.ipp.client import USUAL_PATHS
from bridge.ipp.codec import Message, operation_group
from tests.fakes.printer import FakePrinter, make_certificate
from tests.ipp.asking import failure, target
from tests.ipp.odd_answers import LENGTH, Case, http

IDENTIFY = Message(0x003C, (operation_group({}),))


def redirecting(origin, status=307):
    return lambda seen: None if seen.secure else web.Response(status=status, headers={"Location": origin() + seen.path})


@pytest.mark.parametrize("status", [301, 302, 307, 308])
@pytest.mark.parametrize("path", ["", "/ipp"])
async def test_a_redirect_to_https_on_the_same_port_counts_as_426(client, tmp_path, status, path):
    async with FakePrinter(path="/ipp", certificate=make_certificate(tmp_path)) as printer:
        printer.quirk = redirecting(lambda: f"https://127.0.0.1:{printer.port}", status)
        assert (await client.describe(target(printer, path=path))).uri == target(printer, "ipps", "/ipp").uri
        assert (await client.send(target(printer, path="/ipp"), IDENTIFY)).code == 0x0501
        assert (await failure(client.confirm(target(printer, path="/ipp")))).refused


async def test_a_redirect_to_another_port_of_the_printer_is_followed(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as secure, FakePrinter() as plain:
        plain.quirk = redirecting(lambda: f"https://lab.invalid:{secure.port}")
        assert (await client.describe(target(plain, path="", host="lab.invalid"))).uri == target(secure, "ipps").uri


async def test_tls_on_the_same_port_is_tried_if_the_redirect_leads_nowhere(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer, FakePrinter() as without_tls:
        printer.quirk = redirecting(lambda: f"https://127.0.0.1:{without_tls.port}")
        assert (await client.describe(target(printer))).uri == target(printer, "ipps").uri


async def test_a_redirect_of_unknown_paths_does_not_hide_a_printer_at_a_later_one(client):
    async with FakePrinter(path="/ipp") as printer:
        redirect = redirecting(lambda: f"https://127.0.0.1:{printer.port}")
        printer.quirk = lambda seen: None if seen.path == "/ipp" else redirect(seen)
        assert str((await client.describe(target(printer, path=""))).uri) == printer.uri


async def test_a_password_that_is_rejected_behind_a_redirect_is_tried_once(client, tmp_path):
    secure = FakePrinter(certificate=make_certificate(tmp_path), login=("Basic", "ann", "right"))
    async with secure, FakePrinter(quirk=redirecting(lambda: f"https://127.0.0.1:{secure.port}")) as plain:
        error = await failure(client.describe(target(plain, path="", user="ann", password="wrong")))
    assert "rejects the login" in str(error)
    assert sum("Authorization" in seen.headers for seen in secure.seen) == 1


@pytest.mark.parametrize("has_tls", [False, True])
async def test_a_redirect_to_another_host_is_named_in_the_summary_and_not_followed(client, tmp_path, has_tls):
    elsewhere = FakePrinter(certificate=make_certificate(tmp_path))
    await elsewhere.start("127.0.0.2")
    redirect = redirecting(lambda: f"https://127.0.0.2:{elsewhere.port}")
    async with FakePrinter(path="/other", certificate=elsewhere.certificate if has_tls else None) as printer:
        printer.quirk = lambda seen: redirect(seen) if seen.path == USUAL_PATHS[2] else None
        error = await failure(client.describe(target(printer, path="")))
    await elsewhere.stop()
    assert f'and at /ipp it redirects to "https://127.0.0.2:{elsewhere.port}/ipp" (HTTP 307)' in str(error)
    assert elsewhere.requests == 0


async def test_a_redirect_that_cannot_be_met_is_named_with_the_reason(client):
    async with FakePrinter() as printer:
        printer.quirk = redirecting(lambda: f"https://127.0.0.1:{printer.port}")
        error = await failure(client.describe(target(printer, path="")))
    assert "(HTTP 307), but over TLS: the TLS handshake failed" in str(error)


async def test_an_upgrade_is_remembered_in_the_dialect_and_given_up_when_it_is_declined(client, tmp_path):
    case = Case("", http(LENGTH), demand=b"HTTP/1.1 426 Upgrade Required\r\n\r\n")
    async with case.server(tmp_path) as server:
        first = await client.describe(target(server))
        before, again = server.connections, target(server, dialect=first.dialect)
        assert await client.describe(again) == await client.confirm(again) == first
        assert server.connections == before + 2
        assert (await client.send(target(server), IDENTIFY)).code == 0
    assert (first.uri.scheme, first.tls_version) == ("ipp", "1.3")  # clients must upgrade too: ipps does not work
    async with Case("", http(LENGTH)).server(tmp_path) as server:
        assert (await client.describe(target(server, dialect=first.dialect))).dialect == "2.0-all"
