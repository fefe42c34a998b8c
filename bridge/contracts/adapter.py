"""Defines the interfaces between the core and the adapters, and the values that pass through them."""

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
from bridge.record.sighting import Sighting, UnreadRows
from bridge.record.uri import Network
from bridge.record.values import ScanService


@dataclass(frozen=True, slots=True)
class Owner:
    """Identifies the bridge that has published something: its site, and the random token that its store keeps."""

    site: str  # lower-case letters, digits and hyphens; at most 32
    token: str  # 12 hex digits

    @property
    def mark(self) -> str:
        """Return the text that is written into adverts and entries, by which a bridge knows its own."""
        return f"{self.site}.{self.token}"


@dataclass(frozen=True, slots=True)
class RenderContext:
    """Holds what an adapter needs, beside the printer, to build an advert or a directory entry."""

    table: Table
    owner: Owner | None  # None in a preview, which carries no mark
    scope_base: str | None = None  # the end of a printer's distinguished name, such as "c=us"


class Advert(Protocol):
    """Holds one printer as one protocol carries it, in plain data that can be compared and pickled.

    An adapter builds it from a printer that has been through `as_published`, whose `uri`, `uuid` and `addresses` are
    therefore there and fit for clients. It raises `NotPublishable` if the advert could not be truthful.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """List what was cut or left out, and what keeps the printer from some kind of client."""

    def as_text(self) -> str:
        """Return the advert in its protocol's usual notation."""

    def as_json(self) -> dict[str, Any]:
        """Return the advert as values that `json.dumps` takes."""


class PublishState(StrEnum):
    """Says whether a printer is published on one link or in one directory."""

    PUBLISHED = "published"
    WAITING = "waiting"  # handed over, and not yet confirmed
    STANDBY = "standby"  # the printer itself, or another bridge, publishes it there
    CONFLICT = "conflict"  # something else has its name; the service answers with an advert under a new one
    WITHHELD = "withheld"


@dataclass(frozen=True, slots=True)
class PublishReport:
    """Tells the service that a printer's publish state on a link has changed."""

    printer_id: str
    standing: PublishState
    name: str = ""  # the name that the advert had
    detail: str = ""  # for people: the peer's address and record, or the cause
    is_scanner: bool = False  # it is about the scanner of the printer's device, and not about the printer


@dataclass(frozen=True, slots=True)
class LinkContext:
    """Holds what a responder is given beside its link."""

    owner: Owner
    report: Callable[[PublishReport], None]
    allow_networks: tuple[Network, ...] = ()
    counters: Counter[str] = field(default_factory=Counter)  # received, sent, malformed, refused, conflicts, ...
    options: Any = None  # the protocol's own section of the config, if it has one


AdvertT_contra = TypeVar("AdvertT_contra", contravariant=True)


class Responder(Protocol[AdvertT_contra]):
    """Publishes adverts on one link, in every address family that the link has.

    No method blocks, and `publish` is called thousands of times in a row. Two more methods are optional:

    - `sound()`, if the protocol has reflectors, sends a reflector probe. Our listeners on other links report its
      arrival as `ReflectorDetected`.
    - `hand_over()`, if it registers with a server, is called before `close` when a standby is waiting.
    """

    def publish(self, printer_id: str, advert: AdvertT_contra) -> None:
        """Add or replace a printer's advert. An advert equal to the present one causes no traffic."""

    def withdraw(self, printer_id: str, goodbye: bool = True) -> None:
        """Stop publishing a printer. Without `goodbye` clients are not told, as when somebody else publishes it."""

    async def close(self, goodbye: bool) -> None:
        """Stop, after telling clients that every printer has gone if `goodbye` is true."""


@dataclass(frozen=True, slots=True)
class Entry:
    """Holds one printer's entry in a directory.

    An entry is rewritten whenever its `values` differ from those that were read. So build it exactly as the server will
    give it back (case, spelling, no empty values), or it is rewritten at every sync.
    """

    key: str  # identifies the printer, by its UUID for one; the same from `entry` as from `read`
    label: str = field(compare=False)  # names it in plans and messages
    values: Mapping[str, frozenset[str]]  # by attribute or column
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was cut or left out


