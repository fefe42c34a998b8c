"""Every packet holds whole printers. They are read here by zeroconf's decoder."""

from itertools import groupby

import pytest
from zeroconf import DNSIncoming

from bridge.adapters.dnssd import answers, wire
from bridge.adapters.dnssd.wire import AAAA, ANY, PTR, SRV, TXT, A, Question, name_of
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import ADDRESS, advert, fleet
from tests.adapters.dnssd.segment import CLIENT, IPP, REFLECTOR, address, instance, packet
from tests.adapters.dnssd.test_answers import crowded

UNIVERSAL = name_of("_universal._sub._ipp._tcp.local")
BOTH_SCHEMES = (f"ipp://{ADDRESS}/ipp/print", f"ipps://{ADDRESS}/ipp/print")


def listed_in(sent, limit=1452):
    """The instances that the packets list. Fails unless each packet by itself is enough to reach them."""
    instances = []
    for one in sent:
        assert len(one.payload) <= limit
        records = DNSIncoming(one.payload).answers()
        present = {(record.name, record.type) for record in records}
        for record in records:
            if record.type == SRV:
                assert (record.server, A) in present
            elif record.type == PTR and not record.name.startswith("_services"):
                assert {(record.alias, SRV), (record.alias, TXT)} <= present
                instances += [record.alias] * ("._sub." not in record.name)
    return instances


@pytest.mark.parametrize("unicast", [False, True])
@pytest.mark.parametrize("count", [1, 10, 25, 1200])
def test_a_browse_answer_is_whole_at_any_size(segment, count, unicast):
    bridge = crowded(segment, count)
    segment.ask(IPP, PTR, unicast=unicast)
    segment.run(1)
    listed = listed_in(bridge.take())
    assert len(listed) == len(set(listed)) == count


def test_announcements_are_whole_also_for_queues_that_share_a_host(segment):
    bridge = segment.bridge(versions=(4, 6))
    for n in range(40):
        uris = tuple(f"{uri}/{n}" for uri in BOTH_SCHEMES)
        bridge.publish(f"Queue {n}", id=f"p{n}", uuid=None, uris=uris, hosts=("server.local", f"printer-p{n}.local"))
    segment.run(5)
    assert len(listed_in(bridge.responses())) == 40 * 2 * 2 * 2  # schemes, families, announcements


def test_an_address_that_was_multicast_a_moment_ago_still_goes_with_its_srv(segment):
    bridge = segment.published()
    segment.ask(name_of("printer-p1.local"), A)
    segment.ask(instance(), SRV)
    segment.ask(IPP, PTR)
    segment.run(0.2)
    sent = bridge.take()
    assert (len(sent), listed_in(sent)) == (3, ["Lab._ipp._tcp.local."])


def test_a_client_that_just_missed_an_answer_gets_it_when_the_second_is_over(segment):
    bridge = segment.published()
    segment.ask(IPP, PTR)
    segment.run(0.3)
    segment.ask(IPP, PTR)
    segment.run(5)
    first, second = bridge.take()
    assert second.at - first.at == pytest.approx(1)


def test_the_largest_printer_still_fits_one_packet(segment):
    addresses = (ADDRESS, *(f"2001:db8::{n}" for n in range(15)))
    wordy = {"carried": tuple(f"k{n}=v" for n in range(200)), "addresses": addresses, "uris": BOTH_SCHEMES}
    bridge = segment.bridge()
    bridge.publish("n" * 63, hosts=(f"{'h' * 63}.local",), geo="geo:1,2", **wordy)
    segment.run(5)
    segment.ask(UNIVERSAL, PTR)
    segment.run(1)
    sent = bridge.responses()
    assert len(listed_in(sent)) == 4
    assert [record.type for record in sent[-1].records].count(AAAA) == 15
    assert max(len(one.payload) for one in sent) > 1400
    assert "is left out, to keep the TXT record within" in advert("n" * 63, **wordy).notes[0]


def test_on_a_link_with_a_small_mtu_the_txt_goes_ahead_and_the_srv_keeps_its_address(segment):
    bridge = segment.bridge(mtu=700)
    bridge.publish(location="l" * 200, make_and_model="m" * 100)
    segment.run(5)
    bridge.take()
    segment.ask(IPP, PTR)
    segment.run(1)
    assert [[record.type for record in one.records] for one in bridge.take()] == [[TXT], [PTR, SRV, A]]


def test_a_type_and_its_subtype_in_one_query_share_their_additionals(segment):
    bridge = crowded(segment, 50)
    segment.inject(packet(questions=[Question(IPP, PTR), Question(UNIVERSAL, PTR)]))
    segment.run(1)
    kinds = [record.type for record in bridge.answered()]
    assert (kinds.count(PTR), kinds.count(TXT)) == (100, 50)


