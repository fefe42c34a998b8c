"""Remembers which client each job belongs to. A job that is not remembered belongs to nobody."""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from bridge.core.gateway.messages import ClientAddress, Job, Outcome, Route
from bridge.core.gateway.operations import Refusal, Status
from bridge.core.gateway.requests import first, integer
from bridge.ipp.codec import Tagged
from bridge.net.ratelimit import Bucket, Rate

MAX_JOBS = 10_000  # whose owners are remembered; the oldest of the client that has most is forgotten
MAX_JOBS_PER_CLIENT = 1000  # its oldest is forgotten, so that one client cannot push out the others' jobs
MAX_JOB_AGE_S = 24 * 3600  # then a job's owner is forgotten, and no client can see or cancel it
MAX_OPEN_S = 15 * 60  # without a document, for a job that still lacks its last one; then it is abandoned
# New jobs of one client, each an event in the history and a line in the log. Further ones get server-error-busy.
JOB_RATE = Rate(per_second=0.2, burst=2000)

CLOCK_SLACK_S = 60  # by which a printer's idea of a job's age may fall short of ours
IDENTIFYING = ("job-id", "job-uuid", "time-at-creation", "job-printer-up-time")


class JobTable:
    """Holds the jobs, oldest first, and passes each change to `report`: a key, and the job or None once it is gone."""

    def __init__(self, report: Callable[[str, Job | None], None], clock: Callable[[], float] = time.time) -> None:
        self._report = report
        self._clock = clock
        self._jobs: dict[str, Job] = {}
        self._by_id: dict[tuple[str, int], str] = {}
        self._by_owner: dict[ClientAddress, dict[str, None]] = {}
        self._in_use: Counter[str] = Counter()
        self._last_used: dict[str, float] = {}
        self._allowances: dict[ClientAddress, Bucket] = {}  # of the clients that have used some of theirs

    def restore(self, jobs: Mapping[str, Job | None]) -> None:
        """Take over the jobs of an earlier process."""
        for job in filter(None, jobs.values()):
            self._index(job)

    def begin(self, route: Route, owner: ClientAddress, user: str) -> Job:
        """Add a job that a client has begun to send, and to which the printer has not given an id yet.

        Raises `Refusal` if the client is over its rate. Only jobs with an outcome count, so trying again costs nothing.
        """
        if (allowance := self._allowances.get(owner)) and not allowance.holds(1, time.monotonic()):
            raise Refusal(Status.BUSY, "You have sent too many jobs; try again in a moment.")
        own = self._by_owner.get(owner, {})
        if len(own) >= MAX_JOBS_PER_CLIENT or len(self._jobs) >= MAX_JOBS:
            crowded = own if len(own) >= MAX_JOBS_PER_CLIENT else max(self._by_owner.values(), key=len)
            self._retire(next((key for key in crowded if key not in self._in_use), ""), "the client has too many jobs")
        key, now = secrets.token_hex(8), self._clock()
        return self._put(Job(key=key, printer_id=route.id, printer_name=route.name, owner=owner, user=user, time=now))

    @contextmanager
    def using(self, job: Job) -> Iterator[None]:
        """Keep a job from being dropped while a request for it is under way."""
        self._in_use[job.key] += 1
        try:
            yield
        finally:
            self._in_use -= Counter([job.key])
            if job.key in self._jobs:
                self._last_used[job.key] = self._clock()

    def number(self, job: Job, job_id: int, attributes: Tagged) -> None:
        """Record the id that the printer has given a job. An earlier job with that id is no more."""
        self._retire(self._by_id.get((job.printer_id, job_id), ""), "the printer has given its id to another job")
        self._change(job, id=job_id, time=self._clock(), uuid=_uuid_in(attributes))

    def add_octets(self, job: Job, octets: int) -> None:
        if octets and job.key in self._jobs:
            self._change(job, octets=self._jobs[job.key].octets + octets)

    def end(self, job: Job, outcome: Outcome, reason: str = "") -> None:
        """Give a job its outcome, unless it has one. It stays its owner's if the printer knows it."""
        if (held := self._jobs.get(job.key)) and held.outcome is None:
            self._change(job, outcome=outcome, reason=reason)
            now = time.monotonic()
            self._allowances.setdefault(held.owner, Bucket(JOB_RATE, now)).reserve(now)
            if held.id is None:
                self.forget(job)

    def forget(self, job: Job) -> None:
        """Drop a job. One that has no outcome leaves no trace in the history."""
        if held := self._jobs.pop(job.key, None):
            self._by_id.pop((held.printer_id, held.id or 0), None)
            self._last_used.pop(held.key, None)
            del self._by_owner[held.owner][held.key]
            if not self._by_owner[held.owner]:
                del self._by_owner[held.owner]
            self._report(held.key, None)

    def owned(self, owner: ClientAddress, printer_id: str, job_id: int | None) -> Job | None:
        """Return the job that has an id at a printer, if it is this client's."""
        job = self._jobs.get(self._by_id.get((printer_id, job_id or 0), ""))
        return job if job and job.owner == owner else None

    def all_of(self, owner: ClientAddress, printer_id: str) -> list[Job]:
        jobs = (self._jobs[key] for key in self._by_owner.get(owner, ()))
        return [job for job in jobs if job.printer_id == printer_id and job.id is not None]

    def can_be_checked(self, job: Job) -> bool:
        """Tell whether `confirm` could find a job's id to have passed to another job."""
        return job.uuid is not None or self._clock() - job.time > CLOCK_SLACK_S

    def confirm(self, job: Job, attributes: Tagged) -> bool:
        """Tell whether the printer's attributes for a job's id are of that very job, and forget the job if not.

        A printer that restarts counts from 1 again, so the id may now be that of a job that did not come through us.
        Such a job has another UUID, or is much younger.
        """
        uuid, created = _uuid_in(attributes), integer(attributes, "time-at-creation")
        now = integer(attributes, "job-printer-up-time")
        if job.uuid and uuid:
            is_same = job.uuid == uuid
        else:
            is_same = not (created and now) or now - created >= self._clock() - job.time - CLOCK_SLACK_S
        if not is_same:
            self._retire(job.key, "the printer has given its id to another job")
        elif uuid and not job.uuid:
            self._change(job, uuid=uuid)
        return is_same

    def expire(self) -> None:
        """End the jobs whose last document has not come, and forget the old ones."""
        self._allowances = {
            owner: bucket
            for owner, bucket in self._allowances.items()
            if not bucket.holds(JOB_RATE.burst, time.monotonic())
        }
        now = self._clock()
        for job in [job for job in self._jobs.values() if job.key not in self._in_use]:
            if now - self._last_used.get(job.key, job.time) > MAX_OPEN_S:
                self.end(job, Outcome.ABANDONED, "its last document never came")
            if now - job.time > MAX_JOB_AGE_S:
                self._retire(job.key, "its last document never came")

    def _retire(self, key: str, reason: str) -> None:
        """Forget a job, if there is one with this key. If it was still open, that is for this reason."""
        if job := self._jobs.get(key):
            self.end(job, Outcome.ABANDONED, reason)
            self.forget(job)

    def _change(self, job: Job, **changes: Any) -> None:
        if held := self._jobs.get(job.key):
            self._put(replace(held, **changes))

    def _put(self, job: Job) -> Job:
        self._index(job)
        self._report(job.key, job)
        return job

    def _index(self, job: Job) -> None:
        self._jobs[job.key] = job
        self._by_owner.setdefault(job.owner, {})[job.key] = None
        if job.id is not None:
            self._by_id[job.printer_id, job.id] = job.key


def _uuid_in(attributes: Tagged) -> str | None:
    uuid = first(attributes, "job-uuid")
    return uuid[:64] if isinstance(uuid, str) else None