@dataclass(frozen=True, slots=True)
class Change:
    """Describes one write to a directory: an addition if `old` is None, a deletion if `new` is None, else an update."""

    old: Entry | None
    new: Entry | None

    @property
    def entry(self) -> Entry:
        """Return the new entry, or the old one of a deletion."""
        entry = self.new or self.old
        assert entry
        return entry


class DirectorySession(Protocol):
    """Reads and writes a `Directory` during one update.

    The bridge calls `read`, then `entry` for each printer, then `apply` if anything differs and this is no dry run. The
    methods are called in a thread, one at a time, and may block.
    """

    def entry(self, printer: Printer) -> Entry:
        """Build the entry that a printer should have here, without writing it.

        The printer's `uri`, `uuid` and `addresses` are fit for clients. Raise `NotPublishable` to leave it out; the
        message is shown as the reason.
        """

    def read(self, adopt: bool) -> list[Entry]:
        """Return every entry that this bridge has written, and no other: any that no printer needs is deleted.

        With `adopt` (`sync --adopt`), also return those that a bridge of the same site wrote under another token. A
        directory that does not mark its entries ignores that. Raise `BridgeError` rather than return only some.
        """

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = ...) -> Mapping[str, str]:
        """Make the changes in order, and return the cause for each entry key that the server has refused.

        Go on after a refusal. Call `check` before each write, and stop if it raises: another bridge may have taken
        over the site. If the connection fails, raise `BridgeError`, or better `Interrupted`, which says what was made.
        """


class Directory(Protocol):
    """Represents a place that holds an entry for each printer, such as an LDAP subtree or a database table.

    To write one, define `name`, `host` and `connect`; it need not be a subclass. For each update the bridge connects,
    reads the entries, compares them with what the printers should have, and applies the difference. It also holds mass
    deletions for the administrator, reports failures, and retries with a back-off.

    An optional attribute, `loss_hint`, is added to the warning about entries that something else keeps deleting.
    """

    @property
    def name(self) -> str:
        """Return the name by which messages and the state know it. It stays across restarts, and holds no secret."""

    @property
    def host(self) -> str:
        """Return the server's name or address. Printers on loopback get an entry only if this is loopback too."""

    def connect(self) -> AbstractContextManager[DirectorySession]:
        """Return a context manager that opens a session, and closes it after one update.

        It is entered in a thread, and may block. If it cannot connect, raise `BridgeError` with the cause and the fix.
        """


@dataclass(frozen=True, slots=True)
class SourceResult:
    """Holds all the printers that a source lists at one moment.

    Each sighting has the source's `name` as its `source`, a `key` that stays the same from read to read, and at least
    one URI. A sighting that is no longer there counts as removed, unless there are `problems`.
    """

    sightings: tuple[Sighting, ...]
    problems: tuple[str, ...] = ()  # a message for each part that could not be read
    notes: tuple[str, ...] = ()  # on how it was read, for `doctor`; the source logs these and the warnings itself
    warnings: tuple[str, ...] = ()  # on what was passed over, and loses no printer
    unread: UnreadRows | None = None  # if given, it says which sightings are kept, whatever the `problems`


