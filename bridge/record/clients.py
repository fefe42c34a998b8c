"""Says which kinds of device can print to a printer without a driver, and which of them list it by themselves."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

from bridge.record.printer import Printer
from bridge.record.uri import parse_uri

CUPS_HOW_TO = "docs/how-to/no-airprint.md"
CUPS_HINT = (
    'A shared CUPS queue can convert for it: add the printer to a CUPS server, and name that as a "cups" source. '
    f"See {CUPS_HOW_TO}."
)


class ClientKind(StrEnum):
    """Names a kind of device that people print from. The values are in JSON, and never change."""

    APPLE = "apple"
    ANDROID = "android"
    WINDOWS = "windows"
    CHROMEBOOK = "chromebook"
    LINUX = "linux"


@dataclass(frozen=True, slots=True)
class ClientSupport:
    """Says whether one kind of device can print to a printer. The field names are those of the JSON."""

    kind: ClientKind
    label: str  # for people, such as "iPhone and Mac"
    can_print: bool  # once it has the printer's address, and a route to it
    finds_it: bool | None  # it lists the printer by itself; None if nothing was said of where that is published
    reason: str  # why it cannot print, does not find the printer, or needs the gateway; empty if all is well
    needs_gateway: bool = False  # it can print only on the links where the gateway stands in for the printer


@dataclass(frozen=True, slots=True)
class _Needs:
    label: str
    formats: tuple[str, ...]  # any one of these
    protocols: tuple[str, ...]  # in which it looks for printers


_PDF, _PCLM, _PWG, _URF = "application/pdf", "application/pclm", "image/pwg-raster", "image/urf"
_FORMAT_NAMES = {_PDF: "PDF", _PCLM: "PCLm", _PWG: "PWG Raster", _URF: "Apple Raster"}
_NEEDS = {
    ClientKind.APPLE: _Needs("iPhone and Mac", (_URF,), ("dnssd", "dns")),
    ClientKind.ANDROID: _Needs("Android", (_PDF, _PCLM, _PWG), ("dnssd",)),
    ClientKind.WINDOWS: _Needs("Windows", (_PDF, _PCLM, _PWG), ("dnssd",)),
    ClientKind.CHROMEBOOK: _Needs("Chromebook", (_PDF, _PWG), ("dnssd",)),
    ClientKind.LINUX: _Needs("Linux", (_PDF, _PWG, _URF, _PCLM), ("dnssd",)),
}


def client_support(
    printer: Printer, protocols: Collection[str] | None = None, has_gateway: bool = False
) -> tuple[ClientSupport, ...]:
    """Judge a printer for each kind of device.

    `protocols` are those in which the clients' network has the printer, such as "dnssd", or "dns" for a unicast zone.
    `has_gateway` says that some link has it through the gateway, which has an address, a path and a UUID of its own.
    """
    return tuple(_support(printer, kind, protocols, has_gateway) for kind in ClientKind)


def formats_in_common(printer: Printer, kind: ClientKind) -> list[str]:
    """List the formats that a kind of device can send and the printer takes."""
    taken = {name.lower() for name in printer.formats or ()}
    return [name for name in _NEEDS[kind].formats if name in taken]


def needs_cups_queue(printer: Printer) -> bool:
    """Tell whether a printer has no IPP or no AirPrint, which a shared CUPS queue makes up for. See `CUPS_HINT`."""
    return _obstacle(printer, ClientKind.APPLE) is not None


def _support(printer: Printer, kind: ClientKind, protocols: Collection[str] | None, has_gateway: bool) -> ClientSupport:
    needs = _NEEDS[kind]
    direct = _obstacle_without_gateway(printer, kind)
    if obstacle := _obstacle(printer, kind) or (None if has_gateway else direct):
        return ClientSupport(kind, needs.label, False, None if protocols is None else False, obstacle)
    if protocols is None:
        return ClientSupport(kind, needs.label, True, None, direct or "", bool(direct))
    if any(protocol in protocols for protocol in needs.protocols):
        return ClientSupport(kind, needs.label, True, True, direct or "", bool(direct))
    return ClientSupport(
        kind, needs.label, True, False, f"it is not published by {' or '.join(needs.protocols)}", bool(direct)
    )


def _obstacle(printer: Printer, kind: ClientKind) -> str | None:
    """Say what about the printer itself keeps a kind of device from printing to it, if anything does."""
    if printer.uri is None:
        return "it does not answer IPP"
    if kind is ClientKind.APPLE and "_universal" in printer.advertised_subtypes:  # it offers AirPrint itself
        return None
    if not printer.formats:
        return "it does not say which formats it takes"
    wanted = _NEEDS[kind].formats
    if {name.lower() for name in printer.formats}.isdisjoint(wanted):
        if kind is ClientKind.APPLE:
            return "it has no AirPrint (it does not take image/urf)"
        *others, last = (_FORMAT_NAMES[name] for name in wanted)
        return f"it does not take {', '.join(others)} or {last}"
    if kind is ClientKind.APPLE and {value.lower() for value in printer.urf or ()} <= {"none"}:
        return "it reports no urf-supported; switch AirPrint on at the printer"
    return None


def _obstacle_without_gateway(printer: Printer, kind: ClientKind) -> str | None:
    """Say what keeps a kind of device from printing straight to a printer, and does not matter behind the gateway."""
    if kind is ClientKind.ANDROID and all(":" in address for address in printer.addresses):
        return "it has no IPv4 address"
    if kind is ClientKind.ANDROID and printer.uri and not parse_uri(printer.uri).path.strip("/"):
        return "its URI has no path"
    if kind is ClientKind.WINDOWS and printer.uuid is None:
        return "it reports no printer-uuid, by which Windows knows a printer"
    return None
