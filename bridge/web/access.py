"""Decides which requests are admitted, and limits what a browser may do with the answer."""

import base64
import hashlib
import hmac
from collections.abc import Collection

from bridge.record.uri import UriError, address_of, parse_uri

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}
CHALLENGE = {"WWW-Authenticate": 'Basic realm="printer-bridge", charset="UTF-8"'}  # RFC 7617 2.1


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
    """Tell whether a header has the token, as a Bearer (RFC 6750 2.1) or as any user's Basic password (RFC 7617 2)."""
    scheme, _, credentials = authorization.partition(" ")
    given = credentials.strip().encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given, validate=True).partition(b":")[2]
        except ValueError:
            return False
    elif scheme.lower() != "bearer":
        return False
    # Digests, so that the time taken does not tell the token's length either.
    return hmac.compare_digest(hashlib.sha256(given).digest(), hashlib.sha256(token.encode()).digest())
