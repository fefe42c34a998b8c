"""Reduces a printer's record to what a visitor may know of it, in a visitor's words.

The pages, the search, the order and the profile have only an `Offer` to go by, so none of them can give away the rest.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from bridge.inventory.lpadmin import queue_name
from bridge.mapping.table import Table
from bridge.portal.audience import Placement
from bridge.record.attention import AttentionKind, attention_reasons
from bridge.record.clients import ClientKind, ClientSupport, client_support
from bridge.record.geo import GeoError, Point, parse_geo
from bridge.record.printer import Printer, Status, interned
from bridge.record.text import display_line, folded
from bridge.record.uri import PrinterUri, parse_uri

# The sizes that people ask for, by the start of their names in PWG 5101.1.
PAPERS = {
    "iso_a4_": "A4",
    "na_letter_": "Letter",
    "iso_a3_": "A3",
    "na_ledger_": "Tabloid",
    "na_legal_": "Legal",
    "iso_a5_": "A5",
    "iso_a2_": "A2",
    "iso_a1_": "A1",
    "iso_a0_": "A0",
    "na_index-4x6_": "Photo",
    "om_small-photo_": "Photo",
    "iso_dl_": "Envelope",
    "iso_c5_": "Envelope",
    "na_number-10_": "Envelope",
}


@dataclass(frozen=True, slots=True)
class Condition:
    """Says whether a printer works now."""

    tone: str  # of base.css
    headline: str
    advice: str = ""

    @property
    def works(self) -> bool:
        return self.tone == "good"


_TELL_SOMEBODY = "Use another printer, or tell whoever looks after this one."
_SILENT = Condition("warning", "Not answering", "It may be asleep or switched off. Try pressing a button on it.")
_TROUBLES = {
    AttentionKind.JAMMED: Condition("bad", "Paper jam", _TELL_SOMEBODY),
    AttentionKind.OUT_OF_PAPER: Condition("bad", "Out of paper", "It prints again once somebody has put paper in."),
    AttentionKind.SUPPLY_EMPTY: Condition("warning", "Needs ink or toner", f"It may not print. {_TELL_SOMEBODY}"),
    AttentionKind.FAULT: Condition("bad", "Needs a look", f"A door may be open, or a tray full. {_TELL_SOMEBODY}"),
    AttentionKind.STOPPED: Condition("bad", "Not printing", _TELL_SOMEBODY),
}


@dataclass(frozen=True, slots=True)
class Offer:
    """Holds all that the portal tells an audience about one printer."""

    id: str
    name: str
    listed_as: str  # in their device's own list of printers
    location: str
    model: str
    point: Point | None
    color: bool | None
    duplex: bool | None
    papers: tuple[str, ...]  # values of `PAPERS`
    condition: Condition
    uri: PrinterUri
    queue: str  # a name for it in CUPS, of ASCII letters, digits, _ and -
    support: Mapping[ClientKind, ClientSupport]
    needs_login: bool
    costs_money: bool
    words: str  # what a search looks through

    @property
    def features(self) -> list[str]:
        """Name what is known of its colour and its sides."""
        return _features(self.color, self.duplex)


def offer_of(placement: Placement, table: Table) -> Offer:
    """Describe a placed printer. What the mapping table keeps out of DNS-SD is kept from visitors too."""
    printer = placement.printer

    def text(row: str) -> str:
        return display_line(printer.get(row) or "") if table.publishes(row, "txt") else ""

    point = None
    with suppress(GeoError):
        point = parse_geo(text("geo"))
    name, location, model = display_line(printer.name), text("location"), text("make_and_model")
    color, duplex = (printer.get(row) if table.publishes(row, "txt") else None for row in ("color", "duplex"))
    papers = _papers(printer.media or ()) if table.publishes("media", "txt") else ()
    other_words = ["color"] * bool(color) + ["duplex two-sided"] * bool(duplex)
    return Offer(
        id=printer.id,
        name=name,
        listed_as=display_line(placement.own_name or name),
        location=location,
        model=model,
        point=point,
        color=color,
        duplex=duplex,
        papers=interned(papers),
        condition=condition_of(printer),
        uri=parse_uri(str(printer.uri)),
        queue=queue_name(printer),
        support={support.kind: interned(support) for support in client_support(printer, placement.protocols)},
        needs_login=printer.auth not in (None, "none", "requesting-user-name"),
        costs_money=bool(printer.paid_printing),
        words=folded(" ".join([name, location, model, *papers, *_features(color, duplex), *other_words])),
    )


def condition_of(printer: Printer) -> Condition:
    """Say whether a printer works now. None of the words is the printer's own, which may name a job or a part."""
    if printer.status is not Status.OK or printer.problem:
        return _SILENT
    kinds = [reason.kind for reason in attention_reasons(printer)]
    if kinds[:1] == [AttentionKind.SUPPLY_EMPTY] and AttentionKind.STOPPED in kinds:
        return Condition("bad", _TROUBLES[kinds[0]].headline, _TELL_SOMEBODY)
    if trouble := next((_TROUBLES[kind] for kind in kinds if kind in _TROUBLES), None):
        return trouble
    if printer.state == "processing":
        return Condition("good", "Busy printing", "Your pages will wait their turn.")
    return Condition("good", "Ready")


def _features(color: bool | None, duplex: bool | None) -> list[str]:
    return [*([] if color is None else ["Colour" if color else "Black and white"]), *["Double-sided"] * bool(duplex)]


def _papers(media: tuple[str, ...]) -> tuple[str, ...]:
    listed = f" {' '.join(media)}"
    return tuple(dict.fromkeys(title for start, title in PAPERS.items() if f" {start}" in listed))
