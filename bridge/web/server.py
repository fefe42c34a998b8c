"""Runs the HTTP server: routes requests, checks each one, and turns failures into responses."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from bridge.config.web import WebSection
from bridge.contracts.section import read_secret
from bridge.core.health import cause_of
from bridge.net.supervisor import Supervisor, note_recovery
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.files import check_pem_size
from bridge.record.filters import MAX_FILTER_CHARACTERS, FilterError
from bridge.record.uri import bracketed
from bridge.web import api, metrics, pages
from bridge.web.access import CHALLENGE, SECURITY_HEADERS, bears_token, is_our_host
from bridge.web.selection import QueryError
from bridge.web.view import ServiceView

log = logging.getLogger(__name__)

CHECK_SOCKET_EVERY_S = 2
SHUTDOWN_TIMEOUT_S = 1.0  # how long a request under way may delay our exit
MAX_REQUEST_LINE_OCTETS = 4 * MAX_FILTER_CHARACTERS  # room for the longest filter, percent-encoded

_SILENT_LOG = logging.Logger("browsers", logging.CRITICAL)  # a client's malformed request is nothing for our log
ROUTES = {
    "/": pages.fleet_page,
    "/printers/{id}": pages.printer_page,
    "/health": pages.health_page,
    "/export/{form}": pages.download,
    "/api/v1/printers": api.list_printers,
    "/api/v1/printers/{id}": api.get_printer,
    "/healthz": api.get_health,
    "/metrics": metrics.get_metrics,
}


@asynccontextmanager
async def serving(section: WebSection, window: ServiceView) -> AsyncIterator[str]:
    """Serve until the block ends, and yield the URL of the status page.

    Raises `BridgeError` if the port, the token or the certificate is unusable.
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
    token, tls = await in_thread(lambda: (_token(section), _tls(section)))
    app = web.Application(middlewares=[_middleware(section, token, view)])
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


def _token(section: WebSection) -> str | None:
    token = read_secret(section.token_file, section.token_env)
    if token and token.isspace():
        raise ConfigError(f"{section.token_file or section.token_env} holds only blanks; put the token there")
    return token and token.strip()  # a header cannot carry blanks at its ends


def _tls(section: WebSection) -> ssl.SSLContext | None:
    if section.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        check_pem_size(section.cert_file, section.key_file)
        context.load_cert_chain(section.cert_file, section.key_file, password="")  # else OpenSSL asks the terminal
    except OSError as error:
        raise ConfigError(
            f"web: {section.cert_file} and {section.key_file} cannot be used: {error.strerror}; "
            "name a PEM certificate and its unencrypted key"
        ) from None
    return context


def _middleware(section: WebSection, token: str | None, view: ServiceView) -> Middleware:
    """Make the middleware that checks the host, the method and the token, and turns errors into responses."""

    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not is_our_host(request.headers.get("Host", ""), section.hosts):
            return _plain_error(request, 400, "This server is not known by that name; add the name to hosts in [web].")
        if request.method not in ("GET", "HEAD"):
            return _plain_error(request, 405, "Everything here is read-only; use GET.", {"Allow": "GET, HEAD"})
        if token and not bears_token(request.headers.get("Authorization", ""), token):
            if request.path == "/healthz":
                return await api.get_bare_health(view)
            return _plain_error(request, 401, "Give the token, as a Bearer or as the password of any user.", CHALLENGE)
        return await handler(request)

    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await admit(request, handler)
        except web.HTTPNotFound as error:
            return _failure(
                request, 404, "There is no such page." if request.match_info.http_exception else error.reason
            )
        except (FilterError, QueryError) as error:
            return _failure(request, 400, str(error))
        except BridgeError as error:
            return _failure(request, 503, str(error))
        except Exception as error:
            cause_of(error, "web")
            return _failure(request, 500, "Something failed unexpectedly; the service's log has the cause.")

    return answer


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
