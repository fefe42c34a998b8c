"""Decides whether a printer is published on a link, and in what form, for the service, `explain` and `doctor` alike."""

from collections.abc import Callable

from bridge.contracts.zones import ZoneConfig
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import PublishTarget
from bridge.record.attributes import Attributes
from bridge.record.eligibility import Excluded, place
from bridge.record.errors import NotPublishable
from bridge.record.gateway import behind_gateway
from bridge.record.printer import Printer
from bridge.record.reachability import with_scanner

_UNKNOWN_ADDRESS = "0.0.0.0"  # lets `explain` judge an advert while no service says what the link's addresses are


def place_on_link(
    printer: Printer, target: PublishTarget, setup: ResolvedConfig, attributes: Callable[[str], Attributes], site: str
) -> Printer:
    """Return the printer as one protocol shows it to the clients on one link of `site`. Raises `NotPublishable`.

    A printer is left out on the link where it was found, unless the responder there can tell by itself whether the
    printer is advertising. Such a responder stands by, and takes over while the printer is asleep or off.
    """
    if target.gateway:
        return _place_behind_gateway(printer, target, setup, attributes, site)
    found_at = "" if setup.protocols[target.protocol].detects_other_publishers else target.place
    published = place(printer, target.filters, attributes, loopback=target.loopback, where=found_at, site=site)
    if printer.scan_services:
        from bridge.core.sync.scanners import why_scanner_stays

        if not why_scanner_stays(printer, target, attributes, site):
            return with_scanner(published, printer)
    return published


def place_in_zone(printer: Printer, config: ZoneConfig, attributes: Callable[[str], Attributes], site: str) -> Printer:
    """Return the printer as a zone that `site` serves has it. Raises `NotPublishable`."""
    return place(printer, [config.filter], attributes, loopback=config.zone.loopback, site=site)


def _place_behind_gateway(
    printer: Printer, target: PublishTarget, setup: ResolvedConfig, attributes: Callable[[str], Attributes], site: str
) -> Printer:
    # Only the bridge has to reach the printer, so one on its loopback will do.
    published = place(printer, target.filters, attributes, loopback=True, site=site)
    if printer.site == site and target.interface in printer.links:
        raise Excluded("it was found there, so it advertises itself")  # and the gateway's advert would take its name
    if target.gateway_problem:
        raise NotPublishable(target.gateway_problem)
    if target.gateway_addresses == ():
        raise NotPublishable(f"the bridge has only link-local addresses on {target.interface}; give it another")
    addresses, gateway = target.gateway_addresses or (_UNKNOWN_ADDRESS,), setup.gateway
    return behind_gateway(published, addresses, gateway.port, gateway.hostname, setup.table.url_rows)
