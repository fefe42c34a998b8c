"""Orders the addresses of a list's row that has several, and describes the result of trying them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bridge.record.errors import BridgeError
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter
from bridge.record.uri import avoid_raw_port, parse_uri


@dataclass(frozen=True, slots=True)
class Alternative:
    """Holds one of a row's addresses."""

    sighting: Sighting  # the row, as if it had only this address
    column: str
    is_main: bool
    has_answered: bool  # at the last poll that was answered

    def __str__(self) -> str:
        return f'{self.sighting.uris[0]} (column "{self.column}")'


def alternatives_of(row: Sighting, holder: StoredPrinter | None) -> list[Alternative]:
    """List a row's addresses in the order in which they are tried.

    The one that has answered is first, except when the printer is due to be verified: the row's main one may be back.
    """
    route = holder.route if holder and holder.route and holder.route.via == row.ref else None
    last = parse_uri(route.uri) if route else None
    found: list[Alternative] = []
    for text, column in zip((row.uris[0], *row.alternatives), row.columns, strict=True):
        uri = avoid_raw_port(parse_uri(text))
        has_answered = last is not None and (uri.host, uri.port, uri.path or last.path) == (
            last.host,
            last.port,
            last.path,
        )
        found.append(
            Alternative(replace(row, uris=(text,), alternatives=(), columns=()), column, not found, has_answered)
        )
    if route and route.is_fresh(time.time()):
        found.sort(key=lambda alternative: not alternative.has_answered)
    return found


def alternative_note(row: Sighting, answering: Alternative) -> str:
    return f'it is reached at {answering}, since it did not answer at {row.uris[0]} (column "{row.columns[0]}")'


def combined_failure(failures: Sequence[tuple[Alternative, BridgeError]]) -> BridgeError:
    """Return the failure at a row's main address, with a message that names each column and what happened there."""
    (main, error), *others = sorted(failures, key=lambda failure: not failure[0].is_main)
    place = f'column "{main.column}"' if main.is_main else str(main)
    error.args = ("; also tried ".join([f"{place}: {error}", *(f"{other}: {cause}" for other, cause in others)]),)
    return error
