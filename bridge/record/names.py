"""Makes the names under which printers are published."""

import re

from bridge.record.printer import Facts
from bridge.record.text import clean_name, cut_text

MAX_NAME_OCTETS = 63  # one DNS label; a longer name is cut, with a note

_NAME_ROWS = ("name", "dns_sd_name", "info", "make_and_model", "printer_name")
_NUMBERED = re.compile(r"(.+) \((\d{1,6})\)")


def wanted_name(facts: Facts) -> str:
    """Return the administrator's name for a printer, else its own. It may be too long for a DNS label."""
    return next(filter(None, (clean_name(facts.get(row, "")) for row in _NAME_ROWS)), "Printer")


def numbered(name: str, number: int) -> str:
    """Fit a name into one DNS label, with a number unless that is 1: "Lab (2)". An earlier number is replaced."""
    if number == 1:
        return cut_text(name, MAX_NAME_OCTETS) or "Printer"
    stem = match[1] if (match := _NUMBERED.fullmatch(name)) else name
    suffix = f" ({number})"
    return (cut_text(stem, MAX_NAME_OCTETS - len(suffix)) or "Printer") + suffix


def number_in(name: str) -> int:
    """Return the number at the end of a name such as "Lab (2)", or 1 if it has none."""
    return int(match[2]) if (match := _NUMBERED.fullmatch(name)) else 1


def with_site(name: str, site: str, number: int = 1) -> str:
    """Name a printer whose name is taken at another site: "Lab (north)", then "Lab (north 2)", within one label."""
    suffix = f" ({site})" if number == 1 else f" ({site} {number})"
    return (cut_text(name, MAX_NAME_OCTETS - len(suffix)) or "Printer") + suffix
