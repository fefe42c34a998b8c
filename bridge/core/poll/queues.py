"""Recognises a print server's queue that says it is no longer on offer, which is withdrawn without waiting."""

from bridge.core.fleet.fleet import Fleet
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.stored import StoredPrinter
from bridge.record.uri import parse_uri
from bridge.store.database import StoreError

DELETED = "its CUPS server has no such queue any more"

_QUEUE_PATHS = ("/printers/", "/classes/")
_CUPS_ATTRIBUTES = ("cups-version", "printer-is-shared")


def is_queue_path(path: str) -> bool:
    """Tell whether the path of a URI is one at which print servers keep their queues."""
    return path.startswith(_QUEUE_PATHS)


def sharing_problem(attributes: Attributes) -> str | None:
    """Return why a queue with these attributes must not be published, or None if it is shared.

    cupsd describes an unshared queue to any host, and then refuses that host's jobs.
    """
    if attributes.get("printer-is-shared") != [False]:
        return None
    return "its CUPS server does not share it; share it there with: lpadmin -p QUEUE -o printer-is-shared=true"


async def is_cups_queue(fleet: Fleet, stored: StoredPrinter) -> bool:
    """Tell whether a printer last answered as a queue of cupsd, whose "not found" is final.

    An ordinary printer may say the same while it starts, so the path alone does not settle it.
    """
    if stored.route is None or not is_queue_path(parse_uri(stored.route.uri).path):
        return False
    try:
        attributes = await in_thread(lambda: fleet.attributes(stored.id))
    except StoreError:
        return False  # the next poll asks again
    return any(name in attributes for name in _CUPS_ATTRIBUTES)
