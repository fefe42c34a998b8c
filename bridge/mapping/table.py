"""Applies the mapping table: IPP attributes to facts, a record to a protocol's fields, and fields back to facts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from bridge.mapping.converters import CONVERTERS
from bridge.mapping.readers import ALSO_READ, READERS, highest
from bridge.mapping.rows import SYNTAXES, FieldMapping, Row, ValueSyntax, parse_row
from bridge.mapping.snmp import SHIPPED_SOURCES
from bridge.mapping.truncate import CUTS, cut_list
from bridge.record.attributes import Attributes, WantedAttributes
from bridge.record.errors import ConfigError
from bridge.record.files import read_toml
from bridge.record.printer import FIELD_NAMES, STRUCTURED, UNRESERVED_FIELDS, Facts, Printer, interned
from bridge.record.text import clean_name, clean_text, cut_text, is_placeholder, octets

MAX_VALUE_OCTETS = 4096  # of one value in the record, which is cut with a note; IPP itself allows 1,023
MAX_LIST_MEMBERS = 512  # of one list in the record; the first are kept, with a note
# Keys and values in a site's file: some thirty times the shipped table; a file with more is refused.
MAX_MAPPING_ITEMS = 50_000

SHIPPED = Path(__file__).parent.parent / "mappings" / "attributes.toml"

_UNRESERVED_ROWS = ("auth_info", "counters")  # shipped rows that release 0.1 lacked
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


@dataclass(frozen=True, slots=True)
class Field:
    """Holds one row's values for a printer, under the name and in the form that one protocol gives them."""

    row: str
    name: str
    values: tuple[str, ...]  # never empty
    rank: int
    keep: bool


@dataclass(frozen=True, slots=True)
class Rendered:
    """Holds all the fields of a printer in one protocol."""

    fields: tuple[Field, ...]  # by rank
    notes: tuple[str, ...]  # one for each thing that was cut or left out


class Table:
    """Converts between the printer record and every protocol, as the rows of the mapping table say."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = {row.name: row for row in rows}
        self.url_rows = frozenset(row.name for row in self.rows.values() if row.type in ("url", "urls"))
        self.shadowing_rows = tuple(row.name for row in self.rows.values() if row.shadows)
        self._targets = {
            protocol: tuple(
                sorted(
                    (target for row in self.rows.values() for target in row.targets[protocol]), key=attrgetter("rank")
                )
            )
            for protocol in SYNTAXES
        }
        mapped, shipped = _ipp_names(self.rows.values()), _ipp_names(_shipped_rows().values())
        self.wanted_attributes = WantedAttributes(mapped, tuple(name for name in mapped if name not in shipped))
        self._ipp_sources = tuple((source.name, row, source) for row in self.rows.values() for source in row.ipp)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.rows == other.rows

    def __hash__(self) -> int:
        return hash(tuple(self.rows))

    def targets(self, protocol: str) -> tuple[FieldMapping, ...]:
        """List a protocol's fields by rank. Where several have one name, the first that has a value is published."""
        return self._targets[protocol]

    def publishes(self, row: str, protocol: str) -> bool:
        """Tell whether a row's value may go out in a protocol: it may, unless a site has set that key to `[]`.

        An adapter asks this before it sends a value that has no name in its protocol, such as a WS-Discovery scope.
        """
        return protocol not in self.rows[row].switched_off

    def switched_off_names(self, protocol: str) -> list[str]:
        """List the names that the shipped table gives, in a protocol, to the rows that a site keeps out of it."""
        shipped = _shipped_rows()
        rows = (shipped[name] for name, row in self.rows.items() if protocol in row.switched_off and name in shipped)
        return [target.name for row in rows for target in row.targets[protocol]]

    def name_in(self, protocol: str, row: str) -> str:
        """Return a protocol's name for a row that an adapter cannot do without. Raises `ConfigError` if it has none."""
        targets = self.rows[row].targets[protocol]
        if not targets:
            raise ConfigError(f"the mapping table has no {protocol} name for [{row}], which that protocol needs")
        return targets[0].name

    def from_ipp(self, attributes: Attributes) -> tuple[Facts, tuple[str, ...]]:
        """Return the facts in a printer's attributes, and a note for each value that could not be used whole."""
        facts: dict[str, Any] = {}
        notes: list[str] = []
        for name, row, source in self._ipp_sources:
            values = attributes.get(name)
            if not values or values == [""] or row.name in facts:
                continue
            try:
                value = READERS[source.convert](values, source.argument, attributes) if source.convert else values
            except ValueError as error:
                notes.append(f"{name} is ignored: {error}")
                continue
            if (typed := _typed(row, value, notes)) is not None:
                facts[row.name] = typed
        return facts, tuple(notes)

    def render(self, printer: Printer, protocol: str, limits: Mapping[str, int] | None = None) -> Rendered:
        """Convert a printer to a protocol's fields, cut to size. `limits` tightens the table's, by field name."""
        syntax = SYNTAXES[protocol]
        fields: dict[str, Field] = {}
        notes: list[str] = []
        for target in self._targets[protocol]:
            value_of = printer.extra.get if target.row in self.shadowing_rows else printer.get
            value = value_of(target.row) if target.value is None else target.value
            if value is None or target.name in fields:
                continue
            texts = _texts(CONVERTERS[target.convert].write(value) if target.convert else value, target, syntax)
            limit = min(target.limit, limits.get(target.name, target.limit)) if limits else target.limit
            fitted = _fit(texts, target, limit, syntax.joins_lists and isinstance(value, tuple), notes)
            if fitted and fitted != (target.default,):
                fields[target.name] = Field(target.row, target.name, fitted, target.rank, target.keep)
        return Rendered(tuple(fields.values()), tuple(notes))

    def read(self, protocol: str, fields: Mapping[str, Sequence[str]]) -> Facts:
        """Return the facts in an advert or entry. Names match in any case; a value that makes no sense is ignored."""
        given = {name.lower(): values for name, values in reversed(list(fields.items()))}
        facts: dict[str, Any] = {}
        for target in self._targets[protocol]:
            values = given.get(target.name.lower())
            if not values or target.value is not None or target.row in facts:
                continue
            row = self.rows[target.row]
            if (typed := _typed(row, _read_back(row, target, values), [])) is not None:
                facts[row.name] = typed
        return facts


