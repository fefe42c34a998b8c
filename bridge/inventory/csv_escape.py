"""Keeps text in a CSV file from becoming a formula, in a way that can be undone."""

import re

# Wherever a cell could begin, also for a spreadsheet that splits the line at another separator than ours.
_START = r"""((?:^|[;\t\r\n])[ "]*)"""
_FORMULA = r"(?='*[-=+@－＝＋＠])"
_OPEN = re.compile(_START + _FORMULA)
_GUARDED = re.compile(_START + "'" + _FORMULA)


def guard(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    return _OPEN.sub(r"\1'", text)


def unguard(text: str) -> str:
    """Remove the apostrophes that `guard` added."""
    return _GUARDED.sub(r"\1", text) if "'" in text else text
