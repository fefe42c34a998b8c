"""HTTP to a printer: one connection a request, to one address, within a deadline and a size, with the login."""

import asyncio
import os
import secrets
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import aiohttp
from aiohttp.connector import Connection
from multidict import CIMultiDictProxy
from yarl import URL

from bridge.ipp.codec import MAX_MESSAGE_OCTETS
from bridge.ipp.login import Challenge, authorization, login_keyword, parse_challenges, strongest
from bridge.ipp.target import Fault, IppError, LoginWanted, Target, quoted
from bridge.ipp.tls import Peer, context_for, speaks_tls
from bridge.record.errors import BridgeError
from bridge.record.uri import bracketed

MAX_HEADER_OCTETS = 8190  # of the status line and of each header; aiohttp's own default
CHALLENGE_WAIT_S = 0.5  # before a document, for a printer that asks for the login and hangs up without reading on

_HEADERS = {"User-Agent": "printer-bridge", "Accept-Encoding": "identity"}
_CHANGED_CERTIFICATE = (
    "it asks for a login, but its certificate is not the one seen before, so the password was not sent;"
    " make sure that it is the same printer before trusting the new certificate"
)


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: CIMultiDictProxy[str]
    body: bytes  # read only if the status is 200
    peer: Peer | None  # None without TLS
    password_exposed: bool = False  # Basic was sent without TLS
    login: str | None = None  # "basic" or "digest", if the request had to be repeated with a login


@dataclass(frozen=True, slots=True)
class Upload:
    """A document that follows the body. It may take any time, as long as it never stands still for `stall_s`."""

    size: int
    pieces: Callable[[], Iterator[bytes]]  # from the start at each call; may raise `BridgeError`
    stall_s: float


@dataclass(slots=True)
class _Line:
    """The connection of the request in hand."""

    required_certificate: str | None
    transport: asyncio.Transport | None = None
    peer: Peer | None = None
    unreadable: BridgeError | None = None  # why the upload broke off, if the fault is on our side


_line: ContextVar[_Line] = ContextVar("line")


class _Connector(aiohttp.TCPConnector):
    """Looks at the certificate of the very connection that will carry the request, before anything is written."""

    async def connect(self, *args: Any, **kwargs: Any) -> Connection:
        connection = await super().connect(*args, **kwargs)
        line = _line.get()
        line.transport = connection.transport
        if line.transport and (secured := line.transport.get_extra_info("ssl_object")):
            line.peer = Peer.of(secured)
            # Python 3.11.2 cannot abort a TLS transport that was closed twice, but the one beneath it always can be.
            line.transport = line.transport._ssl_protocol._transport  # type: ignore[attr-defined]
        if line.required_certificate and not (line.peer and line.peer.certificate == line.required_certificate):
            connection.close()
            raise IppError(_CHANGED_CERTIFICATE, refused=True)
        return connection


