"""Converts stored printers and IPP attributes to and from the documents that the store keeps.

A field that is added to a dataclass needs a default, so that documents from earlier releases still load, and a step in
`migrations`, since an earlier release cannot load a document that has it.
"""

import json
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bridge.record.attributes import Attributes
from bridge.record.printer import STRUCTURED, Facts, Origin, interned
from bridge.record.sharing import shared_settings
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.stored import CatalogCacheInfo, Guess, Reachability, StoredPrinter
from bridge.store.database import Database, StoreError

DAMAGE = (ValueError, TypeError, LookupError, AttributeError, zlib.error)  # what a damaged document may raise

_ENCODER = json.JSONEncoder(
    separators=(",", ":"),
    check_circular=False,
    default=lambda value: {name: getattr(value, name) for name in value.__dataclass_fields__},
)


def dump(document: Any) -> str:
    return _ENCODER.encode(document)


def load_stored_printer(text: str) -> StoredPrinter:
    """Rebuild a stored printer from its JSON, as this or any earlier release wrote it."""
    document = json.loads(text)
    document["id"] = sys.intern(document["id"])
    document["sightings"] = tuple(map(_sighting, document["sightings"]))
    document["layers"] = {Origin(origin): _settings(facts) for origin, facts in document["layers"].items()}
    document["notes"] = _settings(document["notes"])
    for name in document.keys() & ("site", "name", "wanted_name", "published_uuid"):  # the facts have these too
        document[name] = interned(document[name])
    document["route"] = document["route"] and Reachability(**_values(document["route"]))
    document["scan_services"] = load_fact("scan_services", document.get("scan_services", []))
    document["catalog"] = document["catalog"] and CatalogCacheInfo(**document["catalog"])
    if document.get("guess") is not None:
        document["guess"] = Guess(**_values(document["guess"]) | _facts_in(document["guess"]))
    if document.get("row_settings") is not None:
        document["row_settings"] = _settings(document["row_settings"])
    document["foreign_rows"] = {uri: _values(facts) for uri, facts in document.get("foreign_rows", {}).items()}
    document["settings"] = _settings(document.get("settings", {}))
    document["rows_left_behind"] = tuple(document.get("rows_left_behind", ()))
    return StoredPrinter(**document)


def read_stored_printer(database: Database, printer_id: str) -> StoredPrinter | None:
    """Load one stored printer, of whichever site. Raises `StoreError`."""
    found = database.rows("SELECT dossier FROM printers WHERE id = ?", (printer_id,))
    with readable(database.name, f"the record of printer {printer_id}"):
        return load_stored_printer(found[0][0]) if found else None


def pack_attributes(attributes: Attributes) -> bytes:
    return zlib.compress(dump(attributes).encode(), 1)


def unpack_attributes(packed: bytes) -> Attributes:
    attributes: Attributes = json.loads(zlib.decompress(packed))
    return attributes


@contextmanager
def readable(state: str, what: str) -> Iterator[None]:
    """Turn a failure to load a document into a `StoreError`."""
    try:
        yield
    except DAMAGE:
        raise damaged(state, what) from None


def damaged(state: str, what: str) -> StoreError:
    """Make the error for a document whose loading has raised one of `DAMAGE`."""
    return StoreError(f"{state}: {what} is damaged; restore the state from a backup")


def _sighting(document: dict[str, Any]) -> Sighting:
    login = interned(ConnectionOptions(**document.pop("login")))
    return Sighting(**_values(document) | _facts_in(document), login=login)


def _facts_in(document: dict[str, Any]) -> dict[str, Any]:
    return {name: _settings(facts) for name, facts in document.items() if isinstance(facts, dict)}


def _settings(document: dict[str, Any]) -> Facts:
    return shared_settings(_values(document))


def _values(document: dict[str, Any]) -> dict[str, Any]:
    return {sys.intern(name): load_fact(name, value) for name, value in document.items()}


def load_fact(name: str, value: Any) -> Any:
    """Give a decoded JSON value the type that a field of this name has, and share it with other records."""
    if type(value) is str:
        return interned(value)
    if type(value) is not list:
        return value
    if name in STRUCTURED and not (value and type(value[0]) is str):  # which is from a site's own row of that name
        return interned(tuple(STRUCTURED[name](**_values(member)) for member in value))
    return interned(tuple(value))
