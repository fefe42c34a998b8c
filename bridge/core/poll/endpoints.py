"""Works out which URIs of a printer are worth trying, and which login each of them needs."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.core.poll.query import QueryResult
from bridge.ipp.client import Description
from bridge.record.attributes import strings
from bridge.record.stored import StoredPrinter
from bridge.record.uri import PrinterUri, UriError, avoid_raw_port, parse_uri

MAX_FURTHER_URIS = 3  # tried beside the one that answered, the other scheme first; the rest are not published
MAX_REPORTED_URIS = 16  # members of printer-uri-supported; the rest are ignored

NO_LOGIN = ("none", "requesting-user-name")  # the uri-authentication-supported keywords that ask nothing of a user

_IPVFUTURE = re.compile(r"\[v1\.([^]+]*)[^]]*\]")  # how CUPS spells an IPv6 address, with "+" before the zone
_HOST = re.compile(r"(?<=://)(?:\[[^]]*\]|[^/:]*)")


@dataclass(frozen=True, slots=True)
class Candidate:
    """A URI at which a printer may answer."""

    uri: PrinterUri
    auth: str  # a keyword of uri-authentication-supported
    is_guess: bool = False  # neither the printer nor its advert names it


def candidates(answer: QueryResult, known: StoredPrinter | None) -> list[Candidate]:
    """List the URI that answered, then the others that are worth trying at the same host."""
    main = answer.target.uri
    reported = reported_uris(answer.description)
    # Behind NAT, the port that the printer believes we came to stands for the one that we did come to.
    inner_ports = {uri.port for uri in reported if uri.scheme == main.scheme}
    outer_ports = {} if main.port in inner_ports else dict.fromkeys(inner_ports, main.port)
    auths = {
        replace(uri, host=main.host, port=outer_ports.get(uri.port, uri.port)): auth for uri, auth in reported.items()
    }
    given = (avoid_raw_port(parse_uri(text)) for text in answer.sighting.uris)
    sighted = [replace(uri, host=main.host) for uri in given if uri.path]
    named = list(dict.fromkeys((main, *sighted, *auths)))
    guessed = []
    if "cups-version" in answer.description.attributes and all(uri.scheme == main.scheme for uri in named):
        guessed.append(replace(main, scheme="ipp" if main.secure else "ipps"))  # cupsd names only the scheme in use
    further = sorted((*named[1:], *guessed), key=lambda uri: uri.scheme == main.scheme)  # the other scheme matters most
    login_hint = _login_hint(answer, known)
    asks_nowhere = all(auth in NO_LOGIN for auth in auths.values())

    def auth_of(uri: PrinterUri) -> str:
        same_scheme = (auth for other, auth in auths.items() if other.scheme == uri.scheme)
        auth = auths.get(uri) or next(same_scheme, None) or next(iter(auths.values()), "none")
        if auth not in NO_LOGIN:
            return auth
        return (answer.login if uri == main else None) or (login_hint if asks_nowhere else None) or auth

    return [Candidate(uri, auth_of(uri), uri in guessed) for uri in (main, *further[:MAX_FURTHER_URIS])]


def reported_uris(description: Description) -> dict[PrinterUri, str]:
    """Read the URIs that a printer says it has, each with its authentication."""
    uris, auths, securities = (
        strings(description.attributes, name)
        for name in ("printer-uri-supported", "uri-authentication-supported", "uri-security-supported")
    )
    reported: dict[PrinterUri, str] = {}
    for index, text in enumerate(uris[:MAX_REPORTED_URIS]):
        if uri := _parse_reported(text, description.uri.host):
            uri = avoid_raw_port(uri)
            if securities[index : index + 1] in (["tls"], ["TLS"]):
                uri = replace(uri, scheme="ipps")
            auth = auths[min(index, len(auths) - 1)].lower() if auths else "none"  # some printers give one for all
            reported.setdefault(replace(uri, path=uri.path or "/"), auth)
    if auths and not reported:
        reported[description.uri] = auths[0].lower()
    return reported


def _parse_reported(text: str, asked_host: str) -> PrinterUri | None:
    """Read a reported URI. Its scheme, port and path count even if the printer's name for itself is no host name."""
    with suppress(UriError):
        return parse_uri(_IPVFUTURE.sub(r"[\1]", text))
    with suppress(UriError):
        return replace(parse_uri(_HOST.sub("unusable", text, count=1)), host=asked_host)
    return None


def _login_hint(answer: QueryResult, known: StoredPrinter | None) -> str | None:
    """Find the login that a printer needs although its URIs name none: in auth-info-required, an advert or a 401."""
    if isinstance(wanted := answer.facts.get("auth_info"), tuple) and wanted:  # a site's own row may be of any type
        return "negotiate" if "negotiate" in wanted else "basic"
    others = (sighting for sighting in (known.sightings if known else ()) if sighting.ref != answer.sighting.ref)
    for sighting in (answer.sighting, *others):
        if (auth := sighting.advert.get("auth", "none")) not in NO_LOGIN:
            return str(auth)
    return answer.login
