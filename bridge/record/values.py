"""Defines the values of the record that have members of their own."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Names a URI at which the printer answered, and the login that it wants there."""

    uri: str
    auth: str = "none"  # a keyword of uri-authentication-supported


@dataclass(frozen=True, slots=True)
class ScanService:
    """Holds an eSCL service of a printer's device, as the device advertises it in multicast DNS."""

    type: str  # "_uscan._tcp" or "_uscans._tcp"
    port: int
    name: str  # the instance name, which may differ from the printer's, like the UUID
    uuid: str | None = None
    host: str | None = None  # the SRV target, if that is a host name
    addresses: tuple[str, ...] = ()
    txt: tuple[str, ...] = ()  # "key=value", or a key alone
    link: str = ""  # where it was heard


@dataclass(frozen=True, slots=True)
class Supply:
    """Describes a toner, an ink or a waste container, and its level."""

    name: str
    percent: int | None = None  # what is left; for a waste container, the room that is left
    type: str | None = None  # "toner", "ink-cartridge", "waste-toner", ...
    color: str | None = None  # "#00FFFF" or "cyan", as the printer has it
    state: str | None = None  # "ok", "low", "empty", "full" or "some-left"
    as_of: str | None = None  # when it last gave this level (RFC 3339), if it gives none now, as when it sleeps


@dataclass(frozen=True, slots=True)
class Tray:
    """Describes a paper tray and its level."""

    name: str
    capacity: int | None = None  # sheets
    percent: int | None = None
    state: str | None = None  # as a supply's


@dataclass(frozen=True, slots=True)
class SizeRange:
    """Gives the smallest and largest custom sheets or rolls that a printer takes, in millimetres."""

    kind: str  # "custom" or "roll"
    source: str | None  # None if it holds for every source
    min_width: float
    max_width: float
    min_length: float
    max_length: float


@dataclass(frozen=True, slots=True)
class LoadedMedium:
    """Describes the medium that is in one source now, in millimetres. A roll's length is what is left of it."""

    source: str | None
    type: str | None
    width: float
    length: float | None
    roll: bool = False


@dataclass(frozen=True, slots=True)
class FormatDetail:
    """Names one format and version of document that a printer takes."""

    format: str
    version: str | None = None


@dataclass(frozen=True, slots=True)
class QualityHint:
    """Describes a job attribute that fine-tunes print quality."""

    name: str
    values: tuple[str, ...]
    default: str | None = None


@dataclass(frozen=True, slots=True)
class ProofProfile:
    """Names an ICC profile that is for previews, and for nothing else."""

    name: str
    uri: str
    color_mode: str | None = None


@dataclass(frozen=True, slots=True)
class Label:
    """Holds what the printer's message catalog says of an attribute, or of one of its values."""

    key: str  # such as "print-quality.6"
    text: str | None = None
    tooltip: str | None = None
    help_url: str | None = None
