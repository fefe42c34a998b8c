"""The supervisor of lasting loops, on a clock that the test moves."""

import asyncio
import re
from contextlib import suppress
from pathlib import Path

import pytest

from bridge.core.health import Health
from bridge.net.supervisor import STEADY_S, Supervisor, expected_within, note_failure
from tests.fakes.links import SteppedLoop


class Bench:
    def __init__(self):
        self.loop, self.health = SteppedLoop(), Health()
        self.supervisor = Supervisor(self.health.report_loop)

    def start(self, work, name="the loop", **options):
        self.loop.call_soon(lambda: self.supervisor.start(name, work, **options))
        self.loop.settle()

    @property
    def problems(self):
        return [problem for part in self.health.parts.values() for problem in part.problems]


@pytest.fixture
def bench():
    made = Bench()
    yield made
    stopping = made.loop.create_task(made.supervisor.stop())
    made.loop.advance(3)
    assert stopping.done() and not asyncio.all_tasks(made.loop)
    assert (made.health.parts, made.health.stalled) == ({}, set())
    made.loop.close()


def test_a_loop_that_fails_is_reported_and_restarted_ever_later_until_it_has_run_steadily(bench, caplog):
    starts, lifetimes = [], iter([0, 0, 0, 0, STEADY_S + 5, 1000])

    async def work():
        starts.append(bench.loop.now)
        await asyncio.sleep(next(lifetimes))
        raise KeyError("gone")

    bench.start(work, vital=True)
    assert bench.problems == ["the loop: unexpected KeyError: 'gone'; it is started again"]
    assert bench.health.stalled == set()
    bench.loop.advance(8)
    assert bench.health.stalled == {"the loop"}
    bench.loop.advance(18)
    assert (bench.problems, bench.health.stalled) == ([], set())
    bench.loop.advance(6)
    assert starts == [0, 1, 3, 7, 15, 31]
    assert sum(bool(record.exc_info) for record in caplog.records) == 2  # one traceback for each run of failures


@pytest.mark.parametrize("vital", [True, False])
def test_a_step_that_takes_too_long_shows_until_it_ends_and_only_a_vital_one_stalls(bench, vital):
    async def work():
        with expected_within(3, "saving"):
            await asyncio.sleep(5)
        await asyncio.Future()

    bench.start(work, vital=vital)
    bench.loop.advance(2)
    assert bench.problems == []
    bench.loop.advance(1)
    assert bench.problems == ["the loop: is stuck; it has been saving for over 3 s"]
    assert bool(bench.health.stalled) is vital
    bench.loop.advance(2)
    assert (bench.problems, bench.health.stalled) == ([], set())


def test_a_loop_that_swallows_its_cancellation_has_ended_before_its_successor_begins(bench):
    events = []

    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Future()
        try:
            await asyncio.Future()
        finally:
            events.append("the first has ended")

    async def successor():
        events.append("its successor has begun")

    bench.start(stubborn)
    bench.start(successor)
    bench.start(successor)
    bench.loop.advance(2)
    assert events == ["the first has ended", "its successor has begun"]


def test_a_failure_that_a_loop_survives_shows_for_a_while(bench):
    async def work():
        note_failure(OSError("no route"))
        await asyncio.Future()

    bench.start(work)
    assert bench.problems == ["the loop: no route"]
    bench.loop.advance(int(STEADY_S))
    assert bench.problems == []


def test_nothing_uses_the_wait_for_that_can_lose_a_cancellation():
    sources = (Path(__file__).parents[2] / "bridge").rglob("*.py")
    assert [path.name for path in sources if re.search(r"\bwait_for\(", path.read_text())] == []
