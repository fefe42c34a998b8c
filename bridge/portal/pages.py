"""Makes the portal's answers from the offers for one visitor. Nothing here can reach the inventory."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from bridge.portal import addresses
from bridge.portal.addresses import MAX_PROFILE_PRINTERS, apple_profile, fits_profile
from bridge.portal.devices import Device
from bridge.portal.offers import PAPERS, Offer
from bridge.portal.search import MAX_QUERY_CHARACTERS, Origin, Query, find, origin_of
from bridge.web.rendering import static_file

PAGE_SIZE = 30
ALTERNATIVES = 3  # offered beside a printer that will not print

STATIC_TYPES = {
    "/static/base.css": "text/css",
    "/static/icon.svg": "image/svg+xml",
    "/static/portal.css": "text/css",
    "/static/portal.js": "text/javascript",
}
_PROFILE_TYPE = "application/x-apple-aspen-config"  # by which Safari offers to install it
_PRINTER_PATH = re.compile(r"/printers/([^/]+?)(/?|/printer\.mobileconfig)")
_FAILURES = {
    400: ("This is not the page’s address", "Scan the label on a printer, or ask whoever looks after the printers."),
    404: (
        "There is no such printer here",
        "It may have been taken away, or be meant for another network. Check which Wi-Fi you are on.",
    ),
    405: ("This page can only be read", "Go back to the list of printers."),
    429: ("This page is very busy", "Wait a few seconds, and try again."),
    503: ("The printers cannot be listed just now", "Try again in a minute. Printing itself may still work."),
}


@dataclass(frozen=True, slots=True)
class Answer:
    """Holds a response, before it is sent."""

    body: bytes
    status: int = 200
    media_type: str = "text/html"


@dataclass(frozen=True, slots=True)
class Visit:
    """Holds one request, and the printers that its visitor may see."""

    offers: Sequence[Offer]
    query: Query
    device: Device
    site: str


def answer(path: str, visit: Visit) -> Answer:
    """Answer a request for a page or a profile. Somebody else's printer gets the answer that a wrong path gets."""
    if path == "/":
        return _list_page(visit)
    if path == "/printers.mobileconfig":
        found = find(visit.query, visit.offers, origin_of(visit.query, visit.offers), visit.device)
        return _profile([match.offer for match in found], visit, is_single=False)
    named = _PRINTER_PATH.fullmatch(path)
    offer = next((offer for offer in visit.offers if named and offer.id == named[1]), None)
    if named is None or offer is None:
        return failure(404)
    return _profile([offer], visit, is_single=True) if named[2].strip("/") else _printer_page(offer, visit)


def failure(status: int) -> Answer:
    """Make the page that explains an HTTP error. It depends on nothing but the status."""
    title, advice = _FAILURES[status]
    return Answer(_render("failure", title=title, advice=advice, status=status, query=Query()), status)


@cache
def static(path: str) -> Answer:
    """Return one of `STATIC_TYPES`: the portal's own file, or else the status page's."""
    name = path.removeprefix("/static/")
    own = files("bridge.portal") / "static" / name
    return Answer(own.read_bytes() if own.is_file() else static_file(name), media_type=STATIC_TYPES[path])


def _list_page(visit: Visit) -> Answer:
    query, offers, device = visit.query, visit.offers, visit.device
    origin = origin_of(query, offers)
    found = find(query, offers, origin, device)
    pages = max(1, -(-len(found) // PAGE_SIZE))
    page = min(query.page, pages)
    papers = {query.paper}.union(*{offer.papers for offer in offers})
    body = _render(
        "list",
        query=query,
        device=device,
        has_printers=bool(offers),
        has_positions=any(offer.point for offer in offers),
        origin=origin,
        matches=found[(page - 1) * PAGE_SIZE :][:PAGE_SIZE],
        page=page,
        pages=pages,
        papers=[title for title in dict.fromkeys(PAPERS.values()) if title in papers],
        in_profile=sum(fits_profile(match.offer, device) for match in found),
    )
    return Answer(body)


def _printer_page(offer: Offer, visit: Visit) -> Answer:
    device, alternatives = visit.device, []
    if not (offer.condition.works and offer.support[device.kind].can_print):
        usable = [other for other in visit.offers if other.condition.works and other.support[device.kind].can_print]
        alike = [other for other in usable if set(offer.papers[:1]) <= set(other.papers)]  # no labels for A4
        alternatives = find(Query(), alike, Origin(offer.point, offer), device)[:ALTERNATIVES]
    return Answer(_render("printer", query=visit.query, device=device, offer=offer, alternatives=alternatives))


def _profile(offers: Sequence[Offer], visit: Visit, is_single: bool) -> Answer:
    device = Device.MAC if visit.device is Device.MAC else Device.IPHONE
    fitting = [offer for offer in offers if fits_profile(offer, device)][:MAX_PROFILE_PRINTERS]
    return Answer(apple_profile(fitting, visit.site, is_single), media_type=_PROFILE_TYPE) if fitting else failure(404)


def _render(name: str, **values: Any) -> bytes:
    return _templates().get_template(f"{name}.html").render(values).encode(errors="replace")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bridge.portal"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {"addresses": addresses, "devices": list(Device), "longest_query": MAX_QUERY_CHARACTERS}
    return templates
