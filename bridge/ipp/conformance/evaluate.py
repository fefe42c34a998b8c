"""Checks the evidence from a printer against requirements.toml. No network is used."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from bridge.ipp.conformance.evidence import Evidence, Level, Violation
from bridge.ipp.conformance.rules import RULES, Problem
from bridge.record.attributes import Attributes


@dataclass(frozen=True, slots=True)
class Requirement:
    """Holds one entry of requirements.toml, which explains the fields."""

    document: str
    section: str
    remedy: str
    level: Level = "MUST"
    when: list[str] = field(default_factory=list)
    present: list[str] = field(default_factory=list)
    includes: dict[str, list[str]] = field(default_factory=dict)
    operations: dict[str, int] = field(default_factory=dict)
    together: list[list[str]] = field(default_factory=list)
    rule: str | None = None


def requirements() -> list[Requirement]:
    return [Requirement(**entry) for entry in _data("requirements")["requirement"]]


def documents_for(attributes: Attributes) -> dict[str, str]:
    """Return the titles, by their keys, of the standards that apply to a printer."""
    documents = _data("requirements")["documents"].items()
    return {key: entry["title"] for key, entry in documents if "when" not in entry or _holds(entry["when"], attributes)}


def judge(evidence: Evidence) -> list[Violation]:
    """List every unmet requirement that applies: the MUSTs first, and otherwise in the order of the documents."""
    titles = documents_for(evidence.attributes)
    findings = [
        Violation(
            requirement.level,
            titles[requirement.document],
            requirement.section,
            problem,
            tuple(dict.fromkeys(subjects)),
            requirement.remedy,
        )
        for requirement in requirements()
        if requirement.document in titles
        and all(_holds(condition, evidence.attributes) for condition in requirement.when)
        for problem, subjects in _problems(requirement, evidence)
    ]
    return sorted(findings, key=lambda finding: finding.level != "MUST")


@cache
def _data(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


def _words(attributes: Attributes, name: str) -> list[str]:
    return [str(value).lower() for value in attributes.get(name, ())]


def _holds(condition: str, attributes: Attributes) -> bool:
    if condition.startswith("not "):
        return not _holds(condition.removeprefix("not "), attributes)
    signs = _data("conditions")[condition].items()
    return any(re.fullmatch(pattern, word, re.DOTALL) for name, pattern in signs for word in _words(attributes, name))


def _problems(requirement: Requirement, evidence: Evidence) -> Iterator[Problem]:
    if requirement.rule in RULES:
        yield from RULES[requirement.rule](evidence)
    elif requirement.rule in evidence.probed:
        yield evidence.probed[requirement.rule], []
    yield from ((problem, subjects) for problem, subjects in _lacks(requirement, evidence) if subjects)


def _lacks(requirement: Requirement, evidence: Evidence) -> Iterator[Problem]:
    attributes = evidence.attributes
    for name, wanted in requirement.includes.items():
        if evidence.complete or name in attributes:
            missing = [value for value in wanted if value not in _words(attributes, name)]
            yield f"{name} {'is not' if wanted == ['true'] else 'lacks'}", missing
    if evidence.complete:
        offered = attributes.get("operations-supported", ())
        yield "it does not offer", [name for name, code in requirement.operations.items() if code not in offered]
        begun = [
            name for group in requirement.together if any(member in attributes for member in group) for name in group
        ]
        yield "it does not report", [name for name in (*requirement.present, *begun) if name not in attributes]
