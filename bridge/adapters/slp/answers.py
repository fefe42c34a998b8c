"""Works out what a service agent replies to a request.

A reply is worked out by a generator, which yields the cost of each piece of work before it does it. Its caller can so
spread a long search over many turns of the loop, and charge it to the requester. A step is about one comparison of a
value.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias, TypeVar

from bridge.adapters.slp import wire
from bridge.adapters.slp.advert import PRINTER_TYPE, type_of
from bridge.adapters.slp.attributes import AttributeList, escape, folded, members, shared_scopes, typed, write_attribute
from bridge.adapters.slp.registry import Registry
from bridge.adapters.slp.wire import Error, Flag, SlpMessage
from bridge.record.comparisons import comparison
from bridge.record.filters import Filter, matches, names_in, parse_filter
from bridge.record.text import octets

LIFETIME_S = 3600  # how long a client or a directory agent goes on showing a printer of a bridge that has died
# Of a predicate or a tag list, which bounds the work that one printer can cost. A longer one gets PARSE_ERROR.
MAX_QUERY_CHARACTERS = 1024
MAX_WILDCARDS = 32  # in either; more get PARSE_ERROR
OCTETS_PER_STEP = 32  # of a reply, which has to be written and then held until it is read
STEPS_PER_PATTERN = 64  # a pattern of a tag list is tried once on each tag in use, and the table has about this many

T = TypeVar("T")
Work: TypeAlias = Generator[int, None, T]


@dataclass(frozen=True, slots=True)
class AnswerContext:
    """Holds what the service agent answers one requester from."""

    registry: Registry
    scopes: tuple[str, ...]
    address: str
    limit: int  # octets of a reply


class _ErrorReply(Exception):
    def __init__(self, error: Error) -> None:
        self.error = error


def answer(message: SlpMessage, agent: AnswerContext, multicast: bool) -> Work[bytes | None]:
    """Work out the reply to a request or a registration, or None for silence."""
    request = message.body
    empty = _empty_reply(request)
    room = agent.limit - len(wire.encode(SlpMessage(empty(0), 0, language=message.language)))
    reply: wire.Body | None
    try:
        if not isinstance(request, wire.Request):  # what anybody may register, anybody may have us send to a victim
            raise _ErrorReply(Error.MSG_NOT_SUPPORTED)
        _check(request, message.understood, agent)
        reply, overflows = yield from _reply(request, agent, room)
    except _ErrorReply as refusal:
        if multicast:  # RFC 2608 7
            return None
        reply, overflows = empty(refusal.error), False
    if reply is None or (multicast and reply == empty(0) and not overflows):  # RFC 2608 8.2
        return None
    return wire.encode(SlpMessage(reply, message.xid, Flag.OVERFLOW if overflows else Flag.NONE, message.language))


def _empty_reply(request: wire.Body) -> Callable[[int], wire.Body]:
    """Return the class of the reply to a request. Called with an error code, it makes an empty reply."""
    match request:
        case wire.SrvRqst():
            return wire.SrvRply
        case wire.AttrRqst():
            return wire.AttrRply
        case wire.SrvTypeRqst():
            return wire.SrvTypeRply
    return wire.SrvAck


def _check(request: wire.Request, understood: bool, agent: AnswerContext) -> None:
    """Raise `_ErrorReply` for a request that must get an error whatever is published."""
    if not understood:
        raise _ErrorReply(Error.OPTION_NOT_UNDERSTOOD)
    sought = folded(request.service_type) if isinstance(request, wire.SrvRqst) else None
    if sought == "" or (isinstance(request, wire.AttrRqst) and not request.url):  # RFC 2608 8.1
        raise _ErrorReply(Error.PARSE_ERROR)
    any_scope = not request.scopes and sought in (wire.SERVICE_AGENT, wire.DIRECTORY_AGENT)  # RFC 2608 11.2
    if not any_scope and not shared_scopes(agent.scopes, request.scopes):
        raise _ErrorReply(Error.SCOPE_NOT_SUPPORTED)
    if not isinstance(request, wire.SrvTypeRqst) and request.spi:
        raise _ErrorReply(Error.AUTHENTICATION_UNKNOWN)


def _reply(request: wire.Request, agent: AnswerContext, room: int) -> Work[tuple[wire.Body | None, bool]]:
    """Work out the reply's body, and whether some of it was left out for lack of room."""
    if isinstance(request, wire.SrvTypeRqst):  # ours are all IANA's
        return wire.SrvTypeRply(0, "" if request.authority else ",".join(agent.registry.types)), False
    if isinstance(request, wire.AttrRqst):
        return (yield from _find_attributes(request, agent.registry, min(room, wire.MAX_COUNT)))
    yield len(request.predicate)
    predicate = _Predicate(request.predicate)
    if folded(request.service_type) != wire.SERVICE_AGENT:
        return (yield from _find_services(request.service_type, predicate, agent.registry, room))
    types = agent.registry.types  # RFC 2608 8.6
    if not (yield from predicate.holds({"service-type": types} if types else {})):
        return None, False
    attributes = write_attribute("service-type", types) if types else ""
    return wire.SaAdvert(f"{wire.SERVICE_AGENT}://{agent.address}", ",".join(agent.scopes), attributes), False


