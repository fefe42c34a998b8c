"""Takes one job through a printer: validates, submits and follows it, and cancels what is left unfinished."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import Any, TypeVar

from bridge.ipp.client import IppClient
from bridge.ipp.codec import Group, GroupTag, Message, Tag, Tagged, operation_group
from bridge.ipp.fallbacks import remembered_variant
from bridge.ipp.printing.document import Document
from bridge.ipp.printing.job_messages import STATES, STATUSES, reasons_in_words
from bridge.ipp.printing.ticket import Ticket
from bridge.ipp.statuses import FIRST_IPP_ERROR
from bridge.ipp.target import IppError, LoginWanted, Target, quoted
from bridge.ipp.transport import Upload
from bridge.ipp.values import printer_attributes
from bridge.record.attributes import Attributes, first_text, strings
from bridge.record.errors import BridgeError

POLL_S = 1.0  # between questions about a job, and between tries of a busy printer
STALL_S = 120.0  # a printer stops reading while it warms up or prints what it has
MAX_MISSED_POLLS = 5  # in a row, before the command gives the job up and fails; a printer hard at work drops a few

_NOT_POSSIBLE, _NOT_SUPPORTED, _BUSY = 0x0404, 0x0501, 0x0507
_ACCOUNT_STATUSES = range(0x041C, 0x0420)
_FOLLOWED = ("job-state", "job-state-reasons", "job-state-message", "job-impressions-completed", "job-charge-info")

T = TypeVar("T")


class Operation(IntEnum):
    PRINT_JOB = 0x02
    VALIDATE_JOB = 0x04
    CREATE_JOB = 0x05
    SEND_DOCUMENT = 0x06
    CANCEL_JOB = 0x08
    GET_JOB_ATTRIBUTES = 0x09
    CLOSE_JOB = 0x3B
    IDENTIFY_PRINTER = 0x3C


class JobInterrupted(BridgeError):
    """Says that the user asked to stop, and what became of the job."""


class Refusal(BridgeError):
    """Says that the printer answered a job's operation with an IPP error."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@dataclass(slots=True)
class Report:
    """Collects what is known of a job so far."""

    uri: str
    identified: bool = False
    validated: bool = False
    document_format: str | None = None
    job_id: int | None = None
    state: str | None = None
    state_reasons: list[str] = field(default_factory=list)
    impressions: int | None = None
    charge_info: str | None = None
    messages: list[str] = field(default_factory=list)
    error: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {name.replace("_", "-"): value for name, value in asdict(self).items()}


