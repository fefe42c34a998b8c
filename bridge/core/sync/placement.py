"""Decides whether a printer is published on a link, for the service, `explain` and `doctor` alike."""

from collections.abc import Callable

from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import PublishTarget
from bridge.record.attributes import Attributes
from bridge.record.eligibility import place
from bridge.record.printer import Printer


def place_on_link(
    printer: Printer, outlet: PublishTarget, setup: ResolvedConfig, attributes: Callable[[str], Attributes], site: str
) -> Printer:
    """Give the printer as one protocol publishes it on one link of `site`. Raises `Withheld`.

    A printer is left out on the link where it was found, unless the responder there can tell by itself whether the
    printer is advertising. Such a responder stands by, and takes over while the printer is asleep or off.
    """
    found_at = "" if setup.protocols[outlet.protocol].detects_other_publishers else outlet.place
    return place(printer, outlet.filters, attributes, loopback=outlet.loopback, where=found_at, site=site)
