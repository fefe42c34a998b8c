"""Decides which printers are on the same device as a scanner."""

from collections.abc import Callable, Sequence

from bridge.record.printer import Printer
from bridge.record.uri import parse_uri
from bridge.record.values import ScanService


def printers_of(scanner: ScanService, candidates: Sequence[Printer]) -> list[Printer]:
    """Pick the queues of a scanner's device from the printers that answer at its address.

    One address can serve several devices, as a print server's does. Then each piece of evidence in turn narrows the
    choice, and the result is empty if several devices are left.
    """
    likely = list(candidates)
    for fits in _EVIDENCE:
        likely = [printer for printer in likely if fits(scanner, printer)] or likely
    if not likely or any(_are_different_devices(likely[0], other) for other in likely):
        return []
    return [printer for printer in candidates if not _are_different_devices(likely[0], printer)]


def shares_uuid(scanner: ScanService, printer: Printer) -> bool:
    return scanner.uuid is not None and scanner.uuid in (printer.uuid, printer.device_uuid)


def shares_name(scanner: ScanService, printer: Printer) -> bool:
    """Tell whether a scanner has the name that a printer gives itself, whatever the printer is published as."""
    return scanner.name in (printer.dns_sd_name, printer.printer_name, printer.info)


def is_same_scanner(one: ScanService, other: ScanService) -> bool:
    """Tell whether two services at one device's addresses belong to one scanner."""
    return one.uuid == other.uuid and (one.uuid is not None or one.host == other.host)


def _shares_host(scanner: ScanService, printer: Printer) -> bool:
    return any(host.lower() == scanner.host for host in printer.hosts)


def _shares_port(scanner: ScanService, printer: Printer) -> bool:
    return any(parse_uri(uri).port == scanner.port for uri in printer.uris)


def _shares_model(scanner: ScanService, printer: Printer) -> bool:
    return f"ty={printer.make_and_model}".casefold() in map(str.casefold, scanner.txt)


_EVIDENCE: tuple[Callable[[ScanService, Printer], bool], ...] = (
    shares_uuid,
    _shares_host,
    _shares_port,
    shares_name,
    _shares_model,
)


def _are_different_devices(one: Printer, other: Printer) -> bool:
    """Tell two printers at one address apart by the best trait that both have. Each queue has a UUID of its own."""
    for trait in ("serial", "device_uuid", "make_and_model"):
        if one.get(trait) and other.get(trait):
            return bool(one.get(trait) != other.get(trait))
    return False
