"""Runs the portal in the service: listens, finds out who is asking, and limits what they can make the service do."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Mapping
from contextlib import aclosing
from functools import partial

from aiohttp import web

from bridge.config.portal import PortalSection
from bridge.core.health import cause_of
from bridge.core.setup import ResolvedConfig
from bridge.net.interfaces import current_links, watch_links
from bridge.net.links import Link
from bridge.net.ratelimit import Rate, RateLimit
from bridge.net.supervisor import Supervisor, note_recovery
from bridge.net.threads import in_thread
from bridge.portal import pages
from bridge.portal.audience import audience_of
from bridge.portal.catalog import Catalog
from bridge.portal.connections import accept_visitors
from bridge.portal.devices import guess_device
from bridge.portal.search import Query
from bridge.record.errors import BridgeError
from bridge.record.uri import bracketed
from bridge.web.access import SECURITY_HEADERS, is_our_host
from bridge.web.server import tls_context
from bridge.web.view import ServiceView

log = logging.getLogger(__name__)

PORTAL = "the portal"  # the name of its loop, and of its part in the health
PAGES_PER_ADDRESS = Rate(2, 60)  # further ones get status 429; a whole class may come through one router
PAGES_IN_ALL = Rate(50, 300)  # for all visitors together; further ones get status 429
MAX_WAITING_PAGES = 64  # requests that wait for their page; further ones get status 429
REST_FACTOR = 3  # after each page the portal rests so many times as long as it worked, to leave the polls their CPU
LONGEST_REST_S = 2


class Portal:
    """Serves the portal under one config after another. What goes wrong shows in the health, and is tried again."""

    def __init__(self, view: ServiceView, loops: Supervisor) -> None:
        self._view = view
        self._loops = loops
        self._section: PortalSection | None = None
        self._links: Mapping[str, Link] = {}
        self._port: int | None = None  # while it listens
        self._catalog = Catalog(view.failover.attributes, view.config.site)
        self._limit = RateLimit(PAGES_PER_ADDRESS, PAGES_IN_ALL)
        self._turn = asyncio.Lock()
        self._waiting = 0
        self._rests_until = 0.0

    async def configure(self, section: PortalSection | None) -> None:
        """Apply a [portal] table, or its absence, and return when the first try to listen is over.

        The socket stays open if only the filter has changed. A certificate is read again each time.
        """
        old, self._section = self._section, section
        if old and section and _socket_keys(old) == _socket_keys(section) and not section.cert_file:
            self._note_links(self._links)  # other links may publish now
            return
        tried = asyncio.Event()
        self._loops.start(PORTAL, partial(self._run, section, tried))
        await tried.wait()

    async def _run(self, section: PortalSection | None, tried: asyncio.Event) -> None:
        health = self._view.failover.health
        try:
            if section is None:
                health.forget("loop", PORTAL)
                return
            tls = await in_thread(partial(tls_context, PORTAL, section.cert_file, section.key_file))
            with _listener(section) as listener:
                self._port = listener.getsockname()[1]
                self._note_links(await current_links())
                log.info("the portal is at %s", next(iter(self._view.portal_urls.values()), section.listen))
                note_recovery()
                health.report("loop", PORTAL)
                tried.set()
                async with asyncio.TaskGroup() as group, aclosing(watch_links()) as changes:
                    group.create_task(accept_visitors(listener, tls, partial(self._respond, section)))
                    async for links in changes:
                        self._note_links(links)
        finally:
            self._port, self._view.portal_urls = None, {}
            tried.set()

    def _note_links(self, links: Mapping[str, Link]) -> None:
        self._links = links
        if self._section and self._port:
            self._view.portal_urls = portal_urls(self._section, self._port, links, self._view.failover.setup)

    async def _respond(self, section: PortalSection, request: web.BaseRequest) -> web.Response:
        try:
            answer = await self._answer(section, request)
        except Exception as error:
            cause_of(error, PORTAL)  # for the log alone: it may name a printer or the database
            answer = pages.failure(503)
        headers = SECURITY_HEADERS | {"Server": "printer-bridge", "X-Robots-Tag": "noindex"}
        if answer.status == 200 and request.path in pages.STATIC_TYPES:
            headers["Cache-Control"] = "max-age=600"
        headers |= {405: {"Allow": "GET, HEAD"}, 429: {"Retry-After": "5"}}.get(answer.status, {})
        response = web.Response(
            body=answer.body,
            status=answer.status,
            headers=headers,
            content_type=answer.media_type,
            charset="utf-8" if answer.media_type.startswith("text/") else None,
        )
        response.force_close()
        return response

    async def _answer(self, section: PortalSection, request: web.BaseRequest) -> pages.Answer:
        if request.method not in ("GET", "HEAD"):
            return pages.failure(405)
        if request.path in pages.STATIC_TYPES:
            return pages.static(request.path)
        if not is_our_host(request.headers.get("Host", ""), section.host_names):
            return pages.failure(400)
        ends = [request.get_extra_info(name) for name in ("peername", "sockname")]
        if not all(ends):
            return pages.failure(503)
        peer, own = (f"{end[0].partition('%')[0]}%{end[3]}" if end[3:] and end[3] else end[0] for end in ends)
        if self._waiting >= MAX_WAITING_PAGES or not self._limit.allows(peer, time.monotonic()):
            return pages.failure(429)
        self._waiting += 1
        try:
            async with self._turn:
                await asyncio.sleep(self._rests_until - time.monotonic())
                return await self._make_page(request, peer, own)
        finally:
            self._waiting -= 1

    async def _make_page(self, request: web.BaseRequest, peer: str, own: str) -> pages.Answer:
        failover, site, path = self._view.failover, self._view.config.site, request.path
        if failover.service is None or request.transport is None:  # a standby has no printers; or nobody waits
            return pages.failure(503)
        setup, printers, query = failover.setup, failover.printers(), Query.read(request.query)
        audience = audience_of(peer, own, self._links, setup, failover.service.link_supervisor.planned)
        device = query.device or guess_device(request.headers.get("User-Agent", ""))

        def make() -> pages.Answer:
            started = time.thread_time()
            offers = self._catalog.offers(audience, printers, setup)
            answer = pages.answer(path, pages.Visit(offers, query, device, site))
            self._rests_until = time.monotonic() + min(REST_FACTOR * (time.thread_time() - started), LONGEST_REST_S)
            return answer

        return await in_thread(make)


def portal_urls(section: PortalSection, port: int, links: Mapping[str, Link], setup: ResolvedConfig) -> dict[str, str]:
    """List the URLs at which visitors can reach the portal, by interface, or under "" if there is only one.

    A gateway link comes first, since its clients have no route to any other, and then the links that publish.
    """
    scheme, address = "https" if section.cert_file else "http", section.endpoint[0]
    if section.url:
        return {"": section.url}
    if address not in ("0.0.0.0", "::"):
        return {"": f"{scheme}://{bracketed(address)}:{port}/"}

    def rank(link: Link) -> tuple[bool, bool, int]:
        tables = [number for number, table in enumerate(setup.links) if table.publish and table.covers(link.name)]
        has_gateway = any(setup.links[number].gateway for number in tables)
        return link.loopback, not has_gateway, min(tables, default=len(setup.links))

    urls: dict[str, str] = {}
    for link in sorted(links.values(), key=rank):
        own = next((own for own in link.routable_addresses if address == "::" or ":" not in own), None)
        if own and not (link.loopback and urls):
            urls[link.name] = f"{scheme}://{bracketed(own)}:{port}/"
    return urls


def _socket_keys(section: PortalSection) -> PortalSection:
    return section.model_copy(update={"filter": None})


def _listener(section: PortalSection) -> socket.socket:
    """Open the listening socket. "[::]" takes IPv4 too. Raises `BridgeError`."""
    address, port = section.endpoint
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        return socket.create_server((address, port), family=family, dualstack_ipv6=address == "::")
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise BridgeError(f"{PORTAL}: cannot listen on {section.listen}: {cause}; change listen in [portal]") from None
