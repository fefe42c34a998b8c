"""Carries a standby's problems to the `status` command.

A standby has no lease, and so cannot write the site's status. Like its answers to `reload`, its problems are a row of
the table of requests, under a name that no site can have. The row expires unless renewed, as a standby may be killed.
"""

import json
from collections.abc import Sequence
from typing import Any

from bridge.store.sites import CLOCK
from bridge.store.store import Store

LASTS_S = 15


class StandbyProblems:
    """Reads and writes what one site's standbys report. Every method blocks, and raises `StoreError`."""

    def __init__(self, store: Store) -> None:
        self._database = store.database
        self._site = f"{store.site} standbys"

    def write(self, standby_id: str, host: str, problems: Sequence[str]) -> None:
        """Replace one standby's problems, and remove the rows that have expired."""
        now, rows = self._rows()
        with self._database.transaction():
            for row_id in {standby_id, *(row_id for row_id, report in rows if report["until"] < now)}:
                self._database.rows("DELETE FROM requests WHERE id = ?", (row_id,))
            if problems:
                report = json.dumps({"host": host, "problems": problems, "until": now + LASTS_S})
                self._database.rows("INSERT INTO requests VALUES (?, ?, '', ?)", (standby_id, self._site, report))

    def read(self) -> list[tuple[str, list[str]]]:
        """Return the host and the problems of each standby that has any."""
        now, rows = self._rows()
        return [(report["host"], report["problems"]) for _, report in rows if report["until"] >= now]

    def _rows(self) -> tuple[float, list[tuple[str, dict[str, Any]]]]:
        """Return the database's time, on which all hosts agree, and each standby's id and report."""
        ((now,),) = self._database.rows(f"SELECT {CLOCK}")
        rows = self._database.rows("SELECT id, subject FROM requests WHERE site = ?", (self._site,))
        return now, [(row_id, json.loads(subject)) for row_id, subject in rows]
