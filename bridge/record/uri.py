"""Parses printer URIs, and classifies the hosts in them."""

import ipaddress
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from urllib.parse import quote, urlsplit

from bridge.record.errors import BridgeError

IPP_PORT = 631
RAW_PRINT_PORTS = frozenset({515, 9100, 9101, 9102})  # LPD and AppSocket: a printer prints whatever arrives there
MAX_URI_OCTETS = 1023  # percent-encoded (RFC 8011 5.1.6); a longer URI is refused

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_SCHEMES = {"ipp": ("ipp", IPP_PORT), "ipps": ("ipps", IPP_PORT), "http": ("ipp", 80), "https": ("ipps", 443)}
_OTHER_PRINTING = re.compile(r"(socket|lpd|lpr)://(?:[^/]*@)?(\[[^]/]+\]|[^:/?@]+)", re.IGNORECASE)
_HOST_NAME = re.compile(r"(?!.*\.\.)[a-z0-9_][a-z0-9_.-]{0,252}")
_ZONE = re.compile(r"[A-Za-z0-9._~-]*")  # RFC 6874 2; `ipaddress` takes any text as one
_PATH_SAFE = "/%:@!$&'()*+,;=?~"


class UriError(BridgeError, ValueError):
    """Says why a text is not a printer URI."""


@dataclass(frozen=True, slots=True)
class PrinterUri:
    """Holds the parts of an ipp or ipps URI. An empty `path` stands for a bare host, whose path is yet to be found."""

    scheme: str
    host: str  # lower case; an IPv6 address has no brackets
    port: int
    path: str  # percent-encoded, with its leading slash and any query

    @property
    def secure(self) -> bool:
        return self.scheme == "ipps"

    def __str__(self) -> str:
        port = "" if self.port == IPP_PORT else f":{self.port}"
        host = self.host.replace("%25", "%2525")  # a zone that begins with 25 would be read as an escaped "%"
        return f"{self.scheme}://{bracketed(host)}{port}{self.path}"


@lru_cache(maxsize=1024)
def parse_uri(text: str) -> PrinterUri:
    """Parse an ipp, ipps, http or https URI, or a bare HOST or HOST:PORT. Raises `UriError`."""
    text = text.strip()
    _check_length(text)
    try:
        parts = urlsplit(text if "://" in text else f"ipp://{bracketed(text) if address_of(text) else text}")
        scheme, default_port = _SCHEMES[parts.scheme]
        host, port = _canonical_host(parts.hostname or ""), parts.port
        if port == 0 or parts.netloc.endswith(":"):
            raise ValueError(port)
        path = quote(parts.path + (f"?{parts.query}" if parts.query else ""), _PATH_SAFE)
    except (KeyError, ValueError):
        shown = re.sub(r"(?<=//)[^/]*@", "", text)
        remedy = "write it as ipp://HOST/ipp/print"
        if other := _OTHER_PRINTING.match(text):
            remedy = f"{other[1]} is not IPP, so write only {other[2]} to have the usual IPP paths tried"
        raise UriError(f'"{shown}" is not a printer URI; {remedy}') from None
    if parts.username is not None:
        raise UriError(f"the URI of {host} holds a login; give that as user and password-file instead")
    uri = PrinterUri(scheme, host, port or default_port, path)
    _check_length(str(uri))  # percent-encoding makes it longer, and this is the spelling that is kept and read again
    return uri


def avoid_raw_port(uri: PrinterUri) -> PrinterUri:
    """Return the URI, or if it names a raw print port, the one to try in its place: the same at port 631."""
    if uri.port not in RAW_PRINT_PORTS:
        return uri
    return replace(uri, port=IPP_PORT, path="" if uri.path == "/" else uri.path)


def raw_port_note(port: int) -> str:
    """Tell the administrator that a raw print port was replaced."""
    return f"port {port} is for raw printing and would print our request, so port {IPP_PORT} is tried instead"


def _check_length(text: str) -> None:
    if len(text.encode(errors="replace")) > MAX_URI_OCTETS:
        raise UriError(f'"{text[:40]}..." is longer than the {MAX_URI_OCTETS} octets that a printer URI may have')


def _canonical_host(host: str) -> str:
    if address := address_of(host.replace("%25", "%")):
        if not _ZONE.fullmatch(str(address).partition("%")[2]):
            raise ValueError(host)
        return str(address)
    name = host.rstrip(".").encode("idna").decode().rstrip(".")  # IDNA makes dots of other scripts' full stops
    if not _HOST_NAME.fullmatch(name) or name.replace(".", "").isdigit():
        raise ValueError(host)
    return name


@lru_cache(maxsize=4096)
def address_of(host: str) -> Address | None:
    """Return the IP address that `host` spells, or None if it is a name. An IPv4-mapped one comes back as IPv4."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def bracketed(host: str) -> str:
    """Write a host as it stands in a URI or a Host header: an IPv6 address gets brackets."""
    return f"[{host}]" if ":" in host else host


def is_mdns_name(host: str) -> bool:
    return host.lower().rstrip(".").endswith(".local")


def is_loopback(host: str) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host.lower().rstrip(".").rpartition(".")[2] == "localhost"


def is_link_local(host: str) -> bool:
    address = address_of(host)
    return address is not None and address.is_link_local
