"""What a service agent replies to a request.

A reply is worked out by a generator, which yields the cost of each piece of work before it does it. Its caller can so
spread a long search over many turns of the loop, and charge it to the asker. A step is about one comparison of a value.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias, TypeVar

from bridge.adapters.slp import wire
from bridge.adapters.slp.advert import PRINTER_TYPE, type_of
from bridge.adapters.slp.attributes import AttributeList, escape, folded, members, shared_scopes, typed, write_attribute
from bridge.adapters.slp.registry import Registry
from bridge.adapters.slp.wire import Error, Flag, Message
from bridge.record.comparisons import comparison
from bridge.record.filters import Filter, matches, names_in, parse_filter
from bridge.record.text import octets

LIFETIME_S = 3600  # how long a client or a directory agent goes on showing a printer of a bridge that has died
MAX_QUERY_CHARACTERS = 1024  # of a predicate or a tag list; bounds the work that one printer can cost
MAX_WILDCARDS = 32  # in either
OCTETS_PER_STEP = 32  # of a reply, which has to be written and then held until it is read
STEPS_PER_PATTERN = 64  # a pattern of a tag list is tried once on each tag in use, and the table has about this many

T = TypeVar("T")
Work: TypeAlias = Generator[int, None, T]


@dataclass(frozen=True, slots=True)
class Agent:
    """The service agent, as one asker meets it."""

    registry: Registry
    scopes: tuple[str, ...]
    address: str
    limit: int  # octets of a reply


class _Refusal(Exception):
    def __init__(self, error: Error) -> None:
        self.error = error


def answer(message: Message, agent: Agent, multicast: bool) -> Work[bytes | None]:
    """The reply to a request or a registration, or None for silence."""
    request = message.body
    empty = _empty_reply(request)
    room = agent.limit - len(wire.encode(Message(empty(0), 0, language=message.language)))
    reply: wire.Body | None
    try:
        if not isinstance(request, wire.Request):  # what anybody may register, anybody may have us send to a victim
            raise _Refusal(Error.MSG_NOT_SUPPORTED)
        _check(request, message.understood, agent)
        reply, overflows = yield from _reply(request, agent, room)
    except _Refusal as refusal:
        if multicast:  # RFC 2608 7
            return None
        reply, overflows = empty(refusal.error), False
    if reply is None or (multicast and reply == empty(0) and not overflows):  # RFC 2608 8.2
        return None
    return wire.encode(Message(reply, message.xid, Flag.OVERFLOW if overflows else Flag.NONE, message.language))


def _empty_reply(request: wire.Body) -> Callable[[int], wire.Body]:
    match request:
        case wire.SrvRqst():
            return wire.SrvRply
        case wire.AttrRqst():
            return wire.AttrRply
        case wire.SrvTypeRqst():
            return wire.SrvTypeRply
    return wire.SrvAck


def _check(request: wire.Request, understood: bool, agent: Agent) -> None:
    if not understood:
        raise _Refusal(Error.OPTION_NOT_UNDERSTOOD)
    sought = folded(request.service_type) if isinstance(request, wire.SrvRqst) else None
    if sought == "" or (isinstance(request, wire.AttrRqst) and not request.url):  # RFC 2608 8.1
        raise _Refusal(Error.PARSE_ERROR)
    any_scope = not request.scopes and sought in (wire.SERVICE_AGENT, wire.DIRECTORY_AGENT)  # RFC 2608 11.2
    if not any_scope and not shared_scopes(agent.scopes, request.scopes):
        raise _Refusal(Error.SCOPE_NOT_SUPPORTED)
    if not isinstance(request, wire.SrvTypeRqst) and request.spi:
        raise _Refusal(Error.AUTHENTICATION_UNKNOWN)


def _reply(request: wire.Request, agent: Agent, room: int) -> Work[tuple[wire.Body | None, bool]]:
    """The reply's body, and whether some of it was left out for lack of room."""
    if isinstance(request, wire.SrvTypeRqst):  # ours are all IANA's
        return wire.SrvTypeRply(0, "" if request.authority else ",".join(agent.registry.types)), False
    if isinstance(request, wire.AttrRqst):
        return (yield from _attributes(request, agent.registry, min(room, wire.MAX_COUNT)))
    yield len(request.predicate)
    predicate = _Predicate(request.predicate)
    if folded(request.service_type) != wire.SERVICE_AGENT:
        return (yield from _services(request.service_type, predicate, agent.registry, room))
    types = agent.registry.types  # RFC 2608 8.6
    if not (yield from predicate.holds({"service-type": types} if types else {})):
        return None, False
    attributes = write_attribute("service-type", types) if types else ""
    return wire.SaAdvert(f"{wire.SERVICE_AGENT}://{agent.address}", ",".join(agent.scopes), attributes), False


