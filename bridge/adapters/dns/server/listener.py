"""Takes DNS queries at one address, over UDP and TCP, and limits what a client can make the server send."""

import asyncio
import errno
import ipaddress
import socket
from collections import Counter
from contextlib import ExitStack, suppress

from bridge.adapters.dns.server.answers import MAX_QUERY_OCTETS, Authority
from bridge.contracts.zones import SocketAddress, in_text
from bridge.net.multicast import IP_PKTINFO, PKTINFO_SPACE, READS_PER_TURN
from bridge.net.ratelimit import Bucket, Rate, RateLimit
from bridge.record.errors import BridgeError
from bridge.record.uri import RAW_PRINT_PORTS

# Answers over UDP, whose source can be forged. A resolver that is over the limit goes on over TCP, which has none.
NETWORK_RATE = Rate(per_second=20, burst=200)  # to one /24 or /56
TOTAL_RATE = Rate(per_second=500, burst=2000)  # from one address of ours
# Replies that only send a client to TCP amplify nothing, and a query without a reply costs BIND 0.8 s.
TRUNCATED_RATE = Rate(per_second=500, burst=2000)  # beyond this, every other query gets no reply
MAX_CONNECTIONS = 256  # the one that has been idle longest makes room for a new one (RFC 7766 6.2.3)
MAX_IDLE_S = 10.0  # for a whole query to arrive over TCP, and its answer to be taken

_PREFIX_OCTETS = {4: 3, 6: 7}
_REMEDIES: dict[int | None, str] = {
    errno.EADDRINUSE: "stop the program that holds the port, or listen on one address only if that is systemd-resolved",
    errno.EACCES: "a port below 1024 needs CAP_NET_BIND_SERVICE",
    errno.EADDRNOTAVAIL: "set listen to an address of this machine",
}


def bind(address: SocketAddress) -> tuple[socket.socket, socket.socket]:
    """Open the UDP and the TCP socket at an address. Raises `BridgeError`."""
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    with ExitStack() as opened:
        try:
            udp, tcp = (
                opened.enter_context(socket.socket(family, kind)) for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM)
            )
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if family == socket.AF_INET:
                udp.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
            else:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            for sock in (udp, tcp):
                if family == socket.AF_INET6:
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                sock.setblocking(False)
                sock.bind(address)
            tcp.listen()
        except OSError as error:
            remedy = _REMEDIES.get(error.errno, "check the address")
            raise BridgeError(f"cannot listen on {in_text(address)}: {error.strerror}; {remedy}") from None
        opened.pop_all()
    return udp, tcp


class UdpLimit:
    """Applies response rate limiting, which keeps the server from amplifying a flood with a forged source."""

    def __init__(self, counts: Counter[str]) -> None:
        self._limit = RateLimit(NETWORK_RATE, TOTAL_RATE)
        self._truncated = Bucket(TRUNCATED_RATE)
        self._counts = counts
        self._is_next_dropped = False

    def answer(self, authority: Authority, wire: bytes, source: str, now: float) -> bytes | None:
        """Return the reply to a datagram. Over the limit it is sent to TCP; in a flood, only every other one is."""
        address = ipaddress.ip_address(source.partition("%")[0])
        if self._limit.allows(address.packed[: _PREFIX_OCTETS[address.version]].hex(), now):
            return authority.answer(wire, is_tcp=False)
        self._counts["limited"] += 1
        self._is_next_dropped = not self._is_next_dropped
        is_answered = self._truncated.take(1, now) or self._is_next_dropped
        return authority.answer(wire, is_tcp=False, truncate=True) if is_answered else None


class Listener:
    """Answers at one address with its `authority`, which may be replaced at any time."""

    def __init__(self, authority: Authority, counts: Counter[str]) -> None:
        self.authority = authority
        self._counts = counts
        self._limit = UdpLimit(counts)
        self._loop = asyncio.get_running_loop()
        self._connections: dict[asyncio.StreamWriter, None] = {}  # the one that has been idle longest first
        self._closing = ExitStack()

    async def open(self, address: SocketAddress) -> None:
        """Start answering. Raises `BridgeError`."""
        udp, tcp = bind(address)
        self._closing.enter_context(udp)
        self._loop.add_reader(udp, self._read_datagrams, udp)
        self._closing.callback(self._loop.remove_reader, udp)
        self._closing.callback((await asyncio.start_server(self._serve_connection, sock=tcp)).close)

    def close(self) -> None:
        self._closing.close()
        for writer in self._connections:
            writer.transport.abort()

    def _read_datagrams(self, udp: socket.socket) -> None:
        for _ in range(READS_PER_TURN):
            try:
                wire, packet_info, _, source = udp.recvmsg(MAX_QUERY_OCTETS + 1, PKTINFO_SPACE)
            except OSError:
                return
            self._counts["udp"] += 1
            if source[1] in RAW_PRINT_PORTS:  # forged, to make us send to a printer
                continue
            if reply := self._limit.answer(self.authority, wire, source[0], self._loop.time()):
                with suppress(OSError):  # the client asks again
                    udp.sendmsg([reply], list(map(_from_address_asked, packet_info)), 0, source)

    async def _serve_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= MAX_CONNECTIONS:
            idlest = next(iter(self._connections))
            del self._connections[idlest]
            idlest.transport.abort()
        self._connections[writer] = None
        try:
            with suppress(OSError, asyncio.IncompleteReadError):  # a time-out is an OSError too
                while await self._answer_next(reader, writer):
                    await asyncio.sleep(0)  # others get their turn, however many queries this client has sent
        finally:
            self._connections.pop(writer, None)
            writer.transport.abort()

    async def _answer_next(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        """Answer one query of a connection, and return whether the connection is to stay open."""
        writer.transport.set_write_buffer_limits(0)  # so that `drain` waits until all is sent
        async with asyncio.timeout(MAX_IDLE_S):
            wire = await reader.readexactly(int.from_bytes(await reader.readexactly(2)))
            self._counts["tcp"] += 1
            if writer not in self._connections or (reply := self.authority.answer(wire, is_tcp=True)) is None:
                return False
            self._connections[writer] = self._connections.pop(writer)
            writer.write(len(reply).to_bytes(2) + reply)
            await writer.drain()
        return True


def _from_address_asked(packet_info: tuple[int, int, bytes]) -> tuple[int, int, bytes]:
    """Turn a query's packet info into its reply's, which leaves from the same address by whichever route there is."""
    level, kind, info = packet_info
    return level, kind, bytes(4) + info[4:] if level == socket.IPPROTO_IP else info[:16] + bytes(4)
