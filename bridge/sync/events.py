"""What is worth telling about a change to a printer. A quiet poll is not."""

import logging
from collections.abc import Iterator

from bridge.record.printer import Printer, Status

log = logging.getLogger(__name__)


def announce(old: Printer | None, new: Printer) -> None:
    for level, words in _events(old, new):
        log.log(level, "%s: %s", new.name, words)


def announce_forgotten(printer: Printer) -> None:
    log.info("%s: forgotten", printer.name)


def _events(old: Printer | None, new: Printer) -> Iterator[tuple[int, str]]:
    if old is None:
        yield logging.INFO, f"found at {new.uri}" + (", and waits for approval" if new.status is Status.PENDING else "")
    elif old.hidden != new.hidden:
        yield logging.INFO, "hidden" if new.hidden else "no longer hidden"
    elif old.status is Status.PENDING and new.status in (Status.OK, Status.STALE):
        yield logging.INFO, "approved"
    elif old.status != new.status:
        if new.problem is None:
            yield logging.INFO, f"answers again at {new.uri}"
        else:
            yield logging.WARNING, f"is {new.status}: {new.problem}"
    elif old.uri != new.uri and new.uri:
        yield logging.INFO, f"moved from {old.uri} to {new.uri}"
    if old and old.name != new.name:
        yield logging.INFO, f'was called "{old.name}"'
    for note in new.notes:
        if old is None or note not in old.notes:
            yield logging.WARNING, note
