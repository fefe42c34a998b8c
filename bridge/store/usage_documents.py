"""Converts tallies and months of readings to and from the documents that the store keeps."""

import json
import zlib
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from bridge.record.readings import Gap, Reading
from bridge.record.rises import Fall, Source, Track
from bridge.record.supply_trends import Level, Trend
from bridge.record.tally import Tally
from bridge.store.serialization import dump

_TABLES = ("counters", "printed", "levels")  # the members of a reading that hold a number for each name


class Month(NamedTuple):
    """Holds a row of the table `readings`: one printer's readings of one month."""

    id: str
    month: int  # such as 202612
    printed: str  # JSON: the month's pages by counter, so that a whole month need not be unpacked
    gap_since: int | None  # the ordinal of the day on which its earliest gap began
    packed: bytes  # compressed JSON, with a list for each name, in which each reading has a place


def month_of(day: date) -> int:
    return day.year * 100 + day.month


def pack_month(printer_id: str, readings: Sequence[Reading]) -> Month:
    """Make the row for readings of one month."""
    document: dict[str, Any] = {
        "days": [reading.day.day for reading in readings],
        "opened": [reading.opened for reading in readings],
        "changed": [reading.changed for reading in readings],
        "gaps": [[place, *_gap_list(gap)] for place, reading in enumerate(readings) for gap in reading.gaps],
    }
    for member in _TABLES:
        rows: list[Mapping[str, int]] = [getattr(reading, member) for reading in readings]
        names = dict.fromkeys(name for row in rows for name in row)
        document[member] = {name: [row.get(name) for row in rows] for name in names}
    sums = {name: sum(filter(None, column)) for name, column in document["printed"].items()}
    gap_since = min((since for _, _, since, _ in document["gaps"]), default=None)
    return Month(printer_id, month_of(readings[0].day), dump(sums), gap_since, zlib.compress(dump(document).encode()))


def unpack_month(month: int, packed: bytes) -> list[Reading]:
    document = json.loads(zlib.decompress(packed))
    return [
        Reading(
            date(*divmod(month, 100), day),
            document["opened"][place],
            document["changed"][place],
            _row(document["counters"], place),
            _row(document["printed"], place),
            _row(document["levels"], place),
            tuple(_gap(*gap) for at, *gap in document["gaps"] if at == place),
        )
        for place, day in enumerate(document["days"])
    ]


def dump_tally(tally: Tally) -> str:
    """Write a tally briefly, since the service keeps that text in memory for every printer."""
    sources = list(dict.fromkeys(track.source for tracks in tally.tracks.values() for track in tracks))
    tracks = {
        name: [(sources.index(track.source), *track[1:]) for track in tracks] for name, tracks in tally.tracks.items()
    }
    document: dict[str, Any] = {"sources": sources, "tracks": tracks, "trends": tally.trends}
    if reading := tally.reading:
        tables = [getattr(reading, member) for member in _TABLES]
        gaps = list(map(_gap_list, reading.gaps))
        document["reading"] = [reading.day.toordinal(), reading.opened, reading.changed, *tables, gaps]
    return dump(document)


def load_tally(text: str) -> Tally:
    document, reading = json.loads(text), None
    sources = [Source(*members) for members in document["sources"]]
    tracks = {
        name: tuple(
            Track(sources[source], value, day, total, tuple(map(Fall._make, falls)))
            for source, value, day, total, falls in listed
        )
        for name, listed in document["tracks"].items()
    }
    if "reading" in document:
        day, opened, changed, counters, printed, levels, gaps = document["reading"]
        reading = Reading(
            date.fromordinal(day), opened, changed, counters, printed, levels, tuple(_gap(*gap) for gap in gaps)
        )
    return Tally(tracks, _trends(document), reading)


def _trends(document: dict[str, Any]) -> dict[str, Trend]:
    return {name: Trend._make(map(Level._make, levels)) for name, levels in document["trends"].items()}


def _row(columns: Mapping[str, Sequence[int | None]], place: int) -> dict[str, int]:
    return {name: value for name, column in columns.items() if (value := column[place]) is not None}


def _gap_list(gap: Gap) -> list[Any]:
    return [gap.counter, gap.since.toordinal(), gap.pages]


def _gap(counter: str, since: int, pages: int) -> Gap:
    return Gap(counter, date.fromordinal(since), pages)