def load_table(site_file: Path | None = None) -> Table:
    """Load the shipped table, and lay a site's rows over it key by key. Raises `ConfigError`."""
    shipped = _shipped()
    rows = dict(_shipped_rows())
    for name, row in (read_toml(site_file, MAX_MAPPING_ITEMS) if site_file else {}).items():
        try:
            if not isinstance(row, dict):
                raise ConfigError(f"{name}: is outside any row; put it under a heading such as [my_row]")
            if _is_sites_own(name, row):
                own = parse_row(name, row, shadows=name in UNRESERVED_FIELDS)
                rows[name] = replace(own, switched_off=_switched_off(row, row))
                continue
            merged = shipped.get(name, {}) | row
            if "snmp" in row:
                merged["snmp"] = _with_shipped_sources(row["snmp"], shipped.get(name, {}).get("snmp", []))
            rows[name] = replace(parse_row(name, merged), switched_off=_switched_off(row, merged))
            _check_override(name, row, shipped.get(name))
        except ConfigError as error:
            raise ConfigError(f"{site_file}: {error}") from None
    return Table(rows.values())


@cache
def _shipped() -> dict[str, Any]:
    return read_toml(SHIPPED)


@cache
def _shipped_rows() -> Mapping[str, Row]:
    return {name: parse_row(name, row) for name, row in _shipped().items()}


def _ipp_names(rows: Iterable[Row]) -> tuple[str, ...]:
    """List the IPP attributes that some rows read, each once."""
    sources = (source for row in rows for source in row.ipp)
    return tuple(
        dict.fromkeys(name for source in sources for name in (source.name, *ALSO_READ.get(source.convert, ())))
    )


def _is_sites_own(name: str, row: Mapping[str, Any]) -> bool:
    """Tell whether a site's row stands by itself, although its name has become a field or a shipped row since 0.1.

    It changes the shipped row if it has that row's type, if it only switches things off, or if it names a counter.
    """
    if name not in _UNRESERVED_ROWS:
        return name in UNRESERVED_FIELDS
    if "type" in row:
        return bool(row["type"] != _shipped()[name]["type"])
    given = (row.get(key, []) for key in ("ipp", "snmp"))
    sources = [entry for value in given for entry in (value if isinstance(value, list) else [value])]
    return bool(sources) and not any(map(_is_of_shipped_form, sources))


def _is_of_shipped_form(source: Any) -> bool:
    if isinstance(source, dict):
        return "counter" in source or str(source.get("convert")).startswith(("counters", "sum", "packed"))
    return bool(source == SHIPPED_SOURCES)


def _with_shipped_sources(given: Any, shipped: Any) -> list[Any]:
    """Put a row's shipped SNMP objects where a site's list has the word "shipped"."""
    entries, originals = (value if isinstance(value, list) else [value] for value in (given, shipped))
    return [source for entry in entries for source in (originals if entry == SHIPPED_SOURCES else [entry])]


def _switched_off(site_row: Mapping[str, Any], merged: Mapping[str, Any]) -> frozenset[str]:
    """Return the protocols whose key a site has set to `[]`. SLP follows LDAP in a row that has no `slp` key."""
    protocols = {protocol for protocol in SYNTAXES if site_row.get(protocol) == []}
    if "ldap" in protocols and "slp" not in merged:
        protocols.add("slp")
    return frozenset(protocols)


def _check_override(name: str, row: Mapping[str, Any], shipped: Mapping[str, Any] | None) -> None:
    if shipped is None and name in FIELD_NAMES:
        raise ConfigError(f"[{name}]: is a field that the bridge fills itself; give the row another name")
    if shipped is not None and "type" in row and row["type"] != shipped.get("type", "text"):
        raise ConfigError(f"[{name}]: the type of a shipped row cannot change; add a row of another name")


