"""A printer's entry as LDIF, with no server at hand."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from bridge.adapters.ldap.entry import DesiredEntry, rdn
from bridge.adapters.ldap.ldif import ldif_record
from bridge.adapters.ldap.rfc7612 import ServiceShape
from bridge.adapters.ldap.schema import definitions
from bridge.adapters.ldap.subschema import Subschema, parse_subschema
from bridge.contracts.adapter import RenderContext
from bridge.record.printer import Printer

_FROM_CORE = ("( 2.5.4.10 NAME 'o' )", "( 2.5.4.11 NAME 'ou' )")  # what our class borrows from RFC 4519


@dataclass(frozen=True, slots=True)
class LdapAdvert:
    dn: str
    attributes: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """One LDIF record, ending in a line break. Records in a file have an empty line between them."""
        return ldif_record(self.dn, self.attributes)

    def as_json(self) -> dict[str, Any]:
        attributes = {name: list(values) for name, values in self.attributes.items()}
        return {"dn": self.dn, "attributes": attributes, "notes": list(self.notes)}


def build_advert(printer: Printer, publisher: RenderContext, base: str = "ou=printers,dc=example,dc=org") -> LdapAdvert:
    """The entry that a sync would add to a server that has the schema we ship. Raises `Withheld`."""
    return advert_of(_shape(publisher).draft(printer), base)


def advert_of(draft: DesiredEntry, base: str) -> LdapAdvert:
    return LdapAdvert(f"{rdn(draft.named_by, draft.values[draft.named_by])},{base}", draft.values, draft.notes)


@lru_cache(maxsize=1)  # an export asks for it once for each printer
def _shape(publisher: RenderContext) -> ServiceShape:
    return ServiceShape(_shipped_schema(), publisher)


@cache
def _shipped_schema() -> Subschema:
    return parse_subschema([*_FROM_CORE, *definitions("attributetype")], definitions("objectclass"))
