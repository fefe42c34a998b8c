"""Keeps in the store the listed printers that have never answered, so that an export can have a row for each."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.sightings import UnresolvedSighting
from bridge.record.printer import FIELD_NAMES, Facts, Origin, Printer, Status
from bridge.record.sighting import Sighting, SightingRef
from bridge.record.stored import StoredPrinter
from bridge.record.uri import address_of, parse_uri
from bridge.store.store import Store

NEVER_ANSWERED = "never-answered"  # the status in an export; no stored printer has it
ROWS_SAVED_PER_S = 500  # so a list of 10,000 that do not answer is saved every 20 s at most

_TOPIC = "unanswered rows"


class UnansweredRows:
    """Follows the rows among the unresolved sightings. The status names only the first of them, without settings."""

    def __init__(self, fleet: Fleet, unresolved: Mapping[SightingRef, UnresolvedSighting]) -> None:
        """Read what was saved last. Blocks, and raises `StoreError`."""
        self._fleet = fleet
        self._unresolved = unresolved
        saved = fleet.store.get_meta(_TOPIC) or ()
        self._earlier = {(row["source"], row["key"]): row["problem"] for row in saved}  # until they are asked again
        self._noted: list[UnresolvedSighting] | None = None if saved else []
        self._policy = fleet.policy  # whose rules the noted rows were given
        self._due = 0.0

    def note_if_due(self) -> None:
        """Call `note`, unless that was done too recently for the number of rows."""
        if time.monotonic() >= self._due and not self._fleet.is_being_edited:
            self.note()

    def note(self) -> None:
        """Have the rows saved with the fleet's next changes, if they have changed."""
        rows = [
            waiting
            for ref, waiting in self._unresolved.items()
            if waiting.sighting.listed and (waiting.problem or ref in self._earlier)
        ]
        self._due = time.monotonic() + len(self._unresolved) / ROWS_SAVED_PER_S
        if rows != self._noted or (rows and self._policy is not self._fleet.policy):
            self._noted, self._policy = rows, self._fleet.policy
            self._fleet.set_meta(_TOPIC, list(map(self._document, rows)))

    def _document(self, waiting: UnresolvedSighting) -> dict[str, object]:
        row, problem = waiting.sighting, waiting.problem or self._earlier[waiting.sighting.ref]
        settings = self._with_rules(row, problem) if self._policy.rules else row.settings
        return {"source": row.source, "key": row.key, "uri": row.uris[0], "problem": problem, "settings": settings}

    def _with_rules(self, row: Sighting, problem: str) -> Facts:
        """Return a row's settings with those of the rules, whose filters can test only what the row says."""
        host = parse_uri(row.uris[0]).host
        stand_in = StoredPrinter(id="", site=self._fleet.store.site, first_seen=0, sightings=(row,), problem=problem)
        stand_in = replace(stand_in, metered_at=host if address_of(host) else None)  # which gives it `addresses`
        return self._policy.apply(stand_in, lambda _: {}).layers[Origin.SETTING]


def unanswered_printers(store: Store) -> Iterator[Printer]:
    """Yield a record with what its row and the rules say for each listed printer, of any site, that has never answered.

    Its id is empty, and its status is `NEVER_ANSWERED`. Raises `StoreError`.
    """
    for site in store.sites.states() if store.sites else (store.site,):
        for row in store.of_site(site).get_meta(_TOPIC) or ():
            given = {name: tuple(value) if type(value) is list else value for name, value in row["settings"].items()}
            fields: dict[str, Any] = {"name": row["uri"]} | {name: given[name] for name in given.keys() & FIELD_NAMES}
            yield Printer(
                **fields,
                id="",
                site=site,
                status=cast(Status, NEVER_ANSWERED),
                problem=row["problem"],
                sources=(row["source"],),
                uri=row["uri"],
                extra={name: value for name, value in given.items() if name not in FIELD_NAMES},
            )
