"""Writes printers as a GeoJSON feature collection (RFC 7946)."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from bridge.inventory.columns import json_values, point_of
from bridge.record.printer import Printer


def write(printers: Iterable[Printer], columns: Sequence[str], out: BinaryIO) -> None:
    """Write the collection, with one feature a line."""
    out.write(b'{"type": "FeatureCollection", "features": [')
    for number, printer in enumerate(printers):
        properties = json_values(printer, columns)
        feature = {"type": "Feature", "id": printer.id, "geometry": _geometry(printer), "properties": properties}
        if not printer.id:  # it has never answered
            del feature["id"]
        out.write(f"{',' if number else ''}\n{json.dumps(feature, ensure_ascii=False)}".encode())
    out.write(b"\n]}\n")


def _geometry(printer: Printer) -> dict[str, Any] | None:
    point = point_of(printer)
    if point is None:
        return None  # 3.2: an unlocated feature
    altitude = [] if point.altitude is None else [point.altitude]
    return {"type": "Point", "coordinates": [point.longitude, point.latitude, *altitude]}  # 3.1.1: longitude first
