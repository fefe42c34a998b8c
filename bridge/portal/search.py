"""Reads what a visitor is looking for, and finds and orders the offers that fit (IPP Everywhere 3.2.1)."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlencode

from bridge.portal.devices import Device
from bridge.portal.offers import PAPERS, Offer
from bridge.record.geo import GeoError, Point, parse_geo
from bridge.record.text import folded, natural_order

MAX_QUERY_CHARACTERS = 100  # of each parameter, which is cut; every word of a search is looked for in every printer


@dataclass(frozen=True, slots=True)
class Query:
    """Holds what a visitor has asked for. The field names are the parameters of the URL."""

    q: str = ""
    color: bool = False
    duplex: bool = False
    paper: str = ""
    near: str = ""  # a printer's id
    at: str = ""  # a position, as typed; it beats `near`
    device: Device | None = None  # if they have chosen one
    page: int = 1

    @classmethod
    def read(cls, parameters: Mapping[str, str]) -> "Query":
        """Read a URL's parameters. One that makes no sense is ignored, since a visitor could not mend it."""
        q, color, duplex, paper, near, at, device, page = (
            parameters.get(name, "").strip()[:MAX_QUERY_CHARACTERS]
            for name in ("q", "color", "duplex", "paper", "near", "at", "device", "page")
        )
        return cls(
            q,
            bool(color),
            bool(duplex),
            paper if paper in PAPERS.values() else "",
            near,
            at,
            next((known for known in Device if known == device), None),
            int(page) if re.fullmatch("[1-9][0-9]{0,5}", page) else 1,
        )

    def url(self, path: str = "/", **changes: str | int) -> str:
        """Return a URL that asks for the first page of the same, with some parameters changed."""
        own = {"q": self.q, "color": int(self.color), "duplex": int(self.duplex), "paper": self.paper}
        wanted = own | {"near": self.near, "at": self.at, "device": self.device} | changes
        query = urlencode({name: value for name, value in wanted.items() if value})
        return f"{path}?{query}" if query else path


@dataclass(frozen=True, slots=True)
class Origin:
    """Says where a visitor is: at a position, beside a printer, or both."""

    point: Point | None = None
    printer: Offer | None = None


@dataclass(frozen=True, slots=True)
class Match:
    """Holds an offer that a search has found, and how far away it is, if that is known."""

    offer: Offer
    metres: float | None = None

    @property
    def distance(self) -> str:
        """Word the distance, no more exactly than a phone knows its position."""
        if self.metres is None:
            return ""
        if self.metres < 10:
            return "within 10 m"
        if self.metres < 995:
            return f"{round(self.metres, -1):.0f} m away"
        return f"{self.metres / 1000:,.{1 if self.metres < 9950 else 0}f} km away"


def origin_of(query: Query, offers: Sequence[Offer]) -> Origin:
    """Find where a query says that the visitor is. Only one of their own printers can stand for a place."""
    with suppress(GeoError):
        return Origin(parse_geo(query.at))
    printer = next((offer for offer in offers if offer.id == query.near), None)
    return Origin(printer.point if printer else None, printer)


def find(query: Query, offers: Sequence[Offer], origin: Origin, device: Device) -> list[Match]:
    """List the offers that fit a query: the nearest first, and else those that will print now from this device."""
    words = set(folded(query.q).split())
    place = origin.printer.location if origin.printer else ""

    def order(match: Match) -> tuple[object, ...]:
        offer = match.offer
        distance = math.inf if match.metres is None else match.metres
        is_elsewhere = not place or offer.location != place
        is_usable = offer.condition.works and offer.support[device.kind].can_print
        name_order = natural_order(folded(offer.name))
        return offer is not origin.printer, distance, is_elsewhere, not is_usable, name_order, offer.id

    fitting = (
        Match(offer, _metres(origin.point, offer.point))
        for offer in offers
        if (offer.color or not query.color)
        and (offer.duplex or not query.duplex)
        and query.paper in ("", *offer.papers)
        and all(word in offer.words for word in words)
    )
    return sorted(fitting, key=order)


def _metres(here: Point | None, there: Point | None) -> float | None:
    """Measure a straight line, which goes up or down too if both places have an altitude."""
    if here is None or there is None:
        return None
    rise = 0 if here.altitude is None or there.altitude is None else there.altitude - here.altitude
    return math.hypot(here.metres_to(there), rise)
