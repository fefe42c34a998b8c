"""Loads the records of many stored printers quickly, for readers that go through a whole inventory.

Printers of one model have mostly the same facts, so each distinct piece of JSON is decoded once, and its value is
shared. Import this module where it is used: a service that reads only its own printers has no need of msgspec.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from operator import getitem
from typing import Any, TypeAlias

import msgspec

from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter
from bridge.store.serialization import load_fact, load_stored_printer

VALUES_KEPT = 512  # of one fact

_Undecoded: TypeAlias = dict[str, msgspec.Raw]


@dataclass(frozen=True, slots=True, kw_only=True)
class _PartlyDecoded(StoredPrinter):
    """Tells msgspec to leave each fact as JSON text."""

    layers: dict[Origin, _Undecoded] = field(default_factory=dict)


class _KnownValues(dict[bytes, Any]):
    """Gives the value of one fact by its JSON text, and decodes only a text that it has not seen lately."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __missing__(self, text: bytes) -> Any:
        if len(self) >= VALUES_KEPT:
            self.clear()
        value = self[text] = load_fact(self._name, _decode(text))
        return value


_known_values = lru_cache(maxsize=1024)(_KnownValues)
_decode = msgspec.json.Decoder().decode
_decode_partly = msgspec.json.Decoder(_PartlyDecoded).decode
_text_of = msgspec.json.Encoder().encode  # the quickest way from `Raw` to bytes


def load_for_record(text: str) -> StoredPrinter:
    """Load a stored printer that gives the same record as that of `load_stored_printer`, and raise what that raises.

    The result is only for `assemble`, and must not be saved: settings outside its layers keep their JSON types.
    """
    try:
        stored = _decode_partly(text)
        for origin, facts in stored.layers.items():
            values = map(getitem, map(_known_values, facts), map(_text_of, facts.values()))
            stored.layers[origin] = dict(zip(facts, values, strict=True))
    except (msgspec.MsgspecError, UnicodeError):  # damage, or what only Python's JSON takes, such as NaN
        return load_stored_printer(text)
    return stored
