"""Defines the messages between the service and the link process, and carries them in order over a socket pair.

A *place* is one responder or listener on one link, named by a `SessionKey`. A *session* is one opening of a place.
The service gives each session a number that it never uses again.

    From the service               The link process
    Open(place, number)            Begins the session once the place's former one has closed. Answers `Opened`,
                                   unless the session was closed before it could begin.
    Update(adverts by place)       Gives them to the place's latest session, when that is open.
    SendReflectorProbe(place)      Likewise has that session send a reflector probe.
    Close(place, goodbye)          Ends the place's latest session. There is no answer.
    Ping(number)                   Answers `Pong(number)`, having taken every earlier message.
    Stop(goodbye, hand_over)       Ends every session, and then itself.

    From the link process          The service
    Opened(place, number, None)    Takes the place to be well.
    Opened(place, number, problem) Takes the session to have ended, and opens a new one after a back-off.
    Failed(place, number, problem) The same, for a session that had been open.
    Reports(reports, numbers)      Takes a responder's publish reports, or a listener's events.
    Pong, Counts, Logged and       Takes them as they come: they belong to no session.
    LoopReport

The service sends `Open` only for a place whose last session it has closed, or knows to have ended. It ignores what
bears the number of any session but the place's latest, since the link process may be any number of messages behind.
The link process never waits for a session before it takes the next message, and ignores messages for an ended session.
When the channel ends, so does every session.
"""

import asyncio
import pickle
import socket
import struct
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

from bridge.contracts.adapter import Advert, ListenerEvent, Owner, PublishReport
from bridge.contracts.descriptor import LinkProtocol
from bridge.contracts.places import SessionKey
from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.net.supervisor import LoopState
from bridge.record.uri import Network

_LENGTH = struct.Struct("!I")


@dataclass(frozen=True, slots=True)
class Open:
    """Opens a responder or, with `table`, a listener."""

    place: SessionKey
    factory: LinkProtocol[Any, Any]
    link: Link
    owner: Owner
    allow_networks: tuple[Network, ...]
    options: object
    table: Table | None = None
    follow: bool = False
    number: int = field(default=0, compare=False)  # of the session; equal requests ask for the same thing
    scanners: bool = False  # the listener looks for scanners too


@dataclass(frozen=True, slots=True)
class Withdrawal:
    """Stands in an `Update` for a printer that is no longer to be published."""

    goodbye: bool


@dataclass(frozen=True, slots=True)
class SendReflectorProbe:
    """Has a responder send something by which a reflector gives itself away."""

    place: SessionKey


@dataclass(frozen=True, slots=True)
class Update:
    adverts: Mapping[SessionKey, Mapping[str, Advert | Withdrawal]]  # by place and printer id


@dataclass(frozen=True, slots=True)
class Close:
    place: SessionKey
    goodbye: bool


@dataclass(frozen=True, slots=True)
class Stop:
    goodbye: bool
    hand_over: bool = False  # a standby is waiting to take over


@dataclass(frozen=True, slots=True)
class Opened:
    place: SessionKey
    problem: str | None
    number: int = 0


@dataclass(frozen=True, slots=True)
class Failed:
    """Says that an open session has broken down, and is being closed."""

    place: SessionKey
    number: int
    problem: str


@dataclass(frozen=True, slots=True)
class Ping:
    number: int


@dataclass(frozen=True, slots=True)
class Pong:
    number: int


@dataclass(frozen=True, slots=True)
class LoopReport:
    """Says how a supervised loop of the link process is doing; None once it has ended."""

    name: str
    state: LoopState | None


@dataclass(frozen=True, slots=True)
class Reports:
    reports: list[tuple[SessionKey, PublishReport | ListenerEvent]]  # each with its place
    numbers: Mapping[SessionKey, int] = field(default_factory=dict)  # of the session that reports, by place


@dataclass(frozen=True, slots=True)
class Counts:
    counters: Mapping[SessionKey, Counter[str]]  # by place


@dataclass(frozen=True, slots=True)
class Logged:
    level: int
    text: str
    extra: Mapping[str, str] = field(default_factory=dict)  # by which the service summarises a run of such lines


class ForeignMessage:
    """Marks a message of another child process, which uses a `Channel` too, with `Ping`, `Pong` and `Logged`."""

    __slots__ = ()


Message: TypeAlias = (
    Open
    | Update
    | SendReflectorProbe
    | Close
    | Ping
    | Stop
    | Opened
    | Failed
    | Reports
    | Pong
    | Counts
    | LoopReport
    | Logged
    | ForeignMessage
)


class Channel:
    """Sends and receives messages at one end of the socket pair. Both ends are this program, so it uses pickle."""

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
        """Wait while the other end is behind."""
        with suppress(ConnectionError):
            await self._writer.drain()

    async def messages(self) -> AsyncIterator[Message]:
        """Yield each message that arrives, until the other end has gone."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
                yield pickle.loads(await self._reader.readexactly(length))

    def close(self) -> None:
        """Close at once, dropping what has not been sent: a process that hangs would never take it."""
        self._writer.transport.abort()
