"""What a directory agent is told, and when."""

import math

import pytest

from bridge.adapters.slp import wire
from bridge.adapters.slp.da_state import BATCH, DaRegistrations
from tests.adapters.slp.samples import URI, URL, advert, fleet, registry_of

REGISTERED, DEREGISTERED = [("SrvReg", URL)], [("SrvDeReg", URL)]


def agent(booted=1, attributes=""):
    return wire.DaAdvert(0, booted, "service:directory-agent://192.0.2.7", "north,default", attributes)


def told(ledger, now=0):
    return [(type(each).__name__, each.entry.url) for each in ledger.due(now)]


def change(ledger, link, new, goodbye=True):
    ledger.touch(ledger.feeds[link].put("p1", new), goodbye)


@pytest.fixture
def ledger():
    """Its agent holds one printer, which the link e1 publishes."""
    made = DaRegistrations(("DEFAULT", "south"))
    made.add_feed("e1", registry_of({"p1": advert()}))
    made.meet(agent())
    (first,) = made.due(0)
    assert (first.entry, first.service_type, first.scopes) == ((URL, 3600), "service:printer:ipp", "DEFAULT")
    return made


def test_a_registration_is_renewed_at_half_its_life(ledger):
    ledger.meet(agent())
    assert (told(ledger, 1799), told(ledger, 1800), ledger.next_due) == ([], REGISTERED, 3600)


def test_an_agent_that_has_restarted_is_told_again(ledger):
    ledger.meet(agent(booted=2))
    assert told(ledger) == REGISTERED


@pytest.mark.parametrize(("least", "lifetime"), [("5000", 10_000), ("99999", 65_535), ("soon", 3600)])
def test_the_agents_least_refresh_interval_is_kept(ledger, least, lifetime):
    ledger.meet(agent(2, f"(min-refresh-interval={least})"))
    assert (ledger.due(0)[0].entry.lifetime, ledger.next_due) == (lifetime, lifetime / 2)


def test_a_printer_that_moves_leaves_nothing_behind(ledger):
    change(ledger, "e1", advert(uris=(f"{URI}2",)))
    assert told(ledger) == [*DEREGISTERED, ("SrvReg", f"{URL}2")]


def test_a_printer_stays_until_the_last_link_withdraws_it(ledger):
    ledger.add_feed("e2", registry_of({"p1": advert()}))
    assert told(ledger) == []
    change(ledger, "e1", None)
    assert told(ledger) == []
    ledger.drop_feed("e2", goodbye=True)
    assert told(ledger) == DEREGISTERED


def test_falling_silent_neither_deregisters_nor_renews(ledger):
    change(ledger, "e1", None, goodbye=False)
    assert (told(ledger), ledger.next_due) == ([], math.inf)


@pytest.mark.parametrize(("new", "expected"), [(advert(location="Attic"), REGISTERED), (None, DEREGISTERED)])
def test_what_was_not_delivered_is_sent_again(ledger, new, expected):
    change(ledger, "e1", new)
    ledger.undelivered(ledger.due(0))
    assert (told(ledger), told(ledger)) == (expected, [])


def test_a_refused_registration_is_offered_again_each_minute_until_it_is_taken(ledger):
    ledger.refused(URL, 0)
    assert (told(ledger, 59), told(ledger, 60)) == ([], REGISTERED)
    ledger.refused(URL, 60)
    assert (ledger.has_refusals, told(ledger, 120)) == (True, REGISTERED)
    assert (ledger.has_refusals, ledger.next_due) == (False, 120 + 1800)


def test_a_refused_registration_is_not_offered_again_once_withdrawn(ledger):
    ledger.refused(URL, 0)
    change(ledger, "e1", None, goodbye=False)
    assert (told(ledger), ledger.next_due) == ([], math.inf)


def test_a_refused_registration_is_offered_at_once_to_an_agent_that_has_restarted(ledger):
    ledger.refused(URL, 0)
    ledger.meet(agent(booted=2))
    assert (told(ledger, 1), ledger.has_refusals) == (REGISTERED, False)


def test_a_fleet_is_told_a_batch_at_a_time(ledger):
    ledger.add_feed("e2", registry_of(fleet(BATCH + 1)))
    assert [len(ledger.due(0)) for _ in range(3)] == [BATCH, 1, 0]
