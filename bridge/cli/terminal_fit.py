"""Fits tables and sentences to the width of a terminal. What goes to a pipe or a file is left whole."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.cli.output import cell, show_table

_GAP = 2


@dataclass(frozen=True, slots=True)
class Column:
    """Describes one column of a table that may have to give way."""

    heading: str
    narrowest: int  # below this it is left out rather than cut
    priority: int = 0  # the column with the highest number is the first to be left out
    kept_end: int = 0  # the characters at the end of a value that a cut spares, since they tell it from others


def terminal_width() -> int | None:
    """Return the width of standard output, or None if it is no terminal."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def say(text: str, indent: str = "", hanging: str | None = None) -> None:
    """Print a sentence, broken between words on a terminal. `hanging` indents its further lines."""
    width = terminal_width()
    further = indent if hanging is None else hanging
    wrapper = textwrap.TextWrapper(width or 0, indent, further, break_long_words=False, break_on_hyphens=False)
    print(wrapper.fill(cell(text)) if width else indent + cell(text))


def show_labelled(rows: Sequence[tuple[str, str]], indent: str = "") -> None:
    """Print texts after their aligned labels. On a terminal a long text goes on under itself."""
    from rich.cells import cell_len

    labels = [cell(label) for label, _ in rows]
    widest = min(max(map(cell_len, labels), default=0), (terminal_width() or 10**6) // 2)
    for label, (_, text) in zip(labels, rows, strict=True):
        start = indent + label + " " * (max(widest - cell_len(label), 0) + _GAP)
        margin = " " * (len(indent) + widest + _GAP)
        if cell_len(label) > widest or not text:
            say(label, indent)
            start = margin
        if text:
            say(text, start, margin)


def show_fitted(rows: Iterable[Sequence[Any]], columns: Sequence[Column]) -> list[str]:
    """Print a table with one line for each row, and return the headings of the columns that had no room.

    On a terminal, empty columns are left out, then the least important ones, and long values are cut.
    """
    from rich.cells import cell_len, set_cell_size

    lines, room = [[cell(value) for value in row] for row in rows], terminal_width()
    if room is None:
        show_table(lines, [column.heading for column in columns])
        return []
    filled = [index for index in range(len(columns)) if any(line[index] for line in lines)]
    wanted = {index: max(len(columns[index].heading), *(cell_len(line[index]) for line in lines)) for index in filled}
    widths = _share(wanted, columns, room)

    def cut(text: str, index: int) -> str:
        width, spared = widths[index], min(columns[index].kept_end, widths[index] // 3)
        if cell_len(text) <= width:
            return text
        end = f"…{text[len(text) - spared :].lstrip()}"
        return set_cell_size(text, width - cell_len(end)).rstrip() + end

    shown = [index for index in filled if index in widths]
    table = [[cut(line[index], index) for index in shown] for line in lines]
    show_table(table, [columns[index].heading[: widths[index]] for index in shown])
    return [columns[index].heading for index in filled if index not in widths]


def _share(wanted: dict[int, int], columns: Sequence[Column], room: int) -> dict[int, int]:
    """Share the room out among the columns, by index: the narrowest width by priority, and then the rest evenly."""
    widths: dict[int, int] = {}
    room += _GAP
    for index in sorted(wanted, key=lambda index: columns[index].priority):
        width = min(wanted[index], columns[index].narrowest)
        if widths and width + _GAP > room:
            break
        widths[index] = max(min(width, room - _GAP), 1)
        room -= widths[index] + _GAP
    while room > 0 and (cramped := [index for index in widths if widths[index] < wanted[index]]):
        for index in cramped[:room]:
            widths[index] += 1
            room -= 1
    return widths
