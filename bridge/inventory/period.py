"""Reads the period of a usage report from the command line."""

import calendar
import logging
import re
from datetime import date, datetime, timedelta

from bridge.record.errors import ConfigError
from bridge.record.readings import Period

log = logging.getLogger(__name__)

DEFAULT_DAYS = 30

_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*([smhdw])|(\d{1,9})\s*(mo|y)")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def parse_period(since: str | None, until: str | None, now: datetime) -> Period:
    """Return the days from `since` to `until`, both included. `now` is the local time. Raises `ConfigError`."""
    last = _days_named("--until", until, now).last if until else now.date()
    if since:
        first = _days_named("--since", since, now).first
    else:
        first = date.fromordinal(max(1, last.toordinal() - DEFAULT_DAYS))
    if first > last:
        end = f"--until, {last}" if until else "today"
        raise ConfigError(f"--since: {first} is after {end}; the period runs from --since to --until")
    return Period(first, last)


def _days_named(option: str, text: str, now: datetime) -> Period:
    """Return the day, month or year that a text names, or the day on which a duration before now begins."""
    text = text.strip()
    try:
        if duration := _DURATION.fullmatch(text):
            day = _day_before(now, duration)
            if duration[2] == "m":
                log.warning("%s: %s is minutes, which makes it %s; write months as 6mo", option, text, day)
        elif re.fullmatch(r"\d{4}", text):
            return Period(date(int(text), 1, 1), date(int(text), 12, 31))
        elif month := re.fullmatch(r"(\d{4})-(\d\d)", text):
            first = date(int(month[1]), int(month[2]), 1)
            return Period(first, _on_day(first.year, first.month, 31))
        else:
            moment = datetime.fromisoformat(text)
            day = (moment.astimezone() if moment.tzinfo else moment).date()
    except (ValueError, OverflowError):
        raise ConfigError(
            f'{option}: "{text}" is no date or duration; write one such as 2026-11-01, 2026-11, 30d, 2w, 6mo or 1y'
        ) from None
    return Period(day, day)


def _day_before(now: datetime, duration: re.Match[str]) -> date:
    """Go back by a duration, but no further than the calendar does."""
    try:
        if duration[2]:
            return (now - timedelta(**{_UNITS[duration[2]]: float(duration[1])})).date()
        months = int(duration[3]) * (12 if duration[4] == "y" else 1)
        year, month = divmod(now.year * 12 + now.month - 1 - months, 12)
        return _on_day(year, month + 1, now.day)
    except (ValueError, OverflowError):
        return date.min


def _on_day(year: int, month: int, day: int) -> date:
    """Return a day of a month, or the last one if the month is shorter."""
    return date(year, month, min(day, calendar.monthrange(year, month)[1]))
