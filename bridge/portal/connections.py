"""Accepts visitors' connections, and limits how many there are and how long each lasts."""

import asyncio
import errno
import logging
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from aiohttp import web
from aiohttp.web_protocol import RequestHandler

from bridge.net.supervisor import cancel_and_wait

MAX_CONNECTIONS = 256  # further ones are closed at once, since they share the service's file descriptors with its polls
MAX_CONNECTIONS_PER_ADDRESS = 32  # further ones are closed at once
MAX_CONNECTION_S = 20  # for the handshake, one request and its answer; then the connection is closed
MAX_HEADER_OCTETS = 4096  # of the request line, and of each header; a longer one gets status 400

_SILENT_LOG = logging.Logger("visitors", logging.CRITICAL)  # a malformed request is nothing for our log
_LISTENER_FAILURES = (errno.EBADF, errno.EINVAL, errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


class _OneConnection(web.Server):
    """Speaks HTTP on one connection, and tells when that has ended."""

    def __init__(self, handler: Handler) -> None:
        limits = {"max_line_size": MAX_HEADER_OCTETS, "max_field_size": MAX_HEADER_OCTETS, "lingering_time": 0}
        super().__init__(handler, access_log=None, logger=_SILENT_LOG, auto_decompress=False, **limits)  # type: ignore[arg-type]
        self.ended = asyncio.Event()

    def connection_lost(self, handler: RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self.ended.set()


async def accept_visitors(listener: socket.socket, tls: ssl.SSLContext | None, handler: Handler) -> None:
    """Serve HTTP on a listening socket until cancelled. Raises `OSError` if the socket fails.

    Connections are counted from before their TLS handshake, which asyncio's own server has no way to do.
    """
    loop, by_address, serving = asyncio.get_running_loop(), Counter[str](), set[asyncio.Task[None]]()
    waiting = asyncio.Event()

    def release(address: str, connection: socket.socket, task: asyncio.Task[None]) -> None:
        serving.discard(task)
        by_address[address] -= 1
        if not by_address[address]:
            del by_address[address]
        loop.call_soon(connection.close)  # after its transport, if it got one, has let go of it

    listener.setblocking(False)
    loop.add_reader(listener, waiting.set)
    try:
        while True:
            await waiting.wait()
            waiting.clear()
            try:
                connection, (address, *_) = listener.accept()
            except OSError as error:
                if error.errno in _LISTENER_FAILURES:
                    raise
                continue  # the visitor has gone already
            if len(serving) >= MAX_CONNECTIONS or by_address[address] >= MAX_CONNECTIONS_PER_ADDRESS:
                connection.close()
                continue
            by_address[address] += 1
            serving.add(task := asyncio.create_task(_serve(connection, tls, handler)))
            task.add_done_callback(partial(release, address, connection))
    finally:
        loop.remove_reader(listener)
        await cancel_and_wait(*serving)


async def _serve(connection: socket.socket, tls: ssl.SSLContext | None, handler: Handler) -> None:
    server = _OneConnection(handler)
    with suppress(OSError):  # which a timeout and a failed handshake both are
        async with asyncio.timeout(MAX_CONNECTION_S):
            transport, _ = await asyncio.get_running_loop().connect_accepted_socket(server, connection, ssl=tls)
            try:
                await server.ended.wait()
            finally:
                transport.abort()
