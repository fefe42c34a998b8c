"""Peers that are silent, slow, endless or not printers at all."""

import asyncio
import contextlib
import gzip
import socket
from types import SimpleNamespace

import pytest
from aiohttp import web
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.ipp import client as client_module
from bridge.ipp.client import IppClient, IppError
from bridge.ipp.codec import MAX_MESSAGE_OCTETS
from bridge.ipp.transport import MAX_HEADER_OCTETS
from tests.fakes.printer import FakePrinter, RawServer, make_certificate
from tests.ipp.asking import failure, target
from tests.ipp.odd_answers import ATTRIBUTES, CASES, Case
from tests.ipp.wire import field, response
from tests.waiting import PATIENCE_S, until

OK = b"HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\n"
ANSWER = response(field(0x42, "printer-name", b"Raw"))


def says(start, for_ever=b"", pause_s=0):
    async def behave(reader, writer):
        await reader.read(65536)
        writer.write(start)
        while for_ever:
            writer.write(for_ever)
            await writer.drain()
            await asyncio.sleep(pause_s)

    return RawServer(behave)


@pytest.mark.parametrize(
    ("scheme", "start", "for_ever"),
    [
        ("ipp", b"", b""),
        ("ipps", b"", b""),
        ("ipp", OK + b"\r\n", b"\2"),
        ("ipp", OK + b"X: ", b"x"),
        ("ipp", b"", b"HTTP/1.1 100 Continue\r\n\r\n"),
    ],
)
async def test_a_silent_or_dripping_printer_costs_one_wait(scheme, start, for_ever, monkeypatch):
    monkeypatch.setattr(client_module, "MAX_TIMEOUTS", 1000)
    async with says(start, for_ever, pause_s=0.02) as server, IppClient(timeout=0.2) as client:
        error = await failure(client.describe(target(server, scheme, path="")))
        await until(lambda: server.closed, "the client to hang up")
    assert "within 0.6 s" in str(error)
    assert (error.refused, server.connections) == (False, 1)


async def test_the_whole_search_has_a_deadline(monkeypatch):
    monkeypatch.setattr(client_module, "MAX_TIMEOUTS", 0.2 / PATIENCE_S)
    async with says(b"") as server, IppClient(timeout=PATIENCE_S) as client:
        assert "0.2 s of trying" in str(await failure(client.describe(target(server))))


async def test_a_refused_connection_costs_one_attempt(client, monkeypatch):
    attempts, connect = [], socket.socket.connect
    monkeypatch.setattr(socket.socket, "connect", lambda self, to: attempts.append(to) or connect(self, to))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        error = await failure(client.describe(target(SimpleNamespace(port=closed.getsockname()[1]), path="")))
    assert "connection refused" in str(error)
    assert (error.refused, len(attempts)) == (False, 1)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (OK + b"\r\n", "larger than the limit"),
        (OK + b"Content-Length: 99999999999\r\n\r\n", "larger than the limit"),
        (OK + b"\r\n<html>", "web page"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "HTTP 404"),
        (OK + b"X: ", "not valid HTTP"),
        (b"SSH-2.0-", "not valid HTTP"),
    ],
)
async def test_an_endless_answer_is_cut_off(client, start, cause):
    async with says(start, b"x" * 65536) as server:
        assert cause in str(await failure(client.describe(target(server))))
        await until(lambda: server.closed == server.connections, "the client to hang up")


@pytest.mark.parametrize(
    ("start", "for_ever", "cause"),
    [
        (b"", b"HTTP/1.1 100 Continue\r\n\r\n", "headers and chunk sizes are over the limit"),
        (b"", b"\r\n", "headers and chunk sizes are over the limit"),
        (OK, b"X: y\r\n", "limit of 1000 headers"),
        (OK + b"Transfer-Encoding: chunked\r\n\r\n", b"1\r\n\2\r\n", "headers and chunk sizes are over the limit"),
        (OK + b"Content-Encoding: deflate\r\n\r\n", b"\0\0\0\xff\xff", "larger than the limit"),
    ],
)
async def test_endless_framing_is_cut_off(client, start, for_ever, cause):
    async with says(start, for_ever * 5000) as server:
        assert cause in str(await failure(client.confirm(target(server))))


async def test_an_answer_may_reach_the_size_limit_but_not_pass_it(client):
    def padded(size):
        fields = [field(0x42, "printer-name", b"Raw"), *[field(0x30, "printer-name", bytes(30000))] * 69]
        return response(*fields, field(0x30, "", bytes(size - len(response(*fields)) - 5)))

    async with FakePrinter(replay=padded(MAX_MESSAGE_OCTETS)) as printer:
        assert (await client.describe(target(printer))).attributes == {"printer-name": ["Raw"]}
        printer.replay = padded(MAX_MESSAGE_OCTETS + 1)
        assert "its answer is larger" in str(await failure(client.describe(target(printer))))


