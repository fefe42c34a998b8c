"""Reads the lists that commands print: `lpstat -v`, tables aligned with spaces, and PowerShell's Format-List."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bridge.inventory.sheet import MAX_COLUMNS, MAX_TITLE_ROWS, ListContents, ListRow, header_of, trimmed

LONGEST_LINE = 8192  # characters; a longer line is no command's

_Line = tuple[int, str]  # with its number

# "device for NAME: URI", in the languages of CUPS.
_DEVICE = re.compile(
    r"(?:\w+ (?:for|für|pour|para|per|de|voor|för|dla|pro|для) (\S+?) ?|(\S+) のデバイス|用于 (\S+) 的设备)"
    r"[:：] ?([\w+-]+:\S*|/\S*)"
)
_RULE = re.compile(r" *[-=]+(?: +[-=]+)+ *")
_PROPERTY = re.compile(r"(\w+) +:(?: (.*))?")
_CUT_OFF = "has no line end, as in a half-written file; end the line"


def read_text_table(lines: Sequence[str], name: str, has_header: bool) -> ListContents | None:
    """Read the output of a command, or return None if the lines are none.

    `has_header` says that they can be read as CSV, which then is preferred to a table with no rule under its titles.
    """
    filled = [(number, line.replace("\u00a0", " ")) for number, line in enumerate(lines, 1) if trimmed(line)]
    if not filled or any(len(line) > LONGEST_LINE for _, line in filled):
        return None
    for form, rows in (
        ("the output of lpstat", _devices(filled, len(lines))),
        ("a list of properties", _property_lists(filled)),
        ("a table aligned with spaces", _aligned(filled, needs_rule=has_header)),
    ):
        if rows:
            return ListContents(f"{name} line", header_of(rows[0]), tuple(rows[1:]), form=form)
    return None


def _devices(lines: Sequence[_Line], unended: int) -> list[ListRow]:
    """Read the lines that name a queue's device. `lpstat -s` and `-t` have others among them."""
    rows = []
    for number, line in lines:
        if device := _DEVICE.fullmatch(trimmed(line)):
            rows.append(ListRow(number, (device[1] or device[2] or device[3], device[4])))
        elif rows and number == unended:
            rows.append(ListRow(number, (), _CUT_OFF, is_cut=True))
    return [ListRow(0, ("queue", "device URI")), *rows] if rows else []


def _property_lists(lines: Sequence[_Line]) -> list[ListRow]:
    """Read blocks of "Name : value" lines, each of which is a row."""
    properties = [(number, match) for number, line in lines if (match := _PROPERTY.fullmatch(line.rstrip()))]
    titles = tuple(dict.fromkeys(match[1] for _, match in properties))[:MAX_COLUMNS]
    if 2 * len(properties) <= len(lines) or len(header_of(ListRow(0, titles)).columns) < 1:
        return []
    blocks: list[tuple[int, dict[str, str]]] = []
    for number, match in properties:
        if not blocks or match[1] in blocks[-1][1]:
            blocks.append((number, {}))
        blocks[-1][1][match[1]] = trimmed(match[2] or "")
    rows = [ListRow(number, tuple(block.get(title, "") for title in titles)) for number, block in blocks]
    return [ListRow(0, titles), *rows]


def _aligned(lines: Sequence[_Line], needs_rule: bool) -> list[ListRow]:
    """Read a table whose columns begin where the dashes under its titles do or, without those, where its titles do."""
    for index, (_, line) in enumerate(lines[1 : MAX_TITLE_ROWS + 2]):
        if _RULE.fullmatch(line):
            starts = [run.start() for run in re.finditer(r"\S+", line)][:MAX_COLUMNS]
            return [_cut(below, starts) for below in lines[index:] if not _RULE.fullmatch(below[1])]
    starts = [title.start() for title in re.finditer(r"\S+(?: \S+)*", lines[0][1])][:MAX_COLUMNS]
    if needs_rule or len(starts) < 2 or "#" in lines[0][1] or not header_of(_cut(lines[0], starts)).columns:
        return []
    return [_cut(line, starts) for line in lines]


def _cut(line: _Line, starts: Sequence[int]) -> ListRow:
    """Cut a line into cells, never within a word: a number is aligned at the right, and may begin before its title."""
    number, text = line
    cuts = [0, *(text.rfind(" ", 0, start + 1) + 1 for start in starts[1:] if start < len(text)), len(text)]
    return ListRow(number, tuple(trimmed(text[start:end]) for start, end in pairwise(cuts)))
