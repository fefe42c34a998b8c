"""The printer's own host name is the SRV target wherever nothing else has it, and is never fought over."""

import pytest

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.printer_hosts import RECHECK_S
from bridge.adapters.dnssd.wire import AAAA, ANY, NSEC, PTR, SRV, A, name_of
from bridge.contracts.adapter import Owner
from tests.adapters.dnssd.samples import ADDRESS
from tests.adapters.dnssd.segment import HOST, IPP, PRINTER, address, instance

OWN = name_of("acme.local")
BOTH = ("acme.local", "printer-p1.local")
NAMESAKE = [address("acme.local", "192.0.2.9")]


def targets(records):
    return {wire.shown(wire.srv_of(record.rdata)[1]) for record in records if record.type == SRV and record.ttl}


def target_now(segment, bridge, label="Lab"):
    segment.run(3)
    bridge.take()
    segment.ask(instance(label), SRV)
    (target,) = targets(bridge.answered())
    return target


def second_printer(bridge, at=ADDRESS):
    uris = (f"ipp://{at}/second",)
    bridge.publish("Second", id="p2", hosts=("acme.local", "printer-p2.local"), uuid=None, uris=uris, addresses=(at,))


def test_the_name_is_asked_for_and_answered_for_but_never_claimed_flushed_or_ended(segment):
    bridge = segment.bridge()
    bridge.publish(hosts=BOTH)
    second_printer(bridge)
    segment.run(5)
    bridge.rules.withdraw("p2")
    segment.ask(OWN, A)
    segment.run(5)
    bridge.rules.withdraw("p1")
    segment.run(5)
    sent = bridge.take()
    assert [each.type for one in sent for each in one.message.questions if each.name == OWN] == [A, AAAA] * 3
    assert OWN not in [record.name for one in sent for record in one.message.authorities]
    assert targets(record for one in sent for record in one.records) == {"acme.local"}
    addresses = {record for one in sent for record in one.records if record[:2] == (OWN, A)}
    assert addresses == {address("acme.local", ADDRESS)._replace(unique=False)}


def test_our_name_goes_on_resolving_and_is_defended(segment):
    bridge = segment.published(hosts=BOTH)
    segment.ask(HOST, A)
    assert bridge.answered()[0] == address("printer-p1.local", ADDRESS)
    segment.run(1)
    segment.probe([address("printer-p1.local", "192.0.2.9")])
    assert bridge.answered()[0] == address("printer-p1.local", ADDRESS)


@pytest.mark.parametrize(("at", "denied"), [(ADDRESS, True), ("192.0.2.20", False)])
def test_a_missing_family_is_denied_unless_the_printer_is_on_the_link_to_speak_for_itself(segment, at, denied):
    bridge = segment.published(hosts=BOTH, addresses=(at,))
    segment.ask(OWN, AAAA)
    assert [record.type for record in bridge.answered()] == [NSEC] * denied


def test_a_question_for_any_at_the_name_waits_for_the_probe_that_may_follow_it(segment):
    bridge = segment.published(hosts=BOTH)
    segment.ask(OWN, ANY)
    segment.run(0.1)
    segment.probe(NAMESAKE)
    segment.run(5)
    assert OWN not in [record.name for record in bridge.answered() if record.ttl]


def test_a_host_that_has_the_name_keeps_it_and_hears_no_record_of_ours_under_it(segment, caplog):
    bridge, segment.owned = segment.bridge(), NAMESAKE
    bridge.publish(hosts=BOTH)
    segment.run(3 * RECHECK_S[1])
    segment.ask(OWN, A)
    segment.ask(IPP, PTR)
    segment.run(1)
    records = bridge.answered()
    assert targets(records) == {"printer-p1.local"}
    assert OWN not in [record.name for record in records]
    assert bridge.standings == ["published"]
    assert caplog.messages == [
        "e0: the host at 192.0.2.9 is called acme.local, so no printer is published under that host name there, "
        "and CUPS may refuse such a printer's certificate; give each device a host name of its own"
    ]


def test_a_printer_with_many_ipv6_addresses_is_not_taken_for_another_host_with_its_name(segment):
    bridge = segment.published(hosts=BOTH)
    segment.respond([address("acme.local", at) for at in (ADDRESS, *(f"2001:db8::{n}" for n in range(1, 40)))])
    assert target_now(segment, bridge) == "acme.local"


