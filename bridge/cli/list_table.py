"""Lays out the table of the `list` command."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from bridge.cli.output import eprint
from bridge.cli.terminal_fit import Column, show_fitted, terminal_width
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.contracts.adapter import PublishState
from bridge.core.sync.explain import verdicts
from bridge.core.sync.filter_guard import guard_by_store
from bridge.core.sync.status import ServiceStatus
from bridge.record.errors import ConfigError
from bridge.record.printer import Printer
from bridge.store.store import Store

_UNANSWERED_SHOWN = 5  # on a terminal

_COLUMNS = {
    "name": Column("NAME", 20, kept_end=8),
    "status": Column("STATUS", 7, priority=1),
    "state": Column("STATE", 10, priority=9),
    "state_reasons": Column("REASONS", 20, priority=10),
    "make_and_model": Column("MODEL", 20, priority=7),
    "location": Column("LOCATION", 14, priority=6),
    "uri": Column("URI", 34, priority=8),
    "site": Column("SITE", 6, priority=2),
    "tags": Column("TAGS", 9, priority=5),
    "published": Column("PUBLISHED", 11, priority=4),
    "attention": Column("ATTENTION", 16, priority=3),
    "hidden": Column("HIDDEN", 6),
    "distance": Column("METRES", 8, priority=1),
}


def show_printers(
    found: Sequence[tuple[Printer, Mapping[str, int]]], config: Config, store: Store, status: ServiceStatus
) -> None:
    """Print a row for each printer, which comes with its `distance` if the command was given a point."""
    absent = {"site": store.sites is None, "distance": not found[0][1]}
    absent["hidden"] = terminal_width() is not None or not any(printer.hidden for printer, _ in found)
    columns = {name: column for name, column in _COLUMNS.items() if not absent.get(name)}
    published = _where_published(config, store, status)
    rows = []
    for printer, distance in found:
        own = {"status": "hidden" if printer.hidden else printer.status, "published": published(printer), **distance}
        rows.append([own[name] if name in own else printer.get(name) for name in columns])
    if left_out := show_fitted(rows, list(columns.values())):
        eprint(f"No room for {', '.join(left_out).lower()}; add | less -S")


def show_unanswered(status: ServiceStatus) -> None:
    """Name, on standard error, what has been sighted and has no record."""
    most = _UNANSWERED_SHOWN if terminal_width() else None
    problems = [silent.problem for silent in status.never_answered]
    for heading, lines in (("never answered", problems), ("advert ignored", status.ignored_adverts)):
        for line in lines[:most]:
            eprint(f"{heading}: {line}")
        if most and lines[most:]:
            eprint(f"{heading}: {len(lines) - most} more, which list | less -S names")


def _where_published(config: Config, store: Store, status: ServiceStatus) -> Callable[[Printer], str]:
    """Return a function that names the links and directories in which this site publishes a printer."""
    try:
        setup = guard_by_store(wire(config), store).setup
    except ConfigError as error:  # such as a secret that this user may not read
        eprint(f"warning: where the printers are published is not known: {error}")
        return lambda _: ""
    interfaces = {target.place: target.interface for target in status.outlets}
    attributes, is_narrow = lru_cache(maxsize=1)(store.attributes), terminal_width() is not None

    def published(printer: Printer) -> str:
        explanations = verdicts(printer, config.site, setup, status, attributes, brief=True)
        places = [found.place for found in explanations if found.standing is PublishState.PUBLISHED]
        names = list(dict.fromkeys(interfaces.get(place, place) for place in places))
        if is_narrow:  # a directory's kind must do for its URL, and a count for many links
            names = list(dict.fromkeys(name.partition("://")[0] for name in names))
            names = [f"{names[0]} +{len(names) - 1}"] if names[2:] else names
        return ", ".join(names) or "nowhere"

    return published
