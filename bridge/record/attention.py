"""Works out from a printer's record why a person should go and see to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the record itself imports this module
    from bridge.record.printer import Printer


class AttentionKind(StrEnum):
    """Groups the reasons to act, the most urgent first. The values are labels of metrics, and never change."""

    JAMMED = "jammed"
    OUT_OF_PAPER = "out-of-paper"
    SUPPLY_EMPTY = "supply-empty"  # also a supply that is missing, and a full waste container
    FAULT = "fault"  # an open door, a full output tray, or another error that the printer reports
    STOPPED = "stopped"  # also a printer that accepts no jobs
    STALE = "stale"
    GONE = "gone"
    NEVER_ANSWERED = "never-answered"  # such a printer has no record, but may have a row in an export
    NOT_PUBLISHED = "not-published"  # never in a record, since it depends on the links and directories
    PENDING = "pending"
    SUPPLY_LOW = "supply-low"


@dataclass(frozen=True, slots=True)
class AttentionReason:
    """Gives one reason to act, in a few words."""

    kind: AttentionKind
    text: str  # such as "jammed" or "Black toner low"


_URGENCY = {kind: rank for rank, kind in enumerate(AttentionKind)}
_SUPPLY_KINDS = (AttentionKind.SUPPLY_EMPTY, AttentionKind.SUPPLY_LOW)

# By keyword of printer-state-reasons (RFC 8011 5.4.12, PWG 5100.13), which SNMP's error bits are translated to.
_STATE_REASONS = {
    "media-jam": AttentionReason(AttentionKind.JAMMED, "jammed"),
    "media-empty": AttentionReason(AttentionKind.OUT_OF_PAPER, "out of paper"),
    "media-needed": AttentionReason(AttentionKind.OUT_OF_PAPER, "out of paper"),
    "toner-empty": AttentionReason(AttentionKind.SUPPLY_EMPTY, "toner empty"),
    "developer-empty": AttentionReason(AttentionKind.SUPPLY_EMPTY, "developer empty"),
    "marker-supply-empty": AttentionReason(AttentionKind.SUPPLY_EMPTY, "a supply is empty"),
    "marker-supply-missing": AttentionReason(AttentionKind.SUPPLY_EMPTY, "a supply is missing"),
    "marker-waste-full": AttentionReason(AttentionKind.SUPPLY_EMPTY, "waste container full"),
    "opc-life-over": AttentionReason(AttentionKind.SUPPLY_EMPTY, "drum worn out"),
    "toner-low": AttentionReason(AttentionKind.SUPPLY_LOW, "toner low"),
    "developer-low": AttentionReason(AttentionKind.SUPPLY_LOW, "developer low"),
    "marker-supply-low": AttentionReason(AttentionKind.SUPPLY_LOW, "a supply is low"),
    "marker-waste-almost-full": AttentionReason(AttentionKind.SUPPLY_LOW, "waste container nearly full"),
    "opc-near-eol": AttentionReason(AttentionKind.SUPPLY_LOW, "drum nearly worn out"),
    "door-open": AttentionReason(AttentionKind.FAULT, "door open"),
    "cover-open": AttentionReason(AttentionKind.FAULT, "cover open"),
    "interlock-open": AttentionReason(AttentionKind.FAULT, "cover open"),
    "output-area-full": AttentionReason(AttentionKind.FAULT, "output tray full"),
}
_SAYS_NO_MORE_THAN_STOPPED = ("paused", "moving-to-paused", "other")


def attention_reasons(printer: "Printer") -> tuple[AttentionReason, ...]:
    """List why a person should see to a printer, the most urgent reason first. A hidden printer has none.

    What a silent printer last said of itself may no longer hold, so its silence is its only reason.
    """
    if printer.hidden:
        return ()
    if printer.status == "gone":  # one that was taken off its list went on purpose
        return (AttentionReason(AttentionKind.GONE, "gone"),) if printer.sources else ()
    if str(printer.status) == AttentionKind.NEVER_ANSWERED:
        return (AttentionReason(AttentionKind.NEVER_ANSWERED, "never answered"),)
    if printer.status == "stale":
        return (AttentionReason(AttentionKind.STALE, "stale"),)
    reasons = [AttentionReason(AttentionKind.PENDING, "pending")] if printer.status == "pending" else []
    if not printer.problem:
        reasons += _from_supplies(printer)
        named = {reason.kind for reason in reasons if reason.kind in _SUPPLY_KINDS}
        reasons += (reason for reason in _from_state(printer) if reason.kind not in named)
    return tuple(sorted(dict.fromkeys(reasons), key=urgency))


def urgency(reason: AttentionReason) -> int:
    """Return a key that sorts the most urgent reason first."""
    return _URGENCY[reason.kind]


def _from_supplies(printer: "Printer") -> Iterator[AttentionReason]:
    for supply in printer.supplies or ():
        if supply.state in ("empty", "full"):
            yield AttentionReason(AttentionKind.SUPPLY_EMPTY, f"{supply.name} {supply.state}")
        elif supply.state == "low":
            level = "nearly full" if "waste" in (supply.type or "") else "low"
            yield AttentionReason(AttentionKind.SUPPLY_LOW, f"{supply.name} {level}")


def _from_state(printer: "Printer") -> Iterator[AttentionReason]:
    is_stopped = printer.state == "stopped"
    if is_stopped:
        yield AttentionReason(AttentionKind.STOPPED, "stopped")
    elif printer.accepting_jobs is False:
        yield AttentionReason(AttentionKind.STOPPED, "not accepting jobs")
    for reported in printer.state_reasons or ():
        keyword, _, severity = reported.rpartition("-")
        if severity not in ("report", "warning", "error"):
            keyword, severity = reported, ""
        reason = _STATE_REASONS.get(keyword)
        if reason is None:
            if severity == "error" and not (is_stopped and keyword in _SAYS_NO_MORE_THAN_STOPPED):
                text = "reports an error" if keyword == "other" else keyword.replace("-", " ")
                yield AttentionReason(AttentionKind.FAULT, text)
        elif reason.kind is not AttentionKind.OUT_OF_PAPER or is_stopped or _lacks_paper(printer, severity):
            yield reason


def _lacks_paper(printer: "Printer", severity: str) -> bool:
    """Tell whether media-empty means the whole printer. Many report it all day long for their manual feed."""
    if severity in ("report", "warning") and any(tray.state not in (None, "empty") for tray in printer.trays or ()):
        return False
    return severity != "report"
