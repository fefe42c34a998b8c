"""Which of the service URLs on a link are one printer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bridge.adapters.slp.advert import OWNER_TAG, PRINTER_TYPE
from bridge.adapters.slp.client import Service
from bridge.contracts.adapter import AdvertSeen
from bridge.mapping.table import Table
from bridge.net.fetch import host_of_url
from bridge.record.printer import Facts
from bridge.record.uri import IPP_PORT, PrinterUri, UriError, parse_uri

_IPP_SCHEMES = ("ipp://", "ipps://", "http://", "https://")
_USUAL_PORTS = (IPP_PORT, 80, 443)


@dataclass(frozen=True, slots=True)
class Listing:
    """One agent's word on one URL."""

    agent: str
    uri: PrinterUri  # a bare host for a URL of another protocol
    is_ipp: bool
    facts: Facts = field(default_factory=dict)
    mark: str | None = None


def address_in(url: str) -> str:
    """A printer's service URL without its abstract type."""
    return url[len(PRINTER_TYPE) + 1 :] if url.lower().startswith(f"{PRINTER_TYPE}:") else url


def ipp_uri_in(url: str) -> PrinterUri | None:
    address = address_in(url)
    try:
        return parse_uri(address) if address.lower().startswith(_IPP_SCHEMES) else None
    except UriError:
        return None


def read_listing(service: Service, table: Table) -> Listing | None:
    """None if the URL names no host. Of a bridge's attributes only the UUID is kept."""
    uri = ipp_uri_in(service.url)
    if (host := host_of_url("//" + service.url.partition("://")[2])) is None:
        return None
    attributes = service.attributes or {}
    facts = table.read("slp", attributes)
    if mark := next(iter(attributes.get(OWNER_TAG, ())), None):
        facts = {"uuid": facts["uuid"]} if "uuid" in facts else {}
    whole = PrinterUri(uri.scheme, host, uri.port, uri.path) if uri else PrinterUri("ipp", host, IPP_PORT, "")
    return Listing(service.responder, whole, uri is not None, facts, mark)


def queues_in(listings: Iterable[Listing]) -> Iterator[AdvertSeen]:
    """One for each queue, without `addresses`. A host's other protocols count only if it lists no IPP queue."""
    ordered = sorted(listings, key=lambda each: (not each.is_ipp, each.uri.secure, str(each.uri), each.agent))
    with_ipp = {(each.mark, each.uri.host) for each in ordered if each.is_ipp}
    queues: dict[str, list[Listing]] = {}
    for each in ordered:
        if each.is_ipp or (each.mark, each.uri.host) not in with_ipp:
            queues.setdefault(_key(each), []).append(each)
    for key, members in queues.items():
        yield AdvertSeen(
            key=key,
            uris=tuple(dict.fromkeys(str(each.uri) for each in members)),
            senders=tuple(sorted({each.agent for each in members})),
            facts={name: value for each in reversed(members) for name, value in each.facts.items()},
            mark=members[0].mark,
        )


def _key(listing: Listing) -> str:
    # One host may serve several printers at one path, each on a port of its own; or one printer on two ports.
    uri = listing.uri
    which = listing.facts.get("uuid") or (None if uri.port in _USUAL_PORTS else f"port {uri.port}")
    return " ".join(filter(None, (uri.host + uri.path, which, listing.mark and f"by {listing.mark}")))
