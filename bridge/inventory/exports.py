"""The inventory in the formats that other programs read."""

import json
import logging
import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bridge.record.errors import BridgeError, Withheld
from bridge.record.printer import Printer
from bridge.record.views import as_json
from bridge.sync.contracts import Advert, Publisher
from bridge.sync.placement import NotMeant, place

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Export:
    printers: Sequence[Printer]
    publisher: Publisher
    ldap_base: str | None = None

    def adverts(self, build: Callable[[Printer, Publisher], Advert]) -> Iterator[Advert]:
        """Those of the printers that may be published. One that cannot be is left out with a warning."""
        for printer in self.printers:
            try:
                yield build(place(printer, [None], lambda _: {}, loopback=True), self.publisher)
            except NotMeant:
                pass
            except Withheld as reason:
                log.warning("%s: is left out: %s", printer.name, reason)


def write_json(export: Export, out: BinaryIO) -> None:
    """One record a line, so that grep and diff work on it."""
    out.write(b"[")
    for number, printer in enumerate(export.printers):
        out.write(f"{',' if number else ''}\n{json.dumps(as_json(printer), ensure_ascii=False)}".encode())
    out.write(b"\n]\n")


def write_ldif(export: Export, out: BinaryIO) -> None:
    from bridge.adapters.ldap.advert import build_advert

    base = [export.ldap_base] if export.ldap_base else []
    for advert in export.adverts(lambda printer, publisher: build_advert(printer, publisher, *base)):
        out.write(f"{advert.as_text().rstrip()}\n\n".encode())


WRITERS: dict[str, Callable[[Export, BinaryIO], None]] = {"json": write_json, "ldif": write_ldif}


def write_atomically(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """A reader of `path` sees the old file or the whole new one. Raises `BridgeError`."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
            with path.open("wb") as out:
                write(out)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            with draft.open("xb") as out:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                write(out)
                out.flush()
                os.fsync(out.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BridgeError(f"{path}: cannot be written: {error.strerror}") from None
