"""Finds the names in a config's filters that nothing has, and keeps such a mistake from exposing printers.

A test of an unknown name holds for no printer. That is harmless unless it is negated: `(!(tgas=staff))` holds for all.
Such a filter is therefore closed, which means replaced by one that takes no printer. So is a filter that negates what
a faulty rule would have set.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from bridge.core.fleet.rules import Rule
from bridge.core.fleet.vocabulary import Vocabulary
from bridge.core.health import Health
from bridge.core.setup import ResolvedConfig
from bridge.record.eligibility import closed_filter
from bridge.record.filters import Test, parse_filter, tests_in
from bridge.record.views import SINGULARS, filter_uses_site
from bridge.store.store import Store

HEALTH_PART = ("config", "the filters")


@dataclass(frozen=True, slots=True)
class GuardedConfig:
    """Holds a config whose dangerous filters are closed, and what is wrong with its filters."""

    setup: ResolvedConfig
    mistakes: tuple[tuple[str, str], ...]  # each unknown name, with a sentence on it
    closed: tuple[str, ...]  # the places whose filter is closed

    @property
    def problems(self) -> list[str]:
        """Describe the mistakes and their consequences, for the health."""
        problems = [sentence for _, sentence in self.mistakes]
        if self.closed:
            problems.append(f"{', '.join(self.closed)}: the filter takes no printer until that is corrected")
        return problems

    def report(self, health: Health) -> None:
        """Make the filters a part of the health for as long as something is wrong with them."""
        if self.mistakes:
            health.report(*HEALTH_PART, *self.problems)
        else:
            health.forget(*HEALTH_PART)


def vocabulary_of(setup: ResolvedConfig, store: Store) -> Vocabulary:
    """Gather the names that a config's filters may test. Reads the store if need be, and raises `StoreError`."""
    vocabulary, conditions = Vocabulary(setup.table, setup.extra_fields), [text for _, text in filters_of(setup)]
    vocabulary.learn_from_store(store, conditions, all_sites=any(map(filter_uses_site, conditions)))
    return vocabulary


def guard_by_store(setup: ResolvedConfig, store: Store) -> GuardedConfig:
    """Check a config's filters as `guard` does, by the names that the store has. Raises `StoreError`."""
    return guard(setup, vocabulary_of(setup, store))


def guard(setup: ResolvedConfig, vocabulary: Vocabulary) -> GuardedConfig:
    """Check a config's filters, and close those that would let through more printers than was meant."""
    mistakes = [
        (name, f"{where}: filter: {vocabulary.complaint(name)}")
        for where, condition in filters_of(setup)
        for name in vocabulary.unknown_in(condition)
    ]
    if not mistakes:
        return GuardedConfig(setup, (), ())
    faulty: list[tuple[Rule, str]] = []  # each with the unknown name that it depends on
    closed: list[str] = []

    def doubts(condition: str | None) -> Iterator[tuple[str, bool]]:
        """Yield the unknown name behind each test whose result cannot be trusted, and whether the test is negated."""
        for test, is_negated in tests_in(parse_filter(condition)) if condition else ():
            if not vocabulary.has(test.name):
                yield test.name, is_negated
            yield from ((name, is_negated) for rule, name in faulty if _bears_on(rule, test))

    def checked(where: str, condition: str | None) -> str | None:
        name = next((name for name, is_negated in doubts(condition) if is_negated), None)
        closed.extend([where] if name else [])
        return closed_filter(name) if name else condition

    rules = []
    for number, rule in enumerate(setup.rules, 1):
        rules.append(replace(rule, filter=checked(_rule_name(number), rule.filter)))
        if doubt := next(doubts(rule.filter), None):
            faulty.append((rule, doubt[0]))
    guarded = replace(_with_filters(setup, checked), rules=tuple(rules))
    return GuardedConfig(guarded if closed else setup, tuple(dict.fromkeys(mistakes)), tuple(dict.fromkeys(closed)))


def filters_of(setup: ResolvedConfig) -> list[tuple[str, str | None]]:
    """List every filter of a config, each after the name of its place."""
    found = [(_rule_name(number), rule.filter) for number, rule in enumerate(setup.rules, 1)]

    def note(where: str, condition: str | None) -> str | None:
        found.append((where, condition))
        return condition

    _with_filters(setup, note)
    return found


def _with_filters(setup: ResolvedConfig, change: Callable[[str, str | None], str | None]) -> ResolvedConfig:
    """Pass the filter of each place where printers are shown through `change`, which is also told the place."""
    links = (replace(link, filter=change(f"link {link.pattern}", link.filter)) for link in setup.links)
    directories = (
        replace(directory, filter=change(f"[[directory]] number {number}", directory.filter))
        for number, directory in enumerate(setup.directories, 1)
    )
    zones = (replace(zone, filter=change(zone.zone.place, zone.filter)) for zone in setup.served_zones)
    setup = replace(setup, links=tuple(links), directories=tuple(directories), served_zones=tuple(zones))
    return replace(setup, portal_filter=change("[portal]", setup.portal_filter))


def _rule_name(number: int) -> str:
    return f"[[rule]] number {number}"


def _bears_on(rule: Rule, test: Test) -> bool:
    """Tell whether a test may come out differently for a printer to which a rule has been applied."""
    field = SINGULARS.get(test.name, test.name)
    return field in rule.settings and (field != "tags" or any(map(test.holds_for, rule.settings["tags"])))