class _Predicate:
    """Evaluates a request's predicate, once for all the printers that agree in the attributes that it names."""

    def __init__(self, text: str) -> None:
        _check_size(text)
        text = " ".join(text.split())  # means the same (RFC 2608 6.4), and a long run of blanks is slow to parse
        try:
            self._filter: Filter | None = parse_filter(text) if text else None
        except ValueError:
            raise _ErrorReply(Error.PARSE_ERROR) from None
        self._tags = tuple(names_in(self._filter)) if self._filter else ()
        self._results: dict[tuple[tuple[str, ...], ...], bool] = {}

    def holds(self, attributes: AttributeList) -> Work[bool]:
        if self._filter is None:
            return True
        yield len(self._tags)
        named = tuple(attributes.get(tag, ()) for tag in self._tags)
        if (result := self._results.get(named)) is None:
            yield len(named) + sum(map(len, named))
            lookup = partial(_typed_values, attributes)
            result = self._results[named] = matches(self._filter, lookup, negate_each_value=True)
        return result


def _typed_values(attributes: AttributeList, tag: str) -> Sequence[str | int | bool]:
    values = attributes.get(tag, ())
    # All of a tag's values have one type.
    return values if not values or isinstance(typed(values[0]), str) else [typed(value) for value in values]


def _check_size(query: str) -> None:
    if len(query) > MAX_QUERY_CHARACTERS or query.count("*") > MAX_WILDCARDS:
        raise _ErrorReply(Error.PARSE_ERROR)


def _types_meant(service_type: str, registry: Registry) -> set[str]:
    """Return the published types that a request means: the abstract one stands for all (RFC 2608 4.1)."""
    sought = folded(service_type)
    return {concrete for concrete in registry.types if sought in (concrete, PRINTER_TYPE)}


def _find_services(sought: str, predicate: _Predicate, registry: Registry, room: int) -> Work[tuple[wire.Body, bool]]:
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


def _find_attributes(request: wire.AttrRqst, registry: Registry, room: int) -> Work[tuple[wire.Body, bool]]:
    yield len(request.tags) + STEPS_PER_PATTERN * min(request.tags.count("*"), MAX_WILDCARDS)
    is_wanted = _tag_filter(request.tags)
    if "://" in request.url:
        advert = registry.at(request.url)
        attributes = {tag: values for tag, values in advert.attributes.items() if is_wanted(tag)} if advert else {}
    else:
        attributes = yield from _merge_attributes(_types_meant(request.url, registry), is_wanted, registry)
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
    """Return a test of whether a tag list asks for a tag (RFC 2608 9.4)."""
    _check_size(tag_list)
    items = members(tag_list)
    names = {folded(item) for item in items}
    try:
        patterns = [comparison("tag", "=", item) for item in items if "*" in item]
    except ValueError:
        raise _ErrorReply(Error.PARSE_ERROR) from None
    return cache(lambda tag: not items or tag in names or any(pattern(tag) for pattern in patterns))


def _merge_attributes(
    types: set[str], is_wanted: Callable[[str], bool], registry: Registry
) -> Work[dict[str, tuple[str, ...]]]:
    """Collect every value of each tag, once (RFC 2608 10.4). A tag stops growing when no message could carry it."""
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
