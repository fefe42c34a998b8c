"""Asks printers what they are, in whichever way each one will answer."""

import asyncio
from typing import Self

from bridge.ipp.codec import IppDecodeError, Message, decode, encode
from bridge.ipp.dialects import ESSENTIAL, IDENTIFYING, Dialect, ladder
from bridge.ipp.plain import printer_attributes
from bridge.ipp.recall import Recall
from bridge.ipp.statuses import FIRST_IPP_ERROR, http_failure, ipp_failure
from bridge.ipp.target import Access, Description, Fault, IppError, Target
from bridge.ipp.tls import speaks_tls
from bridge.ipp.transport import Reply, Transport, Upload

__all__ = ["Access", "Description", "IppClient", "IppError", "Target"]

USUAL_PATHS = ("/ipp/print", "/ipp/printer", "/ipp", "/ipp/port1", "/")  # IPP Everywhere's, then older firmware's
MAX_TIMEOUTS = 3  # how many time-outs' worth one `describe` may last, when each of its requests fails slowly

_ENVELOPE = ("attributes-charset", "attributes-natural-language")


class IppClient:
    """An async context manager. Calls may run concurrently, and none leaves a connection open.

    `timeout` is the seconds allowed for one request, from connecting to the last octet. Failures raise `IppError`.
    """

    def __init__(self, timeout: float = 10) -> None:
        self._timeout = timeout
        self._recall = Recall()

    async def __aenter__(self) -> Self:
        self._transport = Transport(self._timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._transport.close()

    async def describe(self, target: Target) -> Description:
        """All the printer's attributes, trying plainer requests, TLS and (for a bare host) the usual paths."""
        if not target.uri.path and target.access.tls == "verify":
            target = target.over_tls()
        deadline_s = MAX_TIMEOUTS * self._timeout
        try:
            async with asyncio.timeout(deadline_s):
                return await self._search(target)
        except TimeoutError:
            raise IppError(f"no usable answer within {deadline_s:g} s of trying; check the printer") from None

    async def confirm(self, target: Target) -> Description:
        """A few identifying attributes, from one request (and its login) to exactly this URI, address and name."""
        return await self._ask(target.at(target.uri.path or "/"), ladder(target.dialect)[0], IDENTIFYING)

    async def send(self, target: Target, message: Message, upload: Upload | None = None) -> Message:
        """The response to any operation, whatever its IPP status.

        The request is repeated only when the printer has turned it away unread, for a login or for TLS.
        """
        target = target.at(target.uri.path or "/")
        try:
            return _decoded(await self._post(target, message, upload))
        except IppError as failure:
            if failure.fault is not Fault.NEEDS_TLS or target.uri.secure:
                raise
            return _decoded(await self._post(target.over_tls(), message, upload))

    async def get(self, target: Target, modified_since: str | None = None) -> Reply:
        """A file at `target.uri`, such as a message catalog, whatever the HTTP status. No redirect is followed."""
        headers = {"If-Modified-Since": modified_since} if modified_since else {}
        return await self._transport.request(target, "GET", headers, b"")

    async def _search(self, target: Target) -> Description:
        """Tries each path in each dialect, for as long as the failures leave hope; moves to TLS at most once."""
        failures: list[IppError] = []
        may_have_tls = not target.uri.secure
        for path in [target.uri.path] if target.uri.path else USUAL_PATHS:
            for dialect in ladder(target.dialect):
                try:
                    return await self._ask(target.at(path), dialect)
                except IppError as failure:
                    if failure.not_found and target.uri.path:
                        raise  # the server's last word on this path, whatever it made of other dialects
                    failures.append(failure)
                fault = failures[-1].fault
                if may_have_tls and fault in (Fault.NEEDS_TLS, Fault.DROPPED):
                    if fault is Fault.NEEDS_TLS or await speaks_tls(target, self._timeout):
                        return await self._search_over_tls(target, failures)
                    may_have_tls = False
                if fault in (Fault.FINAL, Fault.NEEDS_TLS):
                    raise failures[-1] if failures[-1].refused else _most_telling(failures[::-1])
                if fault is Fault.PATH:
                    break
        if may_have_tls and not target.uri.path and await speaks_tls(target, self._timeout):
            return await self._search_over_tls(target, failures)
        best = _most_telling(failures)
        if target.uri.path or best.refused or best.fault is not Fault.PATH:
            raise best
        raise IppError(f"no printer at the usual paths ({', '.join(USUAL_PATHS)}); give its full URI")

    async def _search_over_tls(self, target: Target, failures: list[IppError]) -> Description:
        try:
            return await self._search(target.over_tls())
        except IppError as failure:
            if failure.refused or failure.fault is Fault.PATH:
                raise
            if failures[-1].fault is Fault.NEEDS_TLS:
                raise IppError(f"it requires TLS, but over TLS: {failure}", True, login=failures[-1].login) from None
            raise _most_telling([failure, *failures]) from None

    async def _ask(self, target: Target, dialect: Dialect, only: tuple[str, ...] = ()) -> Description:
        reply = await self._post(target, dialect.request(target, only))
        notes: tuple[str, ...] = ()
        succeeded = int.from_bytes(reply.body[2:4]) < FIRST_IPP_ERROR
        if not succeeded or (attributes := self._recall.attributes(reply.body)) is None:
            response = _decoded(reply)
            if not succeeded:
                raise ipp_failure(response)
            attributes, notes = printer_attributes(response)
        if not any(values for name, values in attributes.items() if name not in _ENVELOPE):
            raise IppError("it answers with no attributes; check the path, or update its firmware", True, Fault.DIALECT)
        if dialect.requested == ESSENTIAL and not only:
            notes += ("the printer fails when asked for all its attributes, so only the essential ones are known",)
        if reply.password_exposed:
            notes += ("the password was sent unencrypted; turn on TLS or Digest on the printer",)
        peer = reply.peer
        certificate, tls_version, names = (peer.certificate, peer.version, peer.names) if peer else (None, None, ())
        return Description(target.uri, attributes, notes, dialect.name, certificate, tls_version, names, reply.login)

    async def _post(self, target: Target, message: Message, upload: Upload | None = None) -> Reply:
        headers = {"Content-Type": "application/ipp"}
        reply = await self._transport.request(target, "POST", headers, encode(message), upload)
        if reply.status != 200:
            raise http_failure(target, reply)
        return reply


def _decoded(reply: Reply) -> Message:
    try:
        return decode(reply.body)
    except IppDecodeError as error:
        if "application/ipp" not in reply.headers.get("Content-Type", "").lower():
            raise IppError("its answer is not IPP; check the port and the path", fault=Fault.PATH) from None
        raise IppError(f"its answer is unreadable: {error}; update its firmware", True, Fault.DIALECT) from None


def _most_telling(failures: list[IppError]) -> IppError:
    """Pick the first refusal, which shows that something is there; else an IPP server's not-found; else the first."""
    return max(failures, key=lambda failure: (failure.refused, failure.not_found))
