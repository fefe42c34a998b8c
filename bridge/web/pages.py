"""Serves the pages for people, and the downloads."""

from contextlib import suppress
from functools import cache
from http import HTTPStatus
from importlib.resources import files
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

import jinja2
import segno
from aiohttp import web
from markupsafe import Markup

from bridge.config.registry import FORMS
from bridge.net.threads import in_thread
from bridge.record.errors import NotPublishable
from bridge.record.filters import FilterError, parse_filter
from bridge.record.printer import Status
from bridge.store.search import Page
from bridge.web import formatting
from bridge.web.api import NO_SUCH_PRINTER
from bridge.web.grid import MARKS, build_grid
from bridge.web.selection import MAX_OFFSET, MAX_SEARCH_CHARACTERS, number_in, selection_in
from bridge.web.view import ServiceView

PAGE_SIZE = 50  # printers; with fifty links, as many cells as a browser lays out at once
MAX_UNANSWERED_SHOWN = 200  # lines; a scan of a large network can leave thousands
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
}
_STATIC_TYPES = {"style.css": "text/css", "icon.svg": "image/svg+xml"}


async def fleet_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show one page of the selected printers, and where each is published."""
    selection = selection_in(request.query)
    number = number_in(request.query, "page", 1, 1, MAX_OFFSET // PAGE_SIZE)
    offset, mistake = (number - 1) * PAGE_SIZE, None
    try:
        if selection.filter:
            parse_filter(selection.filter)  # alone, so that the message quotes what was typed
        page = await view.select(selection.as_search(), offset, PAGE_SIZE)
    except FilterError as error:
        page, mistake = Page(0, []), str(error)
    explanations, counts = await view.grid(page.printers), await view.counts()
    return await _page(
        view,
        "fleet",
        400 if mistake else 200,
        selection=selection,
        mistake=mistake,
        page=page,
        number=number,
        pages=-(-page.total // PAGE_SIZE),
        offset=offset,
        counts={status: counts[status] for status in Status},
        grid=build_grid(explanations, view.status().outlets),
        several_sites=any(printer.site != view.config.site for printer in page.printers),
    )


async def printer_page(view: ServiceView, request: web.Request) -> web.Response:
    """Show one printer's state, adverts, history and record."""
    detail = await view.detail(request.match_info["id"])
    if detail is None:
        raise web.HTTPNotFound(reason=NO_SUCH_PRINTER)
    return await _page(view, "printer", detail=detail, printer=detail.printer)


async def health_page(view: ServiceView, _: web.Request) -> web.Response:
    """Show the service's parts, failing ones first, the sites, and the printers that have never answered."""
    status = view.status()
    parts = sorted(status.parts, key=lambda part: (not part.problems, part.kind, part.name))
    return await _page(
        view,
        "health",
        parts=parts,
        unanswered=status.unanswered,
        most=MAX_UNANSWERED_SHOWN,
        sites=await view.sites(),
        active=view.is_active,
    )


async def download(view: ServiceView, request: web.Request) -> web.StreamResponse:
    """Send the selected printers in an export format. It is written whole first, so a failure gets its status."""
    form, selection = request.match_info["form"], selection_in(request.query)
    if form not in DOWNLOADS:
        raise web.HTTPNotFound(reason=f"There is no such export; there are {', '.join(DOWNLOADS)}.")
    _, name, media_type = DOWNLOADS[form]
    headers = {"Content-Type": media_type, "Content-Disposition": f'attachment; filename="{name}"'}
    with SpooledTemporaryFile(EXPORT_IN_MEMORY_OCTETS) as file:
        await view.export(form, selection.as_search(), cast(BinaryIO, file))
        response = web.StreamResponse(headers=headers)
        response.content_length = file.tell()
        file.seek(0)
        with suppress(ConnectionError):
            await response.prepare(request)
            while request.method == "GET" and (piece := file.read(2**18)):
                await response.write(piece)
    return response


async def static(request: web.Request) -> web.Response:
    """Send the style sheet or the icon."""
    name = request.match_info["name"]
    if name not in _STATIC_TYPES:
        raise web.HTTPNotFound(reason="There is no such file.")
    return web.Response(body=_static_file(name), content_type=_STATIC_TYPES[name])


def failure(status: int, why: str) -> web.Response:
    """Make the page that explains an HTTP error."""
    template = _templates().get_template("failure.html")
    text = template.render(title=HTTPStatus(status).phrase, why=why, site="", failing=0)
    return web.Response(status=status, text=text, content_type="text/html")


async def _page(view: ServiceView, name: str, status: int = 200, **values: Any) -> web.Response:
    """Render a template off the event loop, with the values that every page needs."""
    failing = sum(bool(part.problems) for part in view.status().parts)
    values |= {"here": name, "site": view.config.site, "failing": failing}
    text = await in_thread(lambda: _templates().get_template(f"{name}.html").render(values))
    response = web.Response(status=status, text=text, content_type="text/html")
    response.enable_compression()
    return response


@cache
def _static_file(name: str) -> bytes:
    return (files("bridge.web") / "static" / name).read_bytes()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bridge.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {
        "formatting": formatting,
        "qr_code": _qr_code,
        "marks": MARKS,
        "downloads": DOWNLOADS,
        "form_titles": {name: form.title for name, form in FORMS.items()},
        "longest_search": MAX_SEARCH_CHARACTERS,
    }
    templates.filters |= {"clock_time": formatting.clock_time, "grouped": "{:,}".format}
    templates.tests |= {"web_url": formatting.is_web_url, "withheld": lambda advert: isinstance(advert, NotPublishable)}
    return templates


def _qr_code(uri: str) -> Markup:
    """Draw a QR code as SVG. It is dark on light in either theme, as scanners expect."""
    return Markup(segno.make_qr(uri).svg_inline(omitsize=True, light="#fff", title="QR code of the printer's URI"))
