"""A printer that charges for pages. As it comes, it plays Figure 2 of IPP Transaction-Based Printing (PWG 5100.16)."""

import base64

from aiohttp import web

from bridge.demo.printer import SamplePrinter, sample_attributes
from bridge.ipp.codec import Group, GroupTag, Message, Tag, decode, encode, operation_group
from tests.fakes.printer import HANG_UP, ipp_bytes

PRINT, VALIDATE, CREATE, SEND, CANCEL, GET_JOB, CLOSE = 0x02, 0x04, 0x05, 0x06, 0x08, 0x09, 0x3B
AUTHORIZATION = [(Tag.URI, "urn:uuid:7d1e0a52-3b1c-4f0e-9a55-0c6f4f1d2e33")]
FIGURE_2 = [
    (5, "job-printing", 8, "6 pages in account."),
    (6, "account-limit-reached", 14, "Need to order more pages."),
    (9, "none", 20, "20 pages charged."),
]
PAID = {
    "operations_supported": [PRINT, VALIDATE, CANCEL, GET_JOB, 0x0B],
    "job_authorization_uri_supported": True,
    "printer_mandatory_job_attributes": "job-authorization-uri",
    "printer_charge_info_uri": "https://print.example.org/account",
}


class PaidPrinter(SamplePrinter):
    """`progress` is told step by step, the last for ever. `failures` gives operations a status, or HANG_UP."""

    def __init__(self, login="test:test123", progress=FIGURE_2, failures=None, **attributes):
        super().__init__(sample_attributes("Paid", **PAID | attributes))
        self.login, self.progress, self.failures = login, list(progress), failures or {}
        self.asked, self.documents = [], []

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    @property
    def operations(self):
        return [each.code for each in self.asked]

    async def handle(self, request):
        raw = await request.read()
        asked = decode(raw)
        if asked.code == 0x0B:
            return await super().handle(request)
        if (
            self.login
            and request.headers.get("Authorization") != f"Basic {base64.b64encode(self.login.encode()).decode()}"
        ):
            return web.Response(status=401, headers={"WWW-Authenticate": 'Basic realm="Example" username="guest"'})
        self.asked.append(asked)
        if document := raw[len(encode(asked)) :]:
            self.documents.append(document)
        status, said, job = self.failures.get(asked.code, 0), {}, {}
        if status is HANG_UP:
            request.transport.close()
            return web.Response()
        if asked.code in (VALIDATE, PRINT, CREATE):
            said["charge-info-message"] = [(Tag.TEXT, "14 pages in account.")]
        if asked.code == VALIDATE:
            said["job-authorization-uri"] = AUTHORIZATION
        elif asked.code in (PRINT, CREATE):
            job = {"job-id": [(Tag.INTEGER, 1234)], "job-state": [(Tag.ENUM, 3)]}
            if asked.attributes(GroupTag.OPERATION).get("job-authorization-uri") != AUTHORIZATION:
                status = 0x041F
        elif asked.attributes(GroupTag.OPERATION).get("job-id") != [(Tag.INTEGER, 1234)]:
            status = 0x0406
        elif asked.code == GET_JOB:
            state, reason, impressions, charge = self.progress.pop(0) if self.progress[1:] else self.progress[0]
            job = {
                "job-state": [(Tag.ENUM, state)],
                "job-state-reasons": [(Tag.KEYWORD, reason)],
                "job-impressions-completed": [(Tag.INTEGER, impressions)],
                "job-charge-info": [(Tag.TEXT, charge)],
            }
        groups = (operation_group(said), Group(GroupTag.JOB, {} if status else job))
        return ipp_bytes(encode(Message(status, groups, asked.version, asked.request_id)))
