"""Sends and receives on a TCP connection, which may change to TLS at any point.

asyncio's transports are not used. Their TLS differs between the Pythons that we support (3.11.2 raises when a closed
one is aborted), and they drop an answer that has arrived if a write fails first.
"""

import asyncio
import socket
import ssl
import struct
from contextlib import suppress

_RECEIVE_OCTETS = 2**16
_RECORD_OCTETS = 2**14  # the most that one TLS record holds (RFC 8446 5.1)
_PROBE_AFTER_S, _PROBE_EVERY_S = 10, 3
_SILENT_AFTER_TRIES = 6  # retransmissions, which take 13 s or more, or probes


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
        self._resets = False

    async def start_tls(self, context: ssl.SSLContext, server_name: str | None) -> None:
        """Make the handshake. Raises `OSError`, usually an `ssl.SSLError`."""
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        await self._shake_hands(context.wrap_bio(self._incoming, self._outgoing, server_hostname=server_name))

    async def accept_tls(self, context: ssl.SSLContext, received: bytes = b"") -> None:
        """Make the handshake as the server. `received` is what has been read of it already. Raises `OSError`."""
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._incoming.write(received)
        await self._shake_hands(context.wrap_bio(self._incoming, self._outgoing, server_side=True))

    async def _shake_hands(self, tls: ssl.SSLObject) -> None:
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

    async def receive(self, most: int = _RECEIVE_OCTETS) -> bytes:
        """Return about `most` octets or fewer, and none once the stream has ended: politely, by a reset or an alert."""
        if self.tls is None:
            return await self._receive_from_socket(most)
        while True:
            try:
                return self._decrypt(self.tls)
            except ssl.SSLWantReadError:
                await self._exchange_records(most)
            except (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError):
                return b""
            except ssl.SSLError as failure:
                self.tls_failure = failure
                return b""

    def _decrypt(self, tls: ssl.SSLObject) -> bytes:
        """Read all the whole records that have arrived. `ssl` gives only one at a time."""
        pieces = [tls.read(_RECORD_OCTETS)]
        try:
            while pieces[-1] and self._incoming.pending:
                pieces.append(tls.read(_RECORD_OCTETS))
        except (ssl.SSLWantReadError, ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError):
            pass  # the next read meets it again
        except ssl.SSLError as failure:
            self.tls_failure = failure
        return b"".join(pieces)

    def reset_on_close(self, wanted: bool) -> None:
        """Choose whether the peer sees a reset, and not an orderly end, when we close or the process dies."""
        self._resets = wanted
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", wanted, 0))

    def probe_when_idle(self) -> None:
        """Have the kernel ask after a peer that sends nothing, so that `is_peer_silent` can tell. Needs Linux."""
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _PROBE_AFTER_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _PROBE_EVERY_S)

    @property
    def is_peer_silent(self) -> bool:
        """Tell whether the peer's host acknowledges nothing, as after a power cut. A busy one does. Needs Linux."""
        _, _, retransmissions, probes = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 4)
        return max(retransmissions, probes) >= _SILENT_AFTER_TRIES

    def interrupt(self) -> None:
        """End the stream, so that a task that is receiving returns."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Close at once, and raise nothing. TLS gets its close_notify, but the peer's is not waited for."""
        if self.tls is not None and not self._resets:
            with suppress(OSError):
                self.tls.unwrap()
            with suppress(OSError):
                self._socket.send(self._outgoing.read())
        with suppress(OSError):
            self._socket.close()

    async def _exchange_records(self, most: int = _RECEIVE_OCTETS) -> None:
        """Send the TLS records that are waiting, and feed TLS the next that arrive."""
        with suppress(OSError):
            await self._send_records()
        if records := await self._receive_from_socket(most):
            self._incoming.write(records)
        else:
            self._incoming.write_eof()

    async def _send_records(self) -> None:
        if self._outgoing.pending:
            async with self._sending:
                await self._loop.sock_sendall(self._socket, self._outgoing.read())

    async def _receive_from_socket(self, most: int) -> bytes:
        await asyncio.sleep(0)  # or a peer that never pauses would hold up the loop, and with it our own time-out
        try:
            return await self._loop.sock_recv(self._socket, most)
        except OSError:
            return b""
