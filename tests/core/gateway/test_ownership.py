"""A client sees and changes only the jobs that came from its own address, whatever user it claims to be."""

import pytest

from bridge.core.gateway import jobs
from bridge.core.gateway.job_log import JobLog
from bridge.core.gateway.jobs import JobTable
from bridge.core.gateway.messages import ClientAddress, Jobs
from bridge.core.gateway.operations import ON_ONE_JOB, Status
from bridge.ipp.codec import Tag
from bridge.net.ratelimit import Rate
from tests.core.gateway.rig import ANN, BOB, ID, PATH, URI, route_to, running_gateway
from tests.fakes.queue_printer import CANCEL, CANCEL_MINE, CLOSE, CREATE, GET_JOB, GET_JOBS, PRINT, SEND


@pytest.fixture
async def queue(gateway, printer):
    """Job 1 did not come through the gateway, 2 is Bob's, and 3 and 4 are Ann's. All claim the same user."""
    printer.add_job()
    for source in (BOB, ANN, ANN):
        await gateway.ask(PRINT, source, b"page", job_name=f"From {source}")
    printer.seen.clear()


async def test_no_operation_reaches_anothers_job(gateway, printer, queue):
    for code in ON_ONE_JOB:
        for job_id in (0, 1, 2, 99):
            by_id = await gateway.ask(code, job_id=job_id)
            by_uri = await gateway.ask(code, printer_uri=None, job_uri=[(Tag.URI, f"{URI}/{job_id}")])
            assert (by_id.code, by_uri.body) == (Status.NOT_FOUND, by_id.body)
    assert printer.seen == []


async def test_a_client_follows_and_cancels_its_own_job_by_the_uri_that_it_was_given(gateway, printer, queue):
    (job,) = (await gateway.ask(GET_JOB, job_id=3)).jobs
    assert job["job-uri"] == f"ipp://gw.local:{gateway.port}{PATH}/3"
    assert job["job-printer-uri"] == f"ipp://gw.local:{gateway.port}{PATH}"
    assert (await gateway.ask(CANCEL, printer_uri=None, job_uri=[(Tag.URI, job["job-uri"])])).code == 0
    assert printer.canceled == [3]


async def test_get_jobs_lists_and_counts_only_own_jobs_with_only_what_was_asked_for(gateway, queue):
    assert [sorted(job) for job in (await gateway.ask(GET_JOBS)).jobs] == [["job-id", "job-uri"]] * 2
    assert [job["job-id"] for job in (await gateway.ask(GET_JOBS, limit=1)).jobs] == [3]
    assert [job["job-id"] for job in (await gateway.ask(GET_JOBS, first_index=2)).jobs] == [4]
    assert (await gateway.ask(GET_JOBS, job_ids=2)).jobs == []
    names = await gateway.ask(GET_JOBS, BOB, requested_attributes=[(Tag.KEYWORD, "job-name")])
    assert names.jobs == [{"job-name": f"From {BOB}"}]


@pytest.mark.parametrize("heeds_job_ids", [True, False])
async def test_cancel_my_jobs_cancels_only_own_jobs(gateway, printer, queue, heeds_job_ids):
    printer.attributes["job-ids-supported"] = [heeds_job_ids]
    assert (await gateway.ask(CANCEL_MINE, job_ids=[(Tag.INTEGER, 3), (Tag.INTEGER, 2)])).code == Status.NOT_FOUND
    assert (await gateway.ask(CANCEL_MINE, "127.0.0.9")).code == 0
    assert (await gateway.ask(CANCEL_MINE, requesting_user_name="eve")).code == 0
    assert printer.canceled == []
    assert (await gateway.ask(CANCEL_MINE, job_ids=4)).code == 0
    assert printer.canceled == [4]
    assert (await gateway.ask(CANCEL_MINE)).code == 0
    assert printer.canceled == [3, 4]
    assert (CANCEL_MINE in [seen.message.code for seen in printer.seen]) == heeds_job_ids


async def test_an_id_that_a_restarted_printer_gives_out_again_is_not_the_former_owners(gateway, printer, queue):
    printer.jobs.clear()
    for _ in range(4):
        printer.add_job()
    assert (await gateway.ask(CANCEL, job_id=3)).code == Status.NOT_FOUND
    assert (await gateway.ask(GET_JOBS)).jobs == []
    assert printer.canceled == []


