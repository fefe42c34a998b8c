"""Defines what RFC 7612 entries and printQueue objects have in common."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from ldap3.utils.dn import escape_rdn

from bridge.adapters.ldap.ownership import OwnerAttribute
from bridge.mapping.rows import FieldMapping
from bridge.mapping.table import Table
from bridge.record.printer import FIELD_NAMES, Printer

OBJECT_CLASS = "objectClass"

# Only SNMP gives these rows, and most sites do not read that, so a sync would erase what people have entered there.
_SET_IN_THE_DIRECTORY = ("operator", "service_person")


@dataclass(frozen=True, slots=True)
class DesiredEntry:
    """Holds the entry that a printer should have."""

    uuid: str
    named_by: str  # the attribute of its RDN
    values: dict[str, tuple[str, ...]]
    notes: tuple[str, ...]


class EntrySchema(Protocol):
    """Describes and builds printers' entries for one directory."""

    classes: tuple[str, ...]  # the structural one first
    attributes: tuple[str, ...]  # those that we keep, apart from the classes and the mark
    mark_places: tuple[OwnerAttribute, ...]  # best first
    uri_attribute: str
    name_attribute: str

    def draft(self, printer: Printer) -> DesiredEntry:
        """Build the entry of an `as_published` printer, with values as the server gives them back.

        Raises `NotPublishable`.
        """

    def stamp(self, uuid: str) -> str:
        """Return the part of a printer's RDN that no other printer's has."""


def rdn(attribute: str, values: Iterable[str]) -> str:
    return f"{attribute}={escape_rdn(min(values))}"


def has_source(table: Table, target: FieldMapping) -> bool:
    """Tell whether the bridge fills an attribute. One that it does not is the directory administrator's to set."""
    row = table.rows[target.row]
    from_snmp = row.snmp and row.name not in _SET_IN_THE_DIRECTORY
    return bool(row.ipp or row.targets["txt"] or from_snmp) or target.value is not None or row.name in FIELD_NAMES


def distinct(values: Iterable[str]) -> tuple[str, ...]:
    """Drop blank values, and those that caseIgnoreMatch takes for an earlier one (RFC 4518): servers refuse both."""
    kept: dict[str, str] = {}
    for value in values:
        if prepared := " ".join(unicodedata.normalize("NFKC", value).casefold().split()):
            kept.setdefault(prepared, value)
    return tuple(kept.values())