def test_a_repeated_browse_is_not_encoded_again_until_a_printer_changes(segment, monkeypatch):
    def browse():
        segment.run(2)
        bridge.take()
        encoded.clear()
        segment.ask(IPP, PTR)
        segment.run(1)
        return [one.payload for one in bridge.take()]

    bridge, encoded, responses = crowded(segment, 100), [], wire.responses
    monkeypatch.setattr(wire, "responses", lambda found, *rest: encoded.extend(found) or responses(found, *rest))
    first = browse()
    assert (browse(), encoded) == (first, [])
    bridge.publish("Printer 7", id="p7", location="Moved")
    assert sum(b"note=Moved" in payload for payload in browse()) == 1


def test_a_resolve_that_shares_a_query_with_a_browse_is_answered_at_once_with_its_address(segment):
    bridge = crowded(segment, 100)
    segment.inject(packet(questions=[Question(IPP, PTR), Question(instance("Printer 99"), ANY)]))
    assert {SRV, TXT, A} <= {record.type for record in bridge.answered()}


@pytest.mark.parametrize(
    ("at", "asker", "at_once"),
    [("192.0.2.9", CLIENT, True), ("198.51.100.7", CLIENT, False), ("192.0.2.9", Peer("192.0.2.1", 5353), False)],
    ids=["no reflector", "another subnet is heard", "from this machine"],
)
def test_any_waits_only_where_it_may_be_a_reflected_probe(segment, at, asker, at_once):
    bridge = segment.published()
    segment.respond([address("nas.local", at)], REFLECTOR)
    segment.ask(instance(), ANY, asker)
    assert bool(bridge.take()) == at_once
    segment.run(0.3)
    assert bool(bridge.take()) != at_once


def test_a_short_reply_does_not_wait_for_the_end_of_a_long_one(segment):
    bridge = crowded(segment, 1000)
    segment.ask(IPP, PTR)
    segment.inject(packet(questions=[Question(instance("Printer 999"), kind) for kind in (SRV, TXT)]))
    segment.carry(bridge, bridge.rules.due(segment.now + 0.2))
    assert [record[:2] for record in bridge.take()[0].message.answers] == [
        (instance("Printer 999"), kind) for kind in (SRV, TXT)
    ]


def test_clients_that_browse_together_share_one_multicast_answer(segment):
    bridge = crowded(segment, 100)
    for n in range(20):
        segment.ask(IPP, PTR, Peer(f"192.0.2.{100 + n}", 5353))
    segment.run(5)
    assert len(listed_in(bridge.take())) == 100


def test_unicast_browsers_past_the_limit_share_a_multicast_answer(segment):
    bridge = crowded(segment, 500)
    for n in range(answers.MAX_LONG_UNICAST_REPLIES + 3):
        segment.ask(IPP, PTR, Peer(f"192.0.2.{100 + n}", 5353), unicast=True)
    segment.now += 0.2
    segment.run(1)
    sent = bridge.take()
    peers = {one.peer for one in sent}
    assert None in peers and len(peers) == answers.MAX_LONG_UNICAST_REPLIES + 1
    assert {len(listed_in([one for one in sent if one.peer == peer])) for peer in peers} == {500}


def test_a_client_that_asks_in_both_ip_versions_gets_one_whole_reply_before_the_other(segment):
    bridge = segment.bridge(versions=(4, 6))
    for printer_id, printer_advert in fleet(100).items():
        bridge.rules.publish(printer_id, printer_advert, segment.now)
    segment.run(5)
    bridge.take()
    segment.ask(IPP, PTR)
    segment.ask(IPP, PTR, Peer("fe80::7", 5353), version=6)
    segment.now += 0.2
    segment.run(1)
    replies = [list(sent) for _, sent in groupby(bridge.take(), key=lambda one: one.version)]
    assert [len(listed_in(sent)) for sent in replies] == [100, 100]


def test_a_long_reply_that_is_asked_for_again_and_again_still_lets_another_have_its_turn(segment):
    bridge = crowded(segment, 200)
    segment.ask(IPP, PTR)
    segment.now += 0.2
    segment.ask(IPP, PTR, unicast=True)
    for _ in range(15):
        segment.carry(bridge, bridge.rules.due(segment.now))
        segment.ask(IPP, PTR, Peer("192.0.2.8", 5353))
        segment.now += 0.2
    assert len(listed_in([one for one in bridge.take() if one.peer == CLIENT])) == 200
