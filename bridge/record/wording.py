"""Puts numbers and lists into words for messages."""

from collections.abc import Sequence


def count_of(number: int, noun: str) -> str:
    """Write a number with its noun, such as "1 printer" or "3 printers"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def in_series(names: Sequence[str], conjunction: str = "and") -> str:
    """Join one or more names as a sentence does, such as "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} {conjunction} {last}" if first else last
