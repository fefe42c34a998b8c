"""Arranges the health of the service's parts under the names that an administrator knows them by."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from bridge.config.registry import FORMS
from bridge.core.health import ComponentHealth
from bridge.core.links.spawn import PROCESS

_SERVICE = "The service"
_GROUPS = {
    "link": "Links",
    "source": "Printer lists",
    "directory": "Directories",
    "zone": "DNS zones",
    "gateway": "Gateway",
}
_TITLES = {
    PROCESS: "Answering clients",
    "the lease": "The right to serve this site",
    "the config": "The config file",
    "the gateway process": "Passing jobs on",
    "the gateway's certificate": "The gateway's certificate",
    "the filters": "The filters in the config file",
}
_ON_LINK = re.compile(r"(listening for )?(\S+) on (\S+)")


@dataclass(frozen=True, slots=True)
class Subject:
    """Sums up the parts that are one thing to an administrator, such as all the protocols of one link."""

    title: str
    work: str  # what it does
    problems: list[str]
    since: float
    last_errors: list[str]  # of its parts that work again
    warnings: list[str]  # of what may be wrong, although its parts work


def grouped_parts(parts: Sequence[ComponentHealth]) -> dict[str, list[Subject]]:
    """Group the parts under headings. Whatever has a problem comes first, and then whatever has a warning."""
    members: dict[tuple[str, str], list[ComponentHealth]] = defaultdict(list)
    for part in parts:
        members[_group_and_title(part)].append(part)
    groups: dict[str, list[Subject]] = {heading: [] for heading in (*_GROUPS.values(), _SERVICE)}
    for (heading, title), own in members.items():
        failing = [part for part in own if part.problems]
        groups[heading].append(
            Subject(
                title,
                _work(own),
                list(dict.fromkeys(problem for part in failing for problem in part.problems)),
                min(part.since for part in failing) if failing else max(part.since for part in own),
                list(dict.fromkeys(part.last_error for part in own if part.last_error and not part.problems)),
                list(dict.fromkeys(warning for part in own for warning in part.warnings)),
            )
        )
    return {
        heading: sorted(subjects, key=lambda subject: (not subject.problems, not subject.warnings, subject.title))
        for heading, subjects in sorted(groups.items(), key=lambda group: not any(item.problems for item in group[1]))
        if subjects
    }


def protocol_title(protocol: str) -> str:
    """Return the name under which people know a protocol."""
    return (
        "DNS-SD (AirPrint, Mopria)" if protocol == "dnssd" else FORMS[protocol].title if protocol in FORMS else protocol
    )


def _group_and_title(part: ComponentHealth) -> tuple[str, str]:
    if part.kind == "source" and part.name == "the config":
        return _GROUPS["source"], "The printers in the config file"
    if part.name in _TITLES:
        return _SERVICE, _TITLES[part.name]
    if part.kind in ("link", "gateway") and " on " in part.name:  # such as "dnssd on vlan10" or "the network on vlan10"
        return _GROUPS[part.kind], part.name.rpartition(" on ")[2]
    if part.kind in _GROUPS:
        return _GROUPS[part.kind], part.name
    if part.kind == "store" and not part.name.startswith("the "):
        return _SERVICE, "The saved state"
    return _SERVICE, part.name[:1].upper() + part.name[1:]


def _work(parts: Sequence[ComponentHealth]) -> str:
    if parts[0].kind == "store" and not parts[0].name.startswith("the "):
        return parts[0].name
    protocols: dict[str, list[str]] = defaultdict(list)
    for part in parts:
        if part.kind == "link" and (on_link := _ON_LINK.fullmatch(part.name)):
            protocols["Listens to" if on_link[1] else "Publishes"].append(protocol_title(on_link[2]))
    return " · ".join(
        f"{verb}: {', '.join(sorted(titles))}" for verb, titles in sorted(protocols.items(), reverse=True)
    )
