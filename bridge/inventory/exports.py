"""Writes the inventory in the formats that other programs read."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import Advert, RenderContext
from bridge.inventory import csv_export, geojson_export, mobileconfig
from bridge.inventory.atomic import write_atomically
from bridge.inventory.avahi import avahi_files
from bridge.inventory.columns import DEFAULT_COLUMNS, LEVELS_DATE, json_values, known_columns
from bridge.inventory.own_columns import own_columns
from bridge.mapping.dnssd import MARK_KEY
from bridge.record.eligibility import Excluded, place
from bridge.record.errors import BridgeError, ConfigError, NotPublishable
from bridge.record.files import read_bytes
from bridge.record.names import with_site
from bridge.record.printer import Printer
from bridge.record.rows import is_hostname_note

if TYPE_CHECKING:
    from bridge.inventory.xlsx_export import DaysLeft

log = logging.getLogger(__name__)

T = TypeVar("T")

# They follow `DEFAULT_COLUMNS`, and are followed by the counters, the asset tag and the site's own fields.
ASSET_COLUMNS = ("manufacturer", "model", "firmware", "site", "first_seen", "last_seen", LEVELS_DATE)


@dataclass(frozen=True, slots=True)
class Export:
    """Holds the printers to export, and what the formats need to render them."""

    printers: Iterable[Printer]  # a writer goes through them once
    publisher: RenderContext
    builder: Callable[[str], Callable[[Printer, RenderContext], Advert]]  # by the name that `query --as` takes
    zone: Mapping[str, Any]  # the arguments of `zone_preamble`
    columns: tuple[str, ...] = ()  # as the administrator typed them; none means the format's own choice
    own_fields: tuple[str, ...] = ()  # the keys of `extra` that the config names
    unanswered: Sequence[Printer] = ()  # listed printers that have never answered, to be given rows
    days_left: "DaysLeft | None" = None

    def with_columns(self, by_default: bool = True) -> "Export":
        """Return the export with its columns checked or, `by_default`, chosen. Raises `BridgeError`.

        Which fields are a site's own may take a pass through the printers, so use only the export that is returned.
        """
        table = self.publisher.table
        with suppress(ConfigError):
            if self.columns or not by_default:
                return replace(self, columns=known_columns(self.columns, table))
        listed = tuple(name for printer in self.unanswered for name in printer.extra)
        own, printers = own_columns(self.printers, (*self.own_fields, *listed))
        columns = known_columns(self.columns, table, own) or dict.fromkeys((*DEFAULT_COLUMNS, *ASSET_COLUMNS, *own))
        return replace(self, printers=printers, columns=tuple(columns))

    def rows(self) -> Iterator[Printer]:
        """Yield the printers, and then those that have never answered."""
        return chain(self.printers, self.unanswered)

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
    from bridge.inventory import json_export

    export = export.with_columns(by_default=False)
    if export.columns:
        json_export.write_array((json_values(printer, export.columns) for printer in export.rows()), out)
    else:
        json_export.write_printers(export.rows(), out)


def write_csv(export: Export, out: BinaryIO) -> None:
    export = export.with_columns()
    csv_export.write(export.rows(), export.columns, out)


def write_xlsx(export: Export, out: BinaryIO) -> None:
    from bridge.inventory import xlsx_export

    export = export.with_columns()
    xlsx_export.write(export.printers, export.columns, out, export.unanswered, export.days_left)


def write_geojson(export: Export, out: BinaryIO) -> None:
    export = export.with_columns()
    geojson_export.write(export.rows(), export.columns, out)


def write_ldif(export: Export, out: BinaryIO) -> None:
    _write_adverts("ldif", export, out)


def write_zone(export: Export, out: BinaryIO) -> None:
    from bridge.adapters.dns.advert import zone_preamble

    out.write(f"{zone_preamble(**export.zone).rstrip()}\n\n".encode())
    build, zone = export.builder("zone"), export.zone.get("zone")

    def build_and_warn(printer: Printer, publisher: RenderContext) -> Advert:
        if not (zone and (printer.hostname or "").endswith(f".{zone}")):  # else its addresses are in the export
            for note in filter(is_hostname_note, printer.notes):
                log.warning("%s: %s", printer.name, note)
        return build(printer, publisher)

    for advert in export.published(build_and_warn):
        out.write(f"{advert.as_text().rstrip()}\n\n".encode())


def write_avahi(export: Export, out: BinaryIO) -> None:
    """Write all of Avahi's files as one text, each under its name, to be read rather than installed."""
    for name, text in _avahi_files(export):
        out.write(f"==> {name} <==\n{text}\n".encode())


def write_mobileconfig(export: Export, out: BinaryIO) -> None:
    out.write(mobileconfig.profile(export.published(mobileconfig.destination), export.publisher))


def write_powershell(export: Export, out: BinaryIO) -> None:
    from bridge.inventory import powershell

    powershell.write(export.printers, out)


def write_chromeos(export: Export, out: BinaryIO) -> None:
    from bridge.inventory import chromeos

    chromeos.write(export.printers, out)


def write_lpadmin(export: Export, out: BinaryIO) -> None:
    from bridge.inventory import lpadmin

    lpadmin.write(export.printers, out)


WRITERS: dict[str, Callable[[Export, BinaryIO], None]] = {
    "json": write_json,
    "csv": write_csv,
    "xlsx": write_xlsx,
    "geojson": write_geojson,
    "ldif": write_ldif,
    "zone": write_zone,
    "avahi": write_avahi,
    "mobileconfig": write_mobileconfig,
    "powershell": write_powershell,
    "chromeos": write_chromeos,
    "lpadmin": write_lpadmin,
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
