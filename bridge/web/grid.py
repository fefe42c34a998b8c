"""Lays out where each printer is published, as a grid of printers by links and directories."""

from collections.abc import Sequence
from dataclasses import dataclass

from bridge.contracts.adapter import PublishState
from bridge.core.sync.explain import Explanation
from bridge.core.sync.status import PublishTarget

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
