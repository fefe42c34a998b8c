"""Puts the values of a printer's record into the words that the pages show."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from bridge.mapping.enums import ENUMS
from bridge.record.attention import AttentionKind, AttentionReason
from bridge.record.history import Event
from bridge.record.printer import Printer, Status
from bridge.record.values import Label, Supply
from bridge.record.views import known_values

# The fields that a message catalog can label, with their IPP attributes.
_LABELLED = {
    "qualities": ("Quality", "print-quality"),
    "color_modes": ("Colour modes", "print-color-mode"),
    "scaling": ("Scaling", "print-scaling"),
    "finishings": ("Finishings", "finishings"),
}
_UNLABELLED = {"sides": "Sides", "resolutions": "Resolutions", "media": "Media", "formats": "Formats"}
_INKS = {
    "#000000": "black",
    "#00ffff": "cyan",
    "#ff00ff": "magenta",
    "#ffff00": "yellow",
}


@dataclass(frozen=True, slots=True)
class Condition:
    """Sums up a printer's state for people."""

    tone: str  # "good", "info", "warning", "bad" or "quiet"
    headline: str
    detail: str


@dataclass(frozen=True, slots=True)
class Capability:
    """Names one setting that a printer offers, with its choices."""

    title: Label
    choices: list[Label]  # `key` is the value as the record has it


@dataclass(frozen=True, slots=True)
class KindLook:
    """Says how the pages show one kind of attention."""

    title: str
    tone: str


KINDS = {
    AttentionKind.JAMMED: KindLook("Jammed", "bad"),
    AttentionKind.OUT_OF_PAPER: KindLook("Out of paper", "bad"),
    AttentionKind.SUPPLY_EMPTY: KindLook("Supply empty", "bad"),
    AttentionKind.FAULT: KindLook("Fault", "bad"),
    AttentionKind.STOPPED: KindLook("Stopped", "bad"),
    AttentionKind.STALE: KindLook("Stale", "warning"),
    AttentionKind.GONE: KindLook("Gone", "warning"),
    AttentionKind.NEVER_ANSWERED: KindLook("Never answered", "warning"),
    AttentionKind.NOT_PUBLISHED: KindLook("Not published", "warning"),
    AttentionKind.PENDING: KindLook("Pending", "info"),
    AttentionKind.SUPPLY_LOW: KindLook("Supply low", "warning"),
}
_EXPLAINED = {"stale": "does not answer", "gone": "withdrawn", "pending": "waits for approval"}
_UNITS_S = (("year", 365 * 86400), ("month", 30 * 86400), ("day", 86400), ("hour", 3600), ("minute", 60))
_BARS_IN_A_ROW = 8
_BY_STATUS = {
    Status.STALE: Condition("warning", "Stale", "does not answer"),
    Status.GONE: Condition("quiet", "Gone", "withdrawn"),
    Status.PENDING: Condition("quiet", "Pending", "waits for approval"),
}


def summary(printer: Printer | None, reasons: Sequence[AttentionReason]) -> Condition:
    """Sum up a printer by the most urgent of its reasons for attention, or by its state if it has none."""
    if reasons:
        look = KINDS[reasons[0].kind]
        texts = (_EXPLAINED.get(reason.text, reason.text) for reason in reasons)
        return Condition(look.tone, look.title, ", ".join(text for text in texts if text != look.title.lower()))
    assert printer
    if printer.hidden:
        return Condition("quiet", "Hidden", "")
    reported = condition(printer)
    if printer.status is not Status.OK:
        return reported
    return Condition("good", "Printing" if printer.state == "processing" else "Ready", reported.detail)


def condition(printer: Printer) -> Condition:
    """Sum up the state that a printer reports. That counts only while it answers."""
    if printer.status is not Status.OK:
        return _BY_STATUS[printer.status]
    reasons = (*(printer.state_reasons or ()), *(printer.errors or ()))
    words = [re.sub("-(report|warning|error)$", "", reason).replace("-", " ") for reason in reasons]
    if printer.accepting_jobs is False:
        words.append("takes no jobs")
    has_error = any(reason.endswith("-error") for reason in reasons)
    if printer.state == "stopped" or printer.accepting_jobs is False or has_error:
        tone = "bad"
    else:
        tone = "good" if all(reason.endswith("-report") for reason in reasons) else "warning"
    return Condition(tone, (printer.state or "answers").capitalize(), ", ".join(dict.fromkeys(words)))


