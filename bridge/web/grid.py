"""The grid of printer by link and directory. A link's protocols share a column, so that fifty links fit a screen."""

from collections.abc import Sequence
from dataclasses import dataclass

from bridge.contracts.adapter import PublishState
from bridge.core.sync.explain import Explanation
from bridge.core.sync.status import PublishTarget

# By the class that draws each.
MARKS = {
    "published": "published",
    "partly": "in some protocols",
    "standby": "published by another",
    "waiting": "waiting",
    "conflict": "name conflict",
    "withheld": "not published",
}


@dataclass(frozen=True, slots=True)
class Cell:
    mark: str
    explanation: str


@dataclass(frozen=True, slots=True)
class Grid:
    links: list[str]
    directories: list[str]
    rows: list[list[Cell]]  # each has the links, then the directories


def grid_of(verdicts: Sequence[Sequence[Explanation]], outlets: Sequence[PublishTarget]) -> Grid:
    interfaces = {outlet.place: outlet.interface for outlet in outlets}
    links: dict[str, list[int]] = {}
    directories: dict[str, list[int]] = {}
    for index, verdict in enumerate(verdicts[0] if verdicts else ()):
        columns = links if verdict.place in interfaces else directories
        columns.setdefault(interfaces.get(verdict.place, verdict.place), []).append(index)
    groups = [*links.values(), *directories.values()]
    rows = [[_cell([row[index] for index in group]) for group in groups] for row in verdicts]
    return Grid(list(links), list(directories), rows)


def _cell(verdicts: Sequence[Explanation]) -> Cell:
    places: dict[str, list[str]] = {}
    for verdict in verdicts:
        places.setdefault(verdict.reason or MARKS[verdict.standing], []).append(verdict.place)
    explanation = "\n".join(f"{', '.join(names)}: {reason}" for reason, names in places.items())
    return Cell(_mark({verdict.standing for verdict in verdicts}), explanation)


def _mark(standings: set[PublishState]) -> str:
    if PublishState.CONFLICT in standings:
        return PublishState.CONFLICT
    if PublishState.PUBLISHED in standings:  # clients see it wherever we stand by
        return PublishState.PUBLISHED if standings <= {PublishState.PUBLISHED, PublishState.STANDBY} else "partly"
    return next(
        each for each in (PublishState.WAITING, PublishState.STANDBY, PublishState.WITHHELD) if each in standings
    )
