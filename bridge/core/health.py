"""Keeps track of how each link, source and directory is doing, and logs only the changes."""

import logging
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bridge.net.supervisor import LoopState
from bridge.record.errors import BridgeError

log = logging.getLogger(__name__)

FIRST_RETRY_S = 2.0


@dataclass(frozen=True, slots=True)
class ComponentHealth:
    """Tells how one part of the bridge is doing. The field names are stored."""

    kind: str  # "link", "source", "directory", "zone", "gateway", "store", "config" or "loop"
    name: str
    problems: tuple[str, ...]
    since: float  # when it last went from well to ill, or back
    last_error: str | None  # kept after it has recovered
    warnings: tuple[str, ...] = ()  # of what may be wrong, and may be as it should; the part is still well


class Health:
    """Collects the problems of all parts, for the status, the health check and the watchdog."""

    def __init__(self) -> None:
        self.parts: dict[tuple[str, str], ComponentHealth] = {}
        self.stalled: set[str] = set()  # the vital loops that get nowhere; while there is one, the watchdog is not fed

    @property
    def well(self) -> bool:
        return not any(part.problems for part in self.parts.values())

    @property
    def problems(self) -> list[str]:
        return [problem for part in self.parts.values() for problem in part.problems]

    def report(
        self,
        kind: str,
        name: str,
        *problems: str,
        logged: bool = True,
        level: int = logging.ERROR,
        warnings: Sequence[str] = (),
    ) -> None:
        """Set all of a part's problems; none means that it is well. Each problem names the part itself.

        Pass `logged=False` for a change that only follows from another part's, which has been logged.
        """
        old = self.parts.get((kind, name)) or ComponentHealth(kind, name, (), time.time(), None)
        for problem in problems:
            if logged and problem not in old.problems:
                log.log(level, "%s", problem)
        for warning in warnings:
            if logged and warning not in (*old.warnings, *old.problems):
                log.warning("%s", warning)
        if logged and old.problems and not (problems or warnings):
            log.info("%s: is working again", name)
        since = old.since if bool(problems) == bool(old.problems) else time.time()
        self.parts[kind, name] = ComponentHealth(
            kind, name, problems, since, problems[0] if problems else old.last_error, tuple(warnings)
        )

    def report_loop(self, name: str, state: LoopState | None, kind: str = "loop") -> None:
        """Record a supervised loop's state. A loop counts as a part from its first problem until it ends."""
        self.stalled.discard(name)
        if state is None:
            self.forget(kind, name)
            return
        self.report(kind, name, *filter(None, [state.problem]))
        if state.stalled:
            self.stalled.add(name)

    def forget(self, kind: str, name: str) -> None:
        self.parts.pop((kind, name), None)

    def keep_only(self, kind: str, names: Collection[str]) -> None:
        """Forget every part of this kind that is not among `names`."""
        self.parts = {key: part for key, part in self.parts.items() if part.kind != kind or part.name in names}


def cause_of(error: Exception, subject: str) -> str:
    """Describe a failure in one line that begins with its subject. An unforeseen one is logged with its traceback."""
    if not isinstance(error, BridgeError | OSError):
        log.error("%s: unexpected failure", subject, exc_info=error)
        return f"{subject}: unexpected {type(error).__name__}: {error}"
    return str(error) if str(error).startswith(subject) else f"{subject}: {error}"


def without_subject(problem: str, subject: str) -> str:
    """Shorten a problem for use in a sentence that has named its subject already."""
    return problem.removeprefix(f"{subject}: ")


def back_off(failures: int, longest: float) -> float:
    """Return the seconds until the next try, after so many failures in a row."""
    return min(longest, FIRST_RETRY_S * 2.0 ** min(failures - 1, 20))