class Transport:
    """Must be made on the event loop that uses it."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._session = aiohttp.ClientSession(
            # Printers have few connections to give, so none is kept. The caller bounds how many are open at once.
            connector=_Connector(force_close=True, limit=0, happy_eyeballs_delay=None),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            trust_env=False,
            max_line_size=MAX_HEADER_OCTETS,
            max_field_size=MAX_HEADER_OCTETS,
        )

    async def close(self) -> None:
        await self._session.close()

    async def request(
        self, target: Target, method: str, headers: dict[str, str], body: bytes, upload: Upload | None = None
    ) -> Reply:
        """The reply, with any status but 401: a challenge is answered once. Raises `IppError`."""
        reply = await self._exchange(target, method, headers, body, upload)
        if reply.status != 401:
            return reply
        try:
            return await self._log_in(target, method, headers, body, upload, reply)
        except IppError as failure:
            failure.login = login_keyword(parse_challenges(reply.headers.getall("WWW-Authenticate", ())))
            raise

    async def _log_in(
        self, target: Target, method: str, headers: dict[str, str], body: bytes, upload: Upload | None, reply: Reply
    ) -> Reply:
        challenge = await self._challenge_to_answer(target, reply)
        user, password = target.access.user or "", target.access.password or ""
        answer = authorization(challenge, user, password, method, target.uri.path, secrets.token_hex(16))
        certificate = reply.peer and (target.access.certificate or reply.peer.certificate).lower()
        reply = await self._exchange(
            target, method, headers | {"Authorization": answer}, body, upload, certificate or None
        )
        if reply.status == 401:
            raise IppError(f"it rejects the login of {quoted(user)}; check user and password-file", refused=True)
        exposed = challenge.scheme == "basic" and not target.uri.secure
        return replace(reply, password_exposed=exposed, login=challenge.scheme)

    async def _challenge_to_answer(self, target: Target, reply: Reply) -> Challenge:
        access = target.access
        offered = parse_challenges(reply.headers.getall("WWW-Authenticate", ()))
        challenge = strongest(offered)
        if challenge is None:
            schemes = quoted(", ".join(each.scheme for each in offered) or "none named")
            raise IppError(
                f"it asks for a kind of login that is not supported ({schemes}); allow Basic or Digest on the printer",
                refused=True,
            )
        if access.user is None or access.password is None:
            raise LoginWanted(next(filter(None, (each.parameters.get("username") for each in offered)), ""))
        if not access.user.isprintable():
            raise IppError("the user name holds a control character; correct user for this printer", refused=True)
        if target.uri.secure:
            return challenge
        is_basic, tls_expected = challenge.scheme == "basic", bool(access.certificate) or access.tls == "verify"
        if (is_basic or tls_expected) and await speaks_tls(target, self._timeout):
            raise IppError("it asks for a password, which is kept to TLS; use ipps://", True, Fault.NEEDS_TLS)
        if is_basic and tls_expected:
            raise IppError(
                "it asks for the password in the clear, though it is known to have TLS, so the password was not sent;"
                " use its ipps:// URI",
                refused=True,
            )
        return challenge

    async def _exchange(
        self,
        target: Target,
        method: str,
        headers: dict[str, str],
        body: bytes,
        upload: Upload | None,
        certificate: str | None = None,
    ) -> Reply:
        uri, line = target.uri, _Line(certificate)
        origin = f"{'https' if uri.secure else 'http'}://{bracketed(target.address)}:{uri.port}"
        deadline = asyncio.timeout(self._timeout)
        data: bytes | AsyncIterator[bytes] = body
        if upload:  # with its length, as much firmware mishandles chunks
            may_be_challenged = target.access.password is not None and "Authorization" not in headers
            headers = headers | {"Content-Length": str(len(body) + upload.size)}
            data = _streamed(body, upload, deadline, line, CHALLENGE_WAIT_S if may_be_challenged else 0)
        token = _line.set(line)
        try:
            async with (
                deadline,
                self._session.request(
                    method,
                    URL(origin + uri.path, encoded=True),
                    headers={"Host": target.authority} | _HEADERS | headers,
                    data=data,
                    allow_redirects=False,
                    ssl=context_for(target.access) if uri.secure else True,
                    server_hostname=target.name if uri.secure else None,
                ) as response,
            ):
                content = await _read_body(response) if response.status == 200 else b""
                return Reply(response.status, response.headers, content, line.peer)
        except TimeoutError:
            if upload and line.transport:
                raise IppError(f"it stalled for {upload.stall_s:g} s over the document; check the printer") from None
            raise _timed_out(self._timeout, connected=line.transport is not None) from None
        except aiohttp.ClientConnectorError as error:
            raise await self._connection_failure(target, error.os_error) from None
        except (aiohttp.ClientResponseError, aiohttp.http.HttpProcessingError):
            raise IppError("its answer is not valid HTTP; check the port", fault=Fault.DROPPED) from None
        except (aiohttp.ClientError, OSError):
            raise line.unreadable or IppError(
                "it closed the connection without a whole answer; check the port, and that IPP is enabled",
                fault=Fault.DROPPED,
            ) from None
        finally:
            _line.reset(token)
            if line.transport:
                line.transport.abort()  # a polite close of TLS would wait for a printer that may never reply

    async def _connection_failure(self, target: Target, error: Exception) -> IppError:
        if isinstance(error, ssl.SSLCertVerificationError):
            return IppError(
                f"its certificate is not accepted ({error.verify_message.rstrip('.')});"
                ' name its issuer in ca-file and use the name that it bears, or set tls = "trust"',
                refused=True,
            )
        if isinstance(error, ConnectionRefusedError):
            return IppError(f"connection refused on port {target.uri.port}; check the port, and that IPP is enabled")
        if target.uri.secure and isinstance(error, ssl.SSLError | ConnectionError):
            # Firmware often hangs up without an alert, so only another handshake tells old TLS from none.
            if target.access.tls != "legacy" and await speaks_tls(target, self._timeout):
                return IppError(
                    'it offers only outdated TLS; update its firmware, or set tls = "legacy" for this printer',
                    refused=True,
                )
            return IppError(f"the TLS handshake failed on port {target.uri.port}; check the port, or use ipp://")
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else str(error)
        return IppError(f"cannot connect: {cause.lower()}; check the address, and the route to it")


async def _streamed(
    body: bytes, upload: Upload, deadline: asyncio.Timeout, line: _Line, pause_s: float
) -> AsyncIterator[bytes]:
    def extend() -> None:
        if not deadline.expired():
            deadline.reschedule(asyncio.get_running_loop().time() + pause_s + upload.stall_s)

    extend()
    yield body
    await asyncio.sleep(pause_s)
    try:
        for piece in upload.pieces():
            yield piece
            extend()
    except BridgeError as error:
        line.unreadable = error
        raise


def _timed_out(timeout: float, connected: bool) -> IppError:
    if connected:
        return IppError(f"it took the connection but gave no whole answer within {timeout:g} s; check the printer")
    return IppError(f"no answer within {timeout:g} s; check that it is switched on and that no firewall is in the way")


async def _read_body(response: aiohttp.ClientResponse) -> bytes:
    if response.headers.get("Content-Encoding", "identity").lower() in ("gzip", "deflate", "br", "zstd"):
        raise IppError("it compresses its answer though asked not to; turn that off on the server", refused=True)
    body = bytearray()
    async for chunk in response.content.iter_any():
        # Judged by content, as firmware is careless with Content-Type.
        if not body and chunk.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise IppError("it answers with a web page, not IPP; check the port and the path", fault=Fault.PATH)
        body += chunk
        if len(body) > MAX_MESSAGE_OCTETS:
            raise IppError(
                f"its answer is larger than the limit of {MAX_MESSAGE_OCTETS} octets; check that this is a printer"
            )
    return bytes(body)
