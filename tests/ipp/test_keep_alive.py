"""The requests of one poll share a connection, and no printer is the worse for it."""

import asyncio
import re
from dataclasses import replace

import pytest

from bridge.ipp import transport
from bridge.ipp.codec import Group, GroupTag, Message, Tag, encode, operation_group
from bridge.ipp.keep_alive import KeepAlive
from bridge.ipp.target import CertificateChanged
from bridge.net.connection import Connection
from bridge.net.outgoing import MAX_CONNECTIONS_PER_PORT
from tests.fakes.printer import FakePrinter, RawServer, make_certificate
from tests.fakes.site import Site, listed
from tests.ipp.asking import failure, target
from tests.waiting import until

OK = b"HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\n"


def body_of(name, status=0):
    return encode(Message(status, (operation_group({}), Group(GroupTag.PRINTER, {"printer-name": [(Tag.NAME, name)]}))))


def with_length(body):
    return OK + b"Content-Length: %d\r\n\r\n" % len(body) + body


async def read_host(reader):
    """Read a request, and return its Host without the port; None if the client has closed the connection."""
    try:
        head = await reader.readuntil(b"\r\n\r\n")
    except asyncio.IncompleteReadError:
        return None
    await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
    return re.search(rb"Host: ([^:]+)", head)[1].decode()


async def names_given(client, first, *hosts):
    async with client.keeping_alive():
        answers = [await client.confirm(replace(first, host=host)) for host in hosts]
    return [answer.attributes["printer-name"][0] for answer in answers]


@pytest.fixture
def handshakes(monkeypatch):
    names, start_tls = [], Connection.start_tls

    async def counting(connection, context, server_name):
        names.append(server_name)
        await start_tls(connection, context, server_name)

    monkeypatch.setattr(Connection, "start_tls", counting)
    return names


@pytest.mark.parametrize("framing", ["length", "chunks", "late last chunk"])
async def test_requests_share_a_connection_that_is_closed_at_the_end(client, framing):
    async def serve(reader, writer):
        owed = b""
        while host := await read_host(reader):
            body = body_of(host)
            chunks = OK + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n" % len(body) + body
            whole = {"length": with_length(body), "chunks": chunks + b"\r\n0\r\n\r\n"}
            writer.write(whole.get(framing, owed + chunks))
            owed = b"\r\n0\r\n\r\n"

    async with RawServer(serve) as server:
        assert await names_given(client, target(server), "a", "b", "c") == ["a", "b", "c"]
        assert server.connections == 1
        await until(lambda: server.closed == 1)


@pytest.mark.parametrize(
    "second",
    [b"", None, b"HTTP/1.1 400 Bad Request\r\n\r\n", b"nonsense\r\n", with_length(body_of("wrong", 0x400))],
    ids=["silence", "hanging up", "HTTP 400", "no HTTP", "IPP error"],
)
async def test_firmware_that_mishandles_a_second_request_gets_a_connection_for_each(client, monkeypatch, second):
    if second == b"":  # only the wait on the kept connection is cut short
        monkeypatch.setattr(transport, "KeepAlive", lambda _: KeepAlive(0.05))
    mishandled = []

    async def serve(reader, writer):
        writer.write(with_length(body_of(await read_host(reader))))
        if host := await read_host(reader):
            mishandled.append(host)
            writer.close() if second is None else writer.write(second)

    async with RawServer(serve) as server:
        assert await names_given(client, target(server), "a", "b", "c") == ["a", "b", "c"]
        await until(lambda: server.closed == 3)
    assert mishandled == ["b"]


async def test_a_refused_name_is_still_refused(client):
    async with FakePrinter(hosts={"127.0.0.1"}) as printer, client.keeping_alive():
        await client.describe(target(printer))
        assert (await failure(client.confirm(target(printer, host="other.local")))).status == 400


async def test_a_name_has_its_own_handshake_only_where_the_handshake_depends_on_it(client, tmp_path, handshakes):
    certificate = make_certificate(tmp_path)
    async with FakePrinter(certificate=certificate) as printer:
        await names_given(client, target(printer, "ipps"), None, "a.local", "b.local")
        assert handshakes == ["127.0.0.1"]
        await names_given(client, target(printer, "ipps"), "a.local", "a.local", "b.local")
        assert handshakes[1:] == ["a.local", "b.local"]
        verifying = target(printer, "ipps", tls="verify", ca_file=certificate.file)
        assert "not accepted" in str(await failure(names_given(client, verifying, None, "a.local")))


async def test_a_first_poll_verifies_both_names_and_schemes_with_one_handshake(tmp_path, handshakes):
    async with Site(tmp_path) as site:
        printer = await site.printer(fake={"certificate": make_certificate(tmp_path, "acme.local")})
        uris = [printer.uri.replace("ipp:", "ipps:"), printer.uri]
        printer.quirk = lambda _: printer.attributes.update({"printer-uri-supported": uris})
        site.configure(listed(uris[0]))
        record = (await site.sync())["Lab"]
    asked = [(seen.headers["Host"].partition(":")[0], seen.secure) for seen in printer.seen]
    assert asked == [("127.0.0.1", True), *((host, True) for host in record.hosts), ("127.0.0.1", False)]
    assert (len(record.hosts), len(record.endpoints), len(handshakes)) == (2, 2, 1)


async def test_plain_and_tls_never_stand_in_for_each_other(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer, client.keeping_alive():
        for scheme in ("ipp", "ipps", "ipp"):
            await client.confirm(target(printer, scheme))
    assert [seen.secure for seen in printer.seen] == [False, True, False]


async def test_no_password_goes_over_a_kept_connection_to_another_certificate(client, tmp_path):
    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer, client.keeping_alive():
        pinned = target(printer, "ipps", user="ann", password="secret", certificate="0" * 64)
        await client.describe(pinned)
        printer.login = ("Basic", "ann", "secret")
        assert isinstance(await failure(client.confirm(pinned)), CertificateChanged)
    assert not any("Authorization" in seen.headers for seen in printer.seen)


async def test_polls_that_hold_every_turn_at_a_server_do_not_wait_for_each_other(client, tmp_path):
    all_hold_one = asyncio.Barrier(MAX_CONNECTIONS_PER_PORT)

    async def poll(printer):
        async with client.keeping_alive():
            await client.confirm(target(printer))
            await all_hold_one.wait()
            return (await client.confirm(target(printer, "ipps"))).tls_version

    async with FakePrinter(certificate=make_certificate(tmp_path)) as printer, asyncio.timeout(45):
        assert set(await asyncio.gather(*(poll(printer) for _ in range(MAX_CONNECTIONS_PER_PORT)))) == {"1.3"}
