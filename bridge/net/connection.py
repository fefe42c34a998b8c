"""Sends and receives on an outgoing TCP connection, which may change to TLS at any point.

asyncio's transports are not used. Their TLS differs between the Pythons that we support (3.11.2 raises when a closed
one is aborted), and they drop an answer that has arrived if a write fails first.
"""

import asyncio
import socket
import ssl
from contextlib import suppress

_RECEIVE_OCTETS = 2**16


class Connection:
    """Carries octets over one connected socket, plain or with TLS.

    One task may send while another receives. The caller sets the time limits.
    """

    def __init__(self, sock: socket.socket) -> None:
        self.tls: ssl.SSLObject | None = None  # set once a handshake has succeeded
        self.tls_failure: ssl.SSLError | None = None  # the alert or the damage that ended the stream, if any did
        self._socket = sock
        self._loop = asyncio.get_running_loop()
        self._sending = asyncio.Lock()

    async def start_tls(self, context: ssl.SSLContext, server_name: str | None) -> None:
        """Make the handshake. Raises `OSError`, usually an `ssl.SSLError`."""
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=server_name)
        while True:
            try:
                tls.do_handshake()
                break
            except ssl.SSLWantReadError:
                await self._exchange_records()
        await self._send_records()
        self.tls = tls

    async def send(self, data: bytes) -> None:
        """Send all of `data`. Raises `OSError`; what the peer has sent can still be received then."""
        if self.tls is None:
            await self._loop.sock_sendall(self._socket, data)
        else:
            self.tls.write(data)
            await self._send_records()

    async def receive(self) -> bytes:
        """Return the next octets, or none once the stream has ended, be it politely, by a reset or by an alert."""
        if self.tls is None:
            return await self._receive_from_socket()
        while True:
            try:
                return self.tls.read(_RECEIVE_OCTETS)
            except ssl.SSLWantReadError:
                await self._exchange_records()
            except (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError):
                return b""
            except ssl.SSLError as failure:
                self.tls_failure = failure
                return b""

    def interrupt(self) -> None:
        """End the stream, so that a task that is receiving returns."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Close at once, and raise nothing. TLS gets its close_notify, but the peer's is not waited for."""
        if self.tls is not None:
            with suppress(OSError):
                self.tls.unwrap()
            with suppress(OSError):
                self._socket.send(self._outgoing.read())
        with suppress(OSError):
            self._socket.close()

    async def _exchange_records(self) -> None:
        """Send the TLS records that are waiting, and feed TLS the next that arrive."""
        with suppress(OSError):
            await self._send_records()
        if records := await self._receive_from_socket():
            self._incoming.write(records)
        else:
            self._incoming.write_eof()

    async def _send_records(self) -> None:
        if self._outgoing.pending:
            async with self._sending:
                await self._loop.sock_sendall(self._socket, self._outgoing.read())

    async def _receive_from_socket(self) -> bytes:
        await asyncio.sleep(0)  # or a peer that never pauses would hold up the loop, and with it our own time-out
        try:
            return await self._loop.sock_recv(self._socket, _RECEIVE_OCTETS)
        except OSError:
            return b""
