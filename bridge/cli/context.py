"""From a command's options to the configuration and the store."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any

from bridge.adapters.dns.settings import DnsSection
from bridge.config.load import checked, load_config
from bridge.config.model import Config
from bridge.config.wiring import store_of, wire, zones_of
from bridge.contracts.listing import PrinterSection
from bridge.core.fleet.actions import find_printer, give_order
from bridge.record.errors import ConfigError
from bridge.record.filters import FilterError
from bridge.record.geo import GeoError, parse_geo
from bridge.record.printer import Printer
from bridge.store.search import Search
from bridge.store.store import Store


@contextmanager
def stored(config_file: Path | None, state: str | None) -> Iterator[tuple[Config, Store]]:
    """The configuration and its existing state, which a service may be using."""
    config = load_config(config_file, state)
    with closing(store_of(config, create=False)) as store:
        yield config, store


def printers_in(store: Store, condition: str | None = None) -> Iterable[Printer]:
    """Of every site, by name. They are read as they are used."""
    try:
        return Search(condition).within(store)
    except FilterError as error:
        raise ConfigError(f"--filter: {error}") from None


def printer_called(store: Store, words: str, unanswered: Collection[str] = ()) -> Printer:
    """Of any site. A shared database narrows the search first, if the words are among those that it lists."""
    likely = list(Search(text=words).within(store)) if store.sites else []
    return find_printer(likely or list(printers_in(store)), words, store.site, unanswered)


def by_distance(printers: list[Printer], near: str, within: float | None) -> list[tuple[Printer, dict[str, int]]]:
    """Those that say where they are, the nearest first, each with its `distance` in metres."""
    try:
        centre = parse_geo(near)
    except GeoError as error:
        raise ConfigError(f"--near: {error}") from None
    placed = sorted(((parse_geo(each.geo).metres_to(centre), each) for each in printers if each.geo), key=itemgetter(0))
    return [(each, {"distance": round(metres)}) for metres, each in placed if within is None or metres <= within]


def given_printer(uri: str, config: Config | None = None, **options: Any) -> PrinterSection:
    """A printer on the command line, with its settings from `config` if it is listed there."""
    keys = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    given = checked(PrinterSection, {"uri": uri, **keys}, "the command line")
    listed = next((each for each in (config.printer if config else ()) if each.uri == given.uri), None)
    return listed.model_copy(update=given.model_dump(exclude_unset=True)) if listed else given


def with_zone(config: Config, zone: str | None, fallback: str | None = None) -> Config:
    """The configuration with `zone` as its first DNS directory; with `fallback` if it would have none."""
    zone = zone or (None if zones_of(config) else fallback)
    if zone is None:
        return config
    given = checked(DnsSection, {"type": "dns", "zone": zone}, "the command line")
    section = next((each for each in config.directory if getattr(each, "zone", None) == given.zone), given)
    return config.model_copy(update={"directory": (section, *config.directory)})


def act_on_printer(action: str, outcome: str, words: str, config_file: Path | None, state: str | None) -> None:
    """Approve, hide or forget the printer that `words` name, and print its name with `outcome`."""
    with stored(config_file, state) as (config, store):
        printer = printer_called(store, words)
        give_order(store, wire(config).policy, action, printer)
    print(f"{printer.name}: {outcome}")
