"""Renders one printer as SLP services: the service:printer template, with the names of RFC 3712."""

from dataclasses import dataclass
from typing import Any

from bridge.adapters.slp.attributes import AttributeList, typed, write_attribute
from bridge.contracts.adapter import RenderContext
from bridge.mapping.table import Field
from bridge.record.printer import Printer
from bridge.record.text import octets
from bridge.record.uri import bracketed, parse_uri

PRINTER_TYPE = "service:printer"
OWNER_TAG = "x-printer-bridge"  # its value is the owner's mark
MAX_ATTRIBUTE_LIST_OCTETS = 65_535  # its length is sent in 16 bits; the longest attributes are left out to fit


@dataclass(frozen=True, slots=True)
class SlpAdvert:
    """Holds one printer's service URLs and their attributes."""

    name: str
    urls: tuple[str, ...]  # a service for each URI that answered, all with the same attributes
    attributes: AttributeList
    notes: tuple[str, ...]

    def as_text(self) -> str:
        return "\n".join([*self.urls, *(f"  {write_attribute(*attribute)}" for attribute in self.attributes.items())])

    def as_json(self) -> dict[str, Any]:
        attributes = {tag: list(values) for tag, values in self.attributes.items()}
        return {"urls": list(self.urls), "attributes": attributes, "notes": list(self.notes)}


def build_advert(printer: Printer, publisher: RenderContext) -> SlpAdvert:
    """Render a printer through the mapping table, with a note for each value that SLP cannot carry."""
    rendered = publisher.table.render(printer, "slp")
    notes = list(rendered.notes)
    attributes = {field.name.lower(): _of_one_type(field, notes) for field in rendered.fields}
    if publisher.owner:
        attributes[OWNER_TAG] = (publisher.owner.mark,)
    _fit(attributes, notes)
    # A service is its URL, so the best URI is always sent.
    uris = printer.uris if publisher.table.publishes("uris", "slp") else printer.uris[:1]
    return SlpAdvert(printer.name, tuple(dict.fromkeys(map(_service_url, uris))), attributes, tuple(notes))


def type_of(url: str) -> str:
    """Return the service type of a service URL, such as service:printer:ipp."""
    return url.partition("://")[0]


def _service_url(uri: str) -> str:
    # The port is spelt out, because a client that takes the URL apart with SLP's own API learns no default.
    parts = parse_uri(uri)
    return f"{PRINTER_TYPE}:{parts.scheme}://{bracketed(parts.host)}:{parts.port}{parts.path}"


def _of_one_type(field: Field, notes: list[str]) -> tuple[str, ...]:
    """Return those of a field's values that have one SLP type, and note the others.

    A directory agent refuses a whole service for one tag of mixed types, or with two booleans (RFC 2608 5).
    """
    if len(field.values) == 1:
        return field.values
    kinds = [type(typed(value)) for value in field.values]
    kind = str if str in kinds else int
    kept = tuple(value for value, actual in zip(field.values, kinds, strict=True) if actual is kind) or field.values[:1]
    if len(kept) == len(field.values):
        return field.values
    lost = ", ".join(value for value in field.values if value not in kept)
    notes.append(f"{field.name} is without {lost}: SLP cannot mix text, numbers and booleans in one attribute")
    return kept


def _fit(attributes: dict[str, tuple[str, ...]], notes: list[str]) -> None:
    """Leave out the longest attributes until the list can be sent."""
    sizes = {tag: octets(write_attribute(tag, values)) for tag, values in attributes.items()}
    while sum(sizes.values()) + len(sizes) - 1 > MAX_ATTRIBUTE_LIST_OCTETS:
        longest = max(sizes, key=sizes.__getitem__)
        del sizes[longest], attributes[longest]
        notes.append(f"{longest} is left out: SLP carries {MAX_ATTRIBUTE_LIST_OCTETS} octets of attributes at most")
