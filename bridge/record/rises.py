"""Works out the pages printed between two values of a counter. Where that is in doubt, it takes the lower figure."""

from typing import NamedTuple, TypeAlias

MAX_PAGES_A_DAY = 500_000  # a counter that rises faster has given a wrong value; that rise is not counted
# A faster rise across a change of address is not counted, since the same serial number there may be a clone's.
MAX_PAGES_A_DAY_ON_A_MOVE = 5000
MAX_TRACKS = 4  # addresses and origins for which one counter's last value is kept; the oldest is dropped
MAX_FALLS = 4  # from which a track's counter may come back; the highest and the latest are kept


class Source(NamedTuple):
    """Names what a value was read from. Values from different sources are not compared."""

    origin: str
    serial: str | None
    address: str | None


class Fall(NamedTuple):
    """Remembers a value that a counter fell from, and to which it may come back."""

    peak: int
    total: int  # of the pages that had been counted at that value
    has_climbed: bool = False  # since it fell


class Track(NamedTuple):
    """Holds the last value that one source gave for a counter."""

    source: Source
    value: int
    day: int  # on which it was last read, as an ordinal
    total: int  # of the pages that had been counted, from all sources, when it last rose
    falls: tuple[Fall, ...] = ()  # highest first


Tracks: TypeAlias = tuple[Track, ...]  # of one counter, the one that was read last first


class Rise(NamedTuple):
    """Gives the pages that were printed since an earlier poll, and that poll's day."""

    pages: int
    since: int


def advance(tracks: Tracks, source: Source, value: int, day: int) -> tuple[Tracks, Rise | None]:
    """Take a counter's new value. The rise is None if no earlier value can be compared with it.

    Pages that another source has reported meanwhile are not counted again.
    """
    total = _total(tracks)
    others = tuple(track for track in tracks if track.source != source)[: MAX_TRACKS - 1]
    last = next((track for track in tracks if track.source == source), None) or _moved(tracks, source, value, day)
    pages, falls = _pages_and_falls(last, value) if last else (0, ())
    if last is None or pages > MAX_PAGES_A_DAY * _days(last, day):
        return (Track(source, value, day, total), *others), None
    # A value that has not risen may be a wrong one, which says nothing of the pages that other sources have counted.
    reached = max(total, last.total + pages) if pages else last.total
    return (Track(source, value, day, reached, falls), *others), Rise(max(0, reached - total), last.day)


def told_apart(tracks: Tracks) -> Tracks:
    """Note that the sources have proved to be different devices, so that no page of one is a page of another."""
    total = _total(tracks)
    return tuple(track._replace(total=total, falls=_shifted(track, total)) for track in tracks)


def _total(tracks: Tracks) -> int:
    return max((track.total for track in tracks), default=0)


def _shifted(track: Track, total: int) -> tuple[Fall, ...]:
    return tuple(fall._replace(total=fall.total + total - track.total) for fall in track.falls)


def _days(last: Track, day: int) -> int:
    return max(0, day - last.day) + 1


def _moved(tracks: Tracks, source: Source, value: int, day: int) -> Track | None:
    """Return the track that the same device left at another address, or before it told its serial number."""
    for track in tracks:
        old = track.source
        is_same = old.serial == source.serial if old.serial and source.serial else old.address == source.address
        if old.origin == source.origin and is_same:
            return track if 0 <= value - track.value <= MAX_PAGES_A_DAY_ON_A_MOVE * _days(track, day) else None
    return None


def _pages_and_falls(last: Track, value: int) -> tuple[int, tuple[Fall, ...]]:
    """Return the pages between a track's value and the next, and the falls that are to be remembered.

    A fall counts nothing. What follows it is a reset counter's own climb, unless the counter comes back: straight
    from the bottom to the old value, or in one step from under half of the old value to nine tenths of it.
    """
    if value < last.value:
        return 0, (*last.falls[: MAX_FALLS - 1], Fall(last.value, last.total))
    pages = value - last.value
    for peak, total, has_climbed in last.falls:
        if (value >= peak and not has_climbed) or (2 * last.value < peak and 10 * value >= 9 * peak):
            pages = min(pages, max(0, value - peak - (last.total - total)))
            break
    remembered = (fall for fall in last.falls if fall.peak > value)
    return pages, tuple(fall._replace(has_climbed=True) if pages else fall for fall in remembered)
