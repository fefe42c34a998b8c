"""Keeps the service's log readable when many printers change at once, as they do at a start."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

QUIET_S = 2.0  # without a line of its topic; then a burst is over
RESUMES_WITHIN_S = 15.0  # a burst so soon after a summary adds to that summary's totals
LONGEST_HOLD_S = 15.0  # of a line, in a burst that goes on
LINES_AT_ONCE = 9  # of a burst, are written without delay; any number if they are about a single printer
PRINTERS_AT_ONCE = 4  # that those lines may name
WHOLE_BURST_LINES = 30  # held lines that are still written one by one
NAMES_IN_SUMMARY = 3

# What a summary counts, and what those have in common, by topic. Any other topic is its own word, such as "renamed".
_SUMMARIES = {
    "standby": ("printers", "on standby"),
    "appeared": ("printers", "found"),
    "went": ("printers", "gone"),
    "returned": ("printers", "answering again"),
    "no answer": ("printers", "not answering"),
    "note": ("printers", "given a note"),
    "advert not followed": ("adverts", "not followed"),
    "host name": ("printers' own host names", "not published"),
}
_WHERE_TO_LOOK = '; log-level = "debug" gives the line of each'


@dataclass(slots=True)
class _Burst:
    """Holds the lines of one topic that follow each other closely. Times are by the summariser's clock."""

    latest: float = 0.0
    first_held: float = 0.0
    written: int = 0
    is_large: bool = False  # a summary of it has been written
    held: list[logging.LogRecord] = field(default_factory=list)  # no more than can be written one by one
    held_count: int = 0
    subjects: dict[str, None] = field(default_factory=dict)  # the printers, in order
    places: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # the printers of each

    def add_totals(self, earlier: "_Burst | None") -> None:
        """Count the printers of an earlier burst as this one's too."""
        if earlier:
            self.subjects = earlier.subjects | self.subjects
            for place, printers in earlier.places.items():
                self.places[place] |= printers


class LogSummariser(logging.Handler):
    """Passes lines on to another handler, but writes one summary for a long run of lines on the same topic.

    A line takes part if it has a `topic`, or with `events` an `event`, among its extras. Its `subject`, or else its
    first argument, names the printer, and a `place` may say where.

    Call `write_due` often, and `flush` before the end.
    """

    def __init__(self, target: logging.Handler, events: bool, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._target = target
        self._events = events
        self._clock = clock
        self._bursts: dict[tuple[str, int], _Burst] = {}  # by topic and level
        self._summarised: dict[tuple[str, int], _Burst] = {}  # likewise, those that have lately ended in a summary

    def emit(self, record: logging.LogRecord) -> None:
        topic = getattr(record, "topic", None) or (self._events and getattr(record, "event", None))
        if not (topic and isinstance(record.args, tuple) and record.args):
            self._target.handle(record)
            return
        burst = self._bursts.setdefault((str(topic), record.levelno), _Burst())
        subject = str(record.args[0]) if record.args[1:] else str(record.args[0]).partition(": ")[0]
        subject = getattr(record, "subject", subject)
        burst.latest, burst.subjects[subject] = self._clock(), None
        if place := getattr(record, "place", None):
            burst.places[place].add(subject)
        printers = len(burst.subjects)
        if printers == 1 or (printers <= PRINTERS_AT_ONCE and burst.written < LINES_AT_ONCE and not burst.held_count):
            burst.written += 1
            self._target.handle(record)
            return
        if not burst.held_count:
            burst.first_held = burst.latest
        burst.held_count += 1
        if burst.held_count <= WHOLE_BURST_LINES:
            burst.held.append(record)

    def write_due(self) -> None:
        """Write what is held of each burst that is over, or that has gone on for long."""
        now = self._clock()
        self._release(lambda burst: now - burst.latest >= QUIET_S, now)

    def flush(self) -> None:
        self._release(lambda _: True, self._clock())

    def _release(self, is_over: Callable[[_Burst], bool], now: float) -> None:
        assert self.lock
        with self.lock:  # threads log too
            for (topic, level), burst in list(self._bursts.items()):
                if not (is_over(burst) or (burst.held_count and now - burst.first_held >= LONGEST_HOLD_S)):
                    continue
                burst.is_large = burst.held_count > WHOLE_BURST_LINES or (burst.is_large and burst.held_count > 0)
                if burst.is_large:
                    burst.add_totals(self._summarised.get((topic, level)))
                    self._summarised[topic, level] = burst
                for record in [_summary(topic, level, burst)] if burst.is_large else burst.held:
                    self._target.handle(record)
                burst.held, burst.held_count = [], 0
                if is_over(burst) or not burst.is_large:
                    del self._bursts[topic, level]
            for key, burst in list(self._summarised.items()):
                if key not in self._bursts and now - burst.latest > RESUMES_WITHIN_S:
                    del self._summarised[key]


def _summary(topic: str, level: int, burst: _Burst) -> logging.LogRecord:
    """Make the line that stands for a whole burst so far, the lines that were written included."""
    names = list(burst.subjects)
    things, state = _SUMMARIES.get(topic, ("printers", topic))
    text = f"{len(names):,} {things} in all are {state}"
    if burst.places:
        by_count: dict[int, list[str]] = defaultdict(list)
        for place, printers in sorted(burst.places.items()):
            by_count[len(printers)].append(place)
        text += ": " + "; ".join(f"{count:,} in {', '.join(places)}" for count, places in by_count.items())
    else:
        text += f", the latest being {', '.join(names[-NAMES_IN_SUMMARY:])}"
    text += _WHERE_TO_LOOK if level > logging.INFO else ""
    return logging.LogRecord(__name__, level, __file__, 0, "%s", (text,), None)
