"""Whether each filter names real fields, and lets some printer through."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial

from bridge.config.model import Config
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.rules import Rule
from bridge.core.sync.cycle import Cycle
from bridge.doctor.findings import Finding
from bridge.record.filters import names_in, parse_filter
from bridge.record.printer import FIELD_NAMES, Origin, Status
from bridge.record.views import SINGULARS, filter_uses_site, passes

_MATCHED = "\0"  # a tag that nobody can have set


def check_filters(config: Config, cycle: Cycle) -> Iterator[Finding]:
    fleet = cycle.fleet
    rows = fleet.policy.table.rows
    fields = {*FIELD_NAMES, *rows, *SINGULARS}
    present = [each for each in cycle.printers.values() if each.status is not Status.GONE]

    @cache
    def attribute_names() -> set[str]:
        mapped = {source.name for row in rows.values() for source in row.ipp}
        return mapped | {name.lower() for each in present for name in cycle.attributes(each.id)}

    def check(where: str, condition: str, matches: Callable[[str], bool]) -> Finding:
        matched = any(matches(each.id) for each in present)
        said = f"{where}: {condition} matches {'a' if matched else 'no'} printer"
        for name in (path.partition(".")[0] for path in names_in(parse_filter(condition))):
            if name.replace("-", "_") not in fields and name not in attribute_names():
                (nearest,) = get_close_matches(name, fields | attribute_names(), 1, cutoff=0)
                unknown = f"{name} is no field, nor an attribute of any printer; the nearest is {nearest}"
                return Finding("warning", "filter", f"{said}, {'but' if matched else 'and'} {unknown}")
        if matched:
            return Finding("ok", "filter", said)
        return Finding("warning", "filter", f"{said}; compare it with the values in printer-bridge list --json")

    places = [(f"link {each.interface}", each.filter) for each in config.link]
    for where, condition in places + [(each.name, each.filter) for each in config.directory]:
        if condition:
            yield check(where, condition, partial(_passes, cycle, condition))
    for index, rule in enumerate(fleet.policy.rules):
        if rule.filter:
            yield check(f"[[rule]] number {index + 1}", rule.filter, partial(_rule_applies, fleet, index))


def _passes(cycle: Cycle, condition: str, printer_id: str) -> bool:
    is_candidate = printer_id in cycle.fleet.printers or filter_uses_site(condition)
    return is_candidate and passes(cycle.printers[printer_id], condition, cycle.attributes)


def _rule_applies(fleet: Fleet, index: int, printer_id: str) -> bool:
    """A rule sees the printer as the rules before it leave it, and may itself change what its filter tests."""
    if printer_id not in fleet.stored_printers:
        return False
    rules = fleet.policy.rules
    marking = replace(fleet.policy, rules=(*rules[:index], Rule(rules[index].filter, {"tags": (_MATCHED,)})))
    return _MATCHED in marking.apply(fleet.stored_printers[printer_id], fleet.attributes).layers[Origin.SETTING].get(
        "tags", ()
    )
