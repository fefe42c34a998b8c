"""The queues of one server that wait for their turn do not keep other printers from being asked."""

import asyncio

import pytest

from bridge.core.poll.schedule import Schedule
from bridge.net import pool
from bridge.net.outgoing import turn_at
from bridge.net.pool import run_all
from tests.waiting import until

QUEUES = [("127.0.0.1", f"queue-{number}") for number in range(150)]
PRINTERS = [(f"127.0.1.{number}", "printer") for number in range(20)]


class HangingPolls:
    """Each poll takes a turn at its host and keeps it. Nothing is connected."""

    def __init__(self):
        self.started, self.asking = [], []

    async def poll(self, job):
        self.started.append(job)
        async with turn_at(job[0], 631):
            self.asking.append(job)
            await asyncio.Event().wait()

    def is_wanted(self, _):
        return True


def sweep(polls, jobs, limit):
    return run_all(polls.poll, jobs, limit)


def serve(polls, jobs, limit):
    schedule = Schedule(polls, 300, limit)
    for job in jobs:
        schedule.add(job)
    return schedule.run()


@pytest.mark.parametrize("run", [sweep, serve])
@pytest.mark.parametrize(("most_waiting", "started", "asking"), [(1000, 156, 10), (50, 60, 4)])
async def test_only_polls_that_are_at_work_count_against_concurrency(run, most_waiting, started, asking, monkeypatch):
    monkeypatch.setattr(pool, "MAX_WAITING_JOBS", most_waiting)
    polls = HangingPolls()
    task = asyncio.create_task(run(polls, QUEUES + PRINTERS, 10))
    await until(lambda: len(polls.started) >= started)
    for _ in range(20):
        await asyncio.sleep(0)
    assert (len(polls.started), polls.asking) == (started, (QUEUES[:4] + PRINTERS)[:asking])
    task.cancel()
    await asyncio.wait([task])
