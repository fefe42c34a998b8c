"""Decides which requests are admitted, and limits what a browser may do with the answer."""

import base64
import hashlib
import hmac
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from urllib.parse import urlsplit

from bridge.config.web import SAME_TOKENS, WebSection
from bridge.contracts.section import read_secret
from bridge.record.errors import ConfigError
from bridge.record.uri import UriError, address_of, parse_uri

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # under no-referrer our own forms would be sent with "Origin: null"
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}
CHALLENGE = {"WWW-Authenticate": 'Basic realm="printer-bridge", charset="UTF-8"'}  # RFC 7617 2.1
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")


class Role(Enum):
    """Says what a caller may do: nothing, read, or also change printers."""

    NOBODY = auto()
    READER = auto()
    ADMIN = auto()


def is_our_host(header: str, names: Collection[str]) -> bool:
    """Tell whether a Host header names this server.

    Any address is accepted, since DNS rebinding needs a name that the attacker has pointed at us.
    """
    try:
        host = parse_uri(f"http://{header}").host
    except UriError:
        return False
    return address_of(host) is not None or host == "localhost" or host in names


def bears_token(authorization: str, token: str) -> bool:
    """Tell whether an Authorization header has this token."""
    given = token_digest(authorization)
    # Digests, so that the time taken does not tell the token's length either.
    return given is not None and hmac.compare_digest(given, hashlib.sha256(token.encode()).digest())


def token_digest(authorization: str) -> bytes | None:
    """Hash a header's Bearer token (RFC 6750 2.1) or Basic password (RFC 7617 2). None if it has neither."""
    scheme, _, credentials = authorization.partition(" ")
    given = credentials.strip().encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given, validate=True).partition(b":")[2]
        except ValueError:
            return None
    elif scheme.lower() != "bearer":
        return None
    return hashlib.sha256(given).digest()


def is_from_another_site(headers: Mapping[str, str], names: Collection[str]) -> bool:
    """Tell whether another site's page may have made a browser send this request, with the login that it remembers.

    Another port of this host is another site too. Browsers send Sec-Fetch-Site only over HTTPS and to loopback, but
    send Origin with every request that is no GET.
    """
    relation, origin = headers.get("Sec-Fetch-Site"), headers.get("Origin") or headers.get("Referer")
    if relation not in (None, "same-origin"):
        return True
    if origin:
        try:
            parts = urlsplit(origin)
        except ValueError:
            return True
        is_behind_proxy = relation is not None and parts.hostname in names  # which may have changed Host
        return not (is_behind_proxy or parts.netloc.lower() == headers.get("Host", "").lower())
    # With neither header it is a program, or a form in a browser too old to say where the form came from.
    is_form = headers.get("Content-Type", "").lower().startswith(_FORM_TYPES)
    return relation is None and is_form and not headers.get("Authorization", "").lower().startswith("bearer ")


@dataclass(frozen=True, slots=True)
class Tokens:
    """Holds the token that lets a caller read, and the one that also lets a caller change printers."""

    read: str | None = field(repr=False)  # without one, anybody may read
    admin: str | None = field(repr=False)  # without one, nobody may change anything

    def role_of(self, authorization: str) -> Role:
        """Return what a caller with this Authorization header may do."""
        if self.admin and bears_token(authorization, self.admin):
            return Role.ADMIN
        return Role.READER if self.read is None or bears_token(authorization, self.read) else Role.NOBODY


def read_tokens(section: WebSection) -> Tokens:
    """Read the tokens that [web] names. Raises `ConfigError` if one is unusable, or if the two are the same."""
    tokens = Tokens(
        _read_token(section.token_file, section.token_env),
        _read_token(section.admin_token_file, section.admin_token_env),
    )
    if tokens.admin and tokens.admin == tokens.read:
        raise ConfigError(f"web: {SAME_TOKENS}")
    return tokens


def _read_token(file: Path | None, variable: str | None) -> str | None:
    token = read_secret(file, variable)
    if token and token.isspace():
        raise ConfigError(f"{file or variable} holds only blanks; put the token there")
    return token and token.strip()  # a header cannot carry blanks at its ends
