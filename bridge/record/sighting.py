"""Defines a sighting: one source's report that there is a printer somewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from bridge.record.printer import Facts
from bridge.record.uri import parse_uri

SightingRef: TypeAlias = tuple[str, str]


@dataclass(frozen=True, slots=True)
class ConnectionOptions:
    """Holds the login and the TLS policy for a printer. It says where the password is kept, and never holds it."""

    user: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    tls: Literal["trust", "verify", "legacy"] = "trust"
    ca_file: str | None = None

    @property
    def has_password(self) -> bool:
        return bool(self.password_file or self.password_env)


@dataclass(frozen=True, slots=True, kw_only=True)
class Sighting:
    """Reports that one source, such as a list or a link, has a printer at some URIs."""

    source: str
    key: str  # stays the same for as long as the source means the same thing
    uris: tuple[str, ...]  # to be tried in order; one without a path stands for the usual paths
    addresses: tuple[str, ...] = ()  # of the URIs' host, if the source gives them; else its name is looked up
    advert: Facts = field(default_factory=dict)  # what the source says about the printer
    link: str | None = None  # where it was heard
    senders: tuple[str, ...] = ()  # those of `addresses` from which it was heard
    nearby: bool = False  # it lies on that link, or the source is on this machine: only then may it be on loopback
    fleeting: bool = False  # the source sees only printers that are awake, so leaving it proves nothing
    snmp_only: bool = False  # a scan found SNMP there and no IPP
    listed: bool = False  # the administrator wrote it down
    settings: Facts = field(default_factory=dict)  # the administrator's values
    login: ConnectionOptions = ConnectionOptions()
    alternatives: tuple[str, ...] = ()  # the other URIs in a row, on any host; tried in order if `uris` fails
    columns: tuple[str, ...] = ()  # with `alternatives`: the titles of the columns of `uris[0]` and of each of those

    @property
    def ref(self) -> SightingRef:
        """Return the key that tells this sighting from every other, of any source."""
        return self.source, self.key

    @property
    def label(self) -> str:
        """Describe the sighting for people, while nothing better is known about the printer."""
        name = self.advert.get("dns_sd_name") or self.advert.get("name")
        return self.uris[0] if self.listed else f"{f'{name} at ' if name else ''}{self.uris[0]} ({self.source})"


@dataclass(frozen=True, slots=True)
class UnreadRows:
    """Holds what is known of the rows of a list that could not be read, so that a typing error removes no printer."""

    words: frozenset[str] = frozenset()  # their names and hosts; "" for a row with no name
    last_name: str | None = None  # in a last row that has no address and no line end

    def may_list(self, missing: Sequence[Sighting]) -> list[Sighting]:
        """Return those of the list's former rows that it may still be meant to have."""
        if self.last_name and any(row.settings.get("name") == self.last_name for row in missing):
            return list(missing)  # that row had an address, so the file may have been cut there
        return [row for row in missing if self.words & {row.settings.get("name", ""), parse_uri(row.uris[0]).host}]
