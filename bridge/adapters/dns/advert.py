"""A printer as the lines of a zone file (RFC 1035 5), with no server at hand."""

from dataclasses import dataclass, replace
from typing import Any

from bridge.adapters.dns.printer_records import target_of, wanted_holding
from bridge.adapters.dns.records import Domain, Record
from bridge.adapters.dns.settings import DEFAULT_TTL_S
from bridge.contracts.adapter import RenderContext
from bridge.mapping.dnssd import SERVICE_TYPES
from bridge.record.printer import Printer


@dataclass(frozen=True, slots=True)
class ZoneAdvert:
    instance: str
    target: str
    lines: tuple[str, ...]
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """ASCII, one record a line, ending in a line break."""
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
    """The records that a sync would add to `zone`; without one, their names are relative. Raises `Withheld`."""
    target = target_of(printer, zone)
    # The rest of the zone may have these addresses too, so they are not claimed, and a later sync leaves them be.
    unclaimed = () if target.is_ours else target.addresses
    claimed = replace(target, addresses=()) if unclaimed else target
    holding, description = wanted_holding(printer, publisher, Domain.named(zone), claimed, int(ttl))
    whole = [Record(place.name, rdata) for place, values in holding.whole.items() for rdata in values.rdatas]
    lines = tuple(_line(each, ttl) for each in (*whole, *unclaimed, *holding.shared))
    return ZoneAdvert(printer.name, target.host.to_text(omit_final_dot=True), lines, description.notes)


def zone_preamble(zone: str | None, ttl: float = DEFAULT_TTL_S) -> str:
    """The lines that a zone needs once, however many printers follow."""
    lines = [
        f"; Printers, from printer-bridge. $INCLUDE this file in the zone{f' that holds {zone}' if zone else ''}.",
        "; BIND will not load a zone with over 100 printers in a domain until max-records-per-type is raised,",
        "; nor one whose list of printers exceeds 64 KB: spread those over subdomains.",
        *(_line(each, ttl) for each in Domain.named(zone).pointers(SERVICE_TYPES.values())),
    ]
    return "".join(f"{line}\n" for line in lines)


def _line(record: Record, ttl: float) -> str:
    return f"{record.name} {int(ttl)} IN {record.rdata.rdtype.name} {record.rdata}"
