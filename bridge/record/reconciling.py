"""Decides between IPP's and SNMP's counters and supplies, where the order of trust alone would mislead."""

from collections.abc import Mapping
from typing import Any

from bridge.record.printer import Facts, Origin
from bridge.record.supplies import has_level

_BY_COLOR = ("mono", "color")
_PROTOCOLS = {Origin.IPP: "IPP", Origin.SNMP: "SNMP"}


def reconciled(layers: Mapping[Origin, Facts]) -> Mapping[Origin, Facts]:
    """Return the facts by origin, without the counters and supplies that give way to the other origin's.

    Mono and colour are both from one origin: that of the total, if it has them. Each other counter is left in one.
    """
    ipp, snmp = layers.get(Origin.IPP), layers.get(Origin.SNMP)
    if not (ipp and snmp):
        return layers
    by_ipp, by_snmp = _counters(ipp), _counters(snmp)
    if by_ipp and by_snmp:
        follows_snmp = "page_count" not in ipp and "page_count" in snmp and not by_snmp.keys().isdisjoint(_BY_COLOR)
        ipp = _with(ipp, "counters", _without(by_ipp, *_BY_COLOR) if follows_snmp else by_ipp)
        snmp = _with(snmp, "counters", _without(by_snmp, *_counters(ipp), *(() if follows_snmp else _BY_COLOR)))
    if _freshness(snmp) > _freshness(ipp):
        ipp = _with(ipp, "supplies", None)
    return {**layers, Origin.IPP: ipp, Origin.SNMP: snmp}


def all_counters(layers: Mapping[Origin, Facts]) -> dict[str, int] | None:
    """Join the counters of reconciled facts."""
    return {**_counters(layers.get(Origin.IPP, {})), **_counters(layers.get(Origin.SNMP, {}))} or None


def counter_notes(layers: Mapping[Origin, Facts]) -> tuple[str, ...]:
    """Say so if the mono and colour counters of reconciled facts cannot be relied on to add up to the total.

    A note has no figures, or it would be a new one, and be logged, whenever a page is printed.
    """
    totalled = next((origin for origin in _PROTOCOLS if "page_count" in layers.get(origin, ())), None)
    for origin, protocol in _PROTOCOLS.items() if totalled else ():
        parts = [count for name, count in _counters(layers.get(origin, {})).items() if name in _BY_COLOR]
        if parts and totalled and origin is not totalled:
            where = f"over {protocol} and its page_count over {_PROTOCOLS[totalled]}"
            return (f"its mono and color counters are read {where}, so they need not add up",)
        if parts and sum(parts) != layers[origin]["page_count"]:
            cause = "it may count sheets, large pages, blank pages, faxes or reports differently in them"
            return (f"its mono and color counters do not add up to its page_count; {cause}",)
    return ()


def _counters(facts: Facts) -> Mapping[str, int]:
    counters = facts.get("counters")
    return counters if isinstance(counters, dict) else {}  # a store of format 1 may have a site's row of this name


def _freshness(facts: Facts) -> int:
    """Rank an origin's supplies: those with a current level, then with a last known one, then with names, then none."""
    ranks = (1 if not has_level(supply) else 2 if supply.as_of else 3 for supply in facts.get("supplies", ()))
    return max(ranks, default=0)


def _without(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _with(facts: Facts, name: str, value: Any) -> Facts:
    return {**facts, name: value} if value else _without(facts, name)
