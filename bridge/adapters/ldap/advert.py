"""Renders a printer's entry as LDIF, without asking a server."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from bridge.adapters.ldap.entry import DesiredEntry, rdn
from bridge.adapters.ldap.ldif import ldif_record
from bridge.adapters.ldap.rfc7612 import PrinterServiceSchema
from bridge.adapters.ldap.schema import definitions
from bridge.adapters.ldap.subschema import Subschema, parse_subschema
from bridge.contracts.adapter import RenderContext
from bridge.record.printer import Printer

_FROM_CORE = ("( 2.5.4.10 NAME 'o' )", "( 2.5.4.11 NAME 'ou' )")  # what our class borrows from RFC 4519


@dataclass(frozen=True, slots=True)
class LdapAdvert:
    """Holds one printer's entry, and notes on what was cut or left out."""

    dn: str
    attributes: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """Return one LDIF record, ending in a line break. Records in a file need an empty line between them."""
        return ldif_record(self.dn, self.attributes)

    def as_json(self) -> dict[str, Any]:
        attributes = {name: list(values) for name, values in self.attributes.items()}
        return {"dn": self.dn, "attributes": attributes, "notes": list(self.notes)}


def build_advert(printer: Printer, publisher: RenderContext, base: str = "ou=printers,dc=example,dc=org") -> LdapAdvert:
    """Return the entry that a sync would add to a server that has the schema we ship. Raises `NotPublishable`."""
    return advert_of(_entry_schema(publisher).draft(printer), base)


def advert_of(draft: DesiredEntry, base: str) -> LdapAdvert:
    """Place a desired entry under `base`."""
    return LdapAdvert(f"{rdn(draft.named_by, draft.values[draft.named_by])},{base}", draft.values, draft.notes)


@lru_cache(maxsize=1)  # an export asks for it once for each printer
def _entry_schema(publisher: RenderContext) -> PrinterServiceSchema:
    return PrinterServiceSchema(_shipped_schema(), publisher)


@cache
def _shipped_schema() -> Subschema:
    return parse_subschema([*_FROM_CORE, *definitions("attributetype")], definitions("objectclass"))
