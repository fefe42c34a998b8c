"""Answers the HTTP requests of the gateway's clients, each for the printers of its own link only."""

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus

from bridge.core.gateway.answers import RememberedUrls, for_client, own_answer
from bridge.core.gateway.client import MAX_HEAD_S, Client, within
from bridge.core.gateway.document import Document
from bridge.core.gateway.jobs import JobTable
from bridge.core.gateway.messages import Job, Route
from bridge.core.gateway.operations import WITH_DOCUMENT, Refusal, Status
from bridge.core.gateway.pages import send_file, send_page
from bridge.core.gateway.relay import Relay
from bridge.core.gateway.requests import MAX_REQUEST_OCTETS, parse_path, parse_request
from bridge.core.gateway.transfer import LoginWanted
from bridge.core.gateway.upstream import Upstream
from bridge.ipp.codec import EndFinder, encode

ATTRIBUTES_WAIT_S = 0.1  # libcups sends them without waiting for 100 Continue; other clients have to be told

_METHODS = ("Allow", "GET, HEAD, OPTIONS, POST")
_FILE_PATH = re.compile(r"/printers/([^/]+)/files/([^/]+)")


class _TlsWanted(Exception):
    """Says that a request has come without TLS, and that answering it would invite a password in the clear."""


class Server:
    """Holds the printers and the jobs, and answers one request at a time for each client."""

    def __init__(self, report_job: Callable[[str, Job | None], None]) -> None:
        self.routes: dict[str, Route] = {}
        self.jobs = JobTable(report_job)
        self.upstream = Upstream()
        self._urls = RememberedUrls()

    def update_routes(self, routes: Mapping[str, Route | None]) -> None:
        for printer_id, route in routes.items():
            if old := self.routes.pop(printer_id, None):
                self.upstream.forget(old)
            if route:
                self.routes[printer_id] = route

    async def handle(self, client: Client) -> None:
        """Answer the request whose head the client has just sent. Raises `ClientGone`."""
        if client.method == "POST":
            await self._post(client)
        elif client.method in ("GET", "HEAD"):
            await self._get(client)
        else:
            await client.respond(HTTPStatus.OK if client.method == "OPTIONS" else 405, [_METHODS])

    def _route(self, client: Client, printer_id: str) -> Route:
        """Return a printer of the client's link. Another link's is refused in the same words as one that is not."""
        route = self.routes.get(printer_id)
        if route is None or client.address.link not in route.links:
            raise Refusal(Status.NOT_FOUND, "There is no such printer.")
        return route

    async def _get(self, client: Client) -> None:
        with suppress(Refusal):
            if place := parse_path(client.path):
                return await send_page(client, self._route(client, place[0]))
            if match := _FILE_PATH.fullmatch(client.path):
                route, name = self._route(client, match[1]), match[2]
                # Authorization codes are remembered too, under names with a colon.
                if url := ":" not in name and (route.files.get(name) or self._urls.get(route.id, name)):
                    return await send_file(client, route, url, self.upstream)
        return await client.respond(HTTPStatus.NOT_FOUND, [("Content-Type", "text/plain")], b"There is no such page.\n")

    async def _post(self, client: Client) -> None:
        # No web page can make a visitor's browser send this type, since we answer no CORS preflight.
        is_ipp = client.header("content-type").lower().startswith("application/ipp")
        if not is_ipp or client.header("content-encoding").lower() not in ("", "identity"):
            return await client.respond(HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
        attributes, rest = await _read_attributes(client)
        try:
            answer = await self._answer(client, attributes, rest)
        except Refusal as refusal:
            answer = encode(own_answer(attributes[:8], refusal.status, str(refusal)))
        except _TlsWanted:
            return await client.demand_tls()
        except LoginWanted as wanted:
            return await client.respond(HTTPStatus.UNAUTHORIZED, [("WWW-Authenticate", wanted.challenge)])
        return await client.respond(HTTPStatus.OK, [("Content-Type", "application/ipp")], answer)

    async def _answer(self, client: Client, attributes: bytes, rest: bytes) -> bytes:
        request = parse_request(attributes, client.path)
        current_route = partial(self._route, client, request.printer_id)
        route, document = current_route(), None
        if "ipp" not in route.schemes and not client.origin.secure:
            raise _TlsWanted
        if request.operation in WITH_DOCUMENT:
            document = Document(client, len(attributes), rest)
        else:
            await _skip_body(client)
        relay = Relay(client, route, current_route, self.upstream, self.jobs, self._urls)
        try:
            answer = for_client(await relay.answer(request, document), request, route, client.origin, self._urls)
        except LoginWanted:
            if route.target.encrypted and not client.origin.secure:  # the printer might not have asked in the clear
                raise _TlsWanted from None
            raise
        try:
            return encode(answer)
        except ValueError:
            raise Refusal(Status.DEVICE_ERROR, "The printer's answer is not valid IPP.") from None


async def _read_attributes(client: Client) -> tuple[bytes, bytes]:
    """Return the IPP attributes, or what there is of them within the limit, and the octets that came after them."""
    raw, end = bytearray(), EndFinder()
    async with within(MAX_HEAD_S):
        while not end.is_in(raw):
            if len(raw) > MAX_REQUEST_OCTETS or not (piece := await _read_or_invite(client)):
                return bytes(raw), b""
            raw += piece
    return bytes(raw[: end.length]), bytes(raw[end.length :])


async def _read_or_invite(client: Client) -> bytes:
    """Read more of the attributes, sending 100 Continue only if they do not come without it."""
    if not client.awaits_continue:
        return await client.read()
    reading = asyncio.create_task(client.read())  # which is not cancelled for the invitation: that could lose octets
    try:
        if not (await asyncio.wait([reading], timeout=ATTRIBUTES_WAIT_S))[0]:
            await client.send_continue()
        return await reading
    finally:
        reading.cancel()


async def _skip_body(client: Client) -> None:
    """Read a request that has no document to its end. Whatever follows the attributes goes nowhere."""
    await client.send_continue()
    skipped = 0
    async with within(MAX_HEAD_S):
        while piece := await client.read():
            if (skipped := skipped + len(piece)) > MAX_REQUEST_OCTETS:
                raise Refusal(Status.BAD_REQUEST, "This operation takes no document.")
