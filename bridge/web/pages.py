"""Serves the pages for people, and the downloads."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from tempfile import SpooledTemporaryFile
from typing import BinaryIO, cast

from aiohttp import web

from bridge.core.sync.explain import clients_of
from bridge.net.threads import in_thread
from bridge.record.clients import CUPS_HINT, needs_cups_queue
from bridge.record.filters import FilterError, parse_filter
from bridge.web.api import NO_SUCH_PRINTER
from bridge.web.grid import build_grid, group_places
from bridge.web.labels import label_of
from bridge.web.overview import overview_of
from bridge.web.parts import grouped_parts
from bridge.web.rendering import render, render_failure, static_file
from bridge.web.selection import MAX_OFFSET, number_in, page_selection_in
from bridge.web.sessions import visitor_of
from bridge.web.usage import usage_of
from bridge.web.view import ServiceView

PAGE_SIZE = 50  # printers; with fifty links, as many cells as a browser lays out at once
PLACE_COLUMNS = 16  # more links and directories than this share one column
MAX_UNANSWERED_SHOWN = 200  # lines, and the rest are counted; a scan of a large network can leave thousands
EXPORT_IN_MEMORY_OCTETS = 2**24  # a larger one waits in a temporary file

# By the keys of `WRITERS`: the title, the file's name and its media type.
DOWNLOADS = {
    "csv": ("CSV", "printers.csv", "text/csv; charset=utf-8"),
    "xlsx": ("Excel", "printers.xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "json": ("JSON", "printers.json", "application/json"),
    "geojson": ("GeoJSON", "printers.geojson", "application/geo+json"),
    "ldif": ("LDIF", "printers.ldif", "text/plain; charset=utf-8"),
    "zone": ("DNS zone", "printers.zone", "text/plain; charset=utf-8"),
    "avahi": ("Avahi", "printers-avahi.txt", "text/plain; charset=utf-8"),
    "mobileconfig": ("Apple profile", "printers.mobileconfig", "application/x-apple-aspen-config"),
    "powershell": ("PowerShell, for Windows", "printers.ps1", "text/plain; charset=utf-8"),
    "chromeos": ("ChromeOS policy", "printers-chromeos.json", "application/json"),
    "lpadmin": ("lpadmin, for Linux and Mac", "printers.sh", "text/plain; charset=utf-8"),
}
_STATIC_TYPES = {
    "base.css": "text/css",
    "style.css": "text/css",
    "labels.css": "text/css",
    "labels.js": "text/javascript",
    "page.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}


async def fleet_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show what needs attention, and one page of the selected printers with where each is published."""
    selection, overview = page_selection_in(request.query), overview_of(view, request)
    number = number_in(request.query, "page", 1, 1, MAX_OFFSET // PAGE_SIZE)
    offset, mistake, warning = (number - 1) * PAGE_SIZE, None, None
    try:
        if selection.filter:
            parse_filter(selection.filter)  # alone, so that the message quotes what was typed
        listing = await overview.listing(selection, offset, PAGE_SIZE)
        warning = await overview.unknown_names(selection.filter)
    except FilterError as error:
        counts = await overview.listing(replace(selection, filter=""), 0, 0)
        listing, mistake = replace(counts, total=0, printer_count=0), str(error)
    printers = [row.printer for row in listing.rows if row.printer]
    grid = build_grid(await view.grid(printers), view.status().outlets)
    return await render(
        view,
        request,
        "fleet",
        400 if mistake else 200,
        selection=selection,
        sort=(selection.sort or "state") if listing.is_sortable else "name",
        mistake=mistake,
        warning=warning,
        listing=listing,
        rows=listing.rows,
        number=number,
        pages=-(-listing.total // PAGE_SIZE),
        offset=offset,
        grid=grid,
        cells_by_id={printer.id: cells for printer, cells in zip(printers, grid.rows, strict=True)},
        most_columns=PLACE_COLUMNS,
        sites=await view.sites(),
        several_sites=any(printer.site != view.config.site for printer in printers),
        downloads=DOWNLOADS,
        has_portal=bool(view.portal_urls),
    )


async def printer_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show one printer's state, who can print to it, where it is published, its usage and its history."""
    detail = await view.detail(request.match_info["id"])
    if detail is None:
        raise web.HTTPNotFound(reason=NO_SUCH_PRINTER)
    printer = detail.printer
    return await render(
        view,
        request,
        "printer",
        detail=detail,
        printer=printer,
        jobs=await view.jobs(printer.id) if visitor_of(request).is_admin else [],  # they say who printed
        portal_label=await in_thread(lambda: label_of(view, printer)),
        clients=clients_of(printer, detail.verdicts),
        cups_hint=CUPS_HINT if needs_cups_queue(printer) else "",
        places=group_places(detail.verdicts, view.status().outlets),
        usage=usage_of(printer, detail.readings, date.today()),
    )


async def history_page(view: ServiceView, request: web.Request) -> web.Response:
    return await render(view, request, "history", events=await view.history())


async def health_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show whether the bridge works, each of its parts, the sites, and the sightings that have led to no printer."""
    status = view.status()
    return await render(
        view,
        request,
        "health",
        groups=grouped_parts(status.parts),
        unanswered=status.unanswered,
        most=MAX_UNANSWERED_SHOWN,
        sites=await view.sites(),
        active=view.is_active,
    )


async def download(view: ServiceView, request: web.Request) -> web.StreamResponse:
    """Send the selected printers in an export format. It is written whole first, so a failure gets its status."""
    form, selection = request.match_info["form"], page_selection_in(request.query)
    if form not in DOWNLOADS:
        raise web.HTTPNotFound(reason=f"There is no such export; there are {', '.join(DOWNLOADS)}.")
    _, name, media_type = DOWNLOADS[form]
    headers = {"Content-Type": media_type, "Content-Disposition": f'attachment; filename="{name}"'}
    only = None
    if (selection.show or selection.search) and (
        rows := await overview_of(view, request).matching(selection)
    ) is not None:
        selection, only = replace(selection, search=""), {row.key for row in rows}  # the page knows more words
    with SpooledTemporaryFile(EXPORT_IN_MEMORY_OCTETS) as file:
        await view.export(form, selection.as_search(), cast(BinaryIO, file), only)
        response = web.StreamResponse(headers=headers)
        response.content_length = file.tell()
        file.seek(0)
        with suppress(ConnectionError):
            await response.prepare(request)
            while request.method == "GET" and (piece := file.read(2**18)):
                await response.write(piece)
    return response


async def static(request: web.Request) -> web.Response:
    """Send a style sheet, the script or the icon."""
    name = request.match_info["name"]
    if name not in _STATIC_TYPES:
        raise web.HTTPNotFound(reason="There is no such file.")
    return web.Response(body=static_file(name), content_type=_STATIC_TYPES[name])


def failure(status: int, why: str) -> web.Response:
    """Make the page that explains an HTTP error."""
    return web.Response(status=status, text=render_failure(status, why), content_type="text/html")
