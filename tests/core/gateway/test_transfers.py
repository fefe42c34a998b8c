"""Documents stream through, and a printer or a client that misbehaves gets a prompt end and harms nobody else."""

import asyncio
import base64
import socket
import ssl
import struct
from contextlib import AsyncExitStack, suppress
from types import SimpleNamespace

import pytest

from bridge.core.gateway import client, transfer, worker
from bridge.core.gateway.certificate import certificate_for
from bridge.core.gateway.document import Document
from bridge.core.gateway.messages import Configure, Routes
from bridge.core.gateway.operations import Status
from bridge.ipp.certificate import names_in
from bridge.ipp.codec import Message, encode, operation_group
from tests.core.gateway.rig import ANN, BOB, ID, PRINTER, credentials, post, read_response, request
from tests.fakes.printer import RawServer, make_certificate
from tests.fakes.queue_printer import GET_PRINTER, PRINT, QueuePrinter
from tests.waiting import until

ATTRIBUTES = request(PRINT)
START = ATTRIBUTES + bytes(100_000)  # of a document that never ends unless a test ends it
ENDLESS = post(10**9) + START


def ipp_reply(status):
    body = encode(Message(status, (operation_group({}),)))
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)


def reset(writer):
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    writer.transport.abort()


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


async def test_a_document_keeps_its_framing_and_the_connection_carries_the_next_request(gateway, printer):
    document = bytes(range(256)) * 2000
    async with gateway.connection() as (reader, writer):
        writer.write(post(len(ATTRIBUTES + document)) + ATTRIBUTES + document)
        writer.write(post(None) + chunk(ATTRIBUTES[:20]) + chunk(ATTRIBUTES[20:] + document) + chunk(b""))
        assert [(await read_response(reader)).code for _ in range(2)] == [0, 0]
    assert printer.documents == [document] * 2
    assert ["Transfer-Encoding" in seen.headers for seen in printer.seen] == [False, True]


async def test_a_client_that_waits_for_100_continue_before_anything_is_told_to_go_on(gateway, printer):
    async with gateway.connection() as (reader, writer):
        writer.write(post(len(ATTRIBUTES) + 4, "Expect: 100-continue\r\n"))
        assert (await read_response(reader)).status == 100
        writer.write(ATTRIBUTES + b"page")
        assert (await read_response(reader)).code == 0


async def test_a_challenge_comes_before_the_upload_and_is_no_job(gateway, monkeypatch):
    monkeypatch.setattr(transfer, "CONTINUE_WAIT_S", 60)

    async def challenge(reader, writer):
        assert b"Expect: 100-continue" in await reader.readuntil(b"\r\n\r\n")
        writer.write(b'HTTP/1.1 401 No\r\nWWW-Authenticate: Negotiate, Basic realm="%b"\r\n\r\n' % PRINTER.encode())

    async with RawServer(challenge, PRINTER) as server:
        await gateway.serve(server.uri)
        answer = await gateway.send(post(None, "Expect: 100-continue\r\n") + chunk(ATTRIBUTES))
    assert (answer.status, 'WWW-Authenticate: Basic realm="gw.local"\r\n' in answer.head) == (401, True)
    assert await gateway.outcomes() == []


async def test_only_the_clients_own_basic_login_passes(gateway, printer):
    printer.login = ("Basic", "ann", "secret")
    assert (await gateway.ask(PRINT, document=b"page")).status == 401
    login = f"Authorization: Basic {base64.b64encode(b'ann:secret').decode()}\r\nCookie: a=b\r\n"
    assert (await gateway.ask(PRINT, document=b"page", more=login)).code == 0
    assert "Cookie" not in printer.seen[-1].headers
    printer.login = ("Digest", "ann", "secret")
    assert (await gateway.ask(PRINT, document=b"page", more=login)).code == Status.NOT_AUTHORIZED


async def test_nothing_goes_to_a_certificate_that_is_not_the_pinned_one(gateway, tmp_path, caplog):
    certificate = make_certificate(tmp_path)
    async with QueuePrinter(certificate=certificate) as printer:
        uri = printer.uri.replace("ipp:", "ipps:")
        await gateway.serve(uri, pin="00" * 32)
        assert [(await gateway.ask(PRINT, document=b"page")).code for _ in range(2)] == [Status.UNAVAILABLE] * 2
        assert (printer.seen, caplog.text.count(f"printer-bridge approve {ID}")) == ([], 1)
        await gateway.serve(uri, pin=certificate.fingerprint)
        assert (await gateway.ask(PRINT, document=b"page")).code == 0
        assert [seen.secure for seen in printer.seen] == [True]