async def unless_stopped(work: Awaitable[T], stop: asyncio.Event) -> T:
    """Await `work`, but abandon it and raise `JobInterrupted` as soon as `stop` is set."""
    task, stopping = asyncio.ensure_future(work), asyncio.ensure_future(stop.wait())
    try:
        await asyncio.wait((task, stopping), return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        raise JobInterrupted("interrupted; nothing was printed")
    finally:
        task.cancel()
        stopping.cancel()
        await asyncio.gather(task, stopping, return_exceptions=True)


@dataclass(slots=True)
class Submission:
    """Submits one job, filling in `report` and calling `say` as it goes. Any failure raises `BridgeError`."""

    client: IppClient
    target: Target
    printer: Attributes
    report: Report
    say: Callable[[str], None]
    stop: asyncio.Event
    _requests: int = 0
    _requester: Tagged = field(default_factory=dict)

    async def identify(self) -> None:
        """Have the printer flash or beep."""
        if not self._supports(Operation.IDENTIFY_PRINTER):
            raise BridgeError("it cannot flash or beep (no Identify-Printer); print a test page to find it")
        offered = strings(self.printer, "identify-actions-supported")
        actions = [action for action in ("flash", "sound") if action in offered] or offered[:1]
        asked: Tagged = {"identify-actions": [(Tag.KEYWORD, action) for action in actions]} if actions else {}
        await unless_stopped(self._ask(Operation.IDENTIFY_PRINTER, asked), self.stop)
        self.report.identified = True
        self.say(f"The printer identifies itself ({', '.join(actions) or 'in its own way'}).")

    async def validate(self, ticket: Ticket, required: bool = False) -> Tagged:
        """Validate a job, and return the job-authorization-uri for it if the printer gives one (PWG 5100.16 7.2)."""
        self.report.document_format = ticket.document.format
        self._requester = {name: values for name, values in ticket.operation.items() if name.startswith("requesting-")}
        asking = self._ask(Operation.VALIDATE_JOB, ticket.operation | ticket.about_document, ticket.template)
        try:
            response = await unless_stopped(asking, self.stop)
        except Refusal as refusal:
            if required or refusal.status not in (_NOT_SUPPORTED, _BUSY):
                raise
            self.say("The printer cannot validate the job, so it is sent unchecked.")
            return {}
        self.report.validated = True
        self.say(f"The printer would take {ticket.document.name} ({ticket.document.format}).")
        granted = first_text(_group_attributes(response, GroupTag.OPERATION), "job-authorization-uri")
        return {"job-authorization-uri": [(Tag.URI, granted)]} if granted else {}

    async def print(self, ticket: Ticket, wait_s: float) -> None:
        """Print a job and wait until it has completed. Raises `LoginWanted` only if no document has been taken."""
        self.report.job_id = self.report.state = None  # an attempt without the login may have left them
        operation = await self.validate(ticket) | ticket.operation
        operation.pop("job-impressions-estimated", None)  # it belongs to Validate-Job alone (PWG 5100.16 6.1.3)
        try:
            if self._supports(Operation.CREATE_JOB) and self._supports(Operation.SEND_DOCUMENT):
                await self._create(operation, ticket.template, wait_s)
                await self._send_document(ticket)
            else:
                await self._print_at_once(operation, ticket)
            await unless_stopped(self._follow(wait_s), self.stop)
        except JobInterrupted:
            if self.report.job_id is None:
                raise
            raise JobInterrupted(f"interrupted; {await self._cancel()}") from None

    async def _create(self, operation: Tagged, template: Tagged, wait_s: float) -> None:
        deadline = time.monotonic() + wait_s
        while True:
            try:  # not interrupted: without the answer there would be no job-id to cancel
                return self._note_job(await self._ask(Operation.CREATE_JOB, operation, template))
            except Refusal as refusal:
                if refusal.status != _BUSY or time.monotonic() >= deadline:
                    raise
            self._say_once("The printer is busy; waiting for it.")
            await unless_stopped(asyncio.sleep(POLL_S), self.stop)

    async def _send_document(self, ticket: Ticket) -> None:
        """Send the document of a job that has been created, and close the job. A job that fails here is canceled."""
        closes = self._supports(Operation.CLOSE_JOB)
        # A printer of one-document jobs may refuse a document that is not called the last.
        stays_open = closes and self.printer.get("multiple-document-jobs-supported") == [True]
        attributes: Tagged = {**ticket.about_document, "last-document": [(Tag.BOOLEAN, not stays_open)]}
        try:
            await unless_stopped(self._ask(Operation.SEND_DOCUMENT, attributes, document=ticket.document), self.stop)
        except JobInterrupted:
            raise
        except LoginWanted:
            self.say(f"The document needs a login; {await self._cancel()}.")
            raise
        except BridgeError as error:
            raise BridgeError(f"{error}. The document was not sent again, and {await self._cancel()}") from None
        if closes:
            try:
                await self._ask(Operation.CLOSE_JOB, {})
            except BridgeError as error:
                if stays_open and not (isinstance(error, Refusal) and error.status == _NOT_POSSIBLE):
                    raise BridgeError(f"{error}. The job could not be closed, and {await self._cancel()}") from None

    async def _print_at_once(self, operation: Tagged, ticket: Ticket) -> None:
        sending = self._ask(Operation.PRINT_JOB, operation | ticket.about_document, ticket.template, ticket.document)
        try:
            self._note_job(await unless_stopped(sending, self.stop))
        except JobInterrupted:
            raise JobInterrupted("interrupted before the job had a number; if it prints, cancel it there") from None
        except LoginWanted:
            raise
        except IppError as error:
            raise BridgeError(f"{error}. The document was not sent again, as it may print all the same") from None

    def _note_job(self, response: Message) -> None:
        self.report.job_id = _number(_group_attributes(response, GroupTag.JOB), "job-id")
        if self.report.job_id is None:
            raise BridgeError("it took the job but gave it no number, so it cannot be followed; look at the printer")
        self.say(f"Job {self.report.job_id} is created.")

    async def _follow(self, wait_s: float) -> None:
        report, deadline, missed, shown = self.report, time.monotonic() + wait_s, 0, ""
        asked: Tagged = {"requested-attributes": [(Tag.KEYWORD, name) for name in _FOLLOWED]}
        while True:
            try:
                line = self._note_progress(
                    _group_attributes(await self._ask(Operation.GET_JOB_ATTRIBUTES, asked), GroupTag.JOB)
                )
            except BridgeError as error:
                missed += 1
                if missed > MAX_MISSED_POLLS or time.monotonic() >= deadline:
                    raise BridgeError(f"job {report.job_id} was sent, but cannot be followed: {error}") from None
            else:
                if line != shown:
                    self.say(f"Job {report.job_id}: {line}")
                missed, shown = 0, line
                if report.state == "completed" and "job-completed-with-errors" not in report.state_reasons:
                    return
                if report.state in ("completed", "canceled", "aborted"):
                    raise BridgeError(f"job {report.job_id} did not print as it should: {line}")
                if time.monotonic() >= deadline:
                    raise BridgeError(
                        f"job {report.job_id} is still {report.state} after {wait_s:g} s, and stays on the printer;"
                        " look at the printer, or give a longer --wait"
                    )
            await asyncio.sleep(POLL_S)

    def _note_progress(self, job: Attributes) -> str:
        """Copy a job's attributes into the report, and return a line that describes its progress."""
        report = self.report
        report.state = STATES.get(_number(job, "job-state") or 0, "unknown")
        report.state_reasons = strings(job, "job-state-reasons")
        report.impressions = _number(job, "job-impressions-completed")
        line = report.state + (f", {report.impressions} printed" if report.impressions else "")
        line = ": ".join([line, *reasons_in_words(report.state_reasons)])
        if any(reason.startswith("account-") for reason in report.state_reasons):
            line += self._account_page()
        if charge := first_text(job, "job-charge-info"):
            report.charge_info = charge
        return " ".join(
            [line, *(quoted(remark) for remark in (first_text(job, "job-state-message"), charge) if remark)]
        )

    async def _cancel(self) -> str:
        """Cancel the job, and return a clause that says how that went."""
        job_id = self.report.job_id
        try:
            await self._ask(Operation.CANCEL_JOB, {})
        except BridgeError as error:
            if isinstance(error, Refusal) and error.status == _NOT_POSSIBLE:
                return f"job {job_id} had ended already"
            return f"job {job_id} could not be canceled, so cancel it at the printer ({error})"
        self.report.state, self.report.state_reasons = "canceled", []
        return f"job {job_id} is canceled"

    async def _ask(
        self, operation: Operation, attributes: Tagged, template: Tagged | None = None, document: Document | None = None
    ) -> Message:
        # Get-Printer-Attributes found the version and the printer-uri that this printer understands.
        model = remembered_variant(self.target).request(self.target)
        known = model.attributes(GroupTag.OPERATION)
        leading: Tagged = {"printer-uri": known["printer-uri"]}
        if operation in _ON_A_JOB:
            leading["job-id"] = [(Tag.INTEGER, self.report.job_id)]
        leading |= {"requesting-user-name": known["requesting-user-name"]} | self._requester
        groups = (operation_group(leading | attributes), *([Group(GroupTag.JOB, template)] if template else []))
        self._requests += 1
        upload = Upload(document.size, document.pieces, STALL_S) if document else None
        response = await self.client.send(
            self.target, Message(operation, groups, model.version, self._requests), upload
        )

        said = _group_attributes(response, GroupTag.OPERATION)
        if charge := first_text(said, "charge-info-message"):
            self.report.charge_info = charge
            self._say_once(f"Account: {charge}")
        unsupported = ", ".join(_group_attributes(response, GroupTag.UNSUPPORTED))
        if response.code >= FIRST_IPP_ERROR:
            raise self._refusal(operation, response.code, first_text(said, "status-message"), unsupported)
        if unsupported and operation is not Operation.GET_JOB_ATTRIBUTES:
            self._say_once(f"The printer ignores or changes {unsupported}.")
        return response

    def _refusal(self, operation: Operation, status: int, remark: str | None, unsupported: str) -> Refusal:
        name = operation.name.title().replace("_", "-")
        details = ", ".join(filter(None, (f"IPP status 0x{status:04x}", remark and quoted(remark), unsupported)))
        words = STATUSES.get(status, "it rejects the request; look at its panel or its log")
        page = self._account_page() if status in _ACCOUNT_STATUSES else ""
        return Refusal(f"{name} failed ({details}): {words}{page}", status)

    def _account_page(self) -> str:
        page = first_text(self.printer, "printer-charge-info-uri")
        return f" (see {page})" if page else ""

    def _say_once(self, line: str) -> None:
        if line not in self.report.messages:
            self.say(line)

    def _supports(self, operation: Operation) -> bool:
        return operation in self.printer.get("operations-supported", ())


_ON_A_JOB = (Operation.SEND_DOCUMENT, Operation.CLOSE_JOB, Operation.CANCEL_JOB, Operation.GET_JOB_ATTRIBUTES)


def _group_attributes(response: Message, group: GroupTag) -> Attributes:
    """Return the attributes of any group, cleaned as a printer's own are."""
    return printer_attributes(Message(0, (Group(GroupTag.PRINTER, response.attributes(group)),)))[0]


def _number(attributes: Attributes, name: str) -> int | None:
    return next((value for value in attributes.get(name, ()) if isinstance(value, int)), None)
