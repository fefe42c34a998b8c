"""Runs the HTTP server: routes requests, checks each one, and turns failures into responses."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from bridge.config.web import WebSection
from bridge.core.fleet.actions import NoSuchPrinter
from bridge.core.health import cause_of
from bridge.net.supervisor import Supervisor, note_recovery
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.files import check_pem_size
from bridge.record.filters import MAX_FILTER_CHARACTERS, FilterError
from bridge.record.uri import bracketed
from bridge.web import api, forms, labels, metrics, pages
from bridge.web.access import CHALLENGE, SECURITY_HEADERS, Role, is_from_another_site, is_our_host, read_tokens
from bridge.web.attempts import RETRY_AFTER_S, TOO_MANY
from bridge.web.overview import OVERVIEW, Overview
from bridge.web.selection import QueryError
from bridge.web.sessions import SESSIONS, Sessions, visitor_of
from bridge.web.view import ServiceView

log = logging.getLogger(__name__)

CHECK_SOCKET_EVERY_S = 2
SHUTDOWN_TIMEOUT_S = 1.0  # how long a request under way may delay our exit
# Room for the longest filter, percent-encoded. A longer URL gets status 400.
MAX_REQUEST_LINE_OCTETS = 4 * MAX_FILTER_CHARACTERS
MAX_BODY_OCTETS = 2**20  # room for the ids of 50,000 printers; a larger body gets status 413

_READING = ("GET", "HEAD")
_SILENT_LOG = logging.Logger("browsers", logging.CRITICAL)  # a client's malformed request is nothing for our log
ROUTES = {
    "/": pages.fleet_page,
    "/printers/{id}": pages.printer_page,
    "/health": pages.health_page,
    "/history": pages.history_page,
    "/labels": labels.labels_page,
    "/sign-in": forms.sign_in_page,
    "/export/{form}": pages.download,
    "/api/v1/printers": api.list_printers,
    "/api/v1/printers/{id}": api.get_printer,
    "/healthz": api.get_health,
    "/metrics": metrics.get_metrics,
}
# Whatever is no GET or HEAD needs the admin token, except on these two paths.
SESSION_ROUTES = {"/sign-in": forms.sign_in, "/sign-out": forms.sign_out}
CHANGE_ROUTES: dict[tuple[str, str], Callable[[ServiceView, web.Request], Awaitable[web.Response]]] = {
    ("POST", "/change"): forms.change,
    ("PATCH", "/api/v1/printers/{id}"): api.set_printer,
    ("POST", "/api/v1/printers/{id}/approve"): partial(api.act_on_printer, "approve"),
    ("POST", "/api/v1/printers/{id}/hide"): partial(api.act_on_printer, "hide"),
    ("POST", "/api/v1/printers/{id}/forget"): partial(api.act_on_printer, "forget"),
}


@asynccontextmanager
async def serving(section: WebSection, window: ServiceView) -> AsyncIterator[str]:
    """Serve until the block ends, and yield the URL of the status page.

    Raises `BridgeError` if the port, a token or the certificate is unusable.
    """
    async with _listening(section, window) as (url, _):
        yield url


async def start_serving(section: WebSection, view: ServiceView, loops: Supervisor) -> str:
    """Start the server as a supervised loop, and return its URL once it listens. Raises as `serving` does."""
    first_start: asyncio.Future[str] = asyncio.Future()

    async def serve() -> None:
        try:
            async with _listening(section, view) as (url, server):
                log.info("the status page is at %s", url)
                note_recovery()
                if not first_start.done():
                    first_start.set_result(url)
                while _is_listening(server):
                    await asyncio.sleep(CHECK_SOCKET_EVERY_S)
        except Exception as error:
            if first_start.done():
                raise
            first_start.set_exception(error)
        else:
            raise BridgeError("its socket has been closed")

    loops.start("the web server", serve)
    return await first_start


@asynccontextmanager
async def _listening(section: WebSection, view: ServiceView) -> AsyncIterator[tuple[str, asyncio.Server]]:
    tokens = await in_thread(partial(read_tokens, section))
    tls = await in_thread(partial(tls_context, "web", section.cert_file, section.key_file))
    app = web.Application(middlewares=[_middleware(section, view)], client_max_size=MAX_BODY_OCTETS)
    app[SESSIONS], app[OVERVIEW] = Sessions(tokens), Overview(view)
    app.add_routes(web.post(path, partial(handler, view)) for path, handler in SESSION_ROUTES.items())
    app.add_routes(web.route(*route, partial(handler, view)) for route, handler in CHANGE_ROUTES.items())
    app.add_routes(web.get(path, partial(handler, view)) for path, handler in ROUTES.items())
    app.add_routes([web.get("/api/v1/openapi.json", api.get_openapi), web.get("/static/{name}", pages.static)])
    app.on_response_prepare.append(_add_security_headers)
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_SILENT_LOG,
        shutdown_timeout=SHUTDOWN_TIMEOUT_S,
        max_line_size=MAX_REQUEST_LINE_OCTETS,
        auto_decompress=False,
    )
    await runner.setup()
    try:
        address, port = section.endpoint
        try:
            assert runner.server
            server = await asyncio.get_running_loop().create_server(runner.server, address, port, ssl=tls)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise BridgeError(f"web: cannot listen on {section.listen}: {cause}; change listen in [web]") from None
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        with closing(server):
            yield f"{'https' if tls else 'http'}://{bracketed(shown)}:{server.sockets[0].getsockname()[1]}/", server
    finally:
        await runner.cleanup()


def _is_listening(server: asyncio.Server) -> bool:
    """Tell whether the server accepts connections. asyncio misses a socket closed from outside, as by `ss -K`."""
    accepting = (sock.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN) for sock in server.sockets)
    return server.is_serving() and all(accepting)


def tls_context(table: str, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext | None:
    """Load the certificate that a table of the config names, if it names one. Raises `ConfigError`."""
    if cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        check_pem_size(cert_file, key_file)
        context.load_cert_chain(cert_file, key_file, password="")  # else OpenSSL asks the terminal
    except OSError as error:
        raise ConfigError(
            f"{table}: {cert_file} and {key_file} cannot be used: {error.strerror}; "
            "name a PEM certificate and its unencrypted key"
        ) from None
    return context


def _middleware(section: WebSection, view: ServiceView) -> Middleware:
    """Make the middleware that checks the host, the token and the origin, and turns errors into responses."""

    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not is_our_host(request.headers.get("Host", ""), section.hosts):
            return _plain_error(request, 400, "This server is not known by that name; add the name to hosts in [web].")
        visitor = visitor_of(request)
        if visitor.role is Role.NOBODY and request.path == "/healthz" and request.method in _READING:
            return await api.get_bare_health(view)
        if visitor.must_wait and (visitor.role is Role.NOBODY or request.method not in _READING):
            return _plain_error(request, 429, TOO_MANY, {"Retry-After": str(RETRY_AFTER_S)})
        if visitor.role is Role.NOBODY:
            return _plain_error(request, 401, "Give the token, as a Bearer or as the password of any user.", CHALLENGE)
        is_change = request.method not in _READING and request.match_info.http_exception is None
        if is_change and (refusal := _refusal_of_change(request, section)) is not None:
            return refusal
        return await handler(request)

    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await admit(request, handler)
        except web.HTTPMethodNotAllowed as error:
            allowed = ", ".join(sorted(error.allowed_methods))
            return _plain_error(request, 405, f"This path takes only {allowed}.", {"Allow": allowed})
        except Exception as error:
            return _failure(request, *_status_and_cause(request, error))

    return answer


def _status_and_cause(request: web.Request, error: Exception) -> tuple[int, str]:
    """Choose the HTTP status for what a handler has raised, and the words that explain it."""
    match error:
        case web.HTTPRequestEntityTooLarge():
            return 413, f"The request is larger than the limit of {MAX_BODY_OCTETS:,} octets."
        case web.HTTPClientError():
            return error.status, "There is no such page." if request.match_info.http_exception else error.reason
        case NoSuchPrinter():
            return 404, str(error)
        case FilterError() | QueryError():
            return 400, str(error)
        case ConfigError() if request.method not in _READING:  # a wrong setting
            return 400, str(error)
        case BridgeError():
            return 503, str(error)
        case ConnectionResetError() | web.RequestPayloadError():
            return 400, "The request broke off."
    cause_of(error, "web")
    return 500, "Something failed unexpectedly; the service's log has the cause."


def _refusal_of_change(request: web.Request, section: WebSection) -> web.Response | None:
    """Return the answer to a request that may not change anything, or None if it may."""
    visitor, tokens = visitor_of(request), request.app[SESSIONS].tokens
    if not visitor.can_sign_in:
        return _failure(request, 403, "Nothing can be changed here until admin-token-file is set in [web].")
    if is_from_another_site(request.headers, section.hosts):
        return _failure(request, 403, "This request did not come from the bridge's own pages, so nothing was changed.")
    if visitor.is_admin or request.path in SESSION_ROUTES:
        return None
    if not request.path.startswith("/api/"):
        return _failure(request, 403, "Nothing was changed. Sign in with the admin token first.")
    if tokens.read:
        return _plain_error(request, 403, "The read token cannot change anything; give the admin token.")
    return _plain_error(request, 401, "Give the admin token, as a Bearer.", {"WWW-Authenticate": "Bearer"})


def _plain_error(request: web.Request, status: int, why: str, headers: dict[str, str] | None = None) -> web.Response:
    """Answer with an error as JSON or text. A refused browser would be refused a page's style sheet too."""
    if request.path.startswith("/api/"):
        return web.json_response({"error": why}, status=status, headers=headers)
    return web.Response(status=status, text=f"{why}\n", headers=headers)


def _failure(request: web.Request, status: int, why: str) -> web.Response:
    """Answer a program with a plain error, and a person with a page."""
    if request.path.startswith(("/api/", "/metrics", "/healthz")):
        return _plain_error(request, status, why)
    return pages.failure(status, why)


async def _add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(SECURITY_HEADERS)
    response.headers["Server"] = "printer-bridge"
