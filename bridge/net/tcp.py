"""Listens for TCP on one link, and accepts connections only from that link's clients."""

import asyncio
import errno
import socket
from collections import Counter
from collections.abc import Callable
from typing import Self

from bridge.net.links import Link, LinkSocketError
from bridge.record.uri import Network

MAX_CONNECTIONS = 512  # open at once, on one link and port; further ones are closed, and counted as refused
MAX_CONNECTIONS_PER_SOURCE = 128  # of those; further ones are closed, and counted as refused
CONNECTION_LIFE_S = 30.0  # however slowly a client talks, it keeps its place no longer

_REMEDIES: dict[int | None, str] = {
    errno.EADDRINUSE: "stop the program that holds the port, or configure another",
    errno.EACCES: "grant CAP_NET_BIND_SERVICE",
}


class LinkServer:
    """Hands each admitted connection to a new `protocol()`. The others are closed, and counted as `refused`."""

    def __init__(
        self,
        link: Link,
        protocol: Callable[[], asyncio.Protocol],
        allow_networks: tuple[Network, ...],
        counters: Counter[str],
    ) -> None:
        self._link = link
        self._protocol = protocol
        self._allow_networks = allow_networks
        self._counters = counters
        self._servers: list[asyncio.Server] = []
        self._open: dict[asyncio.Transport, tuple[str, asyncio.TimerHandle]] = {}

    async def listen(self, port: int, versions: tuple[int, ...]) -> Self:
        """Start listening on a port in each IP version. Raises `BridgeError`."""
        for version in versions:
            try:
                listening = listening_socket(self._link, port, version)
            except LinkSocketError:
                self.close()
                raise
            server = await asyncio.get_running_loop().create_server(
                lambda: _AdmissionProtocol(self._admit), sock=listening
            )
            self._servers.append(server)
        return self

    def close(self) -> None:
        for server in self._servers:
            server.close()
        for transport in self._open:
            transport.abort()
        self._forget_closed()

    def _admit(self, transport: asyncio.Transport) -> None:
        self._forget_closed()
        source = (transport.get_extra_info("peername") or ("",))[0]
        from_source = sum(address == source for address, _ in self._open.values())
        is_full = len(self._open) >= MAX_CONNECTIONS or from_source >= MAX_CONNECTIONS_PER_SOURCE
        if is_full or not self._link.holds(source, self._allow_networks):
            self._counters["refused"] += 1
            transport.abort()
            return
        self._open[transport] = source, asyncio.get_running_loop().call_later(CONNECTION_LIFE_S, transport.abort)
        protocol = self._protocol()
        transport.set_protocol(protocol)
        protocol.connection_made(transport)

    def _forget_closed(self) -> None:
        # One that is closing with a reply still unsent holds its socket, and so its place.
        for transport in list(self._open):
            if transport.is_closing() and not transport.get_write_buffer_size():
                self._open.pop(transport)[1].cancel()


class _AdmissionProtocol(asyncio.Protocol):
    """Passes a new connection to `admit`, which closes it or gives it its real protocol."""

    def __init__(self, admit: Callable[[asyncio.Transport], None]) -> None:
        self._admit = admit

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._admit(transport)


def listening_socket(link: Link, port: int, version: int) -> socket.socket:
    """Open a socket that takes the connections which arrive on one link. Raises `LinkSocketError`."""
    try:
        return _bound_socket(link, port, version)
    except OSError as error:
        remedy = _REMEDIES.get(error.errno, "check that the interface is up")
        cause = f"cannot listen on TCP port {port}: {error.strerror}"
        raise LinkSocketError(link, cause, remedy, error.errno) from None


def _bound_socket(link: Link, port: int, version: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET if version == 4 else socket.AF_INET6)
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, link.name.encode())
        if version == 6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        sock.bind(("", port))
        sock.listen()
    except OSError:
        sock.close()
        raise
    return sock
