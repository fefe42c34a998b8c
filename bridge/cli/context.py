"""Turns a command's options into a config, a store and printers."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from operator import itemgetter
from pathlib import Path

from bridge.api.settings import printer_section
from bridge.config.load import default_config, load_config
from bridge.config.model import Config
from bridge.config.wiring import store_of, wire
from bridge.contracts.listing import PrinterSection
from bridge.core.fleet.actions import find_printer, perform_action
from bridge.record.errors import ConfigError
from bridge.record.filters import FilterError
from bridge.record.geo import GeoError, parse_geo
from bridge.record.printer import Printer
from bridge.store.search import Search
from bridge.store.store import Store

COMMAND_LINE = "the command line"  # as the name of a source, and as the place of a mistake


@contextmanager
def stored(config_file: Path | None, state: str | None) -> Iterator[tuple[Config, Store]]:
    """Read the config and open its existing state, which a running service may be using too."""
    config = load_config(config_file, state)
    with closing(store_of(config, create=False)) as store:
        yield config, store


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
        raise ConfigError("there is no config file; name one with -c FILE, or write one with printer-bridge init")
    return load_config(config_file, state)


def act_on_printer(action: str, outcome: str, words: str, config_file: Path | None, state: str | None) -> None:
    """Approve, hide or forget the printer that `words` name, and print its name with `outcome`."""
    with stored(config_file, state) as (config, store):
        printer = printer_called(store, words)
        perform_action(store, wire(config).policy, action, printer)
    print(f"{printer.name}: {outcome}")
