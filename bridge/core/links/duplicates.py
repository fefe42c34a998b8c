"""Who else publishes our printers on a link: the printers themselves, other bridges, or a reflector."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator

from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.remote import RemotePrinters
from bridge.core.setup import on_link
from bridge.record.printer import Printer
from bridge.record.uri import UriError, parse_uri

log = logging.getLogger(__name__)

SOUND_EVERY_S = 20  # while a reflector is known, to learn when it has gone
ECHO_LASTS_S = 3 * SOUND_EVERY_S + 5


class OtherPublishers:
    """The adverts of others in one protocol on one link. Of two bridges, the one with the lower mark publishes."""

    def __init__(self, our_mark: str) -> None:
        self._our_mark = our_mark
        self._adverts: dict[str, AdvertSeen] = {}
        self._by_clue: dict[str, set[str]] = defaultdict(set)

    def hear(self, news: AdvertSeen | AdvertGone, fleet: Fleet, guests: RemotePrinters) -> set[str]:
        """Returns the ids of the printers for which this may change something."""
        concerned = []
        if old := self._adverts.pop(news.key, None):
            concerned.append(old)
            for clue in _clues(old):
                self._by_clue[clue].discard(old.key)
                if not self._by_clue[clue]:
                    del self._by_clue[clue]
        if isinstance(news, AdvertSeen) and (news.mark is None or news.mark < self._our_mark):
            concerned.append(news)
            self._adverts[news.key] = news
            for clue in _clues(news):
                self._by_clue[clue].add(news.key)
        return {printer_id for heard in concerned for printer_id in _printers(heard, fleet, guests) if printer_id}

    def against(self, printer: Printer) -> str | None:
        """Why we stand by for a printer, if we do."""
        for clue in (str(printer.published_uuid), *printer.uris):
            for key in self._by_clue.get(clue, ()):
                mark = self._adverts[key].mark
                return f"{f'the bridge {mark}' if mark else 'the printer itself'} publishes it here"
        return None


class Reflectors:
    """The pairs of links between which something copies a protocol's packets.

    A reflector answers a printer's probes from its cache of our records, and so makes it rename itself however
    silent we are. So a printer that advertises itself is not published at all on a link that is reflected to its own.
    """

    def __init__(self) -> None:
        self._echoes: dict[tuple[str, str, str], float] = {}  # by protocol, where it was sent and where it arrived

    def __bool__(self) -> bool:
        return bool(self._echoes)

    def hear(self, protocol: str, origin: str, arrival: str) -> bool:
        """Returns whether this is news."""
        is_new = (protocol, origin, arrival) not in self._echoes
        self._echoes[protocol, origin, arrival] = time.monotonic()
        if is_new:
            log.warning(
                "%s: a reflector copies it to %s, so the printers there are left to the reflector; "
                "switch that off for the bridge to publish them",
                on_link(protocol, origin),
                arrival,
            )
        return is_new

    def expire(self) -> bool:
        """Returns whether a reflector has gone."""
        silent = [pair for pair, heard in self._echoes.items() if time.monotonic() - heard > ECHO_LASTS_S]
        for protocol, origin, arrival in silent:
            del self._echoes[protocol, origin, arrival]
            log.info("%s: the reflector to %s has gone", on_link(protocol, origin), arrival)
        return bool(silent)

    def against(self, printer: Printer, protocol: str, interface: str) -> str | None:
        for link in printer.links:
            if (protocol, interface, link) in self._echoes and on_link(protocol, link) in printer.sources:
                return f"a reflector joins {interface} to {link}, where the printer advertises itself"
        return None


def _clues(heard: AdvertSeen) -> set[str]:
    return {*heard.uris, *filter(None, [heard.facts.get("uuid")])}


def _printers(heard: AdvertSeen, fleet: Fleet, guests: RemotePrinters) -> Iterator[str | None]:
    uuid = heard.facts.get("uuid")
    yield fleet.publishing(uuid) or guests.publishing(uuid)
    for text in heard.uris:
        try:
            uri = parse_uri(text)
        except UriError:
            continue
        if known := fleet.at(uri.host, uri):
            yield known.id
