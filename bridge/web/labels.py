"""Serves the sheet of labels whose QR codes lead to the printers' pages on the portal."""

from dataclasses import dataclass, replace

from aiohttp import web

from bridge.net.threads import in_thread
from bridge.record.eligibility import place
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.uri import is_loopback, parse_uri
from bridge.web.overview import overview_of
from bridge.web.rendering import render
from bridge.web.selection import MAX_OFFSET, number_in, page_selection_in
from bridge.web.view import ServiceView

MAX_LABELS = 200  # in one answer: 25 sheets of paper


@dataclass(frozen=True, slots=True)
class Label:
    """Holds what is printed on one label."""

    name: str
    location: str
    url: str


def label_of(view: ServiceView, printer: Printer, network: str = "") -> Label | None:
    """Make a printer's label, with the portal's URL on a network. None if the portal shows the printer to nobody."""
    setup, urls = view.failover.setup, view.portal_urls
    if not urls:
        return None
    filters = [*(link.filter for link in setup.links if link.publish), *filter(None, [setup.portal_filter])]
    try:
        place(printer, filters, view.failover.attributes, loopback=True, site=view.config.site)
    except NotPublishable:
        return None
    location = printer.location if setup.table.publishes("location", "txt") else None
    return Label(printer.name, location or "", f"{urls.get(network) or next(iter(urls.values()))}printers/{printer.id}")


async def labels_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show labels to print, for the selected printers or for the one that `id` names."""
    urls = view.portal_urls
    if not urls:
        raise web.HTTPNotFound(reason="Labels lead to the portal, which is not running. It needs a [portal] table.")
    selection, only = page_selection_in(request.query), request.query.get("id", "")
    network = request.query["network"] if request.query.get("network") in urls else next(iter(urls))
    number = number_in(request.query, "page", 1, 1, MAX_OFFSET // MAX_LABELS)
    offset = (number - 1) * MAX_LABELS
    if only:
        printers, total = await view.printers([only]), 1
    else:
        in_order = replace(selection, sort=selection.sort or "location")  # as one walks round to put them up
        listing = await overview_of(view, request).listing(in_order, offset, MAX_LABELS)
        printers, total = [row.printer for row in listing.rows if row.printer], listing.total
    labels = await in_thread(lambda: [label_of(view, printer, network) for printer in printers])
    return await render(
        view,
        request,
        "labels",
        is_live=False,
        labels=list(filter(None, labels)),
        left_out=labels.count(None),
        selection=selection,
        only=only,
        urls=urls,
        network=network,
        is_on_loopback=is_loopback(parse_uri(urls[network]).host),
        number=number,
        has_more=offset + MAX_LABELS < total,
    )
