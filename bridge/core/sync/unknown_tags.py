"""Finds the tags that a filter keeps out although nothing has them, as in `(!(tags=staf))`.

Such a test holds for every printer. It may be a typo, or a tag that is yet to be given, so it is only a warning.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

from bridge.core.poll.unanswered import unanswered_printers
from bridge.core.setup import ResolvedConfig
from bridge.core.sync.filter_guard import filters_of
from bridge.record.filters import Test, parse_filter, tests_in
from bridge.store.search import Search
from bridge.store.store import Store


def unknown_tags(condition: str | None, tags: Iterable[str]) -> dict[str, str | None]:
    """Return each tag that a filter negates and `tags` lack, with the one most like it. Reads no more than it must."""
    missing, seen = list(_negated_tag_tests(condition)), set()
    for tag in tags if missing else ():
        if tag not in seen:
            seen.add(tag)
            if not (missing := [test for test in missing if not test.holds_for(tag)]):
                break
    return {test.value: _nearest(test.value, seen) for test in missing}


def tag_complaint(tag: str, nearest: str | None) -> str:
    advice = f"; did you mean {nearest}?" if nearest else ""
    return f'no printer, row or rule has the tag "{tag}", so that test keeps no printer out{advice}'


def tag_warnings(setup: ResolvedConfig, tags: Iterable[str]) -> list[str]:
    """Describe each tag that a config's filters negate, and that neither its rules nor `tags` have."""
    filters = [(where, condition) for where, condition in filters_of(setup) if any(_negated_tag_tests(condition))]
    known = {*rule_tags(setup), *tags} if filters else ()
    return [
        f"{where}: filter: {tag_complaint(tag, nearest)}"
        for where, condition in filters
        for tag, nearest in unknown_tags(condition, known).items()
    ]


def rule_tags(setup: ResolvedConfig) -> Iterator[str]:
    return (tag for rule in setup.rules for tag in rule.settings.get("tags", ()))


def stored_tags(store: Store) -> Iterator[str]:
    """Yield the tags of every site's printers, and of its rows that have never answered. Raises `StoreError`."""
    for printer in chain(Search("(tags=*)").within(store), unanswered_printers(store)):
        yield from printer.tags


def _negated_tag_tests(condition: str | None) -> Iterator[Test]:
    """Yield the negated tests of a tag, except `(tags=*)`, which names none."""
    for test, is_negated in tests_in(parse_filter(condition)) if condition else ():
        if is_negated and test.name in ("tag", "tags") and test.value.strip("*"):
            yield test


def _nearest(tag: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in sorted(known)}
    return next((spellings[close] for close in get_close_matches(tag.casefold(), spellings, 1, cutoff=0.75)), None)
