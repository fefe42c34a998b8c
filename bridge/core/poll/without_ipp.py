"""Reads by SNMP a listed device that does not answer IPP, so that the inventory has it all the same."""

from contextlib import suppress
from dataclasses import replace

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
    """Read and file the device of a row at which IPP has failed. Return its id, or None if SNMP is no help.

    A printer that once had IPP must be gone: until then it stays published, since it may only be asleep.
    """
    holder = fleet.holder_of(row.ref)
    if not (holder and holder.metered_at) and _has_ipp(row, failure):
        return None
    known_at = next(iter(holder.addresses), None) if holder else None
    for address in await _addresses_to_try(row, known_at):
        if any(stored.route and not stored.gone for stored in fleet.at_address(address)):
            return None  # the row is a wrong or second one for a printer that has IPP
        with suppress(BridgeError, OSError):
            facts = await snmp.reader.read(address)
            is_known = holder is not None and holder.metered_at == address
            if not (is_known or facts.keys() & _ONLY_OF_PRINTERS or await snmp.reader.is_printer(address)):
                continue  # a switch or a computer has the address
            holder, waiting = fleet.holder_of(row.ref), tracker.unresolved.get(row.ref)
            current = holder.sighting(row.ref) if holder else waiting.sighting if waiting else None
            if current is None or (holder and holder.route and not holder.gone):
                return None  # meanwhile the row has gone, or IPP has answered
            return snmp.file(current, address, facts, [f"it answers only SNMP, and is not published; IPP: {failure}"])
    return None


async def _addresses_to_try(row: Sighting, known_at: str | None) -> list[str]:
    """List a row's addresses, the main one first. Only there can another device take the place of a known one."""
    found: list[str] = []
    for uri in (row.uris[0], *row.alternatives):
        with suppress(BridgeError):
            address = (await addresses_of(replace(row, uris=(uri,))))[0]
            if uri == row.uris[0] or known_at in (None, address):
                found.append(address)
    return list(dict.fromkeys(found))


def _has_ipp(row: Sighting, failure: BridgeError) -> bool:
    """Tell whether a row stands for IPP that is slow or wants something, or for a print server's queue."""
    is_there = isinstance(failure, IppError) and (failure.refused or failure.not_found or isinstance(failure, TimedOut))
    return is_there or row.login != ConnectionOptions() or is_queue_path(parse_uri(row.uris[0]).path)
