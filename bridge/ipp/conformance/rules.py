"""Checks the requirements on attributes that take more than a list of names to state."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from urllib.parse import urlsplit

from bridge.ipp.codec import Tag, Tagged, WithLanguage
from bridge.ipp.conformance.evidence import Evidence
from bridge.record.attributes import Attributes, first_text, strings
from bridge.record.device_id import REQUIRED_KEYS, parse_device_id
from bridge.record.language import has_shorter_code
from bridge.record.text import clean_name
from bridge.record.uri import is_link_local

Problem = tuple[str, list[str]]  # what is wrong, and with what

_FORMS = {
    "printer-uuid": ("a urn:uuid: URI", r"urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"),
    "printer-geo-location": ("a geo: URI", r"geo:.+"),
}
_OWN_URIS = ("printer-uri-supported", "printer-icons", "printer-more-info", "printer-supply-info-uri")
_LANGUAGE = re.compile(r"([a-z]{2,3}|[ix](?=-))(-[a-z0-9]{1,8})*", re.IGNORECASE)
_SIZE_LIMIT = re.compile(r"(custom|roll)_(min|max)(\.[^_]+|)_.+")
_HINT_TAGS = (Tag.BOOLEAN, Tag.INTEGER, Tag.KEYWORD, Tag.NAME, Tag.NAME_WITH_LANGUAGE, Tag.NO_VALUE, Tag.UNKNOWN)


def host_of(uri: str) -> str:
    """Return a URI's host, or "" if it has none that can be read. CUPS's [v1.fe80::1+eth0] is understood."""
    try:
        host = urlsplit(uri).hostname or ""
    except ValueError:
        return ""
    return re.split("[%+]", re.sub(r"^v1\.(?=.*:)", "", host))[0].rstrip(".")


def _named(problem: str, subjects: list[str]) -> Iterator[Problem]:
    if subjects:
        yield problem, subjects


def _texts(tagged: Tagged, tags: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    """Yield each value of these syntaxes, however deep in collections, with the name of its attribute."""
    for name, values in tagged.items():
        for tag, data in values:
            if isinstance(data, dict):
                yield from ((clean_name(name), text) for _, text in _texts(data, tags))
            elif tag in tags:
                text = data.text if isinstance(data, WithLanguage) else data
                yield clean_name(name), text.decode("latin-1") if isinstance(text, bytes) else str(text)


def _collections(attributes: Attributes, name: str) -> list[Attributes]:
    return [value for value in attributes.get(name, ()) if isinstance(value, dict)]


def _version(evidence: Evidence) -> Iterator[Problem]:
    versions = strings(evidence.attributes, "ipp-versions-supported")
    if versions and not any(version.startswith("2.") for version in versions):
        yield "it has no IPP 2.x, only", versions


def _answers_all(evidence: Evidence) -> Iterator[Problem]:
    if not evidence.complete:
        yield "it fails when asked for all its attributes", []


def _own_uris(evidence: Evidence) -> Iterator[Problem]:
    hosts = {name: set(map(host_of, strings(evidence.attributes, name))) for name in _OWN_URIS}
    others = [name for name, named in hosts.items() if evidence.host and named and evidence.host not in named]
    return _named("the host by which it was called is not used in", others)


def _formed_values(evidence: Evidence) -> Iterator[Problem]:
    attributes = evidence.attributes
    for name, (form, pattern) in _FORMS.items():
        if not all(re.fullmatch(pattern, value, re.IGNORECASE) for value in strings(attributes, name)):
            yield f"{name} is not {form}", []
    for name in ("printer-supply", "printer-alert"):
        values, descriptions = attributes.get(name), attributes.get(f"{name}-description")
        if values and descriptions and len(values) != len(descriptions):
            yield f"{name} and {name}-description differ in their number of values", []


def _manual_feed(evidence: Evidence) -> Iterator[Problem]:
    ready = _collections(evidence.attributes, "media-col-ready")
    if any(first_text(medium, "media-source") in ("manual", "manual-feed") for medium in ready):
        yield "media-col-ready counts the manual feed as loaded", []


def _size_limits(evidence: Evidence) -> Iterator[Problem]:
    limits = [match for name in strings(evidence.attributes, "media-supported") if (match := _SIZE_LIMIT.match(name))]
    ends = {limit.groups() for limit in limits}
    alone = [limit[0] for limit in limits if not {(limit[1], "min", limit[3]), (limit[1], "max", limit[3])} <= ends]
    return _named("media-supported gives only one end of the range for", alone)


def _device_id(evidence: Evidence) -> Iterator[Problem]:
    text = first_text(evidence.attributes, "printer-device-id")
    if text is None:
        return
    keys = list(parse_device_id(text))
    if missing := [key for key in REQUIRED_KEYS if key not in keys]:
        yield "printer-device-id lacks", missing
    elif set(keys[: len(REQUIRED_KEYS)]) != set(REQUIRED_KEYS):
        yield "printer-device-id does not begin with", list(REQUIRED_KEYS)


def _feed_direction(evidence: Evidence) -> Iterator[Problem]:
    media = {name: _collections(evidence.attributes, name) for name in ("media-col-database", "media-col-ready")}
    bare = [name for name, cols in media.items() if cols and not any("media-source-properties" in col for col in cols)]
    return _named("media-source-properties is missing from", bare)


def _controls(tags: tuple[int, ...], forbidden: str, evidence: Evidence) -> Iterator[Problem]:
    names = [name for name, text in _texts(evidence.tagged, tags) if re.search(forbidden, text)]
    return _named("there is a control character in", names)


def _languages(evidence: Evidence) -> Iterator[Problem]:
    tags = _texts(evidence.tagged, (Tag.LANGUAGE,))
    names = [name for name, tag in tags if not _LANGUAGE.fullmatch(tag) or has_shorter_code(tag)]
    return _named("a language tag is malformed, or not the shortest, in", names)


def _routable_uris(evidence: Evidence) -> Iterator[Problem]:
    names = [name for name, uri in _texts(evidence.tagged, (Tag.URI,)) if is_link_local(host_of(uri))]
    return _named("there is a link-local address in", names)


def _hints(evidence: Evidence) -> Iterator[Problem]:
    hints = strings(evidence.attributes, "print-quality-hints-supported")
    needed = [f"{hint}-{suffix}" for hint in hints for suffix in ("default", "supported")]
    yield from _named("it does not report", [name for name in needed if name not in evidence.attributes])
    odd = [hint for hint in hints for tag, _ in evidence.tagged.get(f"{hint}-default", ()) if tag not in _HINT_TAGS]
    yield from _named("a hint must be a boolean, integer, keyword or name, unlike", odd)


def _proof_profiles(evidence: Evidence) -> Iterator[Problem]:
    profiles = _collections(evidence.attributes, "soft-proof-icc-profiles")
    pairs = {(first_text(profile, "profile-name"), first_text(profile, "profile-uri") or "") for profile in profiles}
    if not all(name and uri.lower().startswith(("http:", "https:")) for name, uri in pairs):
        yield "a soft-proof profile lacks its profile-name, or an http or https profile-uri", []
    named = [name for name, _ in pairs if name]
    if len(named) != len(set(named)):
        yield "soft-proof profiles of one name have different URIs", []


RULES: dict[str, Callable[[Evidence], Iterator[Problem]]] = {
    "answers-all": _answers_all,
    "clean-names": partial(_controls, (Tag.NAME, Tag.NAME_WITH_LANGUAGE), r"[\x00-\x1f\x7f]"),
    "clean-texts": partial(_controls, (Tag.TEXT, Tag.TEXT_WITH_LANGUAGE), r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]"),
    "device-id": _device_id,
    "feed-direction": _feed_direction,
    "formed-values": _formed_values,
    "hints": _hints,
    "languages": _languages,
    "manual-feed": _manual_feed,
    "own-uris": _own_uris,
    "proof-profiles": _proof_profiles,
    "routable-uris": _routable_uris,
    "size-limits": _size_limits,
    "version": _version,
}
