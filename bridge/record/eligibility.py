"""Whether a printer belongs on a link or in a directory, and if not, why."""

from collections.abc import Callable, Sequence

from bridge.record.attributes import Attributes
from bridge.record.errors import Withheld
from bridge.record.printer import Printer, Status
from bridge.record.reachability import as_published
from bridge.record.views import names_site, passes


class NotMeant(Withheld):
    """The printer is not meant to be there, so its absence is no fault."""


def place(
    printer: Printer,
    filters: Sequence[str | None],
    attributes: Callable[[str], Attributes],
    *,
    loopback: bool,
    where: str = "",
    site: str | None = None,
) -> Printer:
    """The printer as it is published to an audience that takes whatever passes any of `filters`. Raises `Withheld`.

    `site` is the audience's. Another site's printer counts only for a filter that tests the site.
    """
    if printer.status is Status.GONE:
        raise NotMeant(f"it is gone: {printer.problem}")
    if printer.hidden:
        raise NotMeant(f"it is hidden; show it again with: printer-bridge approve {printer.id}")
    if printer.status is Status.PENDING:
        raise NotMeant(f"it waits for approval; give that with: printer-bridge approve {printer.id}")
    if site not in (None, printer.site):
        filters = list(filter(names_site, filters))
        if not filters:
            raise NotMeant(f"it belongs to another site; a filter such as (site={printer.site}) would take it")
    elif where in printer.sources:
        raise NotMeant("it was found there, so it advertises itself")
    if not any(passes(printer, condition, attributes) for condition in filters):
        raise NotMeant(f"it does not match the filter {' or '.join(map(str, filters))}")
    return as_published(printer, loopback=loopback)
