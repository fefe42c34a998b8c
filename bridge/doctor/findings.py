"""What a check has found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

MAX_ALIKE = 20  # lines of one kind, such as printers that do not answer; the rest are counted

Level = Literal["ok", "warning", "failure"]


@dataclass(frozen=True, slots=True)
class Finding:
    level: Level
    check: str
    message: str  # the thing, what was found and, unless that is ok, the fix


def alike(level: Level, check: str, messages: Sequence[str]) -> Iterator[Finding]:
    for message in messages[:MAX_ALIKE]:
        yield Finding(level, check, message)
    if more := len(messages[MAX_ALIKE:]):
        yield Finding(level, check, f"and {more} more like these; mend those above, and run doctor again")


def printers(count: int) -> str:
    return "1 printer" if count == 1 else f"{count} printers"
