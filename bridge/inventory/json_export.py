"""Writes JSON arrays with one record a line, so that grep and diff work on them."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, BinaryIO

import msgspec

from bridge.record.printer import Printer
from bridge.record.views import JSON_FIELDS, as_json

# msgspec writes the members of a record as `as_json` has them, so they need not be converted first.
_WholeRecord = msgspec.defstruct("_WholeRecord", JSON_FIELDS, gc=False)
_after_id = attrgetter(*JSON_FIELDS[1:])
_encode = msgspec.json.Encoder().encode


def write_array(records: Iterable[Any], out: BinaryIO) -> None:
    """Write records as an array, with a blank after each colon and comma within them."""
    out.write(b"[")
    separator = b"\n"
    for record in records:
        out.write(separator + msgspec.json.format(_encode(record), indent=0))
        separator = b",\n"
    out.write(b"\n]\n")


def write_printers(printers: Iterable[Printer], out: BinaryIO) -> None:
    """Write whole records. A printer that has never answered has the id null."""
    write_array(map(_whole_record, printers), out)


def _whole_record(printer: Printer) -> object:
    if None in printer.extra.values():  # which `as_json` leaves out
        return as_json(printer) | {"id": printer.id or None}
    return _WholeRecord(printer.id or None, *_after_id(printer))
