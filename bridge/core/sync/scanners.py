"""Decides whether a printer's scanner follows it to a link, for the service, `explain` and `doctor` alike."""

from collections.abc import Callable

from bridge.contracts.adapter import PublishState
from bridge.core.setup import SCANNER_PROTOCOL
from bridge.core.sync.status import PublishTarget, ServiceStatus
from bridge.record.attributes import Attributes
from bridge.record.printer import Printer
from bridge.record.views import filter_uses_site, passes

NOT_BEHIND_GATEWAY = "the gateway passes on only IPP, and its clients have no route to the device"


def why_scanner_stays(
    printer: Printer, target: PublishTarget, attributes: Callable[[str], Attributes], site: str
) -> str | None:
    """Say why the scanner of a printer that is published on a link is not. None if it follows the printer."""
    if target.gateway:
        return NOT_BEHIND_GATEWAY
    if not target.scanner_filters:
        return "the [[link]] does not have scanners = true"
    filters = (text for text in target.scanner_filters if printer.site == site or filter_uses_site(text))
    if target.scanner_filters != target.filters and not any(passes(printer, text, attributes) for text in filters):
        return "the printer does not match the filter of any [[link]] that has scanners = true"
    return None


def scanner_notes(
    printer: Printer, target: PublishTarget, attributes: Callable[[str], Attributes], site: str, status: ServiceStatus
) -> tuple[str, ...]:
    """Say what becomes of a printer's scanner on a link where the printer is published, if there is anything to say."""
    if target.protocol != SCANNER_PROTOCOL:
        return ()
    if printer.scan_services:
        if reason := why_scanner_stays(printer, target, attributes, site):
            return (f"its scanner is not offered there: {reason}",)
        ports = " and ".join(f"{service.type} on port {service.port}" for service in printer.scan_services)
        state, detail = status.scanners.get(target.place, {}).get(printer.id, (PublishState.PUBLISHED, ""))
        if state is PublishState.STANDBY:
            return (f"the bridge stands by for its scanner ({ports}): {detail}",)
        if state is not PublishState.PUBLISHED:
            return (f"its scanner is not offered there: {detail}",)
        return (f"its scanner follows it, as {ports}{detail and f'; {detail}'}",)
    if target.scanner_filters and "scan=t" in map(str.lower, printer.carried):
        return ("it says that it can scan, but no eSCL advert of it has been heard; switch eSCL (AirScan) on there",)
    return ()
