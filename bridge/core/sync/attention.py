"""Gathers everything at a site that needs a person's attention, for `status`, the page and the metrics."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from bridge.contracts.adapter import PublishState
from bridge.core.sync.status import ServiceStatus
from bridge.record.attention import AttentionKind, AttentionReason, attention_reasons, urgency
from bridge.record.printer import Printer, Status

_PLACES_NAMED = 2


@dataclass(frozen=True, slots=True)
class NeedsAttention:
    """Names one printer that a person should see to, and says why."""

    name: str
    reasons: tuple[AttentionReason, ...]  # never empty; the most urgent first
    printer: Printer | None  # None if it has never answered
    uri: str | None
    detail: str = ""  # the cause of its silence, or of its not being published


def site_attention(printers: Iterable[Printer], status: ServiceStatus) -> list[NeedsAttention]:
    """List the printers that need attention, by their most urgent reason and then by name.

    To the records' own reasons it adds the listed printers that have never answered, and the printers that belong on a
    link or in a directory and cannot be published there. One that a filter leaves out is left out on purpose.
    """
    withheld: dict[str, dict[str, str]] = defaultdict(dict)  # by printer id, and then by place
    for place, exceptions in status.exceptions.items():
        for printer_id, (state, cause) in exceptions.items():
            if state is PublishState.WITHHELD:
                withheld[printer_id][place] = cause
    never = (AttentionReason(AttentionKind.NEVER_ANSWERED, "never answered"),)
    found = [NeedsAttention(row.name, never, None, row.uri, row.problem) for row in status.never_answered if row.listed]
    for printer in printers:
        reasons, details = list(attention_reasons(printer)), [printer.problem] if printer.problem else []
        if (causes := withheld.get(printer.id)) and not printer.hidden and printer.status in (Status.OK, Status.STALE):
            where = " or ".join(causes) if len(causes) <= _PLACES_NAMED else f"{len(causes)} places"
            reasons.append(AttentionReason(AttentionKind.NOT_PUBLISHED, f"not published in {where}"))
            details += dict.fromkeys(causes.values())
        if reasons:
            reasons.sort(key=urgency)
            found.append(NeedsAttention(printer.name, tuple(reasons), printer, printer.uri, "; ".join(details)))
    return sorted(found, key=lambda item: (urgency(item.reasons[0]), item.name.casefold()))
