"""Writes the inventory in the formats that other programs read."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import Advert, RenderContext
from bridge.inventory import csv_export, geojson_export, mobileconfig
from bridge.inventory.atomic import write_atomically
from bridge.inventory.avahi import avahi_files
from bridge.inventory.columns import DEFAULT_COLUMNS, json_values, known_columns
from bridge.mapping.dnssd import MARK_KEY
from bridge.record.eligibility import Excluded, place
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.files import read_bytes
from bridge.record.names import with_site
from bridge.record.printer import Printer
from bridge.record.views import as_json

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Export:
    """Holds the printers to export, and what the formats need to render them."""

    printers: Iterable[Printer]  # a writer goes through them once
    publisher: RenderContext
    builder: Callable[[str], Callable[[Printer, RenderContext], Advert]]  # by the name that `query --as` takes
    zone: Mapping[str, Any]  # the arguments of `zone_preamble`
    columns: tuple[str, ...] = ()  # as the administrator typed them; none means the format's own choice

    def chosen_columns(self, default: tuple[str, ...] = DEFAULT_COLUMNS) -> tuple[str, ...]:
        """Return the columns to write. Raises `ConfigError`, so a writer calls it before it writes anything."""
        return known_columns(self.columns, self.publisher.table) or default

    def published(self, build: Callable[[Printer, RenderContext], T]) -> Iterator[T]:
        """Yield what `build` makes of each printer that may be published.

        One that cannot be is left out with a warning.
        """
        last = ""
        for printer in self.printers:
            try:
                placed = place(printer, [None], lambda _: {}, loopback=True)
                if last == printer.name.casefold():  # they come by name, and a name is unique only within its site
                    placed = replace(placed, name=with_site(printer.name, printer.site))
                last = printer.name.casefold()
                yield build(placed, self.publisher)
            except Excluded:
                pass
            except NotPublishable as reason:
                log.warning("%s: is left out: %s", printer.name, reason)


def write_json(export: Export, out: BinaryIO) -> None:
    """Write a JSON array with one record a line, so that grep and diff work on it."""
    columns = export.chosen_columns(default=())
    out.write(b"[")
    for number, printer in enumerate(export.printers):
        record = json_values(printer, columns) if columns else as_json(printer)
        out.write(f"{',' if number else ''}\n{json.dumps(record, ensure_ascii=False)}".encode())
    out.write(b"\n]\n")


def write_csv(export: Export, out: BinaryIO) -> None:
    csv_export.write(export.printers, export.chosen_columns(), out)


def write_xlsx(export: Export, out: BinaryIO) -> None:
    from bridge.inventory import xlsx_export

    xlsx_export.write(export.printers, export.chosen_columns(), out)


def write_geojson(export: Export, out: BinaryIO) -> None:
    geojson_export.write(export.printers, export.chosen_columns(), out)


def write_ldif(export: Export, out: BinaryIO) -> None:
    _write_adverts("ldif", export, out)


def write_zone(export: Export, out: BinaryIO) -> None:
    from bridge.adapters.dns.advert import zone_preamble

    out.write(f"{zone_preamble(**export.zone).rstrip()}\n\n".encode())
    _write_adverts("zone", export, out)


def write_avahi(export: Export, out: BinaryIO) -> None:
    """Write all of Avahi's files as one text, each under its name, to be read rather than installed."""
    for name, text in _avahi_files(export):
        out.write(f"==> {name} <==\n{text}\n".encode())


def write_mobileconfig(export: Export, out: BinaryIO) -> None:
    out.write(mobileconfig.profile(export.published(mobileconfig.destination), export.publisher))


WRITERS: dict[str, Callable[[Export, BinaryIO], None]] = {
    "json": write_json,
    "csv": write_csv,
    "xlsx": write_xlsx,
    "geojson": write_geojson,
    "ldif": write_ldif,
    "zone": write_zone,
    "avahi": write_avahi,
    "mobileconfig": write_mobileconfig,
}


def write_to(path: Path, form: str, export: Export) -> None:
    """Write an export to a file, atomically.

    For avahi, `path` is a folder, from which the files of printers that are no longer published are removed.
    """
    if form != "avahi":
        write_atomically(path, partial(WRITERS[form], export))
        return
    files = dict(_avahi_files(export))
    mark = f">{MARK_KEY}={export.publisher.owner.mark}<".encode() if export.publisher.owner else None
    try:
        path.mkdir(exist_ok=True)
        for old in path.glob("printer-*.service"):
            if old.name not in files and mark and mark in read_bytes(old):
                old.unlink()
    except OSError as error:
        raise BridgeError(f"{path}: cannot be used as the folder for the service files: {error.strerror}") from None
    for name, text in files.items():
        write_atomically(path / name, methodcaller("write", text.encode()))


def _write_adverts(form: str, export: Export, out: BinaryIO) -> None:
    for advert in export.published(export.builder(form)):
        out.write(f"{advert.as_text().rstrip()}\n\n".encode())


def _avahi_files(export: Export) -> Iterator[tuple[str, str]]:
    return avahi_files(export.published(lambda printer, publisher: (printer.id, build_advert(printer, publisher))))
