"""Converts NAME=VALUE options to IPP values, typed and checked by what the printer says that it supports."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from bridge.ipp.codec import Range, Resolution, Tag, Tagged, Value
from bridge.record.attributes import Attributes, Plain, strings
from bridge.record.errors import ConfigError

Enums = Mapping[str, Mapping[int, str]]  # the keywords of each enum attribute

MAX_INTEGER = 2**31 - 1  # the highest of IPP; a higher one in an option is a usage error
MAX_VALUE_OCTETS = 255  # of a name, a keyword or a password (RFC 8011 5.1); a longer one is a usage error
MAX_NAME_PARTS = 4  # of a dotted name, or it is a usage error; the standards nest collections no deeper

_ORIENTATIONS = dict(enumerate(("portrait", "landscape", "reverse-landscape", "reverse-portrait", "none"), 3))
_KEYWORD = re.compile(r"[a-z0-9][a-z0-9._-]*")
_RESOLUTION = re.compile(r"([0-9]{1,5})(?:x([0-9]{1,5}))?(dpi|dpcm)?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SETS = ("finishings", "page-ranges", "job-mandatory-attributes")
# These have no -supported attribute, or one that does not list their values.
_STRINGS = {
    "job-name": Tag.NAME,
    "document-name": Tag.NAME,
    "requesting-user-name": Tag.NAME,
    "requesting-user-uri": Tag.URI,
    "job-authorization-uri": Tag.URI,
    "job-account-id": Tag.NAME,
    "job-accounting-user-id": Tag.NAME,
    "job-recipient-name": Tag.NAME,
    "job-message-to-operator": Tag.TEXT,
    "job-sheet-message": Tag.TEXT,
    "job-mandatory-attributes": Tag.KEYWORD,
    "document-format": Tag.MIME_TYPE,
    "document-format-device-id": Tag.TEXT,
    "document-format-version": Tag.TEXT,
    "document-natural-language": Tag.LANGUAGE,
    "document-source-application-name": Tag.NAME,
    "document-source-application-version": Tag.TEXT,
    "document-source-os-name": Tag.NAME,
    "document-source-os-version": Tag.TEXT,
}
_FIXED: Attributes = {
    "ipp-attribute-fidelity": [True],
    "job-impressions-estimated": [[1, MAX_INTEGER]],
    "job-priority": [[1, 100]],  # job-priority-supported counts levels (RFC 8011 5.2.1)
    "x-dimension": [[1, MAX_INTEGER]],
    "y-dimension": [[1, MAX_INTEGER]],
}


def parse_options(words: Iterable[str]) -> dict[str, str]:
    """Split NAME=VALUE words into a mapping. Of two with one name, the last counts. Raises `ConfigError`."""
    given = {}
    for word in words:
        name, _, value = word.partition("=")
        if not (_KEYWORD.fullmatch(name) and value) or name.count(".") >= MAX_NAME_PARTS:
            raise ConfigError(f"-o {name}: write it as NAME=VALUE, such as sides=one-sided")
        if not value.isprintable() or max(len(name), len(value.encode())) > MAX_VALUE_OCTETS:
            raise ConfigError(f"-o {name}: give printable text of at most {MAX_VALUE_OCTETS} octets")
        given[name] = value
    return given


def typed(given: Mapping[str, str], printer: Attributes, enums: Enums) -> Tagged:
    """Convert options to IPP attributes. A dotted name is a member of a collection.

    Raises `ConfigError`, which names the choices.
    """
    enums = {"orientation-requested": _ORIENTATIONS, **enums}
    attributes: Tagged = {}
    for path, text in given.items():
        *parents, name = path.split(".")
        try:
            place = attributes
            for parent, member in zip(parents, [*parents, name][1:], strict=True):
                place = _collection(place, parent, member, printer)
            words = text.split(",") if name in _SETS else [text]
            place[name] = [_value(name, word.strip() if name in _SETS else word, printer, enums) for word in words]
        except ValueError as error:
            raise ConfigError(f"-o {path}: {error}") from None
    return attributes


def _collection(place: Tagged, name: str, member: str, printer: Attributes) -> Tagged:
    members = ["x-dimension", "y-dimension"] if name == "media-size" else strings(printer, f"{name}-supported")
    if member not in members:
        raise ValueError(f"the printer's {name} has no such member; it has {', '.join(members) or 'none'}")
    ((_, collection),) = place.setdefault(name, [(Tag.COLLECTION, {})])[:1]
    if not isinstance(collection, dict):
        raise ValueError(f"{name} has been given a value already; give either that or its members")
    return collection


def _value(name: str, word: str, printer: Attributes, enums: Enums) -> Value:
    """Convert one word of an option to the syntax that the printer supports for it. Raises `ValueError`."""
    supported = _FIXED.get(name) or printer.get(f"{name}-supported", [])
    refused = len(supported) == 1 and supported[0] is False
    if name in _STRINGS and not refused:
        return _STRINGS[name], word
    if refused or not supported:
        raise ValueError(f"the printer does not support it; {_suggestion(name, printer)}")
    if name.endswith("-col") or isinstance(supported[0], dict) or name == "document-format-details":
        raise ValueError(f"it is a collection; give each member as {name}.MEMBER=VALUE")
    if name == "job-password":
        return _password(word, supported[0])
    if name == "page-ranges":
        return _page_range(word)
    if isinstance(supported[0], bool):
        return _boolean(word)
    return _choice(word, supported, enums.get(name))


def _suggestion(name: str, printer: Attributes) -> str:
    """Suggest what to do about an option that the printer does not support."""
    known = [attribute.removesuffix("-supported") for attribute in printer if attribute.endswith("-supported")]
    near = [option for option in get_close_matches(name, known) if option != name]
    return f"did you mean {near[0]}?" if near else "leave it out"


def _password(word: str, most_octets: Plain) -> Value:
    if isinstance(most_octets, int) and len(word.encode()) > most_octets:
        raise ValueError(f"the printer takes at most {most_octets} octets; give a shorter one")
    return Tag.OCTET_STRING, word.encode()


def _page_range(word: str) -> Value:
    pages = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word)
    first, last = (int(pages[1]), int(pages[2] or pages[1])) if pages else (0, 0)
    if not 0 < first <= last:
        raise ValueError(f'"{word}" is not a range of pages; write them as 1-3,7')
    return Tag.RANGE, Range(first, last)


def _boolean(word: str) -> Value:
    if word.lower() not in _BOOLEANS:
        raise ValueError(f'"{word}" is neither true nor false; give one of those')
    return Tag.BOOLEAN, _BOOLEANS[word.lower()]


def _choice(word: str, supported: list[Plain], keywords: Mapping[int, str] | None) -> Value:
    for choice in supported:
        if value := _match(word, choice, keywords):
            return value
    choices = ", ".join(_shown(choice, keywords or {}) for choice in supported)
    raise ValueError(f'the printer does not take "{word}"; choose from {choices}')


def _match(word: str, choice: Plain, keywords: Mapping[int, str] | None) -> Value | None:
    """Return the IPP value for a word if it is this one of the printer's choices, and else None."""
    number = int(word) if re.fullmatch(r"-?[0-9]{1,10}", word) else None
    match choice:
        case int() if keywords is not None:
            return (Tag.ENUM, choice) if number == choice or word == keywords.get(choice) else None
        case int():
            return (Tag.INTEGER, choice) if number == choice else None
        case [lower, upper]:
            return (Tag.INTEGER, number) if number is not None and lower <= number <= upper else None
        case str() if choice.endswith(("dpi", "dpcm")) and (offered := resolution(choice)):
            return (Tag.RESOLUTION, offered) if resolution(word) == offered else None
        case str() if word == choice:
            return Tag.KEYWORD if _KEYWORD.fullmatch(word) else Tag.NAME, word
    return None


def resolution(word: str) -> Resolution | None:
    """Parse a resolution such as 600, 600dpi, 600x1200dpi or 118dpcm. Returns None for anything else."""
    dots = _RESOLUTION.fullmatch(word)
    return Resolution(int(dots[1]), int(dots[2] or dots[1]), 4 if dots[3] == "dpcm" else 3) if dots else None


def _shown(choice: Plain, keywords: Mapping[int, str]) -> str:
    if isinstance(choice, list):
        return f"{choice[0]} to {choice[1]}"
    return f"{keywords[choice]} ({choice})" if isinstance(choice, int) and choice in keywords else str(choice)
