import asyncio
from collections import Counter
from itertools import islice

import pytest

from bridge.net import device_cache
from bridge.net.device_cache import MAX_ADVERTS, DeviceCache, search_waits
from tests.waiting import until

ONE, OTHER, SIX = "192.0.2.1", "192.0.2.2", "fe80::1"


class Watched:
    def __init__(self):
        self.now = 0
        self.described, self.news, self.counters = [], [], Counter()
        self.roster = DeviceCache(
            self.describe, lambda *told: self.news.append(told), self.news.append, self.counters, lambda: self.now
        )

    async def describe(self, notice):
        self.described.append(notice)
        if notice == "slow":
            await asyncio.Future()
        return notice.upper()

    async def told(self, count):
        await until(lambda: len(self.news) >= count)
        return self.news


@pytest.fixture
async def watched(monkeypatch):
    monkeypatch.setattr(device_cache, "REST_S", 0)
    made = Watched()
    yield made
    await made.roster.close()


async def test_only_a_real_change_is_told(watched):
    for notice, count in (("a", 1), ("a", 1), ("A", 2), ("b", 3)):
        watched.roster.note("p", ONE, notice, 10)
        await until(lambda count=count: len(watched.described) == count)
    assert await watched.told(2) == [("p", "A", (ONE,)), ("p", "B", (ONE,))]
    assert watched.described == ["a", "A", "b"]


async def test_two_families_are_one_device_until_each_expires(watched):
    watched.roster.note("p", SIX, "six", 20)
    watched.roster.note("p", ONE, "four", 10)
    await watched.told(1)
    for watched.now, count in ((10, 2), (20, 3)):
        watched.roster.sweep()
        await watched.told(count)
    assert watched.news == [("p", "FOUR", (ONE, SIX)), ("p", "SIX", (SIX,)), "p"]


async def test_another_sender_neither_takes_a_device_over_nor_says_its_goodbye(watched):
    watched.roster.note("p", ONE, "a", 10)
    watched.roster.drop("p", OTHER)
    watched.roster.drop("p", SIX)
    watched.roster.note("p", OTHER, "b", 10)
    await watched.told(2)
    watched.roster.drop("p", ONE)
    assert watched.news == [("p", "A", (ONE,)), (f"p from {OTHER}", "B", (OTHER,)), "p"]


async def test_a_slow_device_holds_up_no_other_and_leaves_untold(watched):
    watched.roster.note("p", ONE, "slow", 10)
    watched.roster.note("q", ONE, "a", 10)
    await watched.told(1)
    watched.roster.drop("p", ONE)
    assert watched.news == [("q", "A", (ONE,))]


async def test_a_flood_evicts_nobody(watched):
    for number in range(MAX_ADVERTS + 1):
        watched.roster.note(f"p{number}", ONE, "a", 10)
    await watched.told(MAX_ADVERTS)
    watched.roster.note("p0", ONE, "b", 10)
    assert (await watched.told(MAX_ADVERTS + 1))[MAX_ADVERTS:] == [("p0", "B", (ONE,))]
    assert watched.counters == {"dropped": 1}


def test_searches_back_off():
    assert list(islice(search_waits(5), 5)) == [1, 2, 4, 5, 5]