class SnmpReader(Protocol):
    """Reads what a device says of itself over SNMP. Calls may run concurrently, on one event loop."""

    async def read(self, address: str) -> Facts:
        """Read the values that the mapping table names. Raises `BridgeError`, whose message omits the address."""

    async def is_printer(self, address: str) -> bool:
        """Ask one quick question, for a scan. Returns False if nothing answers."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class SourceContext:
    """Holds what a source is given beside its table of the config."""

    table: Table
    timeout: float  # seconds, for one request to a printer
    progress: Callable[[str, int, int], None] = lambda name, done, total: None  # for a read that takes long
    meter: SnmpReader | None = None


class SightingSource(Protocol):
    """Lists printers by their addresses. The bridge asks each printer itself for everything else.

    To write one, subclass this and define `name` and `read`. `sync` reads it once; a service calls `read` and `rest`
    in turn, on its event loop, so neither may block. An optional attribute, `read_limit`, gives the seconds after which
    a read is reported as hanging (by default 600).

        class AssetList(Source):
            name = "the asset list"

            async def read(self) -> SourceResult:
                sighting = Sighting(source=self.name, key="A-17", uris=("ipp://192.0.2.20/ipp/print",), listed=True)
                return SourceResult((sighting,))
    """

    @property
    def name(self) -> str:
        """Return the `source` of its sightings. It is unique, stays across restarts, and holds no secret."""

    async def read(self) -> SourceResult:
        """Return all of its printers, and not only what has changed.

        Raise `BridgeError` if nothing could be read, and give `problems` if a part could not. Neither drops a printer.
        """

    async def rest(self, poll_interval: float) -> None:
        """Wait until the source is worth reading again. After a failed read, `poll_interval` is the back-off."""
        await asyncio.sleep(poll_interval)


@dataclass(frozen=True, slots=True)
class BrowseResult:
    """Describes a printer as a client on a link sees it in one protocol."""

    name: str
    uuid: str | None
    uri: str | None
    location: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class AdvertSeen:
    """Reports somebody else's advert on a link, when it is new and whenever it changes. Nothing in it is trusted."""

    key: str  # the same for as long as it is the same advert
    uris: tuple[str, ...] = ()  # on one host, ipp before ipps; a bare host if the advert has no IPP URI
    addresses: tuple[str, ...] = ()  # that host's
    senders: tuple[str, ...] = ()  # the addresses from which the advert came
    facts: Facts = field(default_factory=dict)  # from `Table.read`; "uuid" wherever the advert has one
    mark: str | None = None  # of the other bridge that made it; then only `key` and the UUID need be filled
    problem: str | None = None  # why it cannot be followed, and what to do; then only `key` and a name are filled
    scan_services: tuple[ScanService, ...] = ()  # if it is a scanner's; then only `key` is filled beside them


@dataclass(frozen=True, slots=True)
class AdvertGone:
    """Reports that an advert was withdrawn, or has expired."""

    key: str
    has_expired: bool = field(default=False, compare=False)  # with no goodbye, as when a device falls asleep


@dataclass(frozen=True, slots=True)
class ReflectorDetected:
    """Reports that a reflector probe which we sent on another link has arrived here, so a reflector joins the two."""

    origin: str  # the interface on which it was sent


@dataclass(frozen=True, slots=True)
class HostStarted:
    """Reports that a host is starting on the link. It may be a reflector, which a reflector probe would show."""


ListenerEvent: TypeAlias = AdvertSeen | AdvertGone | ReflectorDetected | HostStarted


@dataclass(frozen=True, slots=True)
class ListenContext:
    """Holds what a listener is given beside its link."""

    owner: Owner  # adverts with this mark are our own, and are never reported
    table: Table
    tell: Callable[[ListenerEvent], None]
    follow: bool = True  # false if only UUIDs are wanted, to learn who else publishes here: then nothing is fetched
    allow_networks: tuple[Network, ...] = ()
    counters: Counter[str] = field(default_factory=Counter)
    options: Any = None  # as in `LinkContext`
    scanners: bool = False  # whether scanners' adverts are wanted too


class Listener(Protocol):
    """Keeps track of the printers that are advertised on one link, and reports them to its context's `tell`.

    It contacts no address outside that link's subnets and `allow_networks`.
    """

    async def close(self) -> None: ...


class Interrupted(BridgeError):
    """Says that a directory's writes ended early, by a failed connection or a lost lease, and which were `made`."""

    def __init__(self, cause: BridgeError, made: Sequence[Change]) -> None:
        super().__init__(f"{cause} ({len(made)} changes were made before that)" if made else str(cause))
        self.made = tuple(made)
