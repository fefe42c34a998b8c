"""Builds a printer's scope, and matches the scopes of a Probe against it (WS-Discovery 5.1).

Every rule asks whether one thing equals, or begins, another. So a probed scope is reduced to one key, and a device's to
all the keys that would match it: a Probe is then a look-up, however many printers there are.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import quote, unquote, unquote_to_bytes, urlsplit

from bridge.adapters.wsd.versions import APRIL_2005, OASIS_1_1, VERSIONS, Version
from bridge.record.identity import bare_uuid

Key = tuple[str, ...]  # the kind of rule, what must be equal, and then the steps of which a prefix will do

_RULE_NAMES = {
    APRIL_2005.discovery: ("rfc2396", "uuid", "ldap", "strcmp0"),
    OASIS_1_1.discovery: ("rfc3986", "uuid", "ldap", "strcmp0", "none"),
}
_UNSCOPED: Key = ("none",)
_UNMATCHABLE: Key = ()
_IMPLIED_SCOPE = f"{APRIL_2005.discovery}/adhoc"  # what 2005/04 gives a device that names none

_RDN = r"(?:\\.|[^\\,])+"


class UnknownRule(ValueError):
    """A Probe's MatchBy names a rule that `rules_of` does not list."""


def ldap_scope(unit: str | None, organization: str | None, base: str | None) -> str | None:
    """Build the scope ldap:///ou=UNIT,o=ORGANIZATION,BASE from the parts that are known, or None if none is.

    `base` is a distinguished name already; the others are plain text.
    """
    rdns = [f"{kind}={_escape_value(value)}" for kind, value in (("ou", unit), ("o", organization)) if value]
    for rdn in re.findall(_RDN, base or ""):
        kind, value = _split_rdn(rdn)
        rdns.append(f"{kind}={value}")
    return f"ldap:///{quote(','.join(rdns), safe='=,')}" if rdns else None  # RFC 4516 2.1


def rules_of(version: Version) -> list[str]:
    """Return the URIs of the matching rules that a version defines."""
    return [f"{version.discovery}/{name}" for name in _RULE_NAMES[version.discovery]]


def wanted_keys(scopes: tuple[str, ...], match_by: str | None) -> set[Key]:
    """Return the keys that a device must all have to match a Probe's scopes.

    Either version's name for a rule will do. Raises `UnknownRule`.
    """
    if match_by is not None and match_by not in _KNOWN_RULES:
        raise UnknownRule(match_by)
    name = match_by.rpartition("/")[2] if match_by else "rfc3986"
    if name == "none":
        return {_UNMATCHABLE if scopes else _UNSCOPED}
    return {_key("rfc3986" if name == "rfc2396" else name, scope) for scope in scopes}


@lru_cache(maxsize=1024)  # many printers share a scope
def offered_keys(scopes: tuple[str, ...]) -> frozenset[Key]:
    """Return the key of every probed scope that would match a device with these scopes."""
    keys = set() if scopes else {_UNSCOPED}
    for scope in scopes or (_IMPLIED_SCOPE,):
        for rule in _KEY_MAKERS:
            whole = _key(rule, scope)
            keys.update(whole[:length] for length in range(2, len(whole) + 1))
    return frozenset(keys)


def _key(rule: str, scope: str) -> Key:
    try:
        return rule, *_KEY_MAKERS[rule](scope)
    except ValueError:
        return _UNMATCHABLE


def _uri_key(scope: str) -> Key:
    parts = urlsplit(scope)
    segments = [unquote(segment) for segment in parts.path.removeprefix("/").removesuffix("/").split("/")]
    if not parts.scheme or "." in segments or ".." in segments:
        raise ValueError(scope)
    return f"{parts.scheme}://{unquote(parts.netloc)}".lower(), *(segments if segments != [""] else ())


def _ldap_key(scope: str) -> Key:
    parts = urlsplit(scope)
    if parts.scheme != "ldap":
        raise ValueError(scope)
    rdns = map(_split_rdn, re.findall(_RDN, unquote(parts.path.removeprefix("/"))))
    # ou, o, c and dc all ignore case (RFC 4519). The root of a name is its right end.
    steps = [f"{kind}={_unescape_value(value)}".casefold() for kind, value in rdns]
    return f"{parts.hostname or ''}:{parts.port or 389}", *reversed(steps)


def _uuid_key(scope: str) -> Key:
    if not scope.lower().startswith(("uuid:", "urn:uuid:")):
        raise ValueError(scope)
    return (bare_uuid(scope) or "nil",)


def _split_rdn(rdn: str) -> tuple[str, str]:
    """Split an RDN into its type and its still escaped value, without the spaces that people put around them."""
    kind, _, value = rdn.partition("=")
    bare = value.strip(" ")
    ends_in_escape = (len(bare) - len(bare.rstrip("\\"))) % 2
    return kind.strip(), f"{bare} " if ends_in_escape else bare


def _escape_value(text: str) -> str:
    """Escape a value in the hex form of RFC 4514 2.4, so that a client that splits at every comma reads it right."""
    return re.sub(r'["+,;<=>\\]|^[ #]| \Z', lambda special: f"\\{ord(special[0]):02X}", text)


def _unescape_value(value: str) -> str:
    def octet(escaped: re.Match[bytes]) -> bytes:
        return unquote_to_bytes(b"%" + escaped[1]) if len(escaped[1]) == 2 else escaped[1]

    return re.sub(rb"\\([0-9A-Fa-f]{2}|.)", octet, value.encode()).decode()


_KEY_MAKERS: dict[str, Callable[[str], Key]] = {
    "rfc3986": _uri_key,
    "ldap": _ldap_key,
    "uuid": _uuid_key,
    "strcmp0": lambda scope: (scope,),
}
_KNOWN_RULES = frozenset(rule for version in VERSIONS for rule in rules_of(version))
