"""Reads a Get-Printer-Attributes response without decoding again the attributes that an earlier one had.

Printers of one model say nearly the same, and each says nearly the same at every poll.
"""

from bridge.ipp.codec import MAX_FIELDS, GroupTag, IppDecodeError, Tag, decode
from bridge.ipp.values import printer_attributes
from bridge.record.attributes import Attributes

MAX_REMEMBERED_OCTETS = 2**19  # of attributes as they came; then it starts afresh
MAX_ALIKE = 32  # attributes that begin with the same field; the oldest is forgotten

_HEADER_OCTETS = 8
_END, _FIRST_VALUE, _END_COLLECTION = 0x03, 0x10, 0x37
_OPENING = bytes(_HEADER_OCTETS) + bytes([GroupTag.PRINTER])


class DecodeCache:
    """Remembers decoded attributes by their octets. Its values are shared between responses: do not change them."""

    def __init__(self) -> None:
        self._known: dict[bytes, list[tuple[bytes, Attributes]]] = {}  # by an attribute's first field
        self._octets = 0

    def attributes(self, raw: bytes) -> Attributes | None:
        """Return the attributes that `printer_attributes` would, or None if anything is unusual and so left to it."""
        if len(raw) > 5 * MAX_FIELDS:  # the least that a field takes, so a shorter message is within every limit
            return None
        try:
            at = _HEADER_OCTETS + 1
            while raw[at] >= _FIRST_VALUE:  # the operation attributes
                at = _attribute_end(raw, at)
            if (raw[_HEADER_OCTETS], raw[at]) != (GroupTag.OPERATION, GroupTag.PRINTER):
                return None
            return self._group(raw, at + 1)
        except (IndexError, IppDecodeError):
            return None

    def _group(self, raw: bytes, at: int) -> Attributes | None:
        attributes: Attributes = {}
        count = 0
        while raw[at] >= _FIRST_VALUE:
            first = raw[at : _field_end(raw, at)]
            for octets, attribute in self._known.get(first, ()):  # noqa: B007
                if raw.startswith(octets, at) and _begins_attribute(raw, at + len(octets)):
                    break
            else:
                octets = raw[at : _attribute_end(raw, at)]
                attribute, notes = printer_attributes(decode(_OPENING + octets + bytes([_END])))
                if notes or len(attribute) != 1:
                    return None
                self._remember(first, octets, attribute)
            attributes |= attribute
            at, count = at + len(octets), count + 1
        return attributes if raw[at] == _END and len(attributes) == count else None

    def _remember(self, first: bytes, octets: bytes, attribute: Attributes) -> None:
        if self._octets > MAX_REMEMBERED_OCTETS:
            self._known, self._octets = {}, 0
        self._known[first] = [(octets, attribute), *self._known.get(first, [])[: MAX_ALIKE - 1]]
        self._octets += len(octets)


def _field_end(raw: bytes, at: int) -> int:
    at += 3 + (raw[at + 1] << 8 | raw[at + 2])
    return at + 2 + (raw[at] << 8 | raw[at + 1])


def _begins_attribute(raw: bytes, at: int) -> bool:
    """Tell whether the field at `at` begins another attribute or ends the group."""
    return raw[at] < _FIRST_VALUE or bool(raw[at + 1] or raw[at + 2])


def _attribute_end(raw: bytes, at: int) -> int:
    depth = 0
    while True:
        depth += (raw[at] == Tag.COLLECTION) - (raw[at] == _END_COLLECTION)
        at = _field_end(raw, at)
        if depth < 0 or (depth and raw[at] < _FIRST_VALUE):
            raise IppDecodeError("a collection is not closed as it should be")
        if not depth and _begins_attribute(raw, at):
            return at