class _Predicate:
    """Is evaluated once for all the printers that agree in the attributes that it names."""

    def __init__(self, text: str) -> None:
        _check_size(text)
        text = " ".join(text.split())  # means the same (RFC 2608 6.4), and a long run of blanks is slow to parse
        try:
            self._filter: Filter | None = parse_filter(text) if text else None
        except ValueError:
            raise _Refusal(Error.PARSE_ERROR) from None
        self._tags = tuple(names_in(self._filter)) if self._filter else ()
        self._verdicts: dict[tuple[tuple[str, ...], ...], bool] = {}

    def holds(self, attributes: AttributeList) -> Work[bool]:
        if self._filter is None:
            return True
        yield len(self._tags)
        named = tuple(attributes.get(tag, ()) for tag in self._tags)
        if (verdict := self._verdicts.get(named)) is None:
            yield len(named) + sum(map(len, named))
            lookup = partial(_typed_values, attributes)
            verdict = self._verdicts[named] = matches(self._filter, lookup, negate_each_value=True)
        return verdict


def _typed_values(attributes: AttributeList, tag: str) -> Sequence[str | int | bool]:
    values = attributes.get(tag, ())
    # All of a tag's values have one type.
    return values if not values or isinstance(typed(values[0]), str) else [typed(value) for value in values]


def _check_size(query: str) -> None:
    if len(query) > MAX_QUERY_CHARACTERS or query.count("*") > MAX_WILDCARDS:
        raise _Refusal(Error.PARSE_ERROR)


def _types_meant(service_type: str, registry: Registry) -> set[str]:
    """The abstract type stands for every concrete one (RFC 2608 4.1)."""
    sought = folded(service_type)
    return {each for each in registry.types if sought in (each, PRINTER_TYPE)}


def _services(sought: str, predicate: _Predicate, registry: Registry, room: int) -> Work[tuple[wire.Body, bool]]:
    entries: list[wire.UrlEntry] = []
    types = _types_meant(sought, registry)
    for url in registry.urls if types else ():
        yield 1
        if type_of(url) in types and (advert := registry.at(url)) and (yield from predicate.holds(advert.attributes)):
            entry = wire.UrlEntry(url, LIFETIME_S)
            room -= entry.octets
            if room < 0 or len(entries) == wire.MAX_COUNT:  # RFC 2608 8.2: only whole entries
                return wire.SrvRply(0, tuple(entries)), True
            yield entry.octets // OCTETS_PER_STEP
            entries.append(entry)
    return wire.SrvRply(0, tuple(entries)), False


def _attributes(request: wire.AttrRqst, registry: Registry, room: int) -> Work[tuple[wire.Body, bool]]:
    yield len(request.tags) + STEPS_PER_PATTERN * min(request.tags.count("*"), MAX_WILDCARDS)
    is_wanted = _tag_filter(request.tags)
    if "://" in request.url:
        advert = registry.at(request.url)
        attributes = {tag: values for tag, values in advert.attributes.items() if is_wanted(tag)} if advert else {}
    else:
        attributes = yield from _merged(_types_meant(request.url, registry), is_wanted, registry)
    written: list[str] = []
    overflows = False
    for tag, values in attributes.items():
        yield 1 + len(values)
        text = write_attribute(tag, values)
        if (size := octets(text) + bool(written)) > room:
            overflows = True
        else:
            room -= size
            written.append(text)
    return wire.AttrRply(0, ",".join(written)), overflows


def _tag_filter(tag_list: str) -> Callable[[str], bool]:
    """RFC 2608 9.4."""
    _check_size(tag_list)
    items = members(tag_list)
    names = {folded(item) for item in items}
    try:
        patterns = [comparison("tag", "=", item) for item in items if "*" in item]
    except ValueError:
        raise _Refusal(Error.PARSE_ERROR) from None
    return cache(lambda tag: not items or tag in names or any(pattern(tag) for pattern in patterns))


def _merged(types: set[str], is_wanted: Callable[[str], bool], registry: Registry) -> Work[dict[str, tuple[str, ...]]]:
    """Every value of each tag, once (RFC 2608 10.4). A tag stops growing when no message could carry it."""
    merged: dict[str, dict[str, str]] = {}
    sizes: dict[str, int] = {}
    seen: set[tuple[str, tuple[str, ...]]] = set()
    for url in registry.urls if types else ():
        yield 1
        if type_of(url) not in types or not (advert := registry.at(url)):
            continue
        yield len(advert.attributes) // 8  # a look-up in a set costs a fraction of a comparison
        for tag, values in advert.attributes.items():
            if is_wanted(tag) and sizes.get(tag, 0) <= wire.MAX_COUNT and (tag, values) not in seen:
                yield 2 * len(values)
                seen.add((tag, values))
                known = merged.setdefault(tag, {})
                for value in values:
                    if (key := folded(value)) not in known:
                        known[key] = value
                        sizes[tag] = sizes.get(tag, 0) + octets(escape(value)) + 1
    return {tag: tuple(known.values()) for tag, known in merged.items()}
