"""Reads by SNMP a listed device that does not answer IPP, so that the inventory has it all the same."""

from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.queues import is_queue_path
from bridge.core.poll.sightings import SightingTracker
from bridge.core.poll.snmp import SnmpPoller
from bridge.ipp.target import IppError, TimedOut
from bridge.net.resolve import addresses_of
from bridge.record.errors import BridgeError
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.uri import parse_uri

_ONLY_OF_PRINTERS = {"page_count", "supplies", "trays"}


async def read_listed(
    fleet: Fleet, tracker: SightingTracker, snmp: SnmpPoller, row: Sighting, failure: BridgeError
) -> str | None:
    """Read and file the device of a row at which IPP has failed. Return its id, or None if SNMP is no help."""
    holder = fleet.holder_of(row.ref)
    if not (isinstance(failure, IppError) and (holder or _may_lack_ipp(row, failure))):
        return None
    try:
        address = (await addresses_of(row))[0]
        if any(stored.route and not stored.gone for stored in fleet.at_address(address)):
            return None  # the row is a wrong or second one for a printer that has IPP
        facts = await snmp.reader.read(address)
        is_known = holder is not None and holder.metered_at == address
        if not (is_known or facts.keys() & _ONLY_OF_PRINTERS or await snmp.reader.is_printer(address)):
            return None  # a switch or a computer has the address
        holder, waiting = fleet.holder_of(row.ref), tracker.unresolved.get(row.ref)
        current = holder.sighting(row.ref) if holder else waiting.sighting if waiting else None
        if current is None or (holder and holder.route):  # the row has gone, or IPP has answered, while we were asking
            return None
        return snmp.file(current, address, facts, [f"it answers only SNMP, and is not published; IPP: {failure}"])
    except (BridgeError, OSError):
        return None


def _may_lack_ipp(row: Sighting, failure: IppError) -> bool:
    """Tell a device without IPP from one whose IPP is slow or wants something, and from a print server's queue."""
    has_ipp = failure.refused or failure.not_found or isinstance(failure, TimedOut) or row.login != ConnectionOptions()
    return not (has_ipp or is_queue_path(parse_uri(row.uris[0]).path))
