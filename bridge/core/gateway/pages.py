"""Serves what clients fetch with GET: a printer's small page, and the icons, catalogs and profiles that it names."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import aclosing
from dataclasses import replace
from html import escape
from http import HTTPStatus

from bridge.core.gateway.client import Client, ClientGone
from bridge.core.gateway.messages import Route
from bridge.core.gateway.operations import Refusal
from bridge.core.gateway.upstream import Upstream
from bridge.ipp.target import Target
from bridge.net.http_client import MAX_HEADER_OCTETS, HttpError, ResponseReader, request_head
from bridge.record.uri import UriError, parse_uri

MAX_FILE_OCTETS = 16 * 1024 * 1024  # of an icon, a catalog or a profile; beyond it the connection is closed
MAX_FILE_S = 120  # for the printer to give it and the client to take it; then the connection is closed

_GUARDS = [
    ("X-Content-Type-Options", "nosniff"),
    ("Content-Security-Policy", "default-src 'none'; img-src 'self'; style-src 'unsafe-inline'"),
]
_HARMLESS_TYPE = re.compile(r"image/(png|jpeg)|text/(strings|plain)|application/vnd\.iccprofile", re.IGNORECASE)
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}</title>
<style>
:root {{ color-scheme: light dark }}
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 36rem; margin: 2rem auto; padding: 0 1rem }}
dt {{ font-weight: bold }}
dd {{ margin: 0 0 .75rem; overflow-wrap: anywhere }}
</style>
<h1>{name}</h1>
<dl>{details}</dl>
<p>To print, choose this printer in your device's print dialog, or add it by its address.
Its own web pages cannot be reached from this network.</p>
</html>
"""


async def send_page(client: Client, route: Route) -> None:
    """Send the page to which adminurl and printer-more-info lead."""
    rows = (*route.details, ("Address", client.origin.url("ipps", route.id)))
    details = "".join(f"<dt>{escape(heading)}</dt><dd>{escape(text)}</dd>" for heading, text in rows)
    page = _PAGE.format(name=escape(route.name), details=details)
    await client.respond(HTTPStatus.OK, [("Content-Type", "text/html; charset=utf-8"), *_GUARDS], page.encode())


async def send_file(client: Client, route: Route, url: str, upstream: Upstream) -> None:
    """Pass on a file whose URL the printer itself has given. It is fetched from the printer, whatever its host."""
    has_begun = False
    try:
        target = _target_for(url, route.target)
        async with upstream.connection(route, target, client.address) as connection, asyncio.timeout(MAX_FILE_S):
            reader = ResponseReader(connection)
            async with asyncio.timeout(upstream.answer_timeout):
                headers = {"Host": target.authority, "Connection": "close", "Accept-Encoding": "identity"}
                await connection.send(request_head("GET", target.uri.path, headers))
                head = await reader.head()
            if has_begun := head.status == HTTPStatus.OK:
                claimed = _HARMLESS_TYPE.match(head.last("Content-Type"))
                kind = claimed[0].lower() if claimed else "application/octet-stream"
                async with aclosing(reader.body(head, MAX_FILE_OCTETS)) as body:
                    is_text = kind.startswith("text/") or target.uri.path.endswith(".strings")
                    pieces = _without_host(body, route, client.origin.host) if is_text else body
                    await client.respond_in_pieces([("Content-Type", kind), *_GUARDS], pieces)
                return
        status = HTTPStatus.NOT_FOUND if head.status == HTTPStatus.NOT_FOUND else HTTPStatus.BAD_GATEWAY
    except (Refusal, OSError, HttpError, UriError):
        if has_begun:
            raise ClientGone("the printer broke off") from None
        status = HTTPStatus.BAD_GATEWAY
    await client.respond(status)


def _target_for(url: str, ipp: Target) -> Target:
    """Say how to fetch a URL of the printer's. On its IPP port, that is as it is asked over IPP."""
    uri = parse_uri(url)
    if uri.port == ipp.uri.port:
        return ipp.at(uri.path or "/")
    # A printer's web server may have another certificate than its IPP server, and what it gives here is public.
    access = replace(ipp.access, certificate=None)
    return replace(ipp, uri=replace(uri, host=ipp.uri.host), access=access).with_upgrade(False)


async def _without_host(pieces: AsyncIterator[bytes], route: Route, stand_in: str) -> AsyncIterator[bytes]:
    """Pass on a message catalog, whose help URLs may name the printer's host, in whole lines."""
    rest = ""
    async for piece in pieces:
        text = rest + piece.decode("latin-1")
        end = text.rfind("\n") + 1 if len(rest) < MAX_HEADER_OCTETS else len(text)
        rest = text[end:]
        if end:
            yield route.own_hosts.hidden_in(text[:end], stand_in).encode("latin-1")
    if rest:
        yield route.own_hosts.hidden_in(rest, stand_in).encode("latin-1")
