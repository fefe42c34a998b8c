"""Reads from the documents of `usage_documents` only what a report needs, and skips the rest undecoded.

Import this module where it is used: a service that only writes readings has no need of msgspec.
"""

import zlib
from collections.abc import Iterable
from datetime import date
from itertools import compress

import msgspec

from bridge.record.readings import PAGES, Gap, Period, Usage
from bridge.record.supply_trends import Trend
from bridge.store.usage_documents import month_of


class _PrintedInMonth(msgspec.Struct):
    days: list[int]
    gaps: list[tuple[int, str, int, int]]  # the reading's place, and the members of a `Gap`
    printed: dict[str, list[int | None]]


class _TrendsInTally(msgspec.Struct):
    trends: dict[str, Trend]


_decode_month = msgspec.json.Decoder(_PrintedInMonth).decode
_decode_tally = msgspec.json.Decoder(_TrendsInTally).decode
_decode_sums = msgspec.json.Decoder(dict[str, int]).decode


def usage_in(months: Iterable[tuple[str, int, str, bytes | None]], period: Period) -> Usage:
    """Sum rows of one printer's id, month, `printed` and `packed`. A month that counts whole needs no `packed`."""
    printed: dict[str, int] = {}
    usage = Usage()
    for _, month, sums, packed in months:
        if packed is None:
            in_month = _decode_sums(sums)
        else:
            in_month, undated = _part_of_month(month, packed, period)
            usage.undated += undated
        for name, pages in in_month.items():
            printed[name] = printed.get(name, 0) + pages
    usage.printed.update(printed)
    return usage


def load_trends(text: str) -> dict[str, Trend]:
    """Return the trends of a tally's supplies."""
    return _decode_tally(text).trends


def _part_of_month(month: int, packed: bytes, period: Period) -> tuple[dict[str, int], int]:
    """Return the pages, by counter, of those days of a month that lie in a period; and the undated pages."""
    document = _decode_month(zlib.decompress(packed))
    first = (month_of(period.first) - month) * 100 + period.first.day
    last = (month_of(period.last) - month) * 100 + period.last.day
    is_in_period = [first <= day <= last for day in document.days]
    printed, undated = {}, 0
    for name, column in document.printed.items():
        if known := [pages for pages in compress(column, is_in_period) if pages is not None]:
            printed[name] = sum(known)
    for place, counter, since, pages in document.gaps:
        if is_in_period[place] and period.excludes(Gap(counter, date.fromordinal(since), pages)):
            printed[counter] -= pages
            undated += pages if counter == PAGES else 0
    return printed, undated
