"""Defines the input and the output of the conformance check."""

from dataclasses import dataclass, field
from typing import Literal

from bridge.ipp.codec import Tagged
from bridge.record.attributes import Attributes

Level = Literal["MUST", "SHOULD"]


@dataclass(frozen=True, slots=True)
class Evidence:
    """Holds what a printer reported, and what the probes showed of it."""

    attributes: Attributes
    tagged: Tagged = field(default_factory=dict)  # the same as they came: with their syntax, and not cleaned
    host: str | None = None  # the name by which it was called
    complete: bool = True  # false if it tells only a few attributes, so that an absence proves nothing
    probed: dict[str, str] = field(default_factory=dict)  # the problem that each failed probe met, by its name
    notes: tuple[str, ...] = ()  # such as what could not be judged


@dataclass(frozen=True, slots=True)
class Violation:
    """Describes one way in which a printer falls short of a standard, and the remedy."""

    level: Level
    document: str
    section: str
    problem: str
    subjects: tuple[str, ...]  # the attributes, values or operations that have the problem, if it names any
    remedy: str
