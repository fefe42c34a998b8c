"""Puts what an origin has just reported into a stored printer, without losing the levels that it leaves out."""

import time
from dataclasses import replace

from bridge.core.fleet.fleet import Fleet
from bridge.record.last_levels import with_last_levels
from bridge.record.printer import Facts, Origin
from bridge.record.stored import StoredPrinter


def with_report(fleet: Fleet, stored: StoredPrinter, origin: Origin, facts: Facts, last_time: float) -> StoredPrinter:
    """Replace a printer's facts from IPP or SNMP. `last_time` is when that origin last reported."""
    row = fleet.policy.table.rows["supplies"]
    if row.ipp if origin is Origin.IPP else row.snmp:  # or else the site has switched it off
        facts = with_last_levels(facts, stored.layers.get(origin, {}), last_time, time.time())
    return replace(stored, layers={**stored.layers, origin: facts})
