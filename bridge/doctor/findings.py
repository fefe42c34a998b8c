"""Defines the findings that the checks report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from bridge.record.wording import count_of

MAX_ALIKE = 20  # lines of one kind, such as printers that do not answer; the rest are counted

Level = Literal["ok", "warning", "failure"]


@dataclass(frozen=True, slots=True)
class Finding:
    """Holds one line of `doctor`'s report."""

    level: Level
    check: str
    message: str  # the thing, what was found and, unless that is ok, the fix


def findings_for(level: Level, check: str, messages: Sequence[str]) -> Iterator[Finding]:
    """Make a finding of each of the first `MAX_ALIKE` messages, and one more that counts the rest."""
    for message in messages[:MAX_ALIKE]:
        yield Finding(level, check, message)
    if more := len(messages[MAX_ALIKE:]):
        yield Finding(level, check, f"and {more} more like these; mend those above, and run doctor again")


def count_printers(count: int) -> str:
    """Put a number into words, such as "3 printers"."""
    return count_of(count, "printer")
