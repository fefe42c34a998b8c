"""Lists the printers that an SLP client on a link sees."""

from bridge.adapters.slp.advert import PRINTER_TYPE
from bridge.adapters.slp.client import FoundService, find_services
from bridge.adapters.slp.grouping import address_in, ipp_uri_in
from bridge.contracts.adapter import BrowseResult
from bridge.mapping.table import Table
from bridge.net.links import Link
from bridge.record.text import clean_name


async def browse(link: Link, table: Table, seconds: float) -> list[BrowseResult]:
    """Search a link, and return one result for each service URL, however many agents give it.

    A printer that does not speak IPP at that URL has no `uri`.
    """
    services = await find_services(link, PRINTER_TYPE, seconds)
    by_url = {service.url: service for service in sorted(services, key=lambda service: service.attributes is not None)}
    return [_browse_result(by_url[url], table) for url in sorted(by_url)]


def _browse_result(service: FoundService, table: Table) -> BrowseResult:
    facts = table.read("slp", service.attributes or {})
    uri = ipp_uri_in(service.url)
    name = clean_name(facts.get("name") or address_in(service.url))
    return BrowseResult(name, facts.get("uuid"), str(uri) if uri else None, facts.get("location"))
