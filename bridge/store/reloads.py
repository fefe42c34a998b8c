"""Carries the requests of the `reload` command to a site's bridges, and their answers back.

A standby must answer too, and has no lease. So both are rows of the table of requests, which needs none. They are filed
under a name that no site can have, since the active bridge removes the site's ordinary requests.
"""

import json
import secrets
from dataclasses import asdict, dataclass
from typing import Any

from bridge.store.store import Store

_ASKING = "reload"  # in the column `action`; an answer has the id of its request there


@dataclass(frozen=True, slots=True)
class Instance:
    """Tells a running bridge from the other of its pair."""

    host: str
    config: str | None  # its config file, with symbolic links resolved


@dataclass(frozen=True, slots=True)
class ReloadAnswer:
    """Says what one bridge has done about a request. The field names are those of the JSON."""

    host: str
    config: str | None
    active: bool
    outcome: str  # "reloaded", "refused" (the config is wrong), "failed", or "skipped" if another bridge was meant
    errors: tuple[str, ...] = ()
    needs_restart: tuple[str, ...] = ()  # the keys that have changed, and that a reload cannot apply
    problems: tuple[str, ...] = ()  # of its parts, after the reload
    warnings: tuple[str, ...] = ()  # of what may be a mistake in the config, and may be meant


class ReloadRequests:
    """Reads and writes one site's reload requests and answers. Every method blocks, and raises `StoreError`."""

    def __init__(self, store: Store) -> None:
        self._database = store.database
        self._site = f"{store.site} reloads"

    def ask(self, meant: Instance | None) -> str:
        """Ask one bridge to reload, or with None all of the site's, and return the id of the request."""
        return self._insert(_ASKING, meant and asdict(meant))

    def waiting(self) -> dict[str, Instance | None]:
        """Return whom each request is meant for, by its id."""
        return {request_id: meant and Instance(**meant) for request_id, meant in self._select(_ASKING)}

    def answer(self, request_id: str, answer: ReloadAnswer) -> None:
        self._insert(request_id, asdict(answer))

    def answers(self, request_id: str) -> list[ReloadAnswer]:
        lists = ("errors", "needs_restart", "problems", "warnings")
        answers = (answer for _, answer in self._select(request_id))
        return [ReloadAnswer(**answer | {name: tuple(answer[name]) for name in lists}) for answer in answers]

    def remove(self, request_id: str) -> None:
        """Remove a request and its answers."""
        self._database.rows("DELETE FROM requests WHERE site = ? AND ? IN (id, action)", (self._site, request_id))

    def _insert(self, action: str, document: object) -> str:
        row_id = secrets.token_hex(8)
        self._database.rows(
            "INSERT INTO requests VALUES (?, ?, ?, ?)", (row_id, self._site, action, json.dumps(document))
        )
        return row_id

    def _select(self, action: str) -> list[tuple[str, Any]]:
        rows = self._database.rows(
            "SELECT id, subject FROM requests WHERE site = ? AND action = ?", (self._site, action)
        )
        return [(row_id, json.loads(subject)) for row_id, subject in rows]
