"""Lets a program supply printers from a list of its own."""

import asyncio
import inspect
import logging
from collections.abc import Awaitable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Literal, Protocol, TypeAlias

from bridge.api.settings import printer_section
from bridge.contracts.adapter import SourceResult
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.uri import parse_uri

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ListedPrinter:
    """Names one printer of a source, with the settings of a [[printer]] table. They beat what the printer says."""

    uri: str  # or a bare host
    name: str | None = None
    location: str | None = None
    geo: str | None = None
    organization: str | None = None
    unit: str | None = None
    tags: Sequence[str] = ()
    hostname: str | None = None
    user: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    tls: Literal["trust", "verify", "legacy"] | None = None
    ca_file: str | None = None


Listing: TypeAlias = Iterable[str | ListedPrinter | Sighting] | SourceResult


class Source(Protocol):
    """Lists printers for a `Bridge`. Any object with a `name` and a `read` will do.

    It is read again at every poll interval. To be read sooner, it may also have a coroutine
    `rest(poll_interval)`, which returns when its list has changed.
    """

    @property
    def name(self) -> str:
        """Return the name under which its printers are stored. It must stay the same across restarts."""

    def read(self) -> Awaitable[Listing] | Listing:
        """Return all of its printers, as URIs or `ListedPrinter`s. If it is no coroutine, it is run in a thread."""


class SourceAdapter:
    """Makes a caller's `Source` meet the contract of the built-in sources, and checks all that it returns."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self._source = source

    async def read(self) -> SourceResult:
        try:
            read = self._source.read
            returned = read() if inspect.iscoroutinefunction(read) else await in_thread(read)
            listing = await returned if isinstance(returned, Awaitable) else returned
            return await in_thread(partial(self._checked, listing))
        except Exception as error:
            raise as_bridge_error(error, self.name) from error

    async def rest(self, poll_interval: float) -> None:
        try:
            with suppress(TimeoutError):  # so that a missed notice or a failed read is made up for
                async with asyncio.timeout(poll_interval):
                    await getattr(self._source, "rest", asyncio.sleep)(poll_interval)
        except Exception as error:
            raise as_bridge_error(error, self.name) from error

    def _checked(self, listing: Listing) -> SourceResult:
        """Turn each item into a sighting. A wrong one becomes a problem, and the others still count."""
        if isinstance(listing, str) or not isinstance(listing, Iterable | SourceResult):
            raise BridgeError(f"read() returned {type(listing).__name__}; return a list of URIs or of ListedPrinter")
        items, reported = (listing.sightings, listing.problems) if isinstance(listing, SourceResult) else (listing, ())
        problems = [problem if problem.startswith(self.name) else f"{self.name}: {problem}" for problem in reported]
        sightings: dict[str, Sighting] = {}
        for number, item in enumerate(items, 1):
            try:
                sighting = self._sighting(item, f"{self.name}: printer number {number}")
            except BridgeError as error:
                problems += str(error).splitlines()
            else:
                sightings.setdefault(sighting.key, sighting)
        return SourceResult(tuple(sightings.values()), tuple(problems))

    def _sighting(self, item: object, origin: str) -> Sighting:
        if isinstance(item, str | ListedPrinter):
            settings = {"uri": item} if isinstance(item, str) else asdict(item)
            return printer_section(config=None, origin=origin, uri=settings.pop("uri"), **settings).sighting(self.name)
        if not isinstance(item, Sighting):
            raise BridgeError(f"{origin}: is of type {type(item).__name__}; give a URI or a ListedPrinter")
        if isinstance(item.uris, str) or not item.uris:
            raise BridgeError(f"{origin}: uris must be a tuple of at least one URI")
        try:
            return replace(item, source=self.name, uris=tuple(str(parse_uri(uri)) for uri in item.uris))
        except BridgeError as error:
            raise BridgeError(f"{origin}: {error}") from None


def as_bridge_error(error: Exception, subject: str) -> BridgeError:
    """Describe a failure of the caller's code, so that it is not reported as a bug of the bridge."""
    if isinstance(error, BridgeError):
        return BridgeError(str(error))
    log.debug("%s: has failed", subject, exc_info=error)
    return BridgeError(f"{type(error).__name__}: {error}")
