"""The responder against a model of Android, on a slow link."""

import pytest

from bridge.adapters.dnssd.wire import PTR, SRV
from tests.adapters.dnssd.samples import UUID, advert, fleet
from tests.adapters.dnssd.segment import CLIENT, IPP, RESOLVER, instance
from tests.adapters.dnssd.slow_segment import SlowSegment
from tests.fakes.android import SERVICE_TYPES, Android

SRV_TTL_S = 120


def publish(station, number, address=None, **changes):
    address = address or f"198.51.100.{number + 1}"
    uris = (f"ipp://{address}/ipp/print", f"ipps://{address}/ipp/print")
    fields = {"id": f"p{number}", "uuid": f"{UUID[:-6]}{number:06}", "uris": uris, "addresses": (address,)}
    station.rules.publish(f"p{number}", advert(f"Printer {number}", **fields | changes), station.segment.now)


def link_with(count, own_names=False):
    segment = SlowSegment()
    station = segment.bridge(versions=(4, 6))
    for number in range(count):
        names = {"hosts": (f"laser-{number}.local", f"printer-p{number}.local")} if own_names else {}
        publish(station, number, **names)
    segment.run(10)
    return segment, station, segment.join(Android(segment.now), CLIENT)


def services(count):
    return {f"Printer {number}.{kind}" for number in range(count) for kind in SERVICE_TYPES}


@pytest.mark.parametrize("own_names", [False, True])
def test_a_hundred_printers_are_listed_within_two_seconds_and_none_is_lost_over_several_ttls(own_names):
    segment, _, phone = link_with(100, own_names)
    segment.run(2)
    assert phone.listed == services(100)
    segment.run(3 * SRV_TTL_S)
    assert (phone.listed, phone.lost) == (services(100), [])


def test_a_changed_printer_stays_listed_and_a_withdrawn_one_goes_alone():
    segment, station, phone = link_with(3)
    segment.run(5)
    publish(station, 0, location="Attic", urf=None)  # a new TXT, and a subtype less
    station.rules.withdraw("p2")
    segment.run(5)
    assert (phone.listed, set(phone.lost)) == (services(2), services(3) - services(2))


def test_a_printer_that_moves_is_listed_again_at_once():
    segment, station, phone = link_with(3)
    segment.run(5)
    publish(station, 0, "198.51.100.200")
    segment.run(2)
    assert phone.listed == services(3)


def test_a_phone_that_asks_for_unicast_lists_every_printer_from_that_answer():
    segment, station, _ = link_with(100)
    segment.models.clear()
    station.take()
    phone = segment.join(Android(segment.now, takes_unicast=True), CLIENT)
    segment.run(0.9)
    assert phone.listed == services(100)
    assert {sent.peer for sent in station.take()} == {CLIENT}


def test_on_a_full_link_a_printer_answers_before_it_is_announced_and_no_announcement_is_repeated_before_the_last():
    segment, count = SlowSegment(), 1000
    station = segment.bridge()
    for printer_id, printer_advert in fleet(count).items():
        station.rules.publish(printer_id, printer_advert, segment.now)
    last = instance(f"Printer {count - 1}")
    for _ in range(100):
        if len(station.standings) < count:
            segment.run(0.05)
    segment.ask(last, SRV, RESOLVER)
    *earlier, reply = station.sent
    assert (reply.peer, reply.message.answers[0].name) == (RESOLVER, last)
    assert sum(question.name == last for sent in earlier for question in sent.message.questions) == 3
    assert not any(record.name == last for sent in earlier for record in sent.records)
    segment.run(10)
    announced = [record.rdata for record in station.answered() if record[:2] == (IPP, PTR)]
    assert (len(set(announced[:count])), len(announced)) == (count, 2 * count)
