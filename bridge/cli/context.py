"""Turns a command's options into a config, a store and printers."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain
from operator import itemgetter
from pathlib import Path

from bridge.api.settings import printer_section
from bridge.cli.output import eprint
from bridge.cli.target import chosen_config, config_in_words, open_existing, say_target, system_hint, where_else
from bridge.config.load import default_config
from bridge.config.model import Config
from bridge.contracts.listing import PrinterSection
from bridge.core.fleet.actions import find_printer
from bridge.core.fleet.vocabulary import Vocabulary
from bridge.core.sync.explain import find_printer_or_row
from bridge.core.sync.status import NeverAnswered
from bridge.core.sync.unknown_tags import stored_tags, tag_complaint, unknown_tags
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.filters import FilterError, parse_filter, tests_in
from bridge.record.geo import GeoError, parse_geo
from bridge.record.printer import Printer
from bridge.store.database import NoState, StoreError
from bridge.store.search import Search
from bridge.store.store import Store

COMMAND_LINE = "the command line"  # as the name of a source, and as the place of a mistake


@contextmanager
def stored(config_file: Path | None, state: str | None, is_change: bool = False) -> Iterator[tuple[Config, Store]]:
    """Read the config and open its existing state, which a running service may be using too.

    If none is, `say_target` may name the two. `is_change` says that the command changes the state.
    """
    config = chosen_config(config_file, state)
    try:
        opened = open_existing(config)
    except NoState:
        if config_file is None and state is None and (hint := where_else(config)):
            raise StoreError(f"{config.state}: there is no state yet ({config_in_words(config)}); {hint}") from None
        raise
    with closing(opened) as store:
        say_target(config, store, config_file, state, is_change)
        yield config, store


def check_filter(
    condition: str | None, config: Config, store: Store, is_strict: bool = False, only_warns: bool = False
) -> None:
    """Report the names in a command's filter that no printer can have, and the tags that it negates and none has.

    Raises `ConfigError` if such a name is negated, and so would take every printer. With `is_strict`, it does so for
    any such name, and for such a tag that resembles one in use. With `only_warns`, it does so for none.
    """
    if condition is None:
        return
    vocabulary = Vocabulary(load_table(config.mappings), config.extra_fields)
    try:
        vocabulary.learn_from_store(store, [condition], all_sites=True)
    except FilterError as error:
        raise ConfigError(f"--filter: {error}") from None
    unknown = [
        (test.name, negated) for test, negated in tests_in(parse_filter(condition)) if not vocabulary.has(test.name)
    ]
    complaints = dict.fromkeys(f"--filter: {vocabulary.complaint(name)}" for name, _ in unknown)
    if not only_warns and any(is_strict or is_negated for _, is_negated in unknown):
        raise ConfigError("\n".join(complaints))
    for complaint in complaints:
        eprint(f"warning: {complaint}")
    configured = (tag for section in (*config.rule, *config.printer) for tag in section.tags)
    for tag, nearest in unknown_tags(condition, chain(configured, stored_tags(store))).items():
        if is_strict and nearest:
            raise ConfigError(f"--filter: {tag_complaint(tag, nearest)}\nIf it is right, leave that test out.")
        eprint(f"warning: --filter: {tag_complaint(tag, nearest)}")


def printers_in(store: Store, condition: str | None = None) -> Iterable[Printer]:
    """Return the printers of every site that pass a filter, by name. They are read as they are iterated over."""
    try:
        return Search(condition).within(store)
    except FilterError as error:
        raise ConfigError(f"--filter: {error}") from None


def printer_called(store: Store, words: str, unanswered: Collection[str] = ()) -> Printer:
    """Find the one printer, of any site, that `words` name. Raises `BridgeError`."""
    # A shared database narrows the search first, if the words are among those that it lists.
    likely = list(Search(text=words).within(store)) if store.sites else []
    return find_printer(likely or list(printers_in(store)), words, store.site, unanswered)


def printers_called(store: Store, several: Sequence[str], silent: Sequence[NeverAnswered] = ()) -> list[Printer]:
    """Find the printer that each of several words name, reading the inventory once.

    Raises `BridgeError` with a line for each that fits none or many, or `Unanswering` if one is among `silent`.
    """
    everything = cache(lambda: list(printers_in(store)))
    found: dict[str, Printer] = {}
    failures: list[BridgeError] = []
    for words in several:
        likely = list(Search(text=words).within(store)) if store.sites and not several[1:] else []
        try:
            printer = find_printer_or_row(likely or everything(), words, store.site, silent)
            found[printer.id] = printer
        except BridgeError as error:
            failures.append(error)
    if failures:
        raise failures[0] if len(failures) == 1 else BridgeError("\n".join(map(str, failures)))
    return list(found.values())


def by_distance(printers: list[Printer], near: str, within: float | None) -> list[tuple[Printer, dict[str, int]]]:
    """Return the printers that have a geo-location, the nearest first, each with its `distance` in metres."""
    try:
        centre = parse_geo(near)
    except GeoError as error:
        raise ConfigError(f"--near: {error}") from None
    located = [(parse_geo(printer.geo).metres_to(centre), printer) for printer in printers if printer.geo]
    return [
        (printer, {"distance": round(metres)})
        for metres, printer in sorted(located, key=itemgetter(0))
        if within is None or metres <= within
    ]


def given_printer(uri: str, config: Config | None = None, **options: object) -> PrinterSection:
    """Return a printer that the command line names, with its settings from `config` if it is listed there."""
    return printer_section(uri, config, COMMAND_LINE, **options)


def required_config(config_file: Path | None, state: str | None) -> Config:
    """Read the config for a command that has nothing to do without a file. Raises `ConfigError`."""
    if not (config_file or default_config()):
        hint = where_else(chosen_config(None, state)) or "name one with -c FILE, or write one with printer-bridge init"
        raise ConfigError(f"there is no config file; {hint}")
    config = chosen_config(config_file, state)
    if config_file is None:
        eprint(f"note: using the config {config.file} and the state {config.state}")
        if other := system_hint(config):
            eprint(f"note: {other}")
    return config
