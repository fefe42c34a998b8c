"""The sample printer with the oddities of real ones, and a server that does not even speak HTTP."""

import asyncio
import base64
import contextlib
import datetime
import hashlib
import ipaddress
import socket
import ssl
import warnings
from dataclasses import dataclass
from pathlib import Path
from urllib.request import parse_http_list, parse_keqv_list

from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.codec import GroupTag, Message, decode, encode, operation_group
from tests.fakes.ports import own_port

TLS_HANDSHAKE = b"\x16"


@dataclass
class Certificate:
    file: Path  # self-signed, so it is its own ca-file
    fingerprint: str
    context: ssl.SSLContext


def make_certificate(folder, name="printer.example.org", legacy=False):
    """For `name` and 127.0.0.1. A `legacy` server has only TLS 1.0 with AES128-SHA."""
    key = rsa.generate_private_key(65537, 2048) if legacy else ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = [x509.DNSName(name), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    now, day, serial = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1), x509.random_serial_number()
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), serial, now - day, now + day)
    made = builder.add_extension(x509.SubjectAlternativeName(names), critical=False).sign(key, hashes.SHA256())
    file, key_file, pem = folder / f"{serial}.pem", folder / f"{serial}.key", serialization.Encoding.PEM
    file.write_bytes(made.public_bytes(pem))
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file, key_file)
    if legacy:
        context.set_ciphers("AES128-SHA:@SECLEVEL=0")
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1
    return Certificate(file, made.fingerprint(hashes.SHA256()).hex(), context)


@dataclass
class Seen:
    """One request, as the printer got it."""

    path: str
    headers: dict
    secure: bool
    message: Message

    def operation(self, name):
        return [data for _, data in self.message.attributes(GroupTag.OPERATION).get(name, ())]


def ipp_answer(status=0, *groups):
    return ipp_bytes(encode(Message(status, (operation_group({}), *groups))))


def ipp_bytes(body):
    return web.Response(body=body, content_type="application/ipp")


HANG_UP = object()


class FakePrinter(SamplePrinter):
    """Every setting is an attribute too, and may be changed while it runs. `seen` lists the requests.

    replay       bytes to answer with, such as a real printer's response
    certificate  a Certificate, for TLS on the same port as plain IPP, as CUPS has it
    plain        what becomes of a request without TLS: "serve", "426" or "close"
    hosts        the only names that it accepts in the Host header; others get 400
    login        (scheme, user, password), the scheme being "Basic" or "Digest"
    quirk        given each Seen; returns a response to send instead, HANG_UP, or None to answer as usual
    """

    def __init__(
        self,
        attributes=None,
        *,
        path="/ipp/print",
        replay=None,
        certificate=None,
        plain="serve",
        hosts=None,
        login=None,
        quirk=None,
    ):
        super().__init__(sample_attributes("Fake") if attributes is None else attributes, path)
        self.replay, self.certificate, self.plain = replay, certificate, plain
        self.hosts, self.login, self.quirk = hosts, login, quirk
        self.seen = []
        self._listener = None

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self, address="127.0.0.1", port=0):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self._listener = socket.create_server((address, port or own_port()), family=family, backlog=512)
        self._listener.setblocking(False)
        self.address, self.port = address, self._listener.getsockname()[1]
        self._http, self._admissions = web.Server(self.handle, access_log=None), {}
        asyncio.get_running_loop().add_reader(self._listener, self._accept)

    async def stop(self):
        if self._listener:
            asyncio.get_running_loop().remove_reader(self._listener)
            self._listener.close()
            self._listener = None
            for connection in self._admissions.values():
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
            await asyncio.gather(*self._admissions)
            self._http.pre_shutdown()
            await self._http.shutdown(0.1)

    def _accept(self):
        with contextlib.suppress(BlockingIOError):
            connection, _ = self._listener.accept()
            admission = asyncio.create_task(self._admit(connection))
            self._admissions[admission] = connection
            admission.add_done_callback(self._admissions.pop)

    async def _admit(self, connection):
        """Peeks at the first octet, and hands the connection to the HTTP server with or without TLS."""
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(connection, readable.set)
        await readable.wait()
        loop.remove_reader(connection)
        with contextlib.suppress(OSError):
            first = connection.recv(1, socket.MSG_PEEK)
            if first and (first != TLS_HANDSHAKE or self.certificate):
                context = self.certificate.context if first == TLS_HANDSHAKE else None
                await loop.connect_accepted_socket(self._http, connection, ssl=context)
                return
        connection.close()

    async def handle(self, request):
        if request.method == "OPTIONS":  # it has no upgrade to TLS
            return web.Response(status=405)
        seen = Seen(request.raw_path, dict(request.headers), request.secure, decode(await request.read()))
        self.seen.append(seen)
        response = self._objection(seen, request)
        if response is None and self.quirk:
            response = self.quirk(seen)
        if response is None and self.replay is not None and seen.path == self.path:
            response = ipp_bytes(self.replay)
        if response is None:
            return await super().handle(request)
        self.requests += 1
        if response is HANG_UP:
            request.transport.close()
            return web.Response()
        return response

    def _objection(self, seen, request):
        if not seen.secure and self.plain != "serve":
            return web.Response(status=426) if self.plain == "426" else HANG_UP
        if self.hosts is not None and request.url.host not in self.hosts:
            return web.Response(status=400)
        if self.login and not self._is_logged_in(seen):
            challenge = f'{self.login[0]} realm="Fake, Inc."'
            challenge += ', nonce="5ca1ab1e", qop="auth"' if self.login[0] == "Digest" else ""
            return web.Response(status=401, headers={"WWW-Authenticate": challenge})
        return None

    def _is_logged_in(self, seen):
        scheme, user, password = self.login
        given_scheme, _, given = seen.headers.get("Authorization", "").partition(" ")
        if given_scheme != scheme:
            return False
        if scheme == "Basic":
            return base64.b64decode(given).decode() == f"{user}:{password}"
        fields = parse_keqv_list(parse_http_list(given))
        secret, request = _md5(user, "Fake, Inc.", password), _md5("POST", seen.path)
        return fields["response"] == _md5(secret, "5ca1ab1e", fields["nc"], fields["cnonce"], "auth", request)


def _md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class RawServer:
    """Runs `await behave(reader, writer)` for each connection, and then waits for the client to close it."""

    def __init__(self, behave, address="127.0.0.1", port=0):
        self._behave = behave
        self.address, self.port = address, port
        self._tasks = []
        self.connections = 0
        self.closed = 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, self.address, self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        self.uri = f"ipp://{self.address}:{self.port}/ipp/print"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks)

    async def _serve(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        self.connections += 1
        with contextlib.suppress(OSError, asyncio.CancelledError):
            await self._behave(reader, writer)
            await reader.read()
        self.closed += 1
        writer.transport.abort()
