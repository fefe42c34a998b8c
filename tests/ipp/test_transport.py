"""Peers that are silent, slow, endless or not printers at all."""

import asyncio
import gzip
import socket
from types import SimpleNamespace

import pytest
from aiohttp import web

from bridge.ipp import client as client_module
from bridge.ipp.client import IppClient
from bridge.ipp.codec import MAX_MESSAGE_OCTETS
from bridge.ipp.transport import MAX_HEADER_OCTETS
from tests.fakes.printer import FakePrinter, RawServer, make_certificate
from tests.ipp.asking import failure, target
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
async def test_a_silent_or_dripping_printer_costs_one_time_out(scheme, start, for_ever, monkeypatch):
    monkeypatch.setattr(client_module, "MAX_TIMEOUTS", 1000)
    async with says(start, for_ever, pause_s=0.02) as server, IppClient(timeout=0.3) as client:
        error = await failure(client.describe(target(server, scheme, path="")))
        await until(lambda: server.closed, "the client to hang up")
    assert "within 0.3 s" in str(error)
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


async def test_an_answer_may_reach_the_size_limit_but_not_pass_it(client):
    async with FakePrinter(replay=ANSWER.ljust(MAX_MESSAGE_OCTETS)) as printer:
        assert (await client.describe(target(printer))).attributes == {"printer-name": ["Raw"]}
        printer.replay += b" "
        assert "its answer is larger" in str(await failure(client.describe(target(printer))))


async def test_a_header_past_the_limit_is_refused(client):
    async with says(OK + b"X: " + b"x" * (MAX_HEADER_OCTETS + 1) + b"\r\nContent-Length: 0\r\n\r\n") as server:
        assert "not valid HTTP" in str(await failure(client.confirm(target(server))))


async def test_a_compressed_answer_is_not_unpacked(client):
    packed = gzip.compress(ANSWER)
    async with FakePrinter(quirk=lambda _: web.Response(body=packed, headers={"Content-Encoding": "gzip"})) as printer:
        assert "compresses" in str(await failure(client.describe(target(printer))))
    assert printer.seen[0].headers["Accept-Encoding"] == "identity"


@pytest.mark.parametrize(
    "answer",
    [
        OK + b"Connection: keep-alive\r\nContent-Length: %d\r\n\r\n%b" % (len(ANSWER), ANSWER),
        b"HTTP/1.1 100 Continue\r\n\r\n%bTransfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n"
        % (OK, len(ANSWER), ANSWER),
        b"HTTP/1.0 200 OK\nContent-Type: text/html\nContent-Length: %d\n\n%b" % (len(ANSWER), ANSWER),
    ],
)
async def test_careless_http_is_read_and_the_connection_is_not_kept(client, answer):
    async with says(answer) as server:
        assert (await client.describe(target(server))).attributes == {"printer-name": ["Raw"]}
        await until(lambda: server.closed, "the client to hang up")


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
