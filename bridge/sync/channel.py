"""The seam between the service and the process that speaks on its links: these messages, over a socket pair."""

import asyncio
import pickle
import socket
import struct
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, TypeAlias

from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.record.uri import Network
from bridge.sync.contracts import Advert, News, Outcome, Owner

_LENGTH = struct.Struct("!I")


@dataclass(frozen=True, slots=True)
class Open:
    """Opens a responder or, with `table`, a listener."""

    place: str
    factory: str  # "module:function"
    link: Link
    owner: Owner
    allow_networks: tuple[Network, ...]
    options: object
    table: Table | None = None
    follow: bool = False


@dataclass(frozen=True, slots=True)
class Withdrawal:
    goodbye: bool


@dataclass(frozen=True, slots=True)
class Sound:
    """Has a responder send something by which a reflector gives itself away."""

    place: str


@dataclass(frozen=True, slots=True)
class Update:
    adverts: Mapping[str, Mapping[str, Advert | Withdrawal]]  # by place and printer id


@dataclass(frozen=True, slots=True)
class Close:
    place: str
    goodbye: bool


@dataclass(frozen=True, slots=True)
class Stop:
    goodbye: bool


@dataclass(frozen=True, slots=True)
class Opened:
    place: str
    problem: str | None


@dataclass(frozen=True, slots=True)
class Reports:
    reports: list[tuple[str, Outcome | News]]  # each with its place


@dataclass(frozen=True, slots=True)
class Counts:
    counters: Mapping[str, Counter[str]]  # by place


@dataclass(frozen=True, slots=True)
class Logged:
    level: int
    text: str


Message: TypeAlias = Open | Update | Sound | Close | Stop | Opened | Reports | Counts | Logged


class Channel:
    """Both ends are this program, so the messages are simply pickled."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def over(cls, connection: socket.socket) -> Self:
        return cls(*await asyncio.open_connection(sock=connection))

    def send(self, message: Message) -> None:
        if not self._writer.is_closing():
            body = pickle.dumps(message)
            self._writer.write(_LENGTH.pack(len(body)) + body)

    async def drain(self) -> None:
        """Waits while the other end is behind."""
        with suppress(ConnectionError):
            await self._writer.drain()

    async def messages(self) -> AsyncIterator[Message]:
        """Ends when the other end has gone."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
                yield pickle.loads(await self._reader.readexactly(length))

    def close(self) -> None:
        self._writer.close()
