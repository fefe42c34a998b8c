"""What a directory agent is told, and when."""

import math

import pytest

from bridge.adapters.slp import wire
from bridge.adapters.slp.da_state import BATCH, DaRegistrations
from tests.adapters.slp.samples import URI, URL, advert, fleet, registry_of

REGISTERED, DEREGISTERED = [("SrvReg", URL)], [("SrvDeReg", URL)]


def agent(booted=1, attributes=""):
    return wire.DaAdvert(0, booted, "service:directory-agent://192.0.2.7", "north,default", attributes)


def told(registrations, now=0):
    return [(type(each).__name__, each.entry.url) for each in registrations.due(now)]


def change(registrations, link, new, goodbye=True):
    registrations.mark_changed(registrations.feeds[link].put("p1", new), goodbye)


@pytest.fixture
def registrations():
    """Its agent holds one printer, which the link e1 publishes."""
    made = DaRegistrations(("DEFAULT", "south"))
    made.add_feed("e1", registry_of({"p1": advert()}))
    made.note_advert(agent())
    (first,) = made.due(0)
    assert (first.entry, first.service_type, first.scopes) == ((URL, 3600), "service:printer:ipp", "DEFAULT")
    return made


def test_a_registration_is_renewed_at_half_its_life(registrations):
    registrations.note_advert(agent())
    assert (told(registrations, 1799), told(registrations, 1800), registrations.next_due) == ([], REGISTERED, 3600)


def test_an_agent_that_has_restarted_is_told_again(registrations):
    registrations.note_advert(agent(booted=2))
    assert told(registrations) == REGISTERED


@pytest.mark.parametrize(("least", "lifetime"), [("5000", 10_000), ("99999", 65_535), ("soon", 3600)])
def test_the_agents_least_refresh_interval_is_kept(registrations, least, lifetime):
    registrations.note_advert(agent(2, f"(min-refresh-interval={least})"))
    assert (registrations.due(0)[0].entry.lifetime, registrations.next_due) == (lifetime, lifetime / 2)


def test_a_printer_that_moves_leaves_nothing_behind(registrations):
    change(registrations, "e1", advert(uris=(f"{URI}2",)))
    assert told(registrations) == [*DEREGISTERED, ("SrvReg", f"{URL}2")]


def test_a_printer_stays_until_the_last_link_withdraws_it(registrations):
    registrations.add_feed("e2", registry_of({"p1": advert()}))
    assert told(registrations) == []
    change(registrations, "e1", None)
    assert told(registrations) == []
    registrations.drop_feed("e2", goodbye=True)
    assert told(registrations) == DEREGISTERED


def test_falling_silent_neither_deregisters_nor_renews(registrations):
    change(registrations, "e1", None, goodbye=False)
    assert (told(registrations), registrations.next_due) == ([], math.inf)


@pytest.mark.parametrize(("new", "expected"), [(advert(location="Attic"), REGISTERED), (None, DEREGISTERED)])
def test_what_was_not_delivered_is_sent_again(registrations, new, expected):
    change(registrations, "e1", new)
    registrations.undelivered(registrations.due(0))
    assert (told(registrations), told(registrations)) == (expected, [])


def test_a_refused_registration_is_offered_again_each_minute_until_it_is_taken(registrations):
    registrations.refused(URL, 0)
    assert (told(registrations, 59), told(registrations, 60)) == ([], REGISTERED)
    registrations.refused(URL, 60)
    assert (registrations.has_refusals, told(registrations, 120)) == (True, REGISTERED)
    assert (registrations.has_refusals, registrations.next_due) == (False, 120 + 1800)


def test_a_refused_registration_is_not_offered_again_once_withdrawn(registrations):
    registrations.refused(URL, 0)
    change(registrations, "e1", None, goodbye=False)
    assert (told(registrations), registrations.next_due) == ([], math.inf)


def test_a_refused_registration_is_offered_at_once_to_an_agent_that_has_restarted(registrations):
    registrations.refused(URL, 0)
    registrations.note_advert(agent(booted=2))
    assert (told(registrations, 1), registrations.has_refusals) == (REGISTERED, False)


def test_a_fleet_is_told_a_batch_at_a_time(registrations):
    registrations.add_feed("e2", registry_of(fleet(BATCH + 1)))
    assert [len(registrations.due(0)) for _ in range(3)] == [BATCH, 1, 0]
