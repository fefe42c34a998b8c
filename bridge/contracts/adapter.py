"""What the cycle asks of an adapter. It knows adapters by nothing else."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol, TypeAlias, TypeVar

from bridge.mapping.table import Table
from bridge.record.errors import BridgeError
from bridge.record.printer import Facts, Printer
from bridge.record.sighting import Sighting
from bridge.record.uri import Network


@dataclass(frozen=True, slots=True)
class Owner:
    """Who published something: the site, and the random token that the store keeps for it."""

    site: str  # lower-case letters, digits and hyphens; at most 32
    token: str  # 12 hex digits

    @property
    def mark(self) -> str:
        return f"{self.site}.{self.token}"


@dataclass(frozen=True, slots=True)
class RenderContext:
    """What an adapter needs, beside the printer, to make an advert or a directory entry."""

    table: Table
    owner: Owner | None  # None in a preview, which carries no mark
    scope_base: str | None = None  # the end of a printer's distinguished name, such as "c=us"


class Advert(Protocol):
    """One printer as one protocol carries it: plain data that can be compared and pickled.

    An adapter makes it with `build_advert(printer, publisher)`, which raises `Withheld` if it cannot. The printer
    has been through `as_published`, so its `uri`, `uuid` and `addresses` are there and fit for clients.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was cut or left out, and what keeps the printer from some kind of client."""

    def as_text(self) -> str: ...

    def as_json(self) -> dict[str, Any]: ...


class PublishState(StrEnum):
    """How one printer stands on one link or in one directory."""

    PUBLISHED = "published"
    WAITING = "waiting"  # handed over, and not yet confirmed
    STANDBY = "standby"  # the printer itself, or another bridge, publishes it there
    CONFLICT = "conflict"  # something else has its name; the cycle answers with an advert under a new one
    WITHHELD = "withheld"


@dataclass(frozen=True, slots=True)
class PublishReport:
    """A responder's word on one printer, given each time that its standing changes."""

    printer_id: str
    standing: PublishState
    name: str = ""  # the name that the advert had
    detail: str = ""  # for people: the peer's address and record, or the cause


@dataclass(frozen=True, slots=True)
class LinkContext:
    """What a responder is given beside its link."""

    owner: Owner
    report: Callable[[PublishReport], None]
    allow_networks: tuple[Network, ...] = ()
    counters: Counter[str] = field(default_factory=Counter)  # received, sent, malformed, refused, conflicts, ...
    options: Any = None  # the protocol's own section of the config, if it has one


AdvertT_contra = TypeVar("AdvertT_contra", contravariant=True)


class Responder(Protocol[AdvertT_contra]):
    """Publishes adverts on one link, in every address family that the link has.

    An adapter makes it with `await open_responder(link, context)`, which raises `BridgeError` or `OSError` if it
    cannot. No method blocks; `publish` is called thousands of times in a row. If its protocol has reflectors,
    it also has `sound()`, which sends something that our listeners on other links report as an `ReflectorDetected`.
    If it registers with a server, it has `hand_over()`, which is called before `close` when a standby is waiting.
    """

    def publish(self, printer_id: str, advert: AdvertT_contra) -> None:
        """Adds or replaces a printer's advert. An advert equal to the present one causes no traffic."""

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        """Without `goodbye` it only falls silent, for when somebody else goes on publishing the printer."""

    async def close(self, goodbye: bool) -> None:
        """Stops, after telling clients that every printer has gone if `goodbye` is true."""


@dataclass(frozen=True, slots=True)
class Entry:
    """One printer in a directory, in the form in which the directory reads it back, so that equal means unchanged."""

    key: str  # the same for one printer in what is wanted and in what is read
    label: str = field(compare=False)  # for people
    values: Mapping[str, frozenset[str]]
    notes: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class Change:
    """An addition if `old` is None, a deletion if `new` is None."""

    old: Entry | None
    new: Entry | None

    @property
    def entry(self) -> Entry:
        """The new entry, or the old one of a deletion."""
        entry = self.new or self.old
        assert entry
        return entry


class DirectorySession(Protocol):
    """One connection to a directory. Its methods block, and are called off the event loop."""

    def entry(self, printer: Printer) -> Entry:
        """The entry that an `as_published` printer should have here. Raises `Withheld`."""

    def read(self, adopt: bool) -> list[Entry]:
        """Every entry that we own; with `adopt`, also those that our site marked with another token.

        Raises `BridgeError` unless the read was whole.
        """

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = ...) -> Mapping[str, str]:
        """Makes the changes in order, and returns the cause for each key that the server refused.

        Calls `check` before each write, and lets it raise. Raises `BridgeError` if the connection fails.
        """


