"""Tracks who else publishes our printers on a link: the printers themselves, other bridges, or a reflector."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator

from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.contracts.places import ProtocolOnLink
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.record.printer import Printer
from bridge.record.uri import UriError, parse_uri

log = logging.getLogger(__name__)

PROBE_EVERY_S = 20  # while a reflector is known, to learn when it has gone
REFLECTOR_LASTS_S = 3 * PROBE_EVERY_S + 5


class OtherPublishers:
    """Keeps others' adverts in one protocol on one link. Of two bridges, the one with the lower mark publishes."""

    def __init__(self, our_mark: str) -> None:
        self._our_mark = our_mark
        self._adverts: dict[str, AdvertSeen] = {}
        self.behind_gateway: dict[str | None, str] = {}  # printer ids, by the UUIDs that they have on a gateway link
        self._by_identifier: dict[str, set[str]] = defaultdict(set)

    def hear(self, news: AdvertSeen | AdvertGone, fleet: Fleet, guests: RemotePrinters) -> set[str]:
        """Record that an advert has come or gone, and return the ids of the printers that this may concern."""
        concerned = []
        if old := self._adverts.pop(news.key, None):
            concerned.append(old)
            for identifier in _identifiers(old):
                self._by_identifier[identifier].discard(old.key)
                if not self._by_identifier[identifier]:
                    del self._by_identifier[identifier]
        if isinstance(news, AdvertSeen) and (news.mark is None or news.mark < self._our_mark):
            concerned.append(news)
            self._adverts[news.key] = news
            for identifier in _identifiers(news):
                self._by_identifier[identifier].add(news.key)
        direct = (printer_id for heard in concerned for printer_id in _advertised_printers(heard, fleet, guests))
        at_gateway = (self.behind_gateway.get(heard.facts.get("uuid")) for heard in concerned)
        return set(filter(None, (*direct, *at_gateway)))

    def standby_reason(self, printer: Printer) -> str | None:
        """Say who publishes a printer in our place, or return None if nobody does."""
        for identifier in (str(printer.published_uuid), *printer.uris):
            for key in self._by_identifier.get(identifier, ()):
                mark = self._adverts[key].mark
                return f"{f'the bridge {mark}' if mark else 'the printer itself'} publishes it here"
        return None


class Reflectors:
    """Keeps the pairs of links between which something copies a protocol's packets.

    A reflector answers a printer's probes from its cache of our records, and so makes it rename itself however
    silent we are. So a printer that advertises itself is not published at all on a link that is reflected to its own.
    """

    def __init__(self) -> None:
        self._last_heard: dict[tuple[str, str, str], float] = {}  # by protocol, where it was sent and where it arrived

    def __bool__(self) -> bool:
        return bool(self._last_heard)

    def hear(self, protocol: str, origin: str, arrival: str) -> bool:
        """Record that a probe sent on `origin` has arrived on another link, and return whether that is new."""
        is_new = (protocol, origin, arrival) not in self._last_heard
        self._last_heard[protocol, origin, arrival] = time.monotonic()
        if is_new:
            log.warning(
                "%s: a reflector copies it to %s, so the printers there are left to the reflector; "
                "switch that off for the bridge to publish them",
                ProtocolOnLink(protocol, origin),
                arrival,
            )
        return is_new

    def expire(self) -> bool:
        """Forget the reflectors that have copied no probe for a while, and return whether there were any."""
        silent = [pair for pair, heard in self._last_heard.items() if time.monotonic() - heard > REFLECTOR_LASTS_S]
        for protocol, origin, arrival in silent:
            del self._last_heard[protocol, origin, arrival]
            log.info("%s: the reflector to %s has gone", ProtocolOnLink(protocol, origin), arrival)
        return bool(silent)

    def standby_reason(self, printer: Printer, protocol: str, interface: str) -> str | None:
        """Say why a printer is left to a reflector on an interface, or return None if it is not."""
        for link in printer.links:
            if (protocol, interface, link) in self._last_heard and str(
                ProtocolOnLink(protocol, link)
            ) in printer.sources:
                return f"a reflector joins {interface} to {link}, where the printer advertises itself"
        return None


def _identifiers(heard: AdvertSeen) -> set[str]:
    """Return the URIs and the UUID by which an advert can be matched with a printer."""
    return {*heard.uris, *filter(None, [heard.facts.get("uuid")])}


def _advertised_printers(heard: AdvertSeen, fleet: Fleet, remote: RemotePrinters) -> Iterator[str | None]:
    uuid = heard.facts.get("uuid")
    yield fleet.publishing(uuid) or remote.publishing(uuid)
    for text in heard.uris:
        try:
            uri = parse_uri(text)
        except UriError:
            continue
        if known := fleet.at(uri.host, uri):
            yield known.id
