"""Defines the [[directory]], [[source]] and [[dns-server]] sections of a DNS zone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from bridge.contracts.section import ConfigPath, DirectorySection, Duration, FilterText, Section, one_or_more
from bridge.contracts.zones import ServedZone, SocketAddress
from bridge.record.uri import address_of, bracketed

DNS_PORT = 53
ANY_ADDRESS = ("0.0.0.0", "::")
DEFAULT_TTL_S = 120  # how long a resolver may go on showing a printer as it was
BIND_RECORDS_PER_SET = 100  # the default of max-records-per-type
MAX_TTL_S = 7 * 86400  # a longer one is an error, since resolvers keep nothing longer (RFC 8767 4)
# A longer zone is an error. This leaves room, in a name of 255, for a printer's label and those that we put after it.
MAX_ZONE_OCTETS = 160

_NAME_CHARACTERS = 253
_LABEL = r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"  # RFC 1123 2.1
_HOST_NAME = re.compile(rf"(?:{_LABEL}\.)*(?!\d+$){_LABEL}")


def _checked_zone(text: str) -> str:
    zone = text.strip().lower().removesuffix(".")
    if not _HOST_NAME.fullmatch(zone):
        raise ValueError(
            f'"{text}" is not a domain; write it like "print.example.org", in ASCII letters, digits and hyphens'
        )
    if zone.rpartition(".")[2] == "local":
        raise ValueError(f'clients look for "{zone}" by multicast only; use another domain, or a [[link]]')
    if len(zone) > MAX_ZONE_OCTETS:
        raise ValueError(f"is longer than {MAX_ZONE_OCTETS} characters, which leaves no room for printers' names")
    return zone


def _checked_ttl(ttl: float) -> float:
    if ttl > MAX_TTL_S:
        raise ValueError(f'is too long; the most is "{MAX_TTL_S // 86400}d"')
    return ttl


def _checked_hostname(text: str) -> str:
    name = text.strip().lower().removesuffix(".")
    if not _HOST_NAME.fullmatch(name) or "." not in name or len(name) > _NAME_CHARACTERS:
        raise ValueError(f'"{text}" is not a full host name; write it like "bridge.example.org"')
    return name


def _socket_address(listen: str) -> SocketAddress:
    with suppress(ValueError):
        host, port = _host_and_port(listen)
        if address_of(host):
            return host, port or DNS_PORT
    raise ValueError(f'"{listen}" is not an address; write it like "192.0.2.5:53" or "[2001:db8::5]:53"')


def _checked_listen(listen: str) -> str:
    _socket_address(listen)
    return listen


ZoneName = Annotated[str, AfterValidator(_checked_zone)]  # lower case, with no final dot
Ttl = Annotated[Duration, AfterValidator(_checked_ttl)]


class ZoneSection(Section):
    """Names a domain in which clients browse for printers, and says how to reach its server."""

    type: Literal["dns"]
    zone: ZoneName
    """The domain that clients browse, of at most 160 characters: the server's zone, or a subdomain of it."""
    server: str | None = None
    """The primary server. Without it a source asks the system's resolver, and a directory is only exported."""
    port: Annotated[int, Field(ge=1, le=65535, strict=True)] | None = None
    """The server's port, if it is neither 53 nor given in `server`."""
    key_file: ConfigPath | None = None
    """A TSIG key, as `tsig-keygen` writes it. Updates need one."""
    timeout: Duration = 30.0
    """How long connecting, and each request, may take."""

    @property
    def host(self) -> str:
        return _host_and_port(self.server)[0] if self.server else ""

    @property
    def server_port(self) -> int:
        return (_host_and_port(self.server)[1] if self.server else None) or self.port or DNS_PORT

    @property
    def name(self) -> str:
        """Return a dns: URI (RFC 4501), which is the same however the server and its port are spelt."""
        if not self.server:
            return f"dns:{self.zone}"
        port = "" if self.server_port == DNS_PORT else f":{self.server_port}"
        return f"dns://{bracketed(self.host)}{port}/{self.zone}"

    @field_validator("server")
    @classmethod
    def _check_server(cls, server: str | None) -> str | None:
        if server is not None:
            _host_and_port(server)
        return server

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.server is None and (self.key_file is not None or self.port is not None):
            raise ValueError('key-file and port have no use without a server; add server = "ADDRESS"')
        if self.port is not None and self.port != self.server_port:
            raise ValueError("server and port name different ports; keep one")
        return self


