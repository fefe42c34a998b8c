"""Decides whether a printer is published on a link, for the service, `explain` and `doctor` alike."""

from collections.abc import Callable

from bridge.core.setup import ResolvedConfig
from bridge.core.sync.status import PublishTarget
from bridge.record.attributes import Attributes
from bridge.record.eligibility import place
from bridge.record.printer import Printer


def place_on_link(
    printer: Printer, target: PublishTarget, setup: ResolvedConfig, attributes: Callable[[str], Attributes], site: str
) -> Printer:
    """Return the printer as one protocol publishes it on one link of `site`. Raises `NotPublishable`.

    A printer is left out on the link where it was found, unless the responder there can tell by itself whether the
    printer is advertising. Such a responder stands by, and takes over while the printer is asleep or off.
    """
    found_at = "" if setup.protocols[target.protocol].detects_other_publishers else target.place
    return place(printer, target.filters, attributes, loopback=target.loopback, where=found_at, site=site)
