"""Checks that each filter names real fields, and lets some printer through."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial

from bridge.config.model import Config
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.rules import Rule
from bridge.core.sync.known_printers import KnownPrinters
from bridge.doctor.findings import Finding
from bridge.record.filters import names_in, parse_filter
from bridge.record.printer import FIELD_NAMES, Origin, Status
from bridge.record.views import SINGULARS, filter_uses_site, passes

_MARKER_TAG = "\0"  # a tag that nobody can have set


def check_filter_matches(config: Config, fleet: Fleet, printers: KnownPrinters) -> Iterator[Finding]:
    """Try the filter of each link, directory and rule on the printers that a sync has found."""
    policy = fleet.policy
    rows = policy.table.rows
    fields = {*FIELD_NAMES, *rows, *SINGULARS}
    present = [printer for printer in printers.values() if printer.status is not Status.GONE]

    @cache
    def attribute_names() -> set[str]:
        mapped = {source.name for row in rows.values() for source in row.ipp}
        return mapped | {name.lower() for printer in present for name in printers.attributes(printer.id)}

    def check(where: str, condition: str, matches: Callable[[str], bool]) -> Finding:
        matched = any(matches(printer.id) for printer in present)
        message = f"{where}: {condition} matches {'a' if matched else 'no'} printer"
        for name in (path.partition(".")[0] for path in names_in(parse_filter(condition))):
            if name.replace("-", "_") not in fields and name not in attribute_names():
                (nearest,) = get_close_matches(name, fields | attribute_names(), 1, cutoff=0)
                unknown = f"{name} is no field, nor an attribute of any printer; the nearest is {nearest}"
                return Finding("warning", "filter", f"{message}, {'but' if matched else 'and'} {unknown}")
        if matched:
            return Finding("ok", "filter", message)
        return Finding("warning", "filter", f"{message}; compare it with the values in printer-bridge list --json")

    def passes_filter(condition: str, printer_id: str) -> bool:
        is_candidate = printer_id in fleet.printers or filter_uses_site(condition)
        return is_candidate and passes(printers[printer_id], condition, printers.attributes)

    filters = [(f"link {link.interface}", link.filter) for link in config.link]
    filters += [(directory.name, directory.filter) for directory in config.directory]
    filters += [(section.served.place, section.filter) for section in config.dns_server]
    for where, condition in filters:
        if condition:
            yield check(where, condition, partial(passes_filter, condition))
    for index, rule in enumerate(policy.rules):
        if rule.filter:
            yield check(f"[[rule]] number {index + 1}", rule.filter, partial(_rule_applies, fleet, index))


def _rule_applies(fleet: Fleet, index: int, printer_id: str) -> bool:
    """Tell whether a rule's filter matches a printer as the rules before it leave that printer.

    The finished record cannot tell, since a rule may itself change what its filter tests.
    """
    if printer_id not in fleet.stored_printers:
        return False
    policy = fleet.policy
    marker = Rule(policy.rules[index].filter, {"tags": (_MARKER_TAG,)})
    marked = replace(policy, rules=(*policy.rules[:index], marker)).apply(
        fleet.stored_printers[printer_id], fleet.attributes
    )
    return _MARKER_TAG in marked.layers[Origin.SETTING].get("tags", ())
