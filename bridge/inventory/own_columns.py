"""Finds the columns that only some sites have: their own fields, and their own counters."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from tempfile import TemporaryFile
from typing import IO

from bridge.inventory.columns import COUNTER_PREFIX
from bridge.mapping.table import load_table
from bridge.record.construction import field_values, printer_with
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer

USUAL_COUNTERS = ("mono", "color", "copy", "scan")
ASSET_TAG = "asset_tag"
HELD_IN_MEMORY = 10_000  # records; a shared database may have many times as many
SPOOLED_AT_ONCE = 500  # a value that several of them share is written once


def own_columns(
    printers: Iterable[Printer], configured: Sequence[str] = ()
) -> tuple[tuple[str, ...], Iterable[Printer]]:
    """Return the columns for the printers' counters, the asset tag and the site's own fields; and the printers again.

    The usual counters, the asset tag and the `configured` fields are always there, and come first, so that no column
    moves when a printer gains a value. Raises `BridgeError`.
    """
    counters: set[str] = set()
    fields: set[str] = set()

    def noted(printer: Printer) -> Printer:
        counters.update(printer.counters or ())
        fields.update(printer.extra)
        return printer

    again = _spooled(map(noted, printers))
    shipped = load_table().rows.keys() - {"counters"}  # that one is in `extra` only as a site's own row
    columns = (
        *(COUNTER_PREFIX + name for name in USUAL_COUNTERS),
        ASSET_TAG,
        *configured,
        *sorted(fields - shipped),
        *(COUNTER_PREFIX + name for name in sorted(counters)),
    )
    return tuple(dict.fromkeys(columns)), again


def _spooled(printers: Iterable[Printer]) -> Iterable[Printer]:
    """Go through the printers, and return them for a second pass. Those that are too many wait in a temporary file."""
    rest = iter(printers)
    spool: IO[bytes] | None = None
    try:
        held = list(islice(rest, HELD_IN_MEMORY))
        while some := list(map(field_values, islice(rest, SPOOLED_AT_ONCE))):
            spool = spool or TemporaryFile()  # noqa: SIM115 - `_unspooled` closes it
            pickle.dump(some, spool)
    except OSError as error:
        raise BridgeError(
            f"a temporary file cannot be written: {error.strerror}; set TMPDIR, or use --filter"
        ) from None
    return chain(held, _unspooled(spool)) if spool else held


def _unspooled(spool: IO[bytes]) -> Iterator[Printer]:
    with spool, suppress(EOFError):
        spool.seek(0)
        while True:
            yield from map(printer_with, pickle.load(spool))
