"""Limits that no usual exchange comes near."""

import random
from dataclasses import replace
from unittest.mock import AsyncMock, MagicMock

import pytest
from zeroconf import ServiceStateChange

from bridge.adapters.dnssd import browser, querier, wire
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.adapters.dnssd.registrations import MAX_OTHER_INSTANCES
from bridge.adapters.dnssd.wire import PTR, SRV
from bridge.contracts.adapter import LinkContext
from tests.adapters.dnssd.audience import LINK
from tests.adapters.dnssd.samples import OWNER, fleet, table
from tests.adapters.dnssd.segment import IPP, instance, service


def test_packets_grow_no_larger_on_a_jumbo_link(segment):
    bridge = segment.bridge()
    bridge.rules = MdnsProtocol(replace(LINK, mtu=9000), (4,), LinkContext(OWNER, [].append), random.Random(1))
    for printer_id, advert in fleet(200).items():
        bridge.rules.publish(printer_id, advert, segment.now)
    segment.run(20)
    bridge.take()
    segment.ask(IPP, PTR)
    segment.run(1)
    assert 1500 - 100 < max(len(each.payload) for each in bridge.take()) <= 1500 - 48


def test_of_a_printers_other_names_the_oldest_is_forgotten(segment):
    bridge = segment.published()
    for n in range(MAX_OTHER_INSTANCES + 1):
        segment.respond(service(f"Own {n}"))
        segment.run(0.1)
    (registration,) = bridge.rules._registrations.by_label.values()
    assert set(registration.other_instances) == {instance(f"Own {n + 1}") for n in range(MAX_OTHER_INSTANCES)}


def test_of_the_questions_that_wait_the_oldest_is_dropped():
    questions = querier._Questions(querier.INQUIRY_RATE)
    for n in range(querier.MAX_WAITING_QUESTIONS + 1):
        questions.put(instance(str(n)), SRV, 0)
    assert questions.take(1)[0].name == instance("1")


@pytest.mark.parametrize("rate", [querier.INQUIRY_RATE, querier.REFRESH_RATE])
def test_a_question_past_the_rate_waits(monkeypatch, rate):
    monkeypatch.setattr(querier, "GATHER_S", 0)
    questions = querier._Questions(rate)
    for n in range(rate.burst + 1):
        questions.put(instance(str(n)), SRV, 0)
    assert sum(len(questions.take(0)) for _ in range(100)) == rate.burst
    assert questions.take(1) == [wire.Question(instance(str(rate.burst)), SRV)]


async def test_browse_lists_no_more_services_than_the_limit(monkeypatch):
    def hear_all(_, kinds, handlers, **__):
        for n in range(browser.MAX_SERVICES + 1):
            handlers[0](kinds[0], f"{n:05}", ServiceStateChange.Added)
        return MagicMock()

    async def resolve(client, table, kind, name):
        return name

    client = MagicMock(**{"zeroconf.async_wait_for_start": AsyncMock()})
    monkeypatch.setattr(browser, "AsyncZeroconf", lambda *_, **__: client)
    monkeypatch.setattr(browser, "AsyncServiceBrowser", hear_all)
    monkeypatch.setattr(browser, "_resolve", resolve)
    assert await browser.browse(LINK, table(), 0) == [f"{n:05}" for n in range(browser.MAX_SERVICES)]
