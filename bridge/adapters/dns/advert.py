"""Renders a printer as the lines of a zone file (RFC 1035 5), without asking a server."""

from dataclasses import dataclass, replace
from typing import Any

from bridge.adapters.dns.printer_records import desired_records, target_of
from bridge.adapters.dns.records import Domain, ZoneRecord
from bridge.adapters.dns.settings import DEFAULT_TTL_S
from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import SERVICE_TYPES
from bridge.record.printer import Printer


@dataclass(frozen=True, slots=True)
class ZoneAdvert:
    """Holds one printer's lines of a zone file, and notes on what was cut or left out."""

    instance: str
    target: str
    lines: tuple[str, ...]
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """Return the records in ASCII, one a line, ending in a line break."""
        return "".join(f"{line}\n" for line in self.lines)

    def as_json(self) -> dict[str, Any]:
        return {
            "instance": self.instance,
            "target": self.target,
            "records": list(self.lines),
            "notes": list(self.notes),
        }


def build_advert(
    printer: Printer, publisher: RenderContext, zone: str | None, ttl: float = DEFAULT_TTL_S
) -> ZoneAdvert:
    """Return the records that a sync would add to `zone`.

    Without a zone, their names are relative. Raises `NotPublishable`.
    """
    target = target_of(printer, zone)
    # The rest of the zone may have these addresses too, so the owner record omits them and no sync deletes them.
    unowned_addresses = () if target.is_ours else target.addresses
    owned_target = replace(target, addresses=()) if unowned_addresses else target
    records, description = desired_records(printer, publisher, Domain.named(zone), owned_target, int(ttl))
    whole = [ZoneRecord(place.name, rdata) for place, values in records.whole.items() for rdata in values.rdatas]
    lines = tuple(_line(record, ttl) for record in (*whole, *unowned_addresses, *records.shared))
    return ZoneAdvert(printer.name, target.host.to_text(omit_final_dot=True), lines, description.notes)


def zone_preamble(zone: str | None, ttl: float = DEFAULT_TTL_S) -> str:
    """Return the lines that a zone needs once, however many printers follow."""
    lines = [
        f"; Printers, from printer-bridge. $INCLUDE this file in the zone{f' that holds {zone}' if zone else ''}.",
        "; BIND will not load a zone with over 100 printers in a domain until max-records-per-type is raised,",
        "; nor one whose list of printers exceeds 64 KB: spread those over subdomains.",
        *(_line(record, ttl) for record in Domain.named(zone).pointers(SERVICE_TYPES.values())),
    ]
    return "".join(f"{line}\n" for line in lines)


def _line(record: ZoneRecord, ttl: float) -> str:
    return f"{record.name} {int(ttl)} IN {record.rdata.rdtype.name} {record.rdata}"
