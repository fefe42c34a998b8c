"""Parses and evaluates filters: RFC 4515 strings, as the configuration and SLP predicates use them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from bridge.record.attributes import Plain
from bridge.record.comparisons import Comparison, comparison, required_words
from bridge.record.errors import BridgeError

MAX_FILTER_CHARACTERS = 8192  # a longer filter is refused
MAX_FILTER_DEPTH = 32  # levels of nesting; a deeper filter is refused

# Gives the values that go by a lower-case name; none if the name is unknown.
Lookup: TypeAlias = Callable[[str], Sequence[Plain]]

_TEST = re.compile(r"([^()=<>~*\\&|!]+)(=|<=|>=|~=)([^()]*)")

_UNEQUAL = re.compile(r"([\w.-]+)\s*!=([^()]*)")
_JOINER = re.compile(r"(\s(?:and|or|&&?|\|\|?)\s|&&|\|\|)(?=\s{0,9}(?:not )?[\w.-]{1,99} ?[<>~!]?=)", re.IGNORECASE)


class FilterError(BridgeError, ValueError):
    """Says why a text is not a filter."""


@dataclass(frozen=True, slots=True)
class Test:
    """Compares the values of one name, as `(color=true)` does."""

    name: str
    holds_for: Comparison
    required: tuple[str, ...] = ()  # a text that passes contains each of these, once its case is folded
    value: str = ""  # as it was written, for messages


@dataclass(frozen=True, slots=True)
class Combination:
    """Joins filters with "and" or "or", or negates one."""

    operator: str  # & | !
    parts: tuple["Filter", ...]


Filter: TypeAlias = Test | Combination


def matches(condition: Filter, lookup: Lookup, *, negate_each_value: bool = False) -> bool:
    """Tell whether a filter holds. A test holds if any of the name's values passes it.

    `(!(y=0))` means that no value of y is 0, as in LDAP. With `negate_each_value` it means that some value is not,
    as in SLP (RFC 2608 8.1).
    """
    if isinstance(condition, Test):
        return any(map(condition.holds_for, lookup(condition.name)))
    first = condition.parts[0]
    if negate_each_value and condition.operator == "!" and isinstance(first, Test) and (values := lookup(first.name)):
        return not all(map(first.holds_for, values))
    results = (matches(part, lookup, negate_each_value=negate_each_value) for part in condition.parts)
    if condition.operator == "!":
        return not next(results)
    return all(results) if condition.operator == "&" else any(results)


def outcome(condition: Filter, known: Mapping[str, Plain]) -> bool | None:
    """Tell whether a filter holds, given only some values. Returns None if that depends on the others."""
    if isinstance(condition, Test):
        return condition.holds_for(known[condition.name]) if condition.name in known else None
    results = [outcome(part, known) for part in condition.parts]
    if condition.operator == "!":
        return None if results[0] is None else not results[0]
    decisive = condition.operator == "|"
    return decisive if decisive in results else None if None in results else not decisive


def names_in(condition: Filter) -> Iterator[str]:
    """Yield each name that a filter tests."""
    if isinstance(condition, Test):
        yield condition.name
    else:
        for part in condition.parts:
            yield from names_in(part)


def tests_in(condition: Filter, is_negated: bool = False) -> Iterator[tuple[Test, bool]]:
    """Yield each test of a filter, and whether it is negated, so that the filter lets through what fails the test."""
    if isinstance(condition, Test):
        yield condition, is_negated
    else:
        for part in condition.parts:
            yield from tests_in(part, is_negated != (condition.operator == "!"))


@lru_cache(maxsize=256)
def parse_filter(text: str) -> Filter:
    """Parse a filter. The outer brackets of a single test may be left out. Raises `FilterError`."""
    if len(text) > MAX_FILTER_CHARACTERS:
        raise FilterError(f"the filter is longer than the limit of {MAX_FILTER_CHARACTERS} characters")
    whole = text.strip()
    if not whole.startswith("("):
        whole = f"({whole})"
    try:
        condition, end = _parse(whole, 0, 1)
        if end < len(whole):
            raise ValueError(f'"{whole[end:]}" follows its end; join tests as (&(a=1)(b=2))')
    except ValueError as error:
        raise FilterError(f'"{text}" is not a filter: {error}') from None
    return condition


def _parse(text: str, at: int, depth: int) -> tuple[Filter, int]:
    """Parse the filter whose opening bracket is at `at`. Returns it, and where the text after it starts."""
    if depth > MAX_FILTER_DEPTH:
        raise ValueError(f"it is nested deeper than the limit of {MAX_FILTER_DEPTH}")
    at = _skip_blanks(text, at + 1)
    condition: Filter
    if text.startswith(("&", "|", "!"), at):
        operator, parts = text[at], []
        at = _skip_blanks(text, at + 1)
        while text.startswith("(", at):
            part, at = _parse(text, at, depth + 1)
            parts.append(part)
        if not parts or (operator == "!" and len(parts) > 1):
            raise ValueError(f"{operator} takes {'one test' if operator == '!' else 'tests'} in brackets")
        condition = Combination(operator, tuple(parts))
    elif test := _TEST.match(text, at):
        _refuse_lookalike(test)
        name = test[1].strip().lower()
        condition = Test(
            name, comparison(name, test[2], test[3]), required_words(name, test[2], test[3]), test[3].strip()
        )
        at = test.end()
    elif unequal := _UNEQUAL.match(text, at):
        raise ValueError(f"=, <= or >= was expected, and there is no !=; write (!({unequal[1]}={unequal[2].strip()}))")
    else:
        raise ValueError(f'a test such as (color=true), with =, <= or >=, was expected at "{text[at : at + 20]}"')
    if not text.startswith(")", at):
        raise ValueError(r"a closing bracket is missing; within a value, write ( as \28 and ) as \29")
    return condition, _skip_blanks(text, at + 1)


def _refuse_lookalike(test: re.Match[str]) -> None:
    """Raise `ValueError` for what other languages mean by `a=1 and b=2`, `not a=1` or `a==1`, and show our form.

    Each is also one test with a strange name or value, which would match nothing and, negated, everything.
    """
    first, *rest = _JOINER.split(test[3])
    if rest:
        joiner, tests = rest[0].strip(), [f"{test[1].strip()}{test[2]}{first.strip()}", *map(str.strip, rest[1::2])]
        operator = "|" if joiner.lower() in ("or", "|", "||") else "&"
        meant = "".join(f"(!({text[4:]}))" if text.lower().startswith("not ") else f"({text})" for text in tests)
        raise ValueError(f'tests are not joined by "{joiner}"; write ({operator}{meant})')
    if test[1].lower().startswith("not "):
        raise ValueError(f'a test is not negated by "not"; write (!({test[0][4:].strip()}))')
    if test[2] == "=" and test[3].startswith("=") and test[3].strip("= "):
        raise ValueError(f"there is no ==; write ({test[1].strip()}={test[3][1:].strip()})")


def _skip_blanks(text: str, at: int) -> int:
    while at < len(text) and text[at].isspace():
        at += 1
    return at
