"""Reads other people's RFC 7612 entries and printQueue objects, as sightings."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from bridge.adapters.ldap.connection import ServerEntry, connect
from bridge.adapters.ldap.ownership import KEYWORDS, MARK_PLACES
from bridge.adapters.ldap.settings import LdapSourceSection
from bridge.contracts.adapter import SightingSource, SourceContext, SourceResult
from bridge.net.threads import in_thread
from bridge.record.sighting import Sighting
from bridge.record.uri import PrinterUri, UriError, address_of, is_loopback, parse_uri

MAX_URIS = 4  # of one entry; no more than this are ever tried

_ADDRESS_ROWS = ("uri", "uris", "endpoints", "addresses")  # these count only once the printer has answered there
_PORT_NAME = re.compile(r"(?!WSD-)(?:IP_)?([a-z0-9-]+(?:\.[a-z0-9-]+)+)(?:_\d+|:.*)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class _EntryKind:
    protocol: str  # in the mapping table
    search_filter: str


_KINDS = {
    "ldap": _EntryKind(
        "ldap", "(|(objectClass=printerService)(objectClass=printerServiceAuxClass)(objectClass=printerIPP))"
    ),
    "active-directory": _EntryKind("ad", "(objectCategory=printQueue)"),  # indexed in every domain, unlike objectClass
}
_ALL_OWNER_ATTRIBUTES = (*MARK_PLACES, KEYWORDS)


@dataclass(frozen=True, slots=True)
class LdapSource(SightingSource):
    """Searches one subtree for printers, and passes over what any bridge has published there."""

    section: LdapSourceSection
    context: SourceContext

    @property
    def name(self) -> str:
        return self.section.name

    async def read(self) -> SourceResult:
        return await in_thread(self._read)

    def sighting(self, entry: ServerEntry) -> Sighting | None:
        """Return an entry's sighting, or None if a bridge keeps it or it names no address that could speak IPP."""
        if any(place.read(value) for place in _ALL_OWNER_ATTRIBUTES for value in entry.get(place.attribute)):
            return None
        table, protocol = self.context.table, _KINDS[self.section.type].protocol
        facts = table.read(protocol, entry.values)
        named, addresses = (  # every value as it stands, which the table does not give back for these rows
            [value for target in table.rows[row].targets[protocol] for value in entry.get(target.name)]
            for row in ("uri", "addresses")
        )
        uris = _full_uris([*named, *facts.get("uris", ()), *(endpoint.uri for endpoint in facts.get("endpoints", ()))])
        if not uris and protocol == "ad":
            uris = _bare_host([*named, *addresses])
        if not uris:
            return None
        return Sighting(
            source=self.name,
            key=f"{entry.dn.lower()} {uris[0].host}",
            uris=tuple(map(str, uris)),
            advert={row: value for row, value in facts.items() if row not in _ADDRESS_ROWS},
            nearby=is_loopback(self.section.host),
        )

    def _read(self) -> SourceResult:
        kind = _KINDS[self.section.type]
        attributes = {target.name for target in self.context.table.targets(kind.protocol)}
        attributes |= {place.attribute for place in _ALL_OWNER_ATTRIBUTES}
        with connect(self.section) as connection:
            entries = connection.subtree(kind.search_filter, sorted(attributes))
        return SourceResult(tuple(filter(None, map(self.sighting, entries))))


def open_source(section: LdapSourceSection, context: SourceContext) -> SightingSource:
    return LdapSource(section, context)


def _full_uris(texts: list[str]) -> list[PrinterUri]:
    """Return the printer URIs among the texts that are on the same host as the first.

    An http URL may be a mere web page, so it counts only where there is no ipp one.
    """
    for scheme in ("ipp", "http"):
        if uris := _parsed(text for text in texts if re.match(rf"\s*{scheme}s?://", text, re.IGNORECASE)):
            on_host = [uri for uri in uris if uri.host == uris[0].host]
            return sorted(on_host, key=lambda uri: uri.secure)[:MAX_URIS]
    return []


def _bare_host(texts: list[str]) -> list[PrinterUri]:
    """Return a URI for the first host among Windows port names, since a TCP/IP port is named after its host.

    A name without a dot, such as USB001, is taken for no host.
    """
    hosts = []
    for text in texts:
        if address := address_of(text.removeprefix("IP_")):
            hosts.append(str(address))
        elif match := _PORT_NAME.fullmatch(text.strip()):
            hosts.append(match[1])
    return _parsed(hosts)[:1]


def _parsed(texts: Iterable[str]) -> list[PrinterUri]:
    uris = []
    for text in texts:
        with suppress(UriError):
            uris.append(parse_uri(text))
    return list(dict.fromkeys(uris))
