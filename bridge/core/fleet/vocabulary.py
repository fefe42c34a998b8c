"""Knows which names a filter may test at a site, and finds those in a filter that nothing has."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cached_property

from bridge.core.fleet.fleet import SET_KEYS
from bridge.mapping.table import Table
from bridge.record.attributes import Attributes
from bridge.record.filters import names_in, parse_filter
from bridge.record.printer import FIELD_NAMES, STRUCTURED, Printer
from bridge.record.views import SINGULARS
from bridge.store.search import Search
from bridge.store.store import Store

_OPEN_FIELDS = ("counters", "origins")  # their members have no fixed names


class Vocabulary:
    """Holds the record's fields, the table's rows, the administrator's own keys, and the names of IPP attributes.

    The keys of `set`, other sites' keys and vendors' attributes are in the state, and count once they are learnt.
    """

    def __init__(self, table: Table, extra_fields: Iterable[str] = ()) -> None:
        self._table = table
        self._extras = {*table.rows, *extra_fields}
        self._reported: set[str] = set()

    def unknown_in(self, condition: str | None) -> list[str]:
        """List the names in a filter that are nobody's. Raises `FilterError`."""
        names = dict.fromkeys(names_in(parse_filter(condition))) if condition else ()
        return [path for path in names if not self.has(path)]

    def has(self, path: str) -> bool:
        """Tell whether a name, such as "tags" or "supplies.percent", is one that a printer can have."""
        name, _, member = path.partition(".")
        row = SINGULARS.get(name, name.replace("-", "_"))
        if row in FIELD_NAMES:
            return not member or row in _OPEN_FIELDS or member in self._members_of(row)
        if row in self._extras:
            return not member
        return name in self._reported or name in self._attribute_names

    def complaint(self, path: str) -> str:
        """Say that a name is unknown, and suggest the likeliest one."""
        close = self.nearest(path)
        advice = f"did you mean {close}?" if close else "printer-bridge explain PRINTER --all shows the fields"
        return f'"{path}" is no field, nor an attribute of any printer; {advice}'

    def nearest(self, path: str) -> str | None:
        """Return the known name that is most like an unknown one, if any is like it."""
        from difflib import get_close_matches

        name, dot, member = path.partition(".")
        if dot and self.has(name):
            members = self._members_of(SINGULARS.get(name, name.replace("-", "_")))
            close = [f"{name}.{found}" for found in get_close_matches(member, members, 1, cutoff=0)] or [name]
        else:
            own = {*FIELD_NAMES, *self._extras}
            names = own | self._reported | self._attribute_names
            swapped = sorted(known for known in own if sorted(known) == sorted(name))
            close = swapped or get_close_matches(name, names, 1)
        return close[0] if close else None

    def learn_keys(self, keys: Iterable[str]) -> None:
        self._extras.update(keys)

    def learn(self, printer: Printer, attributes: Callable[[str], Attributes], site: str) -> None:
        """Take in the names that one printer has. The keys of our own `site` may be left from an earlier config."""
        if printer.site != site:
            self.learn_keys(printer.extra)
        self._reported.update(map(str.lower, attributes(printer.id)))

    def learn_from_store(self, store: Store, conditions: Iterable[str | None], all_sites: bool = False) -> None:
        """Read stored printers until these filters have no unknown name, or all are read. Raises `StoreError`."""
        wanted = [path for condition in conditions for path in self.unknown_in(condition)]
        if wanted:
            self.learn_keys(store.get_meta(SET_KEYS) or ())
        if all(map(self.has, wanted)):
            return
        for printer in Search(None if all_sites or not store.sites else f"(site={store.site})").within(store):
            self.learn(printer, store.attributes, store.site)
            if all(map(self.has, wanted)):
                return

    def _members_of(self, row: str) -> set[str]:
        if row == "extra":
            return self._extras - FIELD_NAMES
        return {member.name for member in fields(STRUCTURED[row])} if row in STRUCTURED else set()

    @cached_property
    def _attribute_names(self) -> set[str]:
        from bridge.record.attribute_names import standard_attribute_names

        mapped = {source.name.lower() for row in self._table.rows.values() for source in row.ipp}
        return standard_attribute_names() | mapped
