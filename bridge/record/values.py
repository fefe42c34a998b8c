"""The values of the record that have members of their own."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A URI at which the printer answered."""

    uri: str
    auth: str = "none"  # a keyword of uri-authentication-supported


@dataclass(frozen=True, slots=True)
class Supply:
    name: str
    percent: int | None = None  # what is left; for a waste container, the room that is left
    type: str | None = None  # "toner", "ink-cartridge", "waste-toner", ...
    color: str | None = None  # "#00FFFF" or "cyan", as the printer has it
    state: str | None = None  # "ok", "low", "empty", "full" or "some-left"


@dataclass(frozen=True, slots=True)
class Tray:
    name: str
    capacity: int | None = None  # sheets
    percent: int | None = None
    state: str | None = None  # as a supply's


@dataclass(frozen=True, slots=True)
class SizeRange:
    """The custom sheets or the rolls that a printer takes, in millimetres."""

    kind: str  # "custom" or "roll"
    source: str | None  # None if it holds for every source
    min_width: float
    max_width: float
    min_length: float
    max_length: float


@dataclass(frozen=True, slots=True)
class LoadedMedium:
    """What is in one source now, in millimetres. A roll's length is what is left of it."""

    source: str | None
    type: str | None
    width: float
    length: float | None
    roll: bool = False


@dataclass(frozen=True, slots=True)
class FormatDetail:
    """One kind of document that a printer takes."""

    format: str
    version: str | None = None


@dataclass(frozen=True, slots=True)
class QualityHint:
    """A job attribute that fine-tunes print quality."""

    name: str
    values: tuple[str, ...]
    default: str | None = None


@dataclass(frozen=True, slots=True)
class ProofProfile:
    """An ICC profile for previews, and for nothing else."""

    name: str
    uri: str
    color_mode: str | None = None


@dataclass(frozen=True, slots=True)
class Label:
    """What the printer's message catalog says of an attribute, or of one of its values."""

    key: str  # such as "print-quality.6"
    text: str | None = None
    tooltip: str | None = None
    help_url: str | None = None