async def test_a_header_past_the_limit_is_refused(client):
    async with says(OK + b"X: " + b"x" * (MAX_HEADER_OCTETS + 1) + b"\r\nContent-Length: 0\r\n\r\n") as server:
        assert "not valid HTTP" in str(await failure(client.confirm(target(server))))


@pytest.mark.parametrize(
    ("coding", "packed", "cause"),
    [
        ("gzip", gzip.compress(bytes(10 * MAX_MESSAGE_OCTETS)), "larger than the limit"),
        ("gzip", b"\x1f not gzip at all", "cannot be unpacked"),
        ("br", b"\x8b\x02\x80packed", 'compresses its answer with "br"'),
    ],
    ids=["bomb", "damaged", "unknown"],
)
async def test_a_compressed_answer_that_is_of_no_use_is_named(client, coding, packed, cause):
    async with FakePrinter(quirk=lambda _: web.Response(body=packed, headers={"Content-Encoding": coding})) as printer:
        assert cause in str(await failure(client.describe(target(printer))))
    assert printer.seen[0].headers["Accept-Encoding"] == "identity"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
async def test_an_odd_answer_is_read_if_it_is_whole_and_the_connection_is_not_kept(client, case, tmp_path):
    async with case.server(tmp_path) as server:
        asking = client.describe(target(server, case.scheme))
        if case.we_accept:
            assert (await asking).attributes.items() >= ATTRIBUTES.items()
        else:
            await failure(asking)
        await until(lambda: server.closed == server.connections, "the client to hang up")


@settings(deadline=None)
@given(st.sampled_from([case.answer for case in CASES if len(case.answer) < 999]), st.integers(0, 300), st.binary())
def test_a_damaged_answer_raises_nothing_but_an_ipp_error(answer, at, damage):
    async def run():
        async with Case("", answer[:at] + damage + answer[at + 1 :]).server(None) as server:
            with contextlib.suppress(IppError):
                assert (await IppClient(PATIENCE_S).confirm(target(server))).attributes

    asyncio.run(run())


@pytest.mark.parametrize("scheme", ["ipp", "ipps"])
@pytest.mark.parametrize("name", ["Front Office.local", "Büro(2).local", "a..local", ".local", "x" * 70 + ".local"])
async def test_any_name_that_mdns_allows_can_be_the_host(client, tmp_path, scheme, name):
    async with Case("", OK + b"\r\n" + ANSWER, scheme=scheme).server(tmp_path) as server:
        assert (await client.confirm(target(server, scheme, host=name))).attributes == {"printer-name": ["Raw"]}


@pytest.mark.parametrize("keys", [{"host": "a\r\nX: y"}, {"host": "\ud800"}, {"user": "u" * 40000}])
async def test_a_request_that_cannot_be_written_is_an_ipp_error_and_is_not_sent(client, keys):
    async with FakePrinter() as printer:
        assert "request cannot be" in str(await failure(client.describe(target(printer, **keys))))
    assert printer.requests == 0


async def test_a_printer_that_never_ends_tls_does_not_keep_the_socket_open(client, tmp_path, monkeypatch):
    async def answer_and_go_deaf(reader, writer):
        await writer.start_tls(make_certificate(tmp_path).context)
        await reader.read(65536)
        below_tls = writer.transport._ssl_protocol._transport
        below_tls.pause_reading()
        writer.write(OK + b"Content-Length: %d\r\n\r\n%b" % (len(ANSWER), ANSWER))

    opened, connect = [], socket.socket.connect
    monkeypatch.setattr(socket.socket, "connect", lambda self, to: opened.append(self) or connect(self, to))
    monkeypatch.setattr(asyncio.constants, "SSL_SHUTDOWN_TIMEOUT", 10 * PATIENCE_S)
    async with RawServer(answer_and_go_deaf) as server:
        await client.describe(target(server, "ipps"))
        await until(lambda: opened[0].fileno() == -1, "the socket to be closed")


async def test_neither_a_redirect_nor_a_proxy_leads_elsewhere(client, monkeypatch):
    async with FakePrinter() as elsewhere:
        url = elsewhere.uri.replace("ipp:", "http:")
        monkeypatch.setenv("http_proxy", url)
        monkeypatch.setenv("no_proxy", "")
        async with FakePrinter(quirk=lambda _: web.Response(status=307, headers={"Location": url})) as printer:
            assert f'redirects to "{url}"' in str(await failure(client.describe(target(printer))))
    assert (printer.requests, elsewhere.requests) == (1, 0)