class Directory(Protocol):
    """A server that holds entries. An adapter makes it from its config section and a `RenderContext`.

    It may have a `loss_hint`, which says what is known to delete entries there.
    """

    @property
    def name(self) -> str:
        """Says which directory this is, in messages and in the store. Holds no secret."""

    @property
    def host(self) -> str: ...

    def connect(self) -> AbstractContextManager[DirectorySession]:
        """Raises `BridgeError`, with the cause and the way out."""


@dataclass(frozen=True, slots=True)
class SourceResult:
    """What a source holds at one moment."""

    sightings: tuple[Sighting, ...]
    problems: tuple[str, ...] = ()  # the parts that could not be read; while there are any, nothing is dropped


class SnmpReader(Protocol):
    """Reads what a device says of itself by another protocol than IPP. Calls may run concurrently, on one loop."""

    async def read(self, address: str) -> Facts:
        """By the rows of the mapping table. Raises `BridgeError`, whose message does not repeat the address."""

    async def is_printer(self, address: str) -> bool:
        """One quick question, for a scan. False if nothing answers."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class SourceContext:
    table: Table
    timeout: float  # seconds, for one request to a printer
    progress: Callable[[str, int, int], None] = lambda name, done, total: None  # for a read that takes long
    meter: SnmpReader | None = None


class Source(Protocol):
    """A list of printers that can be read. An adapter makes it with `open_source(section, context)`."""

    @property
    def name(self) -> str:
        """The `source` of its sightings. Stays the same across restarts, and holds no secret."""

    async def read(self) -> SourceResult:
        """Raises `BridgeError` if nothing could be read."""

    async def rest(self, poll_interval: float) -> None:
        """Returns when the source is worth reading again. A subclass need not define it."""
        await asyncio.sleep(poll_interval)


@dataclass(frozen=True, slots=True)
class BrowseResult:
    """A printer as a client on a link sees it. An adapter finds them with `await browse(link, table, seconds)`."""

    name: str
    uuid: str | None
    uri: str | None
    location: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class AdvertSeen:
    """Somebody else's advert on a link, reported when it is new and whenever it changes. Nothing in it is trusted."""

    key: str  # the same for as long as it is the same advert
    uris: tuple[str, ...] = ()  # on one host, ipp before ipps; a bare host if the advert has no IPP URI
    addresses: tuple[str, ...] = ()  # that host's
    senders: tuple[str, ...] = ()  # the addresses from which the advert came
    facts: Facts = field(default_factory=dict)  # from `Table.read`; "uuid" wherever the advert has one
    mark: str | None = None  # of the other bridge that made it; then only `key` and the UUID need be filled
    problem: str | None = None  # why it cannot be followed, and what to do; then only `key` and a name are filled


@dataclass(frozen=True, slots=True)
class AdvertGone:
    """An advert has said goodbye, or has expired."""

    key: str


@dataclass(frozen=True, slots=True)
class ReflectorDetected:
    """A sounding that we sent on another link has arrived on this one, so a reflector joins the two."""

    origin: str  # the interface on which it was sent


@dataclass(frozen=True, slots=True)
class HostStarted:
    """A host is starting on the link. It may be a reflector, which a sounding would show."""


ListenerEvent: TypeAlias = AdvertSeen | AdvertGone | ReflectorDetected | HostStarted


@dataclass(frozen=True, slots=True)
class ListenContext:
    """What a listener is given beside its link."""

    owner: Owner  # adverts with this mark are our own, and are never reported
    table: Table
    tell: Callable[[ListenerEvent], None]
    follow: bool = True  # false if only UUIDs are wanted, to learn who else publishes here: then nothing is fetched
    allow_networks: tuple[Network, ...] = ()
    counters: Counter[str] = field(default_factory=Counter)
    options: Any = None  # as in `LinkContext`


class Listener(Protocol):
    """Keeps track of the printers that are advertised on one link. It contacts no address outside that link's
    subnets and `allow_networks`.

    An adapter makes it with `await open_listener(link, context)`, which raises `BridgeError` or `OSError` if it cannot.
    """

    async def close(self) -> None: ...


class Interrupted(BridgeError):
    """A directory's writes ended early, because the connection failed or the lease was lost."""

    def __init__(self, cause: BridgeError, made: Sequence[Change]) -> None:
        super().__init__(f"{cause} ({len(made)} changes were made before that)" if made else str(cause))
        self.made = tuple(made)
