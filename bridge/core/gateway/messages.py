"""Defines the messages between the service and the gateway process. They travel over a `links.ipc.Channel`.

From the service    The gateway process
Routes              Serves these printers from the next request on, or stops serving them.
Jobs                Takes over the jobs that an earlier process knew.
Configure           Listens on these links and no others, and answers `Listening`. Requests under way go on.

From the process    The service
Listening           Publishes printers on the links that have no problem, and withholds them on the others.
Jobs                Keeps them for the next process, and records each job that has got its outcome.
Idle                Ends the process if no link asks for it. It is sent when no link and no request is left.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from bridge.core.links.ipc import ForeignMessage
from bridge.ipp.target import Target
from bridge.net.links import Link
from bridge.record.gateway import OwnHosts
from bridge.record.uri import Network

PROCESS = "the gateway process"


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """Holds all that the gateway knows of one printer. It never holds a password."""

    id: str
    links: frozenset[str]  # whose clients may use it
    target: Target
    own_hosts: OwnHosts
    files: Mapping[str, str]  # the URLs of its icons, catalog and profiles, by their names at the gateway
    # The rest is as clients are told it.
    name: str
    uuid: str
    auth: str = "none"
    schemes: tuple[str, ...] = ("ipp", "ipps")
    details: tuple[tuple[str, str], ...] = ()  # the headings and texts of its page


@dataclass(frozen=True, slots=True)
class Credentials:
    """Holds the gateway's key and, if the site has its own, its certificate chain, as PEM."""

    key: bytes = field(repr=False)
    chain: bytes | None = None  # None: a certificate is made for each name, signed by the key itself
    made: float = 0  # when the key was, in seconds since 1970


class Outcome(StrEnum):
    """Says how the passing on of a job ended. What the printer then makes of the job is not followed."""

    ACCEPTED = "accepted"  # the printer has taken all of it
    REFUSED = "refused"  # by the printer
    FAILED = "failed"  # the printer, or the gateway, could not be reached or broke off
    CANCELED = "canceled"  # by the client, before its last document
    ABANDONED = "abandoned"  # the client broke off, was too slow, or never sent the last document


@dataclass(frozen=True, slots=True)
class ClientAddress:
    """Identifies a client, and so the owner of a job. Link-local addresses repeat, so the link is part of it."""

    link: str
    address: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    """Records one job that a client has sent, or is sending. Its title is never kept."""

    key: str  # ours
    printer_id: str
    printer_name: str
    owner: ClientAddress
    user: str  # as the client claims
    time: float  # when it began, and then when the printer gave it its id; in seconds since 1970
    id: int | None = None  # the printer's
    uuid: str | None = None  # the printer's, once an answer has shown it
    octets: int = 0
    outcome: Outcome | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Routes(ForeignMessage):
    routes: Mapping[str, Route | None]  # by printer id; None for one that is no longer served


@dataclass(frozen=True, slots=True)
class Jobs(ForeignMessage):
    jobs: Mapping[str, Job | None]  # by key; None for one that is forgotten


@dataclass(frozen=True, slots=True)
class Configure(ForeignMessage):
    links: Mapping[str, Link]
    port: int
    credentials: Credentials
    hostname: str | None = None
    allow_networks: tuple[Network, ...] = ()
    timeout: float = 10  # seconds, for a printer to take a connection


@dataclass(frozen=True, slots=True)
class Listening(ForeignMessage):
    problems: Mapping[str, str | None]  # by link


@dataclass(frozen=True, slots=True)
class Idle(ForeignMessage):
    pass