def _typed(row: Row, value: Any, notes: list[str]) -> Any:
    """Convert a value to the row's type, within the record's limits. Returns None if nothing usable is left.

    For a row of lists, an empty tuple means that there are no members, and an empty list that they are unknown.
    """
    if value is None:
        return None
    values = value if isinstance(value, (list, tuple)) else (value,)
    if len(values) > MAX_LIST_MEMBERS:
        notes.append(f"{row.name} has {len(values)} values; the record keeps the first {MAX_LIST_MEMBERS}")
        values = values[:MAX_LIST_MEMBERS]
    match row.type:
        case "boolean":
            return next((member for member in values if isinstance(member, bool)), None)
        case "integer":
            number = highest(values)
            return number if _is_known(row, str(number)) else None
        case "counters":
            return value or None
        case "records":
            return interned(tuple(member for member in values if isinstance(member, STRUCTURED[row.name]))) or None
    texts = _known_texts(row, values, notes)
    if row.type in ("text", "url"):
        return interned(texts[0]) if texts else None
    return interned(tuple(dict.fromkeys(texts))) if texts or value == () else None


def _known_texts(row: Row, values: Iterable[Any], notes: list[str]) -> list[str]:
    """Return the texts and numbers that are real values, as text of at most `MAX_VALUE_OCTETS`."""
    texts = [text for value in values if type(value) in (str, int) and _is_known(row, text := str(value).strip())]
    may_be_too_long = sum(map(len, texts)) * 4 > MAX_VALUE_OCTETS  # spares nearly all texts the encoding
    if may_be_too_long and any(octets(text) > MAX_VALUE_OCTETS for text in texts):
        notes.append(f"{row.name} is cut to the {MAX_VALUE_OCTETS} octets that the record keeps")
        return [cut_text(text, MAX_VALUE_OCTETS) for text in texts]
    return texts


def _is_known(row: Row, text: str) -> bool:
    """Tell a real value from an empty one, a placeholder such as "unknown", and what the row says to ignore."""
    return bool(text) and not is_placeholder(text) and not (row.ignore and row.ignore.fullmatch(text))


def _texts(value: Any, target: FieldMapping, syntax: ValueSyntax) -> list[str]:
    if isinstance(value, bool):
        return [syntax.true if value else syntax.false]
    if isinstance(value, list | tuple):
        return _without_omitted(value, target) if target.omit else list(value)
    return [] if value is None else [str(value)]


def _without_omitted(members: Iterable[str], target: FieldMapping) -> list[str]:
    """Drop the members that the target never publishes, in any case, and with or without a media type's parameters."""
    omitted = {member.lower() for member in target.omit}
    kept = []
    for member in members:
        parts = member.split(",")  # a client splits the joined list at every comma, also at one inside a member
        if rest := [part for part in parts if not omitted & {part.lower(), part.partition(";")[0].strip().lower()}]:
            kept.append(",".join(rest))
    return kept


def _fit(texts: list[str], target: FieldMapping, limit: int, joined: bool, notes: list[str]) -> tuple[str, ...]:
    """Cut texts to values of at most `limit` octets. If they are `joined`, the result is one value with commas."""
    if joined:
        if octets(whole := ",".join(texts)) <= limit:
            return (whole,) if whole else ()
        order = {member.lower(): place for place, member in enumerate(target.prefer)}
        kept = cut_list(sorted(texts, key=lambda text: order.get(text.lower(), len(order))), limit, target.cut)
        lost = ", ".join(text for text in texts if text not in kept.split(","))
        notes.append(f"{target.name} is cut to {limit} octets, without {lost}")
        return (kept,) if kept else ()
    fitted = []
    for text in texts:
        if octets(text) > limit:
            size, text = octets(text), CUTS[target.cut](text, limit)
            outcome = f"is cut from {size} to {octets(text)} octets" if text else f"is left out: it has {size} octets"
            notes.append(f"{'a value of ' if len(texts) > 1 else ''}{target.name} {outcome} (limit {limit})")
        if text:
            fitted.append(text)
    return tuple(dict.fromkeys(fitted))


def _read_back(row: Row, target: FieldMapping, values: Sequence[str]) -> Any:
    """Undo what `Table.render` does to a value. Returns None if the value makes no sense or cannot be had back."""
    texts = [clean_text(value) for value in values]
    if row.type in ("text", "url"):
        texts = [text for text in texts if _is_known(row, text)] or [""]
    value: Any = texts
    if row.type == "boolean":
        # Punch is a count of holes in Bonjour.
        value = texts[0] != "0" if texts[0].isdecimal() else _BOOLEANS.get(texts[0].lower())
    elif row.type == "integer":
        value = [int(text) for text in texts if text.isdecimal() and len(text) < 11]
    elif row.type == "list":
        value = [clean_name(member) for text in texts for member in text.split(",")]
    elif row.type in ("text", "url"):
        value = texts[0]
    if not target.convert:
        return value
    read = CONVERTERS[target.convert].read
    try:
        return read(value) if read else None
    except ValueError:
        return None