@pytest.mark.parametrize("how", ["probe", "respond"])
def test_a_host_that_comes_later_gets_the_name_at_once_and_clients_are_told_ours(segment, how):
    bridge = segment.published(hosts=BOTH)
    getattr(segment, how)(NAMESAKE)
    segment.owned = NAMESAKE
    segment.ask(OWN, A)
    segment.run(2.5)
    records = bridge.answered()
    assert targets(records) == {"printer-p1.local"}
    assert all(record.ttl and record.name != OWN for record in records)
    segment.run(5)
    goodbye = address("acme.local", ADDRESS)._replace(ttl=0, unique=False)
    assert [record for record in bridge.answered() if record.name == OWN or not record.ttl] == [goodbye]
    assert bridge.standings == ["published", "published"] and "printer-p1.local" in bridge.outcomes[-1].detail


@pytest.mark.parametrize(("goodbye", "wait"), [(True, 3), (False, RECHECK_S[1] + 2)])
def test_the_name_is_taken_up_when_that_host_has_gone(segment, goodbye, wait):
    bridge, segment.owned = segment.bridge(), NAMESAKE
    bridge.publish(hosts=BOTH)
    segment.run(10)
    segment.owned = []
    if goodbye:
        segment.respond([NAMESAKE[0]._replace(ttl=0)])
    assert target_now(segment, bridge) == "printer-p1.local"
    segment.run(wait)
    assert target_now(segment, bridge) == "acme.local"


def test_a_printer_that_answers_for_its_name_hears_from_us_only_the_addresses_that_it_gives_itself(segment):
    bridge, segment.owned = segment.bridge(), [address("acme.local", ADDRESS), address("acme.local", "fe80::20")]
    bridge.publish(hosts=BOTH, addresses=(ADDRESS, "198.51.100.21", "2001:db8::20"))
    segment.run(5)
    segment.ask(IPP, PTR)
    segment.run(1)
    records = bridge.answered()
    assert targets(records) == {"acme.local"}
    assert {record for record in records if record.name == OWN} == {segment.owned[0]._replace(unique=False)}


def test_a_printer_that_restarts_at_a_new_address_is_not_contradicted_and_has_its_name_once_we_know(segment):
    bridge, segment.owned = segment.bridge(), [address("acme.local", ADDRESS)]
    bridge.publish(hosts=BOTH)
    segment.run(10)
    bridge.take()
    segment.owned = [address("acme.local", "198.51.100.99")]
    segment.probe(segment.owned, PRINTER)
    segment.run(10)
    assert OWN not in [record.name for record in bridge.answered() if record.ttl]
    bridge.publish(hosts=BOTH, addresses=("198.51.100.99",))
    assert target_now(segment, bridge) == "acme.local"


def test_a_move_ends_the_old_address_before_the_new_one_is_announced(segment):
    bridge = segment.published(hosts=BOTH)
    bridge.publish(hosts=BOTH, addresses=("198.51.100.21",))
    segment.run(5)
    segment.respond([address("acme.local", ADDRESS)._replace(unique=False)])  # from a reflector's cache
    segment.run(5)
    at_the_name = [(record.rdata[-1], record.ttl) for record in bridge.answered() if record[:2] == (OWN, A)]
    assert at_the_name == [(20, 0), (21, 120), (21, 120)]


def test_two_devices_with_one_name_both_go_by_ours_for_as_long_as_that_lasts(segment):
    bridge = segment.published(hosts=BOTH)
    second_printer(bridge, "198.51.100.21")
    segment.run(5)
    assert [target_now(segment, bridge, label) for label in ("Lab", "Second")] == [
        "printer-p1.local",
        "printer-p2.local",
    ]
    bridge.rules.withdraw("p2")
    assert target_now(segment, bridge) == "acme.local"


def test_of_two_bridges_with_namesakes_at_most_one_uses_the_name(segment):
    first, second = segment.bridge(), segment.bridge(Owner("other", "ffff0000ffff"))
    first.publish(hosts=BOTH)
    second_printer(second, "198.51.100.21")
    for _ in range(30):
        segment.run(100)
        assert {target_now(segment, first), target_now(segment, second, "Second")} != {"acme.local"}


def test_a_printer_that_accepts_only_a_taken_name_is_withheld_until_it_is_free(segment):
    bridge, segment.owned = segment.bridge(), NAMESAKE
    bridge.publish(hosts=BOTH[:1])
    segment.run(100)
    assert not bridge.responses()
    assert bridge.outcomes[0].detail.startswith("the host at 192.0.2.9 is called acme.local, and the printer accepts")
    segment.owned = []
    segment.run(RECHECK_S[1])
    assert bridge.standings == ["withheld", "published"]


def test_a_published_printer_that_gains_its_own_name_is_never_absent(segment):
    bridge = segment.published()
    bridge.publish(hosts=BOTH)
    segment.ask(instance(), SRV)
    assert targets(bridge.answered()) == {"printer-p1.local"}
    segment.run(5)
    sent = bridge.take()
    assert not any(one.message.authorities for one in sent)
    assert all(record.ttl for one in sent for record in one.records)
    assert targets(sent[-1].records) == {"acme.local"}
