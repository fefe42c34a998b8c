"""Makes every outgoing TCP connection, so that none can harm a printer or a print server.

A printer prints whatever reaches a raw print port, so those ports are refused. A print server has few connections to
give, so the whole process holds only a few to one host at a time. tests/net/test_outgoing.py fails if any other
module opens a connection by itself.
"""

import asyncio
import errno
import socket
import threading
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable, Hashable
from concurrent.futures import Future
from contextlib import asynccontextmanager
from contextvars import ContextVar

from bridge.net.connection import Connection
from bridge.record.uri import RAW_PRINT_PORTS, address_of

MAX_CONNECTIONS_PER_PORT = 4  # to one port of one host, in each process; further ones wait for a turn
# Further connections wait. It is more than for one port, so that one port that hangs does not shut the others.
MAX_CONNECTIONS_PER_HOST = 8

# Is told True when the task that set it begins to wait for a turn, and False when the wait is over.
wait_observer: ContextVar[Callable[[bool], None]] = ContextVar("wait_observer", default=lambda _: None)


class RawPortRefused(ConnectionError):
    """Says that a connection to a raw print port was asked for, and not made. `strerror` has the reason in words."""

    def __init__(self, port: int) -> None:
        super().__init__(errno.EPERM, f"port {port} is never contacted, since a printer would print what it is sent")


def refuse_raw_port(port: int) -> None:
    """Raise `RawPortRefused` for a raw print port. Call this before a library opens a connection of its own."""
    if port in RAW_PRINT_PORTS:
        raise RawPortRefused(port)


def connect_blocking(host: str, port: int, timeout: float) -> socket.socket:
    """Open the one connection that a thread keeps to a directory server. Raises `OSError`."""
    refuse_raw_port(port)
    return socket.create_connection((host, port), timeout)


async def connect_socket(address: str, port: int, interface: str | None = None) -> socket.socket:
    """Open the one connection that is kept to a server, through `interface` if it is given. Raises `OSError`.

    A caller that may have several connections to one host must use `turn_at` instead.
    """
    refuse_raw_port(port)
    sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if interface is not None:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        await asyncio.get_running_loop().sock_connect(sock, (address, port))
    except BaseException:
        sock.close()
        raise
    return sock


class Turn:
    """Gives the right to one connection to a port of a host. The connection is closed when the turn ends."""

    def __init__(self, address: str, port: int) -> None:
        self._address, self._port = address, port
        self.connection: Connection | None = None

    async def connect(self, interface: str | None = None) -> Connection:
        """Open the connection, through `interface` if it is given. Raises `OSError`."""
        assert self.connection is None
        self.connection = Connection(await connect_socket(self._address, self._port, interface))
        return self.connection


@asynccontextmanager
async def turn_at(address: str, port: int) -> AsyncIterator[Turn]:
    """Wait until a host may have another connection. Start the time-out inside, so that waiting does not use it up.

    Never wait for a turn while holding one. Raises `RawPortRefused`.
    """
    refuse_raw_port(port)
    host, turn = address_of(address) or address, Turn(address, port)
    async with _PORT_SLOTS.hold((host, port)), _HOST_SLOTS.hold(host):
        try:
            yield turn
        finally:
            if turn.connection:
                turn.connection.close()


class Slots:
    """Keeps a semaphore for each key, shared by all event loops of the process. A key not held takes no memory."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lock = threading.RLock()
        self._held: Counter[Hashable] = Counter()
        self._waiting: dict[Hashable, deque[Future[None]]] = {}

    @asynccontextmanager
    async def hold(self, key: Hashable) -> AsyncIterator[None]:
        await self._acquire(key)
        timed_out = False
        try:
            yield
        except TimeoutError:
            timed_out = True
            raise
        finally:
            # Queues that hang tend to be listed side by side. One from the far end shows whether the server lives.
            self._release(key, to_newest=timed_out)

    async def _acquire(self, key: Hashable) -> None:
        with self._lock:
            if self._held[key] < self._limit:
                self._held[key] += 1
                return
            granted: Future[None] = Future()
            self._waiting.setdefault(key, deque()).append(granted)
        observer = wait_observer.get()
        observer(True)
        try:
            await asyncio.wrap_future(granted)
        except BaseException:
            if not granted.cancel():  # the slot came just as we stopped waiting
                self._release(key)
            raise
        finally:
            observer(False)

    def _release(self, key: Hashable, to_newest: bool = False) -> None:
        with self._lock:
            waiting = self._waiting.get(key)
            while waiting:
                granted = waiting.pop() if to_newest else waiting.popleft()
                if granted.set_running_or_notify_cancel():
                    granted.set_result(None)
                    return
            self._waiting.pop(key, None)
            self._held[key] -= 1
            if not self._held[key]:
                del self._held[key]


_PORT_SLOTS, _HOST_SLOTS = Slots(MAX_CONNECTIONS_PER_PORT), Slots(MAX_CONNECTIONS_PER_HOST)
