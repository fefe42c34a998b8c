"""Writes printers, or other rows, as CSV (RFC 4180)."""

import codecs
import csv
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from bridge.inventory.columns import Cell, cells
from bridge.inventory.csv_escape import guard
from bridge.record.printer import Printer


def write(printers: Iterable[Printer], columns: Sequence[str], out: BinaryIO) -> None:
    write_rows(columns, (cells(printer, columns) for printer in printers), out)


def write_rows(header: Sequence[str], rows: Iterable[Sequence[Cell]], out: BinaryIO) -> None:
    """Write a header and the rows, after a byte-order mark, without which Excel takes UTF-8 for the local code page."""
    writer = csv.writer(codecs.getwriter("utf-8-sig")(out))
    writer.writerow(map(guard, header))
    writer.writerows(map(_text, row) for row in rows)


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return guard(cell)
    return "" if cell is None else str(cell).lower()
