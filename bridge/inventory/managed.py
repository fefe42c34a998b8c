"""Chooses the printers that a managed machine is given, for the formats that install them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from bridge.record.clients import ClientKind, client_support
from bridge.record.eligibility import place
from bridge.record.errors import NotPublishable
from bridge.record.names import with_site
from bridge.record.printer import Printer
from bridge.record.text import display_line
from bridge.record.uri import PrinterUri, bracketed, is_loopback, parse_uri

log = logging.getLogger(__name__)

T = TypeVar("T")


def installable(printers: Iterable[Printer], kind: ClientKind, build: Callable[[Printer], T]) -> Iterator[T]:
    """Yield what `build` makes of each published printer that a kind of machine can use, and log why not the others.

    `build` is given a record whose name no other has, and whose name and location are one line of text each. It may
    raise `NotPublishable`.
    """
    taken: set[str] = set()
    for printer in printers:
        try:
            published = place(printer, [None], lambda _: {}, loopback=True)
            support = next(support for support in client_support(printer) if support.kind is kind)
            if not support.can_print:
                raise NotPublishable(support.reason)
            name = _unused_name(printer, taken)
            built = build(replace(published, name=name, location=display_line(printer.location or "")))
        except NotPublishable as reason:
            log.warning("%s: is left out: %s", printer.name, reason)
            continue
        if is_loopback(parse_uri(str(printer.uri)).host):
            log.warning("%s: is on loopback, so only this machine can print to it", printer.name)
        taken.add(name.casefold())
        yield built
    if not taken:
        log.warning("the export has no printer to install")


def with_port(uri: PrinterUri, scheme: str) -> str:
    """Write a printer's URI under a scheme and with its port, for a client whose default port may not be 631."""
    return f"{scheme}://{bracketed(uri.host)}:{uri.port}{uri.path}"


def _unused_name(printer: Printer, taken: set[str]) -> str:
    """Return a printer's name, with its site if an earlier printer has it: a name is unique only within its site."""
    own = display_line(printer.name) or "Printer"
    names = (with_site(own, printer.site, number) if number else own for number in range(len(taken) + 1))
    return next(name for name in names if name.casefold() not in taken)
