"""Carries out one client's IPP request at the printer, so that the client sees and changes only its own jobs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from bridge.core.gateway.answers import RememberedUrls, job_id_in, requested_names
from bridge.core.gateway.client import Client, ClientGone
from bridge.core.gateway.document import Document
from bridge.core.gateway.jobs import IDENTIFYING, JobTable
from bridge.core.gateway.messages import Job, Outcome, Route
from bridge.core.gateway.operations import Operation, Refusal, Status
from bridge.core.gateway.requests import Request, first, integer, job_ids_in
from bridge.core.gateway.transfer import LoginWanted, Transfer
from bridge.core.gateway.upstream import Upstream
from bridge.ipp.codec import Group, GroupTag, Message, Tag, Tagged, Value, operation_group
from bridge.ipp.statuses import FIRST_IPP_ERROR

_NO_JOB = "There is no such job of yours."
_PASSED_HEADERS = ("accept-language", "user-agent")
_WHOLE_JOB = ("all", "job-description", "job-status")  # the groups of requested-attributes that hold `IDENTIFYING`
# Clients answer these by sending the job again in a moment, so they are not the job's outcome.
_TRY_AGAIN = (Status.BUSY, 0x0402, 0x0505)  # also not-authenticated and temporary-error


@dataclass(frozen=True, slots=True)
class Relay:
    """Passes one request on. Its methods raise `Refusal`, `LoginWanted` and `ClientGone`."""

    client: Client
    route: Route
    current_route: Callable[[], Route]  # raises `Refusal` once the client may no longer use the printer
    upstream: Upstream
    jobs: JobTable
    urls: RememberedUrls

    async def answer(self, request: Request, document: Document | None) -> Message:
        """Return the printer's answer, without other clients' jobs. Its URLs are still the printer's."""
        code = first(request.attributes, "job-authorization-uri")
        if original := isinstance(code, str) and self.urls.get(self.route.id, code):
            request = request.changed({"job-authorization-uri": [(Tag.URI, original)]})
        match request.operation:
            case Operation.PRINT_JOB | Operation.CREATE_JOB:
                return await self._submit(request, document, None)
            case Operation.GET_JOBS:
                return await self._list_jobs(request)
            case Operation.CANCEL_MY_JOBS:
                return await self._cancel_own_jobs(request)
            case Operation.GET_JOB_ATTRIBUTES:
                return await self._describe_job(request)
            case _ if request.job_id is not None:
                return await self._act_on_job(request, document)
        return _without_jobs(await self._ask(request))

    async def _ask(self, request: Request, document: Document | None = None) -> Message:
        client, target = self.client, self.route.target
        headers = {
            name.title(): value for name in _PASSED_HEADERS if (value := client.header(name)).isascii() and value
        }
        if (login := client.header("authorization")).lower().startswith("basic "):
            headers["Authorization"] = login  # the client's own: the gateway is given no password
        if document:
            await document.read_ahead()
        async with self.upstream.connection(self.route, target, client.address if document else None) as connection:
            self.current_route()  # it may have been hidden while the request waited
            transfer = Transfer(connection, target, self.upstream)
            try:
                return await transfer.run(request.encoded_for(target), headers, document)
            except LoginWanted as wanted:
                raise LoginWanted(self.route.own_hosts.hidden_in(wanted.challenge, client.origin.host)) from None

    def _own_job(self, job_id: int | None) -> Job:
        """Return the client's job with this id. Somebody else's is refused in the same words as one that is not."""
        if job := self.jobs.owned(self.client.address, self.route.id, job_id):
            return job
        raise Refusal(Status.NOT_FOUND, _NO_JOB)

    async def _act_on_job(self, request: Request, document: Document | None) -> Message:
        job = self._own_job(request.job_id)
        if self.jobs.can_be_checked(job):
            await self._describe_job(request.related(Operation.GET_JOB_ATTRIBUTES, _asking_for("job-id"), job.id))
        if request.operation in (Operation.SEND_DOCUMENT, Operation.CLOSE_JOB):
            return await self._submit(request, document, job)
        answer = await self._ask(request)
        if request.operation is Operation.CANCEL_JOB and answer.code < FIRST_IPP_ERROR:
            self.jobs.end(job, Outcome.CANCELED)
        return answer

    async def _submit(self, request: Request, document: Document | None, open_job: Job | None) -> Message:
        """Pass on a request that makes a job, or adds to `open_job` or closes it, and record what comes of it."""
        job = open_job or self.jobs.begin(self.route, self.client.address, request.user)
        with self.jobs.using(job):
            try:
                answer = await self._ask(request, document)
            except LoginWanted:
                self._record(job, document, None)
                raise
            except Refusal as refusal:
                self._record(job, document, None if refusal.status in _TRY_AGAIN else Outcome.FAILED, refusal.clause)
                raise
            except ClientGone as cause:
                self._record(job, document, Outcome.ABANDONED, str(cause))
                raise
            if answer.code >= FIRST_IPP_ERROR:
                outcome = None if answer.code in _TRY_AGAIN else Outcome.REFUSED
                self._record(job, document, outcome, f"IPP status 0x{answer.code:04x}")
                return answer
            attributes = answer.attributes(GroupTag.JOB)
            if not open_job and (job_id := job_id_in(attributes)):
                self.jobs.number(job, job_id, attributes)
            self.jobs.add_octets(job, document.octets if document else 0)
            if _completes_job(request):
                self.jobs.end(job, Outcome.ACCEPTED)
            return answer

    def _record(self, job: Job, document: Document | None, outcome: Outcome | None, reason: str = "") -> None:
        """Record a request that has not succeeded. Without an outcome, the client will make it again."""
        if outcome:
            self.jobs.add_octets(job, document.octets if document else 0)
            self.jobs.end(job, outcome, reason)
        elif job.id is None:
            self.jobs.forget(job)

    async def _describe_job(self, request: Request) -> Message:
        job = self._own_job(request.job_id)
        request, added = _identifying(request, default=("all",))
        answer = await self._ask(request)
        if not self.jobs.confirm(job, answer.attributes(GroupTag.JOB)):
            raise Refusal(Status.NOT_FOUND, _NO_JOB)
        groups = (_without(group, added) if group.tag == GroupTag.JOB else group for group in answer.groups)
        return replace(answer, groups=tuple(groups))

    async def _list_jobs(self, request: Request) -> Message:
        """Ask for all jobs and keep the client's. The printer would count others' jobs towards `limit`."""
        counts = {name: max(0, integer(request.attributes, name) or 0) for name in ("first-index", "limit")}
        request, added = _identifying(request, default=("job-id", "job-uri"))
        answer = await self._ask(request.changed({name: None for name, count in counts.items() if count}))
        own = (_without(group, added) for group in answer.groups if group.tag == GroupTag.JOB and self._is_own(group))
        start = max(0, counts["first-index"] - 1)
        shown = islice(own, start, start + counts["limit"] if counts["limit"] else None)
        return replace(answer, groups=(*_without_jobs(answer).groups, *shown))

    def _is_own(self, group: Group) -> bool:
        job = self.jobs.owned(self.client.address, self.route.id, job_id_in(group.attributes))
        return job is not None and self.jobs.confirm(job, group.attributes)

    async def _cancel_own_jobs(self, request: Request) -> Message:
        """Cancel the client's jobs by their ids. The printer would go by the user name, which anybody can claim."""
        jobs = await self._jobs_to_cancel(request)
        answer = replace(request.message, code=Status.OK, groups=(operation_group({}),))
        if jobs and await self._takes_job_ids(request):
            answer = await self._ask(request.changed({"job-ids": [(Tag.INTEGER, job.id) for job in jobs]}))
            canceled = jobs if answer.code < FIRST_IPP_ERROR else []
        else:
            canceled = []
            for job in jobs:
                result = await self._ask(request.related(Operation.CANCEL_JOB, {}, job.id))
                if result.code < FIRST_IPP_ERROR:
                    canceled.append(job)
                elif "job-ids" in request.attributes or result.code not in (0x0404, Status.NOT_FOUND):
                    answer = result  # unless it had merely ended already (not-possible)
        for job in canceled:
            self.jobs.end(job, Outcome.CANCELED)
        return answer

    async def _jobs_to_cancel(self, request: Request) -> list[Job]:
        """Return the jobs that a Cancel-My-Jobs names or, if it names none, the unfinished ones of its user."""
        named = job_ids_in(request.attributes, "job-ids") if "job-ids" in request.attributes else []
        own = self.jobs.all_of(self.client.address, self.route.id)
        if not (named or own):
            return []
        for job_id in named:
            self._own_job(job_id)
        listed = await self._list_jobs(request.related(Operation.GET_JOBS, {}))  # which also finds ids that were reused
        if named:
            return [self._own_job(job_id) for job_id in dict.fromkeys(named)]
        unfinished = {job_id_in(group.attributes) for group in listed.groups if group.tag == GroupTag.JOB}
        is_unknown = listed.code >= FIRST_IPP_ERROR
        return [job for job in own if job.user == request.user and (is_unknown or job.id in unfinished)]

    async def _takes_job_ids(self, request: Request) -> bool:
        """Tell whether the printer heeds job-ids. One that ignored it would cancel every job of that user name."""
        with suppress(Refusal):
            answer = await self._ask(
                request.related(Operation.GET_PRINTER_ATTRIBUTES, _asking_for("job-ids-supported"))
            )
            return first(answer.attributes(GroupTag.PRINTER), "job-ids-supported") is True
        return False


def _completes_job(request: Request) -> bool:
    if request.operation is Operation.SEND_DOCUMENT:
        return first(request.attributes, "last-document") is True
    return request.operation is not Operation.CREATE_JOB


def _asking_for(name: str) -> Tagged:
    return {"requested-attributes": [(Tag.KEYWORD, name)]}


def _identifying(request: Request, default: tuple[str, ...]) -> tuple[Request, list[str]]:
    """Return a request that also asks for the attributes that identify a job, and the names that this has added."""
    asked = requested_names(request) or list(default)
    added = [] if any(name in _WHOLE_JOB for name in asked) else [name for name in IDENTIFYING if name not in asked]
    if not added:
        return request, added
    values: list[Value] = request.attributes.get("requested-attributes") or [(Tag.KEYWORD, name) for name in default]
    return request.changed({"requested-attributes": [*values, *((Tag.KEYWORD, name) for name in added)]}), added


def _without(group: Group, names: list[str]) -> Group:
    return Group(group.tag, {name: values for name, values in group.attributes.items() if name not in names})


def _without_jobs(answer: Message) -> Message:
    return replace(answer, groups=tuple(group for group in answer.groups if group.tag != GroupTag.JOB))
