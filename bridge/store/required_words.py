"""Turns a filter into an SQL condition on `listing.words`, by which the database rules out printers that cannot pass.

The column holds a printer's `searched_text`. One that passes `(tags=floor2)` must have "floor2" there. The condition
may let others through too, so the filter itself is still applied to those that are read.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bridge.record.filters import Combination, Filter, parse_filter
from bridge.record.views import field_called

# The fields that every release has put into the column. A row may have been written by any of them.
LISTED_FIELDS = frozenset(
    ("name", "location", "make_and_model", "uri", "serial", "site", "tags", "addresses", "id", "uuid")
)


class SqlCondition(NamedTuple):
    """Holds a condition for a WHERE clause, and the values for its question marks."""

    text: str = "TRUE"
    parameters: tuple[str, ...] = ()


def may_pass(filters: Sequence[str | None]) -> SqlCondition:
    """Return a condition that holds for each printer that passes any of the filters. None lets every printer pass."""
    return _joined("OR", [SqlCondition() if text is None else _required_by(parse_filter(text)) for text in filters])


def has_words(words: Sequence[str]) -> SqlCondition:
    """Return the condition that a printer's searched text contains all the words."""
    return _joined("AND", [SqlCondition("strpos(words, ?) > 0", (word,)) for word in words])


def _required_by(condition: Filter) -> SqlCondition:
    if not isinstance(condition, Combination):
        return has_words(condition.required if field_called(condition.name) in LISTED_FIELDS else ())
    if condition.operator == "!":  # a word may be there because of another field, so its presence rules out nothing
        return SqlCondition()
    return _joined("AND" if condition.operator == "&" else "OR", list(map(_required_by, condition.parts)))


def _joined(operator: str, parts: Sequence[SqlCondition]) -> SqlCondition:
    if not parts:
        return SqlCondition()
    text = f" {operator} ".join(part.text for part in parts)
    return SqlCondition(f"({text})", tuple(value for part in parts for value in part.parameters))
