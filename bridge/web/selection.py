"""Reads from a request's query which printers it asks for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlencode

from bridge.record.errors import BridgeError
from bridge.record.printer import Status
from bridge.store.search import Search

MAX_SEARCH_CHARACTERS = 200  # each word is looked for in every printer
MAX_OFFSET = 10**9  # far beyond any inventory


class QueryError(BridgeError):
    """Says that a parameter of the request is wrong."""


@dataclass(frozen=True, slots=True)
class Selection:
    """Holds the search words, the filter and the status that a request gives."""

    search: str = ""
    filter: str = ""
    status: str = ""

    @property
    def condition(self) -> str | None:
        """Combine the filter and the status into one filter."""
        if self.filter and self.status:
            own = self.filter if self.filter.startswith("(") else f"({self.filter})"
            return f"(&{own}(status={self.status}))"
        return self.filter or (f"status={self.status}" if self.status else None)

    def as_search(self) -> Search:
        """Make the search of the inventory. Raises `FilterError`."""
        return Search(self.condition, self.search)

    def url(self, path: str = "/", **changes: str | int) -> str:
        """Return a URL with this selection in its query, with some parameters changed or added."""
        wanted = {"q": self.search, "filter": self.filter, "status": self.status} | changes
        query = urlencode({name: value for name, value in wanted.items() if value})
        return f"{path}?{query}" if query else path


def selection_in(query: Mapping[str, str]) -> Selection:
    """Read the selection from a query. Raises `QueryError`; the filter is checked only when it is used."""
    selection = Selection(*(query.get(name, "").strip() for name in ("q", "filter", "status")))
    if len(selection.search) > MAX_SEARCH_CHARACTERS:
        raise QueryError(f"q: is longer than {MAX_SEARCH_CHARACTERS} characters; search for fewer words")
    if selection.status not in ("", *Status):
        raise QueryError(f"status: must be one of {', '.join(Status)}")
    return selection


def number_in(query: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    """Read a whole number within limits from a query. Raises `QueryError`."""
    text = query.get(name, str(default))
    if not (re.fullmatch("[0-9]{1,18}", text) and least <= int(text) <= most):
        raise QueryError(f"{name}: must be a whole number from {least} to {most}")
    return int(text)
