"""Renders one printer as the scopes and metadata of a WS-Discovery device."""

import uuid
from dataclasses import dataclass, replace
from typing import Any
from xml.dom.minidom import parseString

from bridge.adapters.wsd.envelopes import description, envelope
from bridge.adapters.wsd.metadata import LOCATION, PRINTER_URI, PRINTER_UUID, REQUIRED, Metadata, write_metadata
from bridge.adapters.wsd.scopes import ldap_scope
from bridge.adapters.wsd.settings import WsdSection
from bridge.adapters.wsd.versions import APRIL_2005, TRANSFER
from bridge.contracts.adapter import RenderContext
from bridge.mapping.table import Table
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.text import clean_name, clean_text, escape_xml_controls, octets

# A longer scope is left out, with a note. So, with the longest MessageID to repeat, a match stays within the 4,096 that
# DPWS allows on UDP.
MAX_SCOPE_OCTETS = 1024
MAX_METADATA_OCTETS = 30_000  # leaves room for the headers in an envelope of 32,767; a printer with more is withheld

_ENDPOINT_NAMESPACE = uuid.UUID("b3a6f1c2-7d4e-4f58-9c21-0e5a8d6b4f37")  # never changes: clients remember endpoints


@dataclass(frozen=True, slots=True)
class WsdAdvert:
    """Holds what WS-Discovery says of one printer."""

    name: str
    uuid: str  # the printer's
    scopes: tuple[str, ...]
    metadata: Metadata
    mark: str | None
    notes: tuple[str, ...]
    derives_endpoint: bool = True

    @property
    def endpoint(self) -> str:
        """Return the UUID in the endpoint address, by which clients know the device that the bridge speaks for."""
        return derived_endpoint(self.uuid) if self.derives_endpoint else self.uuid

    def configured(self, section: WsdSection) -> "WsdAdvert":
        """Return this advert with the endpoint that the [wsd] table chooses."""
        return replace(self, derives_endpoint=section.endpoint == "derived")

    def as_text(self) -> str:
        """Show the 2005/04 match and metadata, with stand-ins for the values that only a running responder has."""
        match = description("ProbeMatch", self.endpoint, self.scopes, ["http://BRIDGE:PORT"], 1, self.uuid)
        bodies = {
            f"{APRIL_2005.discovery}/ProbeMatches": f"<wsd:ProbeMatches>{match}</wsd:ProbeMatches>",
            f"{TRANSFER}/GetResponse": write_metadata(self.metadata, self.endpoint, APRIL_2005),
        }
        messages = (envelope(APRIL_2005, action, body, mark=self.mark) for action, body in bodies.items())
        return escape_xml_controls("\n".join(parseString(message).toprettyxml("  ") for message in messages).rstrip())

    def as_json(self) -> dict[str, Any]:
        return {
            "address": f"urn:uuid:{self.endpoint}",
            "printer_uuid": self.uuid,
            "types": ["wsdp:Device", "ippe:Print"],
            "scopes": list(self.scopes),
            "metadata": self.metadata.by_name(),
            "notes": list(self.notes),
        }


def derived_endpoint(printer_uuid: str) -> str:
    """Derive an endpoint's UUID from a printer's, the same at every bridge and in every run.

    Windows keeps one device for each endpoint address. Ours has no print service and a higher InstanceId, so under
    the printer's own UUID it could take the real device's place, and its Bye could remove it.
    """
    return str(uuid.uuid5(_ENDPOINT_NAMESPACE, printer_uuid))


def build_advert(printer: Printer, publisher: RenderContext, section: WsdSection | None = None) -> WsdAdvert:
    """Render a printer through the mapping table. Raises `NotPublishable` if it cannot be published truthfully."""
    device_uuid = printer.published_uuid or printer.uuid
    if device_uuid is None or printer.uri is None:
        raise NotPublishable("it has no UUID and URI to publish until it has answered over IPP")
    table = publisher.table
    if not table.publishes("uuid", "wsd"):
        raise NotPublishable(
            "WS-Discovery cannot name it without its UUID; leave the wsd key of [uuid] in the mapping table as shipped"
        )
    rendered = table.render(printer, "wsd")
    location = _text_of("location", printer, table)
    uris = (printer.uris if table.publishes("uris", "wsd") else ()) or (printer.uri,)
    named = {
        PRINTER_URI: uris if table.publishes("uri", "wsd") else (),
        LOCATION: (location,) if location else (),
        PRINTER_UUID: (f"urn:uuid:{device_uuid}",),
    }
    named |= {field.name: field.values for field in rendered.fields}
    metadata = Metadata(tuple((name, clean_text(text)) for name, texts in named.items() for text in texts))
    if (size := octets(write_metadata(metadata, device_uuid, APRIL_2005))) > MAX_METADATA_OCTETS:
        raise NotPublishable(
            f"its metadata has {size} octets (limit {MAX_METADATA_OCTETS}); "
            "set a shorter location, or lower the wsd limits in the mapping table"
        )
    notes = [*rendered.notes]
    notes += [f"{name} is unknown; a strict DPWS client requires it" for name in REQUIRED if name not in named]
    unit, organization = (clean_name(_text_of(row, printer, table)) for row in ("unit", "organization"))
    scope = ldap_scope(unit, organization, publisher.scope_base)
    if scope and len(scope) > MAX_SCOPE_OCTETS:  # a shortened one would name another unit
        notes.append(
            f"its scope is left out: it has {len(scope)} octets (limit {MAX_SCOPE_OCTETS}); "
            "set a shorter unit or organization"
        )
        scope = None
    notes.append("Windows cannot install it from WS-Discovery, which needs WS-Print; use DNS-SD or its IPP URI")
    mark = publisher.owner.mark if publisher.owner else None
    advert = WsdAdvert(printer.name, device_uuid, (scope,) if scope else (), metadata, mark, tuple(notes))
    return advert.configured(section) if section else advert


def _text_of(row: str, printer: Printer, table: Table) -> str:
    """Return a value that has no `wsd` name in the table, or "" if it is unknown or its row is switched off."""
    return (printer.get(row) or "") if table.publishes(row, "wsd") else ""
