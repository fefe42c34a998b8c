"""Serves the sheet of labels whose QR codes lead to the printers' pages on the portal."""

from collections.abc import Sequence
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

MAX_LABELS = 200  # in one answer: 25 sheets of paper; the rest are on further pages


@dataclass(frozen=True, slots=True)
class Label:
    """Holds what is printed on one label."""

    name: str
    location: str
    url: str


def label_of(view: ServiceView, printer: Printer, network: str = "") -> Label | None:
    """Make a printer's label, or return None if the portal shows the printer to nobody.

    It has the portal's URL on `network`, or else on the first network that has the printer.
    """
    setup, urls = view.failover.setup, view.portal_urls

    def passes(filters: Sequence[str | None]) -> bool:
        try:
            place(printer, filters, view.failover.attributes, loopback=True, site=view.config.site)
        except NotPublishable:
            return False
        return True

    links = [link for link in setup.links if link.publish and passes([link.filter])]
    if not urls or not (links or (setup.portal_filter and passes([setup.portal_filter]))):
        return None
    own_networks = (name for name in urls if any(link.covers(name) for link in links))
    url = urls[network if network in urls else next(own_networks, next(iter(urls)))]
    location = printer.location if setup.table.publishes("location", "txt") else None
    return Label(printer.name, location or "", f"{url}printers/{printer.id}")


async def labels_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show labels to print, for the selected printers or for the one that `id` names."""
    urls = view.portal_urls
    if not urls:
        raise web.HTTPNotFound(reason="Labels lead to the portal, which is not running. It needs a [portal] table.")
    selection, only = page_selection_in(request.query), request.query.get("id", "")
    network = request.query["network"] if request.query.get("network") in urls else ""
    url = urls.get(network) or next(iter(urls.values()))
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
        url=url,
        network=network,
        is_on_loopback=is_loopback(parse_uri(url).host),
        is_on_standby=not view.is_active and not (view.config.portal and view.config.portal.url),
        number=number,
        has_more=offset + MAX_LABELS < total,
    )