class DnsSourceSection(ZoneSection):
    """Configures a domain in which other people list printers. Without `server` the system's resolver is asked."""


class DnsSection(ZoneSection, DirectorySection):
    """Configures a domain in which the bridge lists printers. Without `server` it is only exported."""

    ttl: Ttl = DEFAULT_TTL_S
    """How long resolvers may keep a record, at most 7 days."""

    @model_validator(mode="after")
    def _require_key(self) -> Self:
        if self.server is not None and self.key_file is None:
            raise ValueError('updates must be signed; add key-file = "FILE", with a key that tsig-keygen wrote')
        return self


class DnsServerSection(Section):
    """Holds one [[dns-server]]: a zone that the site's DNS delegates to the bridge."""

    listen: Annotated[tuple[Annotated[str, AfterValidator(_checked_listen)], ...], BeforeValidator(one_or_more)]
    """An address with an optional port, or a list of them. Zones may share one."""
    zone: ZoneName
    """The zone that is delegated to the bridge."""
    hostname: Annotated[tuple[Annotated[str, AfterValidator(_checked_hostname)], ...], BeforeValidator(one_or_more)]
    """The bridge's name in DNS. For a pair, list both names."""
    ttl: Ttl = DEFAULT_TTL_S
    """How long resolvers may keep a record."""
    filter: FilterText | None = None
    """Which printers the zone lists, for anybody who can ask the server."""

    @property
    def served(self) -> ServedZone:
        """Return the section as the server is given it."""
        listen = tuple(dict.fromkeys(map(_socket_address, self.listen)))
        return ServedZone(self.zone, listen, tuple(dict.fromkeys(self.hostname)), int(self.ttl))

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        zone = self.served
        if not (zone.listen and zone.hostnames):
            raise ValueError(f"{'hostname' if zone.listen else 'listen'} is an empty list; give it at least one value")
        inside = [name for name in zone.hostnames if f".{name}".endswith(f".{zone.name}")]
        if inside and (len(zone.hostnames) > 1 or any(host in ANY_ADDRESS for host, _ in zone.listen)):
            raise ValueError(
                f"hostname: {inside[0]} is inside the zone, and listen does not say which address it has; "
                f'use a name outside it, such as "bridge.{zone.name.partition(".")[2] or "example.org"}"'
            )
        return self


def check_dns_servers(sections: Sequence[DnsServerSection]) -> None:
    """Raise `ValueError` if the [[dns-server]] tables cannot all be served together."""
    names = [section.zone for section in sections]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"[[dns-server]]: the zone {repeated} is there twice; keep one, whose listen may be a list")
    addresses = [address for section in sections for address in section.served.listen]
    for (host, port), (other, other_port) in product(addresses, addresses):
        if host in ANY_ADDRESS and other != host and (":" in other, other_port) == (":" in host, port):
            raise ValueError(
                f"[[dns-server]]: listen: {host} includes {other} at port {port}; use one of them throughout"
            )


def _host_and_port(server: str) -> tuple[str, int | None]:
    text = server.strip().lower()
    if address := address_of(text):
        return str(address), None
    if match := re.fullmatch(r"(?:\[(.+)\]|([^:]+?)\.?)(?::([0-9]{1,5}))?", text):
        address, port = address_of(match[1] or match[2]), int(match[3]) if match[3] else None
        if (address or _HOST_NAME.fullmatch(match[2] or "")) and (port is None or 0 < port <= 65535):
            return str(address or match[2]), port
    raise ValueError(f'"{server}" is not a server; write it like "192.0.2.53", "ns.example.org:53" or "[2001:db8::53]"')
