"""Decides whether a printer belongs on a link or in a directory, and if not, says why."""

from collections.abc import Callable, Sequence

from bridge.record.attributes import Attributes
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer, Status
from bridge.record.reachability import as_published
from bridge.record.views import filter_uses_site, passes

_CLOSED = "(unknown name="  # a test that no printer passes


class Excluded(NotPublishable):
    """Says that a printer is not meant to be published in some place, so its absence is no fault."""


def closed_filter(unknown_name: str) -> str:
    """Return the filter that stands in for one which an unknown name makes unsafe. It takes no printer."""
    return f"{_CLOSED}{unknown_name})"


def place(
    printer: Printer,
    filters: Sequence[str | None],
    attributes: Callable[[str], Attributes],
    *,
    loopback: bool,
    where: str = "",
    site: str | None = None,
) -> Printer:
    """Return the printer as a link or directory publishes it, if it passes any of `filters`.

    Raises `NotPublishable`. `where` is the source name of the link or directory, whose own printers are left out.

    `site` is the one that publishes. Another site's printer counts only for a filter that tests the site.
    """
    if printer.status is Status.GONE:
        raise Excluded(f"it is gone: {printer.problem}")
    if printer.hidden:
        raise Excluded(f"it is hidden; show it again with: printer-bridge approve {printer.id}")
    if printer.status is Status.PENDING:
        raise Excluded(f"it waits for approval; give that with: printer-bridge approve {printer.id}")
    if site not in (None, printer.site):
        filters = list(filter(filter_uses_site, filters))
        if not filters:
            raise Excluded(f"it belongs to another site; a filter such as (site={printer.site}) would take it")
    elif where in printer.sources:
        raise Excluded("it was found there, so it advertises itself")
    if not any(passes(printer, condition, attributes) for condition in filters):
        if closed := next((text for text in filters if text and text.startswith(_CLOSED)), None):
            name = closed.removeprefix(_CLOSED).removesuffix(")")
            raise Excluded(f'the filter there depends on the unknown name "{name}"; see printer-bridge status')
        raise Excluded(f"it does not match the filter {' or '.join(map(str, filters))}")
    return as_published(printer, loopback=loopback)
