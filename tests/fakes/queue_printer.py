"""A printer with a queue of jobs. Like most real ones, it lets anybody see and cancel any of them."""

import uuid

from bridge.ipp.codec import EndFinder, Group, GroupTag, Message, Tag, decode, encode, operation_group
from tests.fakes.printer import FakePrinter, ipp_bytes

PRINT, VALIDATE, CREATE, SEND, CANCEL, GET_JOB, GET_JOBS, GET_PRINTER = 0x02, 0x04, 0x05, 0x06, 0x08, 0x09, 0x0A, 0x0B
CANCEL_MINE, CLOSE = 0x39, 0x3B
PENDING, CANCELED = 3, 7


class QueuePrinter(FakePrinter):
    """`jobs` has each job's attributes by id, and `documents` what was sent. `said` is added to every answer."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.jobs, self.documents, self.said, self.files = {}, [], {}, {}

    def add_job(self, name="Theirs"):
        job_id = len(self.jobs) + 1
        self.jobs[job_id] = {
            "job-id": [(Tag.INTEGER, job_id)],
            "job-uri": [(Tag.URI, f"ipp://{self.address}:{self.port}/jobs/{job_id}")],
            "job-printer-uri": [(Tag.URI, self.uri)],
            "job-uuid": [(Tag.URI, uuid.uuid4().urn)],
            "job-name": [(Tag.NAME, name)],
            "job-state": [(Tag.ENUM, PENDING)],
        }
        return job_id

    @property
    def canceled(self):
        return [job_id for job_id, job in self.jobs.items() if job["job-state"] == [(Tag.ENUM, CANCELED)]]

    async def handle(self, request):
        if request.method == "GET":
            self.seen.append(request.raw_path)
            return self.files[request.raw_path]()
        usual = await super().handle(request)
        raw, end = await request.read(), EndFinder()
        asked = decode(raw)
        if asked.code == GET_PRINTER or usual.status != 200:
            return usual
        if end.is_in(raw) and raw[end.length :]:
            self.documents.append(raw[end.length :])
        jobs = (Group(GroupTag.JOB, job) for job in self._carry_out(self.seen[-1]))
        return ipp_bytes(encode(Message(0, (operation_group(self.said), *jobs), asked.version, asked.request_id)))

    def _carry_out(self, seen):
        code, wanted = seen.message.code, seen.operation("requested-attributes")
        if code in (PRINT, CREATE):
            return [self.jobs[self.add_job(*seen.operation("job-name"))]]
        named = seen.operation("job-id") or seen.operation("job-ids")
        heeds_ids = code != CANCEL_MINE or self.attributes.get("job-ids-supported")
        jobs = [self.jobs[job_id] for job_id in (named if named and heeds_ids else self.jobs)]
        for job in jobs if code in (CANCEL, CANCEL_MINE) else ():
            job["job-state"] = [(Tag.ENUM, CANCELED)]
        shown = jobs[: next(iter(seen.operation("limit")), None)] if code in (GET_JOB, GET_JOBS) else []
        return [{name: job[name] for name in job if not wanted or name in wanted} for job in shown]
