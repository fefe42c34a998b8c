"""Keeps each audience's offers between requests, so that a request works only on the printers that have changed."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from bridge.core.setup import ResolvedConfig
from bridge.portal.audience import Audience, place_for
from bridge.portal.offers import Offer, offer_of
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer

MAX_KEPT_OFFERS = 30_000  # for the audiences other than the latest; those of the one longest unseen are dropped
REMAKE_AFTER_S = 60  # if a filter tests IPP attributes, which can change while the record does not


@dataclass(slots=True)
class _Kept:
    made_at: float
    offers: dict[str, tuple[Printer, Offer | None]] = field(default_factory=dict)  # each with the record behind it


class Catalog:
    """Gives the offers for an audience. It is for one thread at a time."""

    def __init__(self, attributes: Callable[[str], Attributes], site: str) -> None:
        self._attributes = attributes
        self._site = site
        self._setup: ResolvedConfig | None = None
        self._kept: dict[Audience, _Kept] = {}  # the one that was used last comes last

    def offers(self, audience: Audience, printers: Iterable[Printer], setup: ResolvedConfig) -> list[Offer]:
        """Return the offers that these printers make to an audience under this config."""
        kept, current = self._kept_for(audience, setup), {}
        for printer in printers:
            known = kept.offers.get(printer.id)
            if known is None or known[0] is not printer:
                placement = place_for(audience, printer, setup, self._attributes, self._site)
                known = printer, offer_of(placement, setup.table) if placement else None
            current[printer.id] = known
        kept.offers = current
        return [offer for _, offer in current.values() if offer]

    def _kept_for(self, audience: Audience, setup: ResolvedConfig) -> _Kept:
        """Return what still holds of an audience's offers, and drop others' if there are too many."""
        if setup is not self._setup:
            self._setup, self._kept = setup, {}
        kept, now = self._kept.pop(audience, None), time.monotonic()
        if kept is None or (setup.needs_attributes and now - kept.made_at > REMAKE_AFTER_S):
            kept = _Kept(now)
        while sum(len(other.offers) for other in self._kept.values()) > MAX_KEPT_OFFERS:
            del self._kept[next(iter(self._kept))]
        self._kept[audience] = kept
        return kept
