"""Answers HTTP challenges: Basic (RFC 7617) and Digest (RFC 7616).

aiohttp's own Digest sees only the first challenge of a response, and printers often offer several.
"""

import base64
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

# Strongest first, each with its name in hashlib.
_DIGESTS = {"SHA-512-256": "sha512_256", "SHA-256": "sha256", "MD5": "md5"}

# The uri-authentication-supported keyword of each HTTP scheme (RFC 8011 5.4.2, and the IANA registry).
_KEYWORDS = {"digest": "digest", "basic": "basic", "negotiate": "negotiate", "bearer": "oauth"}

# A scheme, or a parameter with its quoted or bare value (RFC 9110 11.2).
_ELEMENT = re.compile(r'([\w-]++)(?:\s*+=\s*+(?:"((?:[^"\\]|\\.)*+)"?|([^\s,]*+)))?')


@dataclass(frozen=True, slots=True)
class Challenge:
    """Holds one way of logging in that a server offers."""

    scheme: str  # lower case, like the names of the parameters
    parameters: dict[str, str]

    @property
    def algorithm(self) -> str:
        return self.parameters.get("algorithm", "MD5").upper()


def parse_challenges(headers: Iterable[str]) -> list[Challenge]:
    """List every challenge in the WWW-Authenticate headers of a response."""
    challenges: list[Challenge] = []
    for header in headers:
        for element in _ELEMENT.finditer(header):
            name, in_quotes, bare = element.groups()
            if in_quotes is None and bare is None:
                challenges.append(Challenge(name.lower(), {}))
            elif challenges:
                challenges[-1].parameters[name.lower()] = re.sub(r"\\(.)", r"\1", in_quotes or bare or "")
    return challenges


def strongest(challenges: list[Challenge]) -> Challenge | None:
    """Choose the strongest of the challenges that we can answer."""
    digests = [offer for offer in challenges if offer.scheme == "digest" and _is_answerable(offer)]
    ranked = [offer for name in _DIGESTS for offer in digests if offer.algorithm.removesuffix("-SESS") == name]
    return next(iter(ranked + [offer for offer in challenges if offer.scheme == "basic"]), None)


def login_keyword(challenges: list[Challenge]) -> str | None:
    """Name the login that a client would use, as uri-authentication-supported does. None if IPP has no word for it."""
    chosen = strongest(challenges)
    schemes = {chosen.scheme} if chosen else {challenge.scheme for challenge in challenges}
    return next((keyword for scheme, keyword in _KEYWORDS.items() if scheme in schemes), None)


def _is_answerable(digest: Challenge) -> bool:
    protections = re.split(r"[\s,]+", digest.parameters.get("qop", "auth").lower())
    can_be_echoed = all(value.isprintable() for value in digest.parameters.values())
    return "nonce" in digest.parameters and "auth" in protections and can_be_echoed


def authorization(challenge: Challenge, user: str, password: str, method: str, path: str, cnonce: str) -> str:
    """Build the Authorization header for one request, in answer to a challenge that `strongest` chose."""
    if challenge.scheme == "basic":
        return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()

    def digest(*parts: str) -> str:
        return hashlib.new(_DIGESTS[challenge.algorithm.removesuffix("-SESS")], ":".join(parts).encode()).hexdigest()

    given = challenge.parameters
    realm, nonce, count = given.get("realm", ""), given["nonce"], "00000001"  # each nonce is used once
    secret = digest(user, realm, password)
    if challenge.algorithm.endswith("-SESS"):  # RFC 7616 3.4.2
        secret = digest(secret, nonce, cnonce)
    strings = {"username": user, "realm": realm, "nonce": nonce, "uri": path}
    tokens = {"algorithm": given["algorithm"]} if "algorithm" in given else {}
    if "qop" in given:  # RFC 7616 3.4.1
        strings |= {"cnonce": cnonce, "response": digest(secret, nonce, count, cnonce, "auth", digest(method, path))}
        tokens |= {"qop": "auth", "nc": count}
    else:  # RFC 2069, which old firmware follows
        strings["response"] = digest(secret, nonce, digest(method, path))
    if "opaque" in given:
        strings["opaque"] = given["opaque"]
    fields = {name: '"' + re.sub(r'(["\\])', r"\\\1", value) + '"' for name, value in strings.items()} | tokens
    return "Digest " + ", ".join(f"{name}={value}" for name, value in fields.items())
