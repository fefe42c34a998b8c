"""Checks that each filter names real fields, and lets some printer through."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from bridge.config.model import Config
from bridge.core.fleet.fleet import Fleet
from bridge.core.fleet.rules import Rule
from bridge.core.fleet.vocabulary import Vocabulary
from bridge.core.sync.known_printers import KnownPrinters
from bridge.doctor.findings import Finding
from bridge.record.printer import Origin, Status
from bridge.record.views import filter_uses_site, passes

_MARKER_TAG = "\0"  # a tag that nobody can have set


def check_filter_matches(config: Config, fleet: Fleet, printers: KnownPrinters) -> Iterator[Finding]:
    """Try each filter of the config on the printers that a sync has found."""
    present = [printer for printer in printers.values() if printer.status is not Status.GONE]
    vocabulary = Vocabulary(fleet.policy.table, config.extra_fields)

    def check(where: str, condition: str, matches: Callable[[str], bool]) -> Finding:
        matched = any(matches(printer.id) for printer in present)
        message = f"{where}: {condition} matches {'a' if matched else 'no'} printer"
        vocabulary.learn_from_store(fleet.store, [condition], all_sites=filter_uses_site(condition))
        for name in vocabulary.unknown_in(condition):
            unknown = f"{name} is no field, nor an attribute of any printer"
            unknown += f"; the nearest is {nearest}" if (nearest := vocabulary.nearest(name)) else ""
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
    filters += [("[portal]", config.portal.filter)] if config.portal else []
    for where, condition in filters:
        if condition:
            yield check(where, condition, partial(passes_filter, condition))
    for index, rule in enumerate(config.rule):
        if rule.filter:
            yield check(f"[[rule]] number {index + 1}", rule.filter, partial(_rule_applies, fleet, index, rule.filter))


def _rule_applies(fleet: Fleet, index: int, condition: str, printer_id: str) -> bool:
    """Tell whether a rule's filter matches a printer as the rules before it leave that printer.

    The finished record cannot tell, since a rule may itself change what its filter tests.
    """
    if printer_id not in fleet.stored_printers:
        return False
    policy = fleet.policy
    marker = Rule(condition, {"tags": (_MARKER_TAG,)})
    marked = replace(policy, rules=(*policy.rules[:index], marker)).apply(
        fleet.stored_printers[printer_id], fleet.attributes
    )
    return _MARKER_TAG in marked.layers[Origin.SETTING].get("tags", ())