async def test_owners_outlast_the_process_and_are_nobody_without_the_record(gateway, printer, queue):
    await gateway.tell()
    async with running_gateway() as successor:
        await successor.serve(printer.uri)
        assert (await successor.ask(GET_JOB, job_id=3)).code == Status.NOT_FOUND
        await successor.tell(Jobs(gateway.job_log.jobs))
        assert [(await successor.ask(GET_JOB, job_id=job_id)).code for job_id in (2, 3)] == [Status.NOT_FOUND, 0]


async def test_a_job_of_several_requests_is_one_event(gateway, printer):
    for _ in range(3):
        await gateway.ask(CREATE, job_name="Secret")
    for job_id in (1, 2, 3):
        await gateway.ask(SEND, document=b"12345", job_id=job_id, last_document=False)
    assert await gateway.outcomes() == []
    await gateway.ask(SEND, document=b"678", job_id=1, last_document=True)
    await gateway.ask(CLOSE, job_id=2)
    for job_id in (1, 3):
        await gateway.ask(CANCEL, job_id=job_id)
    assert await gateway.outcomes() == [
        f'job 1 accepted: 8 bytes from {ANN} on lo, user "ann"',
        f'job 2 accepted: 5 bytes from {ANN} on lo, user "ann"',
        f'job 3 canceled: 5 bytes from {ANN} on lo, user "ann"',
    ]
    assert gateway.job_log.octets == {("lo", ID, "Lab", "accepted"): 13, ("lo", ID, "Lab", "canceled"): 5}


class Table:
    """A job table on a clock of its own."""

    def __init__(self):
        self.now, self.events = 1000.0, []
        self.log = JobLog("main", lambda event: self.events.append(event.detail))
        self.jobs = JobTable(lambda key, job: self.log.update({key: job}), lambda: self.now)

    def add(self, job_id, address=ANN):
        owner = ClientAddress("lo", address)
        self.jobs.number(self.jobs.begin(route_to("ipp://192.0.2.20/"), owner, ""), job_id, {})
        return self.jobs.owned(owner, ID, job_id)


def test_a_job_without_a_uuid_is_told_from_a_later_one_by_its_age():
    table = Table()
    job = table.add(5)
    table.now += 600
    assert table.jobs.can_be_checked(job)
    assert table.jobs.confirm(job, {"time-at-creation": [(0x21, 100)], "job-printer-up-time": [(0x21, 699)]})
    assert not table.jobs.confirm(job, {"time-at-creation": [(0x21, 100)], "job-printer-up-time": [(0x21, 130)]})
    assert table.jobs.owned(job.owner, ID, 5) is None


def test_an_open_job_is_abandoned_once_and_later_forgotten():
    table = Table()
    job = table.add(5)
    with table.jobs.using(job):
        table.now += jobs.MAX_OPEN_S + 1
        table.jobs.expire()
    table.jobs.expire()
    assert table.events == []
    for seconds, is_owned in ((jobs.MAX_OPEN_S + 1, True), (jobs.MAX_JOB_AGE_S, False)):
        table.now += seconds
        table.jobs.expire()
        assert bool(table.jobs.owned(job.owner, ID, 5)) == is_owned
    assert table.events == [f"job 5 abandoned (its last document never came): 0 bytes from {ANN} on lo"]
    assert table.log.jobs == {}


async def test_a_client_over_its_rate_of_jobs_is_told_to_wait_and_makes_no_event(gateway, printer, monkeypatch):
    monkeypatch.setattr(jobs, "JOB_RATE", Rate(per_second=1e-6, burst=2))
    printer.login = ("Basic", "ann", "secret")
    assert [(await gateway.ask(PRINT, document=b"page")).status for _ in range(3)] == [401] * 3  # which do not count
    printer.login = None
    codes = [(await gateway.ask(PRINT, source, b"page")).code for source in (ANN, ANN, ANN, BOB)]
    assert codes == [Status.OK, Status.OK, Status.BUSY, Status.OK]
    assert len(await gateway.outcomes()) == 3


def test_a_flood_of_jobs_pushes_out_only_its_senders_own(monkeypatch):
    monkeypatch.setattr(jobs, "MAX_JOBS_PER_CLIENT", 3)
    table = Table()
    table.add(1, BOB)
    for job_id in range(2, 10):
        table.add(job_id)
    assert [job.id for job in table.log.jobs.values()] == [1, 7, 8, 9]


def test_a_job_that_was_on_its_way_when_the_process_died_has_failed():
    table = Table()
    table.add(5)
    table.jobs.begin(route_to("ipp://192.0.2.20/"), ClientAddress("lo", BOB), "")
    table.log.fail_unfinished("it died", open_too=False)
    assert table.events == [f"job failed (it died): 0 bytes from {BOB} on lo"]
    assert [job.id for job in table.log.jobs.values()] == [5]
