"""Defines which printer to ask and how, what it answered, and the ways in which asking fails."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Literal

from bridge.record.attributes import NO_WANTED_ATTRIBUTES, Attributes, WantedAttributes
from bridge.record.errors import BridgeError
from bridge.record.text import clean_name
from bridge.record.uri import PrinterUri, bracketed

MAX_QUOTED = 120  # characters of a printer's own words that an error repeats

UPGRADE_SUFFIX = "+upgrade"  # ends the stored variant name of a printer that has TLS only by HTTP Upgrade


@dataclass(frozen=True, slots=True)
class Access:
    """Holds the login for one printer, and the terms on which its TLS is trusted."""

    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: Literal["trust", "verify", "legacy"] = "trust"
    ca_file: Path | None = None  # for "verify", in place of the system's authorities
    certificate: str | None = None  # the pinned SHA-256, in hex: no password goes to any other certificate


@dataclass(frozen=True, slots=True)
class Target:
    """Says where to send a request, by which name to call the printer, and how to word the request."""

    uri: PrinterUri
    address: str  # the IP address to connect to, whatever the URI says
    access: Access = Access()
    dialect: str = ""  # the name of the request variant that worked, from an earlier Description
    host: str | None = None  # the name to call the printer by, if not the URI's
    wanted: WantedAttributes = field(default=NO_WANTED_ATTRIBUTES, repr=False)  # from the mapping table

    @property
    def name(self) -> str:
        """Return the name for SNI and the certificate check, less an IPv6 zone, which means nothing to the printer."""
        return (self.host or self.uri.host).partition("%")[0].rstrip(".")

    @property
    def authority(self) -> str:
        """Return the host and port for Host and printer-uri. The port is always there: 631 is not HTTP's default."""
        return f"{bracketed(self.name)}:{self.uri.port}"

    @property
    def upgrades(self) -> bool:
        """Tell whether each connection starts plain and is upgraded to TLS before the request (RFC 2817)."""
        return self.dialect.endswith(UPGRADE_SUFFIX) and not self.uri.secure

    @property
    def encrypted(self) -> bool:
        return self.uri.secure or self.upgrades

    def with_upgrade(self, wanted: bool = True) -> "Target":
        return replace(self, dialect=self.dialect.removesuffix(UPGRADE_SUFFIX) + (UPGRADE_SUFFIX if wanted else ""))

    def at(self, path: str) -> "Target":
        return self if path == self.uri.path else replace(self, uri=replace(self.uri, path=path))

    def over_tls(self) -> "Target":
        return replace(self, uri=replace(self.uri, scheme="ipps"))


@dataclass(frozen=True, slots=True)
class Description:
    """Holds a printer's attributes, and the URI, request variant and TLS with which it gave them."""

    uri: PrinterUri  # the target's host, with the scheme, port and path that answered
    attributes: Attributes
    notes: tuple[str, ...]
    dialect: str  # the request variant that worked; pass it in the next Target to spare those that failed
    certificate: str | None  # SHA-256 in hex; None without TLS
    tls_version: str | None  # such as "1.3"
    certificate_names: tuple[str, ...] = ()  # the DNS names that the certificate bears, in lower case; maybe wildcards
    login: str | None = None  # "basic" or "digest", if the printer answered only after HTTP 401


class Fault(Enum):
    """Names the likely cause of a failure, which decides what is worth trying next."""

    FINAL = auto()  # no other request would do better
    PATH = auto()  # there may be a printer at another path
    DIALECT = auto()  # a plainer request may work
    DROPPED = auto()  # no HTTP came back: the port may speak TLS, or the request upset the firmware
    NEEDS_TLS = auto()


class IppError(BridgeError):
    """Says why a printer could not be asked: in one line, with cause and remedy, and without the URI.

    `refused` is true if something at that address and path answered but would not tell, false if nothing is there.
    `login` is the kind of login that the printer asked for with HTTP 401, as a uri-authentication-supported keyword.
    `not_found` is true if an IPP server said that it has no such printer, as CUPS does of a deleted queue.
    `status` is the HTTP or IPP status code with which the request was turned down, if that is the cause.
    """

    def __init__(
        self,
        message: str,
        refused: bool = False,
        fault: Fault = Fault.FINAL,
        *,
        login: str | None = None,
        not_found: bool = False,
        status: int | None = None,
    ) -> None:
        super().__init__(message)
        self.refused = refused
        self.fault = fault
        self.login = login
        self.not_found = not_found
        self.status = status


class Unreachable(IppError):
    """Says that the request was not sent, because no connection or no TLS could be had."""


class NotOffered(Unreachable):
    """Says that the host is there, but refuses the connection or fails the TLS handshake."""


class UpgradeDeclined(Unreachable):
    """Says that the printer answered a request for an upgrade to TLS without making one."""


class TimedOut(IppError):
    """Says that the printer, or its server, was waited for in vain. It is not given time to wake up again."""


class NoPrinter(IppError):
    """Says that the server has nothing at this path, and has told no more than that."""


class RedirectedToTls(IppError):
    """Says that the printer requires TLS, which it shows by a redirect to https at its own address."""

    def __init__(self, message: str, location: PrinterUri) -> None:
        super().__init__(message, refused=True, fault=Fault.NEEDS_TLS)
        self.location = location


class CertificateChanged(IppError):
    """Says that the login was withheld, because the printer's certificate is not the pinned one."""

    def __init__(self, certificate: str) -> None:
        super().__init__(
            "it asks for a login, but its certificate is not the one seen before, so the password was not sent;"
            f" if the new one (SHA-256 {certificate}) is expected, trust it with printer-bridge approve",
            refused=True,
        )
        self.certificate = certificate  # the new one


class LoginWanted(IppError):
    """Says that the printer asks for a login, and we have none. It may suggest a user (PWG 5100.16 section 5)."""

    def __init__(self, default_user: str) -> None:
        super().__init__("it asks for a login (HTTP 401); set user and password-file for this printer", refused=True)
        self.default_user = clean_name(default_user[:MAX_QUOTED]) or None


def quoted(words: str) -> str:
    """Quote a printer's own words, cut and cleaned to fit a one-line message."""
    return f'"{clean_name(words[:MAX_QUOTED])}"'
