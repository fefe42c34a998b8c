"""Keeps the gateway's jobs in the service, where they outlast its process, and puts each in the history once."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from bridge.core.gateway.messages import Job, Outcome
from bridge.record.history import Event


class JobLog:
    """Follows the job table of the gateway process. The counters are by link, printer id, printer name and outcome."""

    def __init__(self, site: str, record: Callable[[Event], None]) -> None:
        self.jobs: dict[str, Job] = {}
        self.counts: Counter[tuple[str, str, str, str]] = Counter()
        self.octets: Counter[tuple[str, str, str, str]] = Counter()
        self._site = site
        self._record = record

    def update(self, changes: Mapping[str, Job | None]) -> None:
        for key, job in changes.items():
            old = self.jobs.get(key)
            if job is None:
                self.jobs.pop(key, None)
                continue
            self.jobs[key] = job
            if job.outcome and not (old and old.outcome):
                labels = (job.owner.link, job.printer_id, job.printer_name, job.outcome.value)
                self.counts[labels] += 1
                self.octets[labels] += job.octets
                self._record(Event(time.time(), self._site, job.printer_id, job.printer_name, "job", _detail(job)))

    def fail_unfinished(self, reason: str, open_too: bool) -> None:
        """End the jobs that were on their way when a process ended. One with an id may go on, unless `open_too`."""
        for job in [job for job in self.jobs.values() if job.outcome is None and (open_too or job.id is None)]:
            self.update({job.key: replace(job, outcome=Outcome.FAILED, reason=reason)})
            del self.jobs[job.key]


def _detail(job: Job) -> str:
    """Word a job for the history. The user's name is the client's own text, so it comes last and in quotes."""
    number = "job" if job.id is None else f"job {job.id}"
    reason = f" ({job.reason})" if job.reason else ""
    user = f', user "{job.user}"' if job.user else ""
    return f"{number} {job.outcome}{reason}: {job.octets} bytes from {job.owner.address} on {job.owner.link}{user}"
