"""Lays out where each printer is published, as a grid of printers by links and directories."""

from collections.abc import Sequence
from dataclasses import dataclass

from bridge.contracts.adapter import PublishState
from bridge.core.sync.explain import Explanation
from bridge.core.sync.status import PublishTarget
from bridge.web.formatting import sentence
from bridge.web.parts import protocol_title

# The meaning of each mark, by the CSS class that draws it.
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
    """Holds the mark of one printer on one link or in one directory, and the text that explains it."""

    mark: str
    explanation: str


@dataclass(frozen=True, slots=True)
class PublishGrid:
    """Holds the column headings, and a row for each printer."""

    links: list[str]
    directories: list[str]
    rows: list[list[Cell]]  # each has the links, then the directories


@dataclass(frozen=True, slots=True)
class PlaceGroup:
    """Names the links and directories in which one printer stands alike, and says how."""

    places: list[str]
    mark: str
    lines: tuple[str, ...]


def group_places(explanations: Sequence[Explanation], targets: Sequence[PublishTarget]) -> list[PlaceGroup]:
    """Sum up where one printer is published. Places that have the same to say are named together."""
    by_place = {target.place: target for target in targets}
    members: dict[str, list[Explanation]] = {}
    for explanation in explanations:
        target = by_place.get(explanation.place)
        members.setdefault(target.interface if target else explanation.place, []).append(explanation)
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, own in members.items():
        protocols: dict[str, list[str]] = {}
        for explanation in own:
            titles = protocols.setdefault(explanation.reason, [])
            if target := by_place.get(explanation.place):
                titles.append(protocol_title(target.protocol))
        lines = (_line(reason, titles, len(protocols) == 1) for reason, titles in protocols.items())
        notes = (sentence(note) for explanation in own for note in explanation.notes)
        mark = _mark({explanation.standing for explanation in own})
        groups.setdefault((mark, tuple(dict.fromkeys(filter(None, (*lines, *notes))))), []).append(name)
    found = [PlaceGroup(names, mark, lines) for (mark, lines), names in groups.items()]
    return sorted(found, key=lambda group: list(MARKS).index(group.mark))


def _line(reason: str, protocols: Sequence[str], is_alone: bool) -> str:
    if not reason:
        return ", ".join(protocols)
    return f"Because {reason}." if is_alone else f"Not by {', '.join(protocols)}, because {reason}."


def build_grid(explanations: Sequence[Sequence[Explanation]], targets: Sequence[PublishTarget]) -> PublishGrid:
    """Arrange each printer's explanations as a row. A link's protocols share a column, so that fifty links fit."""
    interfaces = {target.place: target.interface for target in targets}
    links: dict[str, list[int]] = {}
    directories: dict[str, list[int]] = {}
    for index, explanation in enumerate(explanations[0] if explanations else ()):
        columns = links if explanation.place in interfaces else directories
        columns.setdefault(interfaces.get(explanation.place, explanation.place), []).append(index)
    groups = [*links.values(), *directories.values()]
    rows = [[_cell([row[index] for index in group]) for group in groups] for row in explanations]
    return PublishGrid(list(links), list(directories), rows)


def _cell(explanations: Sequence[Explanation]) -> Cell:
    places: dict[str, list[str]] = {}
    for explanation in explanations:
        places.setdefault(explanation.reason or MARKS[explanation.standing], []).append(explanation.place)
    text = "\n".join(f"{', '.join(names)}: {reason}" for reason, names in places.items())
    return Cell(_mark({explanation.standing for explanation in explanations}), text)


def _mark(states: set[PublishState]) -> str:
    """Choose one mark for the publish states of a link's protocols."""
    if PublishState.CONFLICT in states:
        return PublishState.CONFLICT
    if PublishState.PUBLISHED in states:  # clients see it wherever we stand by
        return PublishState.PUBLISHED if states <= {PublishState.PUBLISHED, PublishState.STANDBY} else "partly"
    return next(
        state for state in (PublishState.WAITING, PublishState.STANDBY, PublishState.WITHHELD) if state in states
    )
