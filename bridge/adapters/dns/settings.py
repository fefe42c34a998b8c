"""Defines the [[directory]] and [[source]] sections of a DNS zone."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bridge.contracts.section import ConfigPath, DirectorySection, Duration, Section
from bridge.record.uri import address_of, bracketed

DNS_PORT = 53
DEFAULT_TTL_S = 120  # how long a resolver may go on showing a printer as it was
MAX_TTL_S = 7 * 86400  # resolvers keep nothing longer (RFC 8767 4)
MAX_ZONE_OCTETS = 160  # leaves room, in a name of 255, for a printer's label and those that we put after it

_LABEL = r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?"  # RFC 1123 2.1
_HOST_NAME = re.compile(rf"(?:{_LABEL}\.)*(?!\d+$){_LABEL}")


class ZoneSection(Section):
    """Names a domain in which clients browse for printers, and says how to reach its server."""

    type: Literal["dns"]
    zone: str  # lower case, with no final dot; the server's zone or a subdomain of it
    server: str | None = None
    port: Annotated[int, Field(ge=1, le=65535, strict=True)] | None = None
    key_file: ConfigPath | None = None
    timeout: Duration = 30.0  # for connecting, and for each request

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

    @field_validator("zone")
    @classmethod
    def _check_zone(cls, text: str) -> str:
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

    ttl: Duration = DEFAULT_TTL_S

    @field_validator("ttl")
    @classmethod
    def _check_ttl(cls, ttl: float) -> float:
        if ttl > MAX_TTL_S:
            raise ValueError(f'is too long; the most is "{MAX_TTL_S // 86400}d"')
        return ttl

    @model_validator(mode="after")
    def _require_key(self) -> Self:
        if self.server is not None and self.key_file is None:
            raise ValueError('updates must be signed; add key-file = "FILE", with a key that tsig-keygen wrote')
        return self


def _host_and_port(server: str) -> tuple[str, int | None]:
    text = server.strip().lower()
    if address := address_of(text):
        return str(address), None
    if match := re.fullmatch(r"(?:\[(.+)\]|([^:]+?)\.?)(?::([0-9]{1,5}))?", text):
        address, port = address_of(match[1] or match[2]), int(match[3]) if match[3] else None
        if (address or _HOST_NAME.fullmatch(match[2] or "")) and (port is None or 0 < port <= 65535):
            return str(address or match[2]), port
    raise ValueError(f'"{server}" is not a server; write it like "192.0.2.53", "ns.example.org:53" or "[2001:db8::53]"')