async def test_a_printer_that_is_off_gives_an_error_while_the_client_is_still_sending(gateway):
    with socket.socket() as closed:
        closed.bind((PRINTER, 0))
        await gateway.serve(f"ipp://{PRINTER}:{closed.getsockname()[1]}/ipp/print")
        answer = await gateway.send(ENDLESS)
    assert (answer.code, PRINTER.encode() in answer.body) == (Status.UNAVAILABLE, False)
    assert (await gateway.outcomes())[0].startswith("job failed (the printer cannot be reached")


BREAKS = {
    "resets": (None, Status.DEVICE_ERROR, "failed"),
    "refuses early": (ipp_reply(0x040A), 0x040A, "refused"),
    "accepts early and hangs up": (ipp_reply(0), Status.DEVICE_ERROR, "failed"),
    "redirects": (b"HTTP/1.1 307 Go\r\nLocation: http://127.0.0.77/x\r\n\r\n", Status.DEVICE_ERROR, "failed"),
    "talks nonsense": (b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\n<html>", Status.DEVICE_ERROR, "failed"),
    "is busy": (ipp_reply(Status.BUSY), Status.BUSY, None),
}


@pytest.mark.parametrize(("reply", "status", "outcome"), BREAKS.values(), ids=BREAKS)
async def test_a_printer_that_breaks_off_gives_an_ipp_error_and_gets_the_job_once(gateway, reply, status, outcome):
    async def behave(reader, writer):
        await reader.readexactly(50_000)
        writer.write(reply or b"")
        if reply in (None, ipp_reply(0)):
            reset(writer)

    async with RawServer(behave, PRINTER) as server, gateway.connection() as (reader, writer):
        await gateway.serve(server.uri)
        writer.write(ENDLESS)
        answering = asyncio.create_task(read_response(reader))
        await until(lambda: writer.write(bytes(1000)) or answering.done())
        assert (answering.result().code, server.connections) == (status, 1)
        assert PRINTER not in answering.result().head
    assert [event.split()[1] for event in await gateway.outcomes()] == ([outcome] if outcome else [])


async def test_a_printer_that_accepts_early_still_gets_the_whole_document(gateway):
    has_answered, received = asyncio.Event(), []

    async def behave(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(ipp_reply(0))
        has_answered.set()
        received.append(await reader.readuntil(b"the end"))

    async with RawServer(behave, PRINTER) as server, gateway.connection() as (reader, writer):
        await gateway.serve(server.uri)
        writer.write(post(len(ATTRIBUTES) + 40_007) + ATTRIBUTES + bytes(40_000))
        await has_answered.wait()
        writer.write(b"the end")
        assert (await read_response(reader)).code == 0
        assert (await until(lambda: received))[0].endswith(bytes(40_000) + b"the end")


@pytest.mark.parametrize("hangs_up", [True, False])
async def test_a_whole_job_without_an_answer_gets_the_status_after_which_cups_does_not_resend(
    gateway, monkeypatch, hangs_up
):
    monkeypatch.setattr(transfer, "MAX_STALL_S", 60 if hangs_up else 0.05)
    monkeypatch.setattr(transfer, "WATCH_EVERY_S", 0.05)

    async def behave(reader, writer):
        await reader.readuntil(b"the end")
        if hangs_up:
            writer.close()

    async with RawServer(behave, PRINTER) as server:
        await gateway.serve(server.uri)
        assert (await gateway.ask(PRINT, document=b"the end")).code == Status.JOB_CANCELED


@pytest.mark.parametrize("hangs_up", [True, False])
async def test_half_a_document_ends_in_a_reset_at_the_printer(gateway, monkeypatch, hangs_up):
    ends = []

    async def behave(reader, _):
        try:
            ends.append(await reader.read())
        except ConnectionResetError:
            ends.append("reset")

    async with RawServer(behave, PRINTER) as server, gateway.connection() as (_, writer):
        await gateway.serve(server.uri)
        writer.write(post(None) + chunk(START))
        await until(lambda: server.connections)
        if hangs_up:
            writer.close()
        else:
            monkeypatch.setattr(client, "MAX_PAUSE_S", 0.05)
            writer.write(chunk(b"more"))
        assert await until(lambda: ends) == ["reset"]
    reason = "broke off" if hangs_up else "was too slow"
    assert (await until(lambda: gateway.events))[0].startswith(f"job abandoned (the client {reason}): ")


async def test_stalled_uploads_of_one_client_leave_room_for_the_others(gateway, printer):
    async with AsyncExitStack() as stack:
        for _ in range(6):
            (await stack.enter_async_context(gateway.connection(BOB)))[1].write(ENDLESS)
        await until(lambda: len(gateway.job_log.jobs) == 6 and len(printer._http.connections) >= 2)
        assert (await gateway.ask(PRINT, ANN, b"page")).code == 0
        assert (await gateway.ask(GET_PRINTER, BOB)).code == 0


async def test_a_job_under_way_outlasts_its_link_and_its_route(gateway, printer):
    async with gateway.connection() as (reader, writer):
        writer.write(post(len(START) + 3) + START)
        await until(lambda: printer._http.connections)
        await gateway.tell(Routes({ID: None}))
        await gateway.tell(Configure({}, gateway.port, credentials()))
        writer.write(b"end")
        assert (await read_response(reader)).code == 0
        assert await reader.read() == b""
    assert printer.documents == [bytes(100_000) + b"end"]


async def test_at_the_limit_an_idle_connection_gives_way(gateway, printer, monkeypatch):
    monkeypatch.setattr(worker, "MAX_CONNECTIONS_PER_CLIENT", 1)
    async with gateway.connection() as (idle, _):
        assert (await gateway.ask(GET_PRINTER)).code == 0
        assert await idle.read() == b""


@pytest.mark.parametrize("sent", [b"", b"POST / HT", b"\x16\x03\x01", post(500) + ATTRIBUTES[:30]])
async def test_a_client_that_never_gets_to_the_point_is_dropped(gateway, monkeypatch, sent):
    for limit in ("client.MAX_IDLE_S", "client.MAX_HEAD_S", "server.MAX_HEAD_S"):
        monkeypatch.setattr(f"bridge.core.gateway.{limit}", 0.05)
    async with gateway.connection() as (reader, writer):
        writer.write(sent)
        with suppress(ConnectionResetError):  # if it was dropped before it was read
            assert await reader.read() == b""


async def test_what_is_not_ipp_or_is_too_large_is_refused_in_words(gateway, printer):
    assert (await gateway.send(b"POST / HTTP/1.0\r\nContent-Type: text/plain\r\n\r\n")).status == 415
    assert (await gateway.send(b"PUT /admin/conf HTTP/1.0\r\n\r\n")).status == 405
    assert (await gateway.send(b"nonsense\r\n\r\n")).status == 400
    assert (await gateway.send(b"GET / HTTP/1.1\r\nA: " + b"a" * client.MAX_HEAD_OCTETS)).status == 431
    assert (await gateway.send(post(10**9) + ATTRIBUTES[:-1] + b"\x44\0\0\0\1a" * 30_000)).code == Status.TOO_LARGE
    assert printer.seen == []


async def test_a_request_that_is_sent_ahead_of_the_upgrade_does_not_pass_for_secure(gateway, printer):
    upgrade = b"OPTIONS * HTTP/1.1\r\nHost: gw\r\nConnection: Upgrade\r\nUpgrade: TLS/1.2\r\n\r\n"
    async with gateway.connection() as (reader, writer):
        writer.write(upgrade + post(len(ATTRIBUTES)) + ATTRIBUTES)
        assert await reader.read() == b""


@pytest.mark.parametrize(
    ("asked", "borne"), [(f"printer-{ID}.local",) * 2, ("printer-ffffffffffff.local", "127.0.0.1")]
)
async def test_the_certificate_follows_from_the_key_and_the_name_of_a_printer(gateway, printer, asked, borne):
    context = ssl.create_default_context(cadata=certificate_for(borne, credentials()).decode())
    context.check_hostname = False
    async with gateway.connection() as (_, writer):
        await writer.start_tls(context, server_hostname=asked)
        shown = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
    assert shown == ssl.PEM_cert_to_DER_cert(certificate_for(borne, credentials()).decode())
    assert names_in(shown) == ((borne,) if borne == asked else ())


async def test_a_client_that_calls_an_address_gets_a_certificate_that_is_valid_for_it(gateway):
    context = ssl.create_default_context(cadata=certificate_for("127.0.0.1", credentials()).decode())
    async with gateway.connection() as (_, writer):
        await writer.start_tls(context, server_hostname="127.0.0.1")
        assert writer.get_extra_info("peercert")["subjectAltName"] == (("IP Address", "127.0.0.1"),)


async def test_no_password_is_invited_in_the_clear_for_a_printer_that_is_reached_over_tls(gateway, printer, tmp_path):
    await gateway.serve(printer.uri, schemes=("ipps",))
    assert (await gateway.ask(GET_PRINTER)).status == 426
    assert printer.seen == []
    printer.certificate = make_certificate(tmp_path)
    await gateway.serve(printer.uri.replace("ipp:", "ipps:"))
    assert (await gateway.ask(GET_PRINTER)).status == 200
    printer.login = ("Basic", "ann", "secret")
    answer = await gateway.ask(PRINT, document=b"page")
    assert (answer.status, "Upgrade: TLS/1.2" in answer.head, "WWW-Authenticate" in answer.head) == (426, True, False)
    assert await gateway.outcomes() == []


@pytest.mark.parametrize(("under_way", "most"), [(1, 128 * 1024), (16, 64 * 1024), (200, 16 * 1024)])
async def test_documents_share_the_memory_for_their_pieces(under_way, most):
    async def read(octets):
        return bytes(octets)

    assert len(await Document(SimpleNamespace(length=None, read=read), 0, b"").read(under_way)) == most