def capabilities(printer: Printer) -> list[Capability]:
    """List what a printer can do, in the words of its own message catalog where it has one."""
    labels = {label.key: label for label in printer.labels or ()}

    def labelled(title: str, attribute: str, values: tuple[str, ...]) -> Capability:
        own = labels.get(attribute, Label(attribute))
        found = ((value, labels.get(_catalog_key(attribute, value), Label(value))) for value in values)
        choices = [Label(value, label.text, label.tooltip, label.help_url) for value, label in found]
        return Capability(Label(attribute, own.text or title, own.tooltip, own.help_url), choices)

    found = [labelled(title, attribute, printer.get(row) or ()) for row, (title, attribute) in _LABELLED.items()]
    found += [labelled(hint.name, hint.name, hint.values) for hint in printer.quality_hints or ()]
    found += [labelled(title, row, printer.get(row) or ()) for row, title in _UNLABELLED.items()]
    return [capability for capability in found if capability.choices]


def _catalog_key(attribute: str, value: str) -> str:
    """Return a value's key in a message catalog, which knows an enum by its number and not by its keyword."""
    numbers = {keyword: number for number, keyword in ENUMS.get(attribute, {}).items()}
    return f"{attribute}.{numbers.get(value, value)}"


def record_rows(printer: Printer) -> list[tuple[str, list[str], str]]:
    """List each known field with its values and their origin."""
    return [
        (
            name,
            [_text(item) for item in (value if isinstance(value, list) else [value])],
            printer.origins.get(name, "bridge"),
        )
        for name, value in known_values(printer).items()
    ]


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_text(item)}" for name, item in value.items() if item is not None)
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def ink(supply: Supply) -> str:
    """Return the CSS class that colours a supply's bar."""
    color = (supply.color or "").lower()
    return color if color in _INKS.values() else _INKS.get(color, "other")


def level(supply: Supply) -> str:
    """Return what is left of a supply, as a percentage or a word."""
    if supply.percent is None or supply.state in ("empty", "full"):
        return (supply.state or "unknown").replace("-", " ")
    return f"{supply.percent}%"


def level_tone(supply: Supply) -> str:
    """Return the tone of a supply that is running out, or an empty text for one that is not."""
    return {"low": "warning", "empty": "bad", "full": "bad"}.get(supply.state or "", "")


def supplies_at_a_glance(printer: Printer) -> list[Supply]:
    """Choose the supplies that a row has room for. Those that are running out are never left off."""
    known = [supply for supply in printer.supplies or () if supply.percent is not None]
    lowest = sorted(range(len(known)), key=lambda index: known[index].percent or 0)[:_BARS_IN_A_ROW]
    return [known[index] for index in sorted(lowest)]


def is_web_url(text: str | None) -> bool:
    """Tell whether text may become a link. A printer may name any URL, javascript: too."""
    return bool(text and re.fullmatch(r"https?://\S+", text, re.IGNORECASE))


def sentence(text: str) -> str:
    """Give a note a capital letter and a full stop. A name or an address at either end is left as it is."""
    first, last = text.partition(" ")[0], text.rpartition(" ")[2]
    opened = text[:1].upper() + text[1:] if first.isalpha() and first.islower() else text
    return opened if "://" in last or "printer-bridge " in text or text.endswith(".") else f"{opened}."


def event_detail(event: Event) -> str:
    """Return what an event's detail adds to its kind, which the pages show beside it."""
    rest = re.sub(rf"^{re.escape(event.kind)}(:? |$)", "", event.detail)
    return rest[1:-1] if rest.startswith("(by ") else rest


def clock_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def seconds_of(moment: float | str) -> float:
    """Return seconds since 1970, from those or from a time in RFC 3339."""
    return datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment


def time_ago(seconds: float, now: float | None = None) -> str:
    """Say how long ago a time was, in its largest unit, such as "3 minutes ago"."""
    age = (time.time() if now is None else now) - seconds
    return next((f"{counted(int(age // size), unit)} ago" for unit, size in _UNITS_S if age >= size), "just now")


def time_since(seconds: float) -> str:
    """Say how long something has lasted that began at a time, such as "for 3 minutes"."""
    ago = time_ago(seconds)
    return f"for {ago.removesuffix(' ago') if ago.endswith(' ago') else 'under a minute'}"


def time_left(days: float) -> str:
    """Say how long a supply will last, no more exactly than an estimate deserves."""
    if days < 1:
        return "under a day left"
    if days > 365:
        return "over a year left"
    return f"{counted(round(days), 'day') if days < 90 else counted(round(days / 30), 'month')} left"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
