"""Reads a TSIG key in the form that tsig-keygen writes."""

import base64
import re
from pathlib import Path

import dns.exception
import dns.tsig

from bridge.record.errors import ConfigError
from bridge.record.files import MAX_SECRET_OCTETS, read_text

_ALGORITHMS = {
    "hmac-md5": dns.tsig.HMAC_MD5,
    "hmac-sha1": dns.tsig.HMAC_SHA1,
    "hmac-sha224": dns.tsig.HMAC_SHA224,
    "hmac-sha256": dns.tsig.HMAC_SHA256,
    "hmac-sha384": dns.tsig.HMAC_SHA384,
    "hmac-sha512": dns.tsig.HMAC_SHA512,
}
# A quoted string is matched before a comment can be, since base64 has slashes.
_TOKEN = re.compile(r'"([^"]*)"|#[^\n]*|//[^\n]*|/\*.*?(?:\*/|\Z)|([{};]|[^\s{};"]+)', re.DOTALL)
_REMEDY = "make one with `tsig-keygen printer-bridge`"


def read_key(path: Path) -> dns.tsig.Key:
    """Read the one TSIG key in a file. Raises `ConfigError`, which never quotes the file."""
    tokens = _TOKEN.findall(read_text(path, MAX_SECRET_OCTETS))
    match [quoted or bare for quoted, bare in tokens if quoted or bare]:
        case ["key", name, "{", first, first_value, ";", second, second_value, ";", "}", ";"]:
            settings = {first: first_value, second: second_value}
        case _:
            raise ConfigError(f"{path}: does not hold exactly one key statement; {_REMEDY}")
    algorithm = _ALGORITHMS.get(settings.get("algorithm", "").lower())
    if algorithm is None:
        raise ConfigError(f"{path}: the algorithm is not one of {', '.join(_ALGORITHMS)}; {_REMEDY}")
    try:
        secret = base64.b64decode("".join(settings["secret"].split()), validate=True)
    except (KeyError, ValueError):
        raise ConfigError(f"{path}: has no secret in base64; copy the whole file again, or {_REMEDY}") from None
    try:
        return dns.tsig.Key(name, secret, algorithm)
    except (ValueError, dns.exception.DNSException):
        raise ConfigError(f"{path}: the key's name is not a DNS name; {_REMEDY}") from None
