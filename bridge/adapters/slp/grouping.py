"""Groups the service URLs on a link into printers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bridge.adapters.slp.advert import OWNER_TAG, PRINTER_TYPE
from bridge.adapters.slp.client import FoundService
from bridge.contracts.adapter import AdvertSeen
from bridge.mapping.table import Table
from bridge.net.fetch import host_of_url
from bridge.record.printer import Facts
from bridge.record.uri import IPP_PORT, PrinterUri, UriError, parse_uri

_IPP_SCHEMES = ("ipp://", "ipps://", "http://", "https://")
_USUAL_PORTS = (IPP_PORT, 80, 443)


@dataclass(frozen=True, slots=True)
class Listing:
    """Holds what one agent says of one URL."""

    agent: str
    uri: PrinterUri  # a bare host for a URL of another protocol
    is_ipp: bool
    facts: Facts = field(default_factory=dict)
    mark: str | None = None


def address_in(url: str) -> str:
    """Return a printer's service URL without its abstract type, service:printer."""
    return url[len(PRINTER_TYPE) + 1 :] if url.lower().startswith(f"{PRINTER_TYPE}:") else url


def ipp_uri_in(url: str) -> PrinterUri | None:
    """Return the printer URI in a service URL, or None if the URL is of another protocol or invalid."""
    address = address_in(url)
    try:
        return parse_uri(address) if address.lower().startswith(_IPP_SCHEMES) else None
    except UriError:
        return None


def read_listing(service: FoundService, table: Table) -> Listing | None:
    """Read a service through the mapping table, or return None if its URL names no host.

    Of a bridge's attributes only the UUID is kept.
    """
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
    """Yield an advert for each queue, without `addresses`.

    A host's other protocols count only if it has no IPP queue.
    """
    ordered = sorted(
        listings, key=lambda listing: (not listing.is_ipp, listing.uri.secure, str(listing.uri), listing.agent)
    )
    with_ipp = {(listing.mark, listing.uri.host) for listing in ordered if listing.is_ipp}
    queues: dict[str, list[Listing]] = {}
    for listing in ordered:
        if listing.is_ipp or (listing.mark, listing.uri.host) not in with_ipp:
            queues.setdefault(_queue_key(listing), []).append(listing)
    for key, same_queue in queues.items():
        yield AdvertSeen(
            key=key,
            uris=tuple(dict.fromkeys(str(listing.uri) for listing in same_queue)),
            senders=tuple(sorted({listing.agent for listing in same_queue})),
            facts={name: value for listing in reversed(same_queue) for name, value in listing.facts.items()},
            mark=same_queue[0].mark,
        )


def _queue_key(listing: Listing) -> str:
    # One host may serve several printers at one path, each on a port of its own; or one printer on two ports.
    uri = listing.uri
    distinction = listing.facts.get("uuid") or (None if uri.port in _USUAL_PORTS else f"port {uri.port}")
    return " ".join(filter(None, (uri.host + uri.path, distinction, listing.mark and f"by {listing.mark}")))
