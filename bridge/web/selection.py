"""Reads from a request's query which printers it asks for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from bridge.record.attention import AttentionKind
from bridge.record.errors import BridgeError
from bridge.record.printer import Status
from bridge.store.search import Search

MAX_SEARCH_CHARACTERS = 200  # each word is looked for in every printer; a longer search gets status 400
MAX_OFFSET = 10**9  # far beyond any inventory; a higher one gets status 400

# The orders of the first page, the default first. A leading "-" means descending, and each also works the other way.
ORDERS = {
    "state": "Most urgent",
    "name": "Name",
    "location": "Location",
    "supplies": "Lowest supply",
    "model": "Model",
    "-pages": "Most pages",
}
_SHOWN = ("attention", "hidden", *AttentionKind)


class QueryError(BridgeError):
    """Says that a parameter of the request is wrong."""


@dataclass(frozen=True, slots=True)
class Selection:
    """Holds which printers a request asks for, and in what order."""

    search: str = ""
    filter: str = ""
    status: str = ""
    show: str = ""  # "attention", "hidden", or an `AttentionKind`
    site: str = ""
    sort: str = ""

    @property
    def condition(self) -> str | None:
        """Combine the filter, the status and the site into one filter."""
        site = re.sub(r"[()*\\]", lambda special: f"\\{ord(special[0]):02x}", self.site)
        tests = list(filter(None, [self.filter, self.status and f"status={self.status}", site and f"site={site}"]))
        if len(tests) > 1:
            return f"(&{''.join(test if test.startswith('(') else f'({test})' for test in tests)})"
        return tests[0] if tests else None

    def as_search(self) -> Search:
        """Make the search of the inventory. Raises `FilterError`."""
        return Search(self.condition, self.search)

    def url(self, path: str = "/", **changes: str | int) -> str:
        """Return a URL with this selection in its query, with some parameters changed or added."""
        own = {"q": self.search, "filter": self.filter, "status": self.status}
        wanted = own | {"show": self.show, "site": self.site, "sort": self.sort} | changes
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


def page_selection_in(query: Mapping[str, str]) -> Selection:
    """Read the selection of the first page, which has more to choose from than the API. Raises `QueryError`."""
    show, site, sort = (query.get(name, "").strip() for name in ("show", "site", "sort"))
    orders = [order.lstrip("-") for order in ORDERS]
    if show not in ("", *_SHOWN):
        raise QueryError(f"show: must be one of {', '.join(_SHOWN)}")
    if sort and sort.removeprefix("-") not in orders:
        raise QueryError(f"sort: must be one of {', '.join(orders)}, with - before it for the other way round")
    return replace(selection_in(query), show=show, site=site, sort=sort)


def number_in(query: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    """Read a whole number within limits from a query. Raises `QueryError`."""
    text = query.get(name, str(default))
    if not (re.fullmatch("[0-9]{1,18}", text) and least <= int(text) <= most):
        raise QueryError(f"{name}: must be a whole number from {least} to {most}")
    return int(text)
