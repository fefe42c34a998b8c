"""Keeps each audience's offers between requests, so that a request works only on the printers that have changed."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from bridge.core.setup import ResolvedConfig
from bridge.portal.audience import Audience, place_for
from bridge.portal.offers import Offer, offer_of
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer

REMAKE_AFTER_S = 60  # a filter may test IPP attributes, which can change while the record does not


@dataclass(slots=True)
class _Kept:
    setup: ResolvedConfig
    made_at: float
    offers: dict[str, tuple[Printer, Offer | None]] = field(default_factory=dict)  # each with the record behind it


class Catalog:
    """Gives the offers for an audience. It is for one thread at a time."""

    def __init__(self, attributes: Callable[[str], Attributes], site: str) -> None:
        self._attributes = attributes
        self._site = site
        self._kept: dict[Audience, _Kept] = {}

    def offers(self, audience: Audience, printers: Iterable[Printer], setup: ResolvedConfig) -> list[Offer]:
        """Return the offers that these printers make to an audience under this config."""
        now = time.monotonic()
        self._kept = {
            key: kept for key, kept in self._kept.items() if kept.setup is setup and now - kept.made_at < REMAKE_AFTER_S
        }
        kept, current = self._kept.setdefault(audience, _Kept(setup, now)), {}
        for printer in printers:
            known = kept.offers.get(printer.id)
            if known is None or known[0] is not printer:
                placement = place_for(audience, printer, setup, self._attributes, self._site)
                known = printer, offer_of(placement, setup.table) if placement else None
            current[printer.id] = known
        kept.offers = current
        return [offer for _, offer in current.values() if offer]
