"""What an SLP client on a link sees."""

from bridge.adapters.slp.advert import PRINTER_TYPE
from bridge.adapters.slp.client import Service, find_services
from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.record.text import clean_name
from bridge.record.uri import UriError, parse_uri
from bridge.sync.contracts import Found

_IPP_SCHEMES = ("ipp://", "ipps://", "http://", "https://")


async def browse(link: Link, table: Table, seconds: float) -> list[Found]:
    """One for each service URL, however many agents give it. A printer that does not speak IPP there has no `uri`."""
    services = await find_services(link, PRINTER_TYPE, seconds)
    by_url = {each.url: each for each in sorted(services, key=lambda each: each.attributes is not None)}
    return [_found(by_url[url], table) for url in sorted(by_url)]


def _found(service: Service, table: Table) -> Found:
    facts = table.read("slp", service.attributes or {})
    address = (
        service.url[len(PRINTER_TYPE) + 1 :] if service.url.lower().startswith(f"{PRINTER_TYPE}:") else service.url
    )
    try:
        uri = str(parse_uri(address)) if address.lower().startswith(_IPP_SCHEMES) else None
    except UriError:
        uri = None
    return Found(clean_name(facts.get("name") or address), facts.get("uuid"), uri, facts.get("location"))
