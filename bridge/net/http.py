"""Serves one link's device descriptions and metadata over HTTP."""

import logging
from collections import Counter
from collections.abc import Awaitable, Callable

from aiohttp import web

from bridge.net.links import Link
from bridge.net.tcp import LinkServer
from bridge.record.uri import Network, UriError, address_of, parse_uri

_QUIET = logging.Logger("clients", logging.CRITICAL)  # a client's malformed request is nothing for our log


async def serve_http(
    link: Link,
    port: int,
    versions: tuple[int, ...],
    handle: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]],
    allow_networks: tuple[Network, ...],
    counters: Counter[str],
) -> LinkServer:
    """Start an HTTP server on a link. Raises `BridgeError` if it cannot listen.

    `handle` gets the requests whose Host is one of the link's own addresses; the others are answered with 400.
    """
    own = {interface.ip for interface in link.addresses}

    async def checked(request: web.BaseRequest) -> web.StreamResponse:
        # A name here would be somebody's own, pointed at us to read this link's printers through a browser.
        try:
            is_ours = address_of(parse_uri(request.headers.get("Host", "")).host.partition("%")[0]) in own
        except UriError:
            is_ours = False
        if not is_ours:
            counters["refused"] += 1
            return web.Response(status=400, text="The Host header must be this server's address.\n")
        return await handle(request)

    server = web.Server(checked, access_log=None, logger=_QUIET, auto_decompress=False)
    return await LinkServer(link, server, allow_networks, counters).listen(port, versions)
