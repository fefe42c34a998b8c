"""What an SLP client on a link sees."""

from bridge.adapters.slp.advert import PRINTER_TYPE
from bridge.adapters.slp.client import Service, find_services
from bridge.adapters.slp.grouping import address_in, ipp_uri_in
from bridge.contracts.adapter import BrowseResult
from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.record.text import clean_name


async def browse(link: Link, table: Table, seconds: float) -> list[BrowseResult]:
    """One for each service URL, however many agents give it. A printer that does not speak IPP there has no `uri`."""
    services = await find_services(link, PRINTER_TYPE, seconds)
    by_url = {each.url: each for each in sorted(services, key=lambda each: each.attributes is not None)}
    return [_found(by_url[url], table) for url in sorted(by_url)]


def _found(service: Service, table: Table) -> BrowseResult:
    facts = table.read("slp", service.attributes or {})
    uri = ipp_uri_in(service.url)
    name = clean_name(facts.get("name") or address_in(service.url))
    return BrowseResult(name, facts.get("uuid"), str(uri) if uri else None, facts.get("location"))
