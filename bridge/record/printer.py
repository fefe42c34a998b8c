"""Defines the canonical record of one printer."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

from bridge.record.attention import attention_reasons
from bridge.record.values import (
    Endpoint,
    FormatDetail,
    Label,
    LoadedMedium,
    ProofProfile,
    QualityHint,
    ScanService,
    SizeRange,
    Supply,
    Tray,
)

T = TypeVar("T")

# What one origin says of a printer: a value for each row of the mapping table that it knows.
Facts: TypeAlias = Mapping[str, Any]


class Status(StrEnum):
    """Says whether a printer answers, and so whether it is published."""

    OK = "ok"
    STALE = "stale"  # silent, and published until the grace period ends
    GONE = "gone"  # withdrawn, and kept in the inventory
    PENDING = "pending"  # found, and waiting for approval


class Origin(StrEnum):
    """Names where a value came from. The most trusted origin is first."""

    SETTING = "setting"
    IPP = "ipp"
    SNMP = "snmp"
    ADVERT = "advert"


@dataclass(frozen=True, slots=True, kw_only=True)
class Printer:
    """Holds everything that is published or exported about a printer. None means unknown.

    A field with a row of the same name in the mapping table is filled and published as that row says.
    """

    id: str
    name: str  # unique among the printers that are published; at most 63 octets
    site: str = "main"
    status: Status = Status.OK
    hidden: bool = False  # by the administrator
    problem: str | None = None  # why it is stale or gone
    tags: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # those that have sighted it
    links: tuple[str, ...] = ()  # on which it was found

    # How clients reach it. Each of these has answered.
    uri: str | None = None
    auth: str | None = None  # of `uri`
    endpoints: tuple[Endpoint, ...] = ()  # `uri` first
    addresses: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()  # the names that it accepts as Host, best first
    hostname: str | None = None  # the administrator's name for it in unicast DNS; in `hosts` if it is accepted
    tls: str | None = None  # the version of our last handshake with it, such as "1.3"
    certificate_names: tuple[str, ...] = ()  # the host names that its certificate bears
    admin_urls: tuple[str, ...] = ()  # its printer-more-info when it is called by each of `hosts`; "" for none

    # What it is.
    uuid: str | None = None  # its own: bare, lower case
    published_uuid: str | None = None  # its own, unless that is missing or another printer has it too
    device_uuid: str | None = None
    printer_name: str | None = None
    dns_sd_name: str | None = None
    info: str | None = None
    make_and_model: str | None = None
    manufacturer: str | None = None
    model: str | None = None
    device_id: str | None = None
    serial: str | None = None
    mac: str | None = None
    firmware: str | None = None
    more_info: str | None = None
    icons: tuple[str, ...] | None = None

    # Where it is.
    location: str | None = None
    geo: str | None = None
    organization: str | None = None
    unit: str | None = None
    contact: str | None = None

    # What it can do.
    color: bool | None = None
    duplex: bool | None = None
    sides: tuple[str, ...] | None = None
    formats: tuple[str, ...] | None = None
    urf: tuple[str, ...] | None = None
    kind: tuple[str, ...] | None = None
    mopria: str | None = None
    features: tuple[str, ...] | None = None
    ipp_versions: tuple[str, ...] | None = None
    finishings: tuple[str, ...] | None = None
    media: tuple[str, ...] | None = None
    size_ranges: tuple[SizeRange, ...] | None = None
    paper_max: str | None = None
    paper_custom: bool | None = None
    copies: int | None = None
    collate: bool | None = None
    resolutions: tuple[str, ...] | None = None
    pages_per_minute: int | None = None
    pages_per_minute_color: int | None = None
    languages: tuple[str, ...] | None = None

    # How well.
    qualities: tuple[str, ...] | None = None
    color_modes: tuple[str, ...] | None = None
    quality_hints: tuple[QualityHint, ...] | None = None
    proof_profiles: tuple[ProofProfile, ...] | None = None
    scaling: tuple[str, ...] | None = None
    labels: tuple[Label, ...] | None = None

    # Which documents.
    format_details: tuple[FormatDetail, ...] | None = None
    format_versions: tuple[str, ...] | None = None
    pdf_versions: tuple[str, ...] | None = None
    pdf_max_kib: int | None = None
    jpeg_max_kib: int | None = None
    jpeg_max_width: int | None = None  # pixels, like the next
    jpeg_max_height: int | None = None
    document_charsets: tuple[str, ...] | None = None
    document_languages: tuple[str, ...] | None = None
    signatures: tuple[str, ...] | None = None

    # On what terms.
    charge_info: str | None = None
    charge_info_uri: str | None = None
    paid_printing: bool | None = None
    pin_printing: bool | None = None
    account_printing: bool | None = None
    mandatory_job_attributes: tuple[str, ...] | None = None
    output_devices: tuple[str, ...] | None = None
    close_job: bool | None = None

    # How it is doing.
    state: str | None = None
    state_reasons: tuple[str, ...] | None = None
    state_message: str | None = None
    accepting_jobs: bool | None = None
    page_count: int | None = None  # the total
    counters: Mapping[str, int] | None = None  # "mono", "color", and others such as "copy" and "scan"
    errors: tuple[str, ...] | None = None  # as SNMP has them
    supplies: tuple[Supply, ...] | None = None
    trays: tuple[Tray, ...] | None = None
    media_ready: tuple[str, ...] | None = None
    loaded: tuple[LoadedMedium, ...] | None = None

    carried: tuple[str, ...] = ()  # the key=value pairs of its own TXT record that the table does not know
    advertised_subtypes: tuple[str, ...] = ()  # the DNS-SD subtypes of its own advert, such as "_universal"
    extra: Facts = field(default_factory=dict)  # the rows of the table that have no field here
    origins: Mapping[str, Origin] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    # When it first and last answered, in RFC 3339. `last_seen` changes at every poll, so the records that the service
    # publishes from lack it: `views.with_last_seen` adds it to those that are shown. Neither makes two records differ.
    first_seen: str | None = field(default=None, compare=False)
    last_seen: str | None = field(default=None, compare=False)

    scan_services: tuple[ScanService, ...] = ()  # of its device; looked for only if a link has `scanners`

    @property
    def uris(self) -> tuple[str, ...]:
        return tuple(endpoint.uri for endpoint in self.endpoints)

    @property
    def attention(self) -> tuple[str, ...]:
        """List short reasons for a person to act, such as "jammed", the most urgent first."""
        return tuple(reason.text for reason in attention_reasons(self))

    def get(self, name: str) -> Any:
        """Return the value of a field or of an extra row, or None if it is unknown. See `UNRESERVED_FIELDS`."""
        is_sites_own = name in UNRESERVED_FIELDS and name in self.extra
        return getattr(self, name) if name in FIELD_NAMES and not is_sites_own else self.extra.get(name)


FIELD_NAMES = frozenset(member.name for member in fields(Printer)) | {"uris", "attention"}

# Release 0.1 lacked these, so a site may have a row of its own by such a name. Its value is then in `extra`, and the
# name means that value in filters, columns and adverts.
UNRESERVED_FIELDS = frozenset(
    (
        *("admin_urls", "advertised_subtypes", "attention", "certificate_names", "counters"),
        *("first_seen", "last_seen", "scan_services"),
    )
)

# These change in the ordinary course of printing, which is no event in a printer's history.
VOLATILE_FIELDS = frozenset(
    (
        "state",
        "state_reasons",
        "state_message",
        "accepting_jobs",
        "page_count",
        "counters",
        "errors",
        "supplies",
        "trays",
        "media_ready",
        "loaded",
    )
)

# The fields that hold a tuple of records, with the class of those.
STRUCTURED: dict[str, type] = {
    "endpoints": Endpoint,
    "supplies": Supply,
    "trays": Tray,
    "size_ranges": SizeRange,
    "loaded": LoadedMedium,
    "format_details": FormatDetail,
    "quality_hints": QualityHint,
    "proof_profiles": ProofProfile,
    "labels": Label,
    "scan_services": ScanService,
}


def interned(value: T) -> T:
    """Return an equal value that other records share. A large fleet has few distinct models, media lists or labels."""
    held: T = _first_seen(value)
    return held


_first_seen = lru_cache(maxsize=16_384)(lambda value: value)


def bridge_host_in(zone: str, printer_id: str) -> str:
    """Make the stable host name under which we publish a printer's addresses in a zone (with no final dot)."""
    return f"printer-{printer_id}.{zone}"


def mdns_host(printer_id: str) -> str:
    return bridge_host_in("local", printer_id)


def is_bridge_host(host: str) -> bool:
    """Tell whether a host name has the form that `bridge_host_in` gives, and so was made by this bridge or another."""
    return re.match(r"printer-[0-9a-f]{12}\.", host, re.IGNORECASE) is not None
