"""Works out the facts that a stored printer gets from its adverts, its rows and the administrator's rules."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bridge.mapping.table import Table
from bridge.record.attributes import Attributes
from bridge.record.names import numbered, wanted_name
from bridge.record.printer import Facts, Origin, Printer
from bridge.record.reachability import with_reachable_urls
from bridge.record.rows import listed_settings, overlaid, own_rows, row_notes
from bridge.record.sharing import shared_settings
from bridge.record.stored import StoredPrinter, assemble, merged
from bridge.record.text import clean_name
from bridge.record.views import passes

PLACEHOLDER = re.compile(r"\{(\w+)\}")

# How a printer is reached is found out by asking it, and never taken from an advert.
_NOT_FROM_ADVERTS = ("uri", "uris", "endpoints", "addresses", "auth", "tls", "name")


@dataclass(frozen=True, slots=True)
class Rule:
    """Gives settings to the printers that pass a filter."""

    filter: str | None
    settings: Facts  # a name may hold {field}


@dataclass(frozen=True, slots=True)
class Policy:
    """Holds the rules and the approval mode of one config, and applies them to stored printers."""

    table: Table
    rules: tuple[Rule, ...] = ()
    manual_approval: bool = False

    def apply(self, dossier: StoredPrinter, attributes: Callable[[str], Attributes]) -> StoredPrinter:
        """Return a printer with its advert and setting layers worked out again.

        Each rule sees what the rules before it have set. The printer's rows beat them all, and what `set` has
        stored beats those: its tags do not add up with the others, but replace them.
        """
        if dossier.pending and (not self.manual_approval or own_rows(dossier)):
            dossier = replace(dossier, pending=False)
        listed, own = listed_settings(dossier), dossier.settings
        layers = {**dossier.layers, Origin.ADVERT: self._advertised(dossier), Origin.SETTING: {**listed, **own}}
        ruled: Facts = {}
        for rule in self.rules:
            printer = assemble(replace(dossier, layers=layers, name=numbered(wanted_name(merged(layers)), 1)))
            if passes(printer, rule.filter, attributes):
                ruled = overlaid(ruled, _with_name_filled(rule.settings, printer))
                layers[Origin.SETTING] = {**overlaid(ruled, listed), **own}
        layers |= {origin: shared_settings(layers[origin]) for origin in (Origin.ADVERT, Origin.SETTING)}
        return replace(dossier, layers=layers).noting("row", row_notes(dossier))

    def _advertised(self, stored: StoredPrinter) -> Facts:
        """Return what adverts add to the printer's own answer. DNS-SD's come first, since they say the most."""
        facts: dict[str, Any] = {}
        for sighting in sorted(stored.sightings, key=lambda held: ("dns_sd_name" not in held.advert, held.ref)):
            facts = {**sighting.advert, **facts}
        if "name" in facts:
            facts.setdefault("info", facts["name"])
        answered = stored.layers.get(Origin.IPP, {})
        facts = {name: value for name, value in facts.items() if name not in answered and name not in _NOT_FROM_ADVERTS}
        known = with_reachable_urls(facts, self.table.url_rows, stored.route) if facts and stored.route else facts
        # Where a site's row has no value, the field of the same name must not answer a filter in its place.
        return {**dict.fromkeys(self.table.shadowing_rows if answered else ()), **known}


def _with_name_filled(settings: Facts, printer: Printer) -> Facts:
    """Fill in the fields of a rule's name pattern. The name is left out if the printer lacks one of them."""
    if "name" not in settings:
        return settings
    values = {field: printer.get(field) for field in PLACEHOLDER.findall(settings["name"])}
    if any(value in (None, ()) for value in values.values()):
        return {name: value for name, value in settings.items() if name != "name"}
    texts = {field: str(value[0] if isinstance(value, tuple) else value) for field, value in values.items()}
    return {**settings, "name": clean_name(PLACEHOLDER.sub(lambda found: texts[found[1]], settings["name"]))}
