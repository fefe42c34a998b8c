"""Carries SLP over TCP (RFC 2608 6.2), on the connections that we accept and on those that we make."""

import asyncio
import socket
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Self

from bridge.adapters.slp import wire
from bridge.adapters.slp.protocol import MAX_REQUEST_OCTETS, Requester
from bridge.net.multicast import Peer
from bridge.net.outgoing import connect_socket

REPLY_LIMIT_S = 15.0  # CONFIG_RETRY_MAX; to connect, and again for the replies to what was sent together

# What a connection that we made can raise. A time-out is an OSError.
FAILURES = (OSError, EOFError, wire.MalformedSlp)


class ClientConnection(asyncio.Protocol):
    """Serves a client's connection: passes on one message at a time, and the next once the reply has been taken."""

    _transport: asyncio.Transport
    _requester: Requester

    def __init__(self, receive: Callable[[bytes, Requester], None], counters: Counter[str]) -> None:
        self._receive = receive
        self._counters = counters
        self._buffer = bytearray()
        self._answering = False
        self._congested = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        address, port = transport.get_extra_info("peername")
        asked_at = socket.inet_aton(transport.get_extra_info("sockname")[0])
        self._requester = Requester(Peer(address, port, asked_at), self._reply, by_tcp=True)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        self._advance()

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False
        self._advance()

    def _advance(self) -> None:
        """Pass on the next message if it is whole and the last is done with, or else read on."""
        if self._answering or self._congested or self._transport.is_closing():
            return
        if len(self._buffer) >= wire.PREFIX_OCTETS:
            try:
                length = wire.framed_length(self._buffer, MAX_REQUEST_OCTETS)
            except wire.MalformedSlp:
                self._counters["malformed"] += 1
                self._transport.close()
                return
            if len(self._buffer) >= length:
                payload = bytes(self._buffer[:length])
                del self._buffer[:length]
                self._answering = True
                self._transport.pause_reading()
                self._counters["received"] += 1
                self._receive(payload, self._requester)
                return
        self._transport.resume_reading()

    def _reply(self, payload: bytes | None) -> None:
        if payload is None or self._transport.is_closing():  # closing spares the client its wait
            self._transport.close()
            return
        self._transport.write(payload)
        self._counters["sent"] += 1
        self._answering = False
        asyncio.get_running_loop().call_soon(self._advance)


class AgentConnection:
    """Exchanges messages with an agent. Its methods raise one of `FAILURES`, after which it is of no more use."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._socket = writer.get_extra_info("socket")

    @classmethod
    async def open(cls, address: str, interface: str | None) -> Self:
        """Connect to an agent through `interface` alone, or by ordinary routing if that is None."""
        async with asyncio.timeout(REPLY_LIMIT_S):
            sock = await connect_socket(address, wire.PORT, interface)
        try:
            return cls(*await asyncio.open_connection(sock=sock))
        except BaseException:
            sock.close()
            raise

    async def exchange(self, messages: Sequence[wire.SlpMessage], limit: int) -> list[wire.SlpMessage]:
        """Send the messages, and return the reply to each. `limit` is the most octets that a reply may have."""
        self._writer.write(b"".join(map(wire.encode, messages)))
        replies = {}
        async with asyncio.timeout(REPLY_LIMIT_S):
            for _ in messages:
                # OpenSLP holds its next replies back until the first is acknowledged, which Linux delays by 40 ms.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                prefix = await self._reader.readexactly(wire.PREFIX_OCTETS)
                rest = await self._reader.readexactly(wire.framed_length(prefix, limit) - len(prefix))
                reply = wire.decode(prefix + rest)
                replies[reply.xid] = reply
        if not all(request.xid in replies and replies[request.xid].understood for request in messages):
            raise wire.MalformedSlp("it does not answer what was asked")
        return [replies[request.xid] for request in messages]

    def close(self) -> None:
        self._writer.transport.abort()
