from ipaddress import ip_network

import dns.flags
import dns.message
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.dnssd import answers, wire
from bridge.adapters.dnssd.wire import AAAA, ANY, LOC, NSEC, PTR, SRV, TXT, A, Question, Record, name_of
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import ADDRESS, fleet
from tests.adapters.dnssd.segment import CLIENT, HOST, IPP, RESOLVER, Segment, instance, packet, service

LISTING = Record(IPP, PTR, 4500, instance())
DIRECTLY = bytes([192, 0, 2, 1])


def types(records):
    return [each.type for each in records]


def crowded(segment, count):
    bridge = segment.bridge()
    for printer_id, advert in fleet(count).items():
        bridge.rules.publish(printer_id, advert, segment.now)
    segment.run(5)
    bridge.take()
    return bridge


@pytest.mark.parametrize("browsed", ["_ipp._tcp", "_print._sub._ipp._tcp", "_UNIVERSAL._sub._ipp._tcp"])
def test_a_browse_is_answered_after_a_short_delay_with_all_that_resolves_it(segment, browsed):
    bridge, asked_at = segment.published(), segment.now
    segment.ask(name_of(f"{browsed}.local"), PTR)
    segment.run(1)
    (sent,) = bridge.take()
    assert 0.020 <= sent.at - asked_at <= 0.120
    assert (sent.peer, sent.message.id, sent.message.flags, sent.message.questions) == (None, 0, 0x8400, [])
    assert sent.message.answers == [LISTING._replace(name=name_of(f"{browsed}.local").lower())]
    extra = [(each.type, each.ttl, each.unique) for each in sent.message.additionals]
    assert extra == [(SRV, 120, True), (TXT, 4500, True), (A, 120, True), (NSEC, 120, True)]


def test_a_unique_record_is_answered_at_once_and_both_families_need_no_denial(segment):
    bridge = segment.published(addresses=(ADDRESS, "2001:db8::20"), geo="geo:1,2")
    segment.ask(instance("LAB"), SRV)
    assert types(bridge.answered()) == [SRV, A, AAAA]
    segment.ask(instance(), LOC)
    assert types(bridge.answered()) == [LOC]


def test_a_query_with_several_questions_waits_and_gets_only_what_is_ours(segment):
    bridge = segment.published()
    segment.inject(packet(questions=[Question(instance(), TXT), Question(name_of("_ssh._tcp.local"), PTR)]))
    assert not bridge.take()
    segment.run(0.12)
    assert types(bridge.answered()) == [TXT]


def test_a_missing_type_is_denied_only_at_a_name_of_ours(segment):
    bridge = segment.published()
    segment.ask(HOST, AAAA)
    assert bridge.answered() == [Record(HOST, NSEC, 120, HOST + b"\0\1\x40", True)]
    segment.ask(IPP, TXT)
    segment.ask(instance("Other"), SRV)
    segment.run(1)
    assert not bridge.take()


def test_the_holder_has_port_zero_and_cannot_be_browsed(segment):
    bridge = segment.published()
    segment.ask(name_of("_printer._tcp.local"), PTR)
    segment.ask(instance("Lab", "_printer._tcp"), ANY)
    segment.run(1)
    (sent,) = bridge.take()
    assert [each.rdata for each in sent.message.answers] == [bytes(6) + HOST, b"\0"]


def test_a_type_is_enumerated_once_for_as_long_as_any_printer_has_it(segment):
    bridge = crowded(segment, 3)
    bridge.rules.withdraw("p0")
    segment.run(1)
    enumeration = name_of("_services._dns-sd._udp.local")
    assert enumeration not in [each.name for each in bridge.answered()]
    segment.ask(enumeration, PTR)
    segment.run(1)
    assert bridge.answered() == [Record(enumeration, PTR, 4500, IPP)]


def test_a_name_split_at_its_dots_is_understood_in_questions_and_known_answers(segment):
    bridge = segment.published("Room 2.14")
    split = name_of("Room 2.14._ipp._tcp.local")
    segment.ask(split, TXT)
    assert [each.name for each in bridge.answered()] == [b"\x09Room 2.14" + IPP]
    segment.ask(split, TXT, RESOLVER)
    assert [each.name for each in bridge.answered()] == [split]
    segment.ask(IPP, PTR, known=[LISTING._replace(rdata=split)])
    segment.run(1)
    assert not bridge.take()


@pytest.mark.parametrize(("ttl", "answered"), [(2250, False), (2249, True)])
def test_a_known_answer_with_half_its_life_left_is_not_repeated(segment, ttl, answered):
    bridge = segment.published()
    segment.ask(IPP, PTR, known=[LISTING._replace(ttl=ttl)])
    segment.run(1)
    assert bool(bridge.take()) == answered


def test_known_answers_in_the_askers_further_packets_are_waited_for(segment):
    bridge = crowded(segment, 3)
    segment.ask(IPP, PTR, flags=wire.TRUNCATED)
    segment.run(0.39)
    segment.inject(packet(wire.TRUNCATED, answers=[LISTING._replace(rdata=instance("Printer 0"))]))
    segment.inject(packet(answers=[LISTING._replace(rdata=instance("Printer 1"))]), Peer("192.0.2.8", 5353))
    segment.run(0.39)
    segment.inject(packet(answers=[LISTING._replace(rdata=instance("Printer 2"))]))
    assert not bridge.take()
    segment.run(0.12)
    assert [each.rdata for each in bridge.answered() if each.type == PTR] == [instance("Printer 1")]


def test_an_asker_cannot_keep_its_query_open_for_ever(segment):
    bridge = segment.published()
    segment.ask(IPP, PTR, flags=wire.TRUNCATED)
    for _ in range(int(answers.MAX_TRUNCATED_WAIT_S * 4) + 1):
        segment.inject(packet(wire.TRUNCATED))
        segment.run(0.25)
    assert LISTING in bridge.answered()


def test_truncated_queries_past_the_limit_are_answered_without_waiting_for_their_known_answers(segment):
    bridge = segment.published()
    askers = [Peer(f"192.0.2.{100 + n}", 5353) for n in range(answers.MAX_TRUNCATED_QUERIES + 1)]
    for asker in askers:
        segment.ask(IPP, PTR, asker, unicast=True, flags=wire.TRUNCATED)
    for asker in askers:
        segment.inject(packet(answers=[LISTING]), asker)
    segment.run(1)
    assert [each.peer for each in bridge.take()] == askers[-1:]


def test_an_answer_that_another_host_has_just_given_is_dropped(segment):
    bridge = segment.published()
    segment.ask(IPP, PTR)
    segment.respond([LISTING])
    segment.run(1)
    assert not bridge.take()


def test_a_record_is_multicast_once_a_second_in_each_family(segment):
    bridge = segment.bridge(versions=(4, 6))
    bridge.publish()
    segment.run(5)
    bridge.take()
    start = segment.now
    for _ in range(5):
        segment.ask(instance(), TXT)
        segment.ask(instance(), TXT, Peer("fe80::7", 5353), version=6)
        segment.run(0.25)
    assert [(each.at - start, each.version) for each in bridge.take()] == [(0, 4), (0, 6), (1, 4), (1, 6)]


def test_a_unicast_question_is_answered_by_multicast_once_a_quarter_of_the_ttl_has_passed(segment):
    bridge = segment.published()
    segment.ask(instance(), SRV, unicast=True)
    segment.run(30)
    segment.ask(instance(), SRV, unicast=True)
    assert [each.peer for each in bridge.take()] == [CLIENT, None]


def test_a_legacy_query_gets_a_conventional_reply(segment):
    bridge = segment.published()
    segment.inject(packet(questions=[Question(IPP, PTR)], identifier=77), RESOLVER)
    segment.run(1)
    (sent,) = bridge.take()
    assert (sent.peer, sent.message.id, sent.message.questions) == (RESOLVER, 77, [Question(IPP, PTR)])
    assert types(sent.records) == [PTR, A, SRV, TXT, NSEC]
    assert {(each.ttl, each.unique) for each in sent.records} == {(10, False)}


@pytest.mark.parametrize(("edns", "limit"), [(None, 512), (100, 512), (1232, 1232), (4096, 1452)])
def test_a_legacy_reply_is_one_packet_of_the_size_that_the_resolver_takes(segment, edns, limit):
    bridge = crowded(segment, 100)
    query = dns.message.make_query("_ipp._tcp.local", "PTR", use_edns=0 if edns else False, payload=edns)
    segment.inject(query.to_wire(), RESOLVER)
    (sent,) = bridge.take()
    reply = dns.message.from_wire(sent.payload)
    assert query.is_response(reply) and reply.flags & dns.flags.TC
    assert reply.edns == query.edns
    assert limit - 30 < len(sent.payload) <= limit


def test_a_legacy_reply_with_no_room_for_the_txt_still_has_the_srv_with_its_address(segment):
    bridge = segment.published(location="x" * 250)
    segment.ask(IPP, PTR, RESOLVER)
    assert types(bridge.answered()) == [PTR, A, SRV]


def test_no_unicast_goes_to_a_source_off_the_link(segment):
    bridge = segment.published()
    segment.ask(instance(), TXT, Peer("203.0.113.9", 40000))
    segment.ask(instance(), TXT, Peer("203.0.113.9", 5353, DIRECTLY))
    segment.ask(instance(), TXT, Peer("203.0.113.9", 5353), unicast=True)
    assert [each.peer for each in bridge.take()] == [None]
    assert bridge.counters["refused"] == 2


def test_an_allowed_network_may_ask_but_not_contest(segment):
    bridge = segment.bridge(allow_networks=(ip_network("203.0.113.0/24"),))
    bridge.publish()
    segment.run(100)
    bridge.take()
    remote = Peer("203.0.113.9", 5353, DIRECTLY)
    segment.respond(service(), remote)
    segment.ask(instance(), SRV, remote)
    assert [each.peer for each in bridge.take()] == [remote]


def test_a_flood_from_one_source_is_cut_off_and_others_are_still_served(segment):
    bridge = segment.published()
    query = packet(questions=[Question(instance(), TXT)])
    replies = [bridge.rules.receive(query, 4, RESOLVER, segment.now) for _ in range(10_001)]
    assert all(replies[:-1])
    assert (replies[-1], bridge.counters["rate_limited"]) == ([], 1)
    assert bridge.rules.receive(query, 4, Peer("192.0.2.8", 40000), segment.now)


def test_replies_that_wait_are_bounded(segment):
    bridge = segment.published()
    query = packet(questions=[Question(IPP, PTR)])
    for n in range(answers.MAX_WAITING_REPLIES + 1):
        bridge.rules.receive(query, 4, Peer(f"192.0.2.{7 + n % 2}", 5353), segment.now)
    assert bridge.counters["dropped"] == 1


def test_an_answer_that_was_waiting_is_not_sent_after_the_goodbye(segment):
    bridge = segment.published()
    segment.ask(IPP, PTR)
    segment.ask(IPP, PTR, unicast=True)
    bridge.rules.withdraw("p1")
    segment.run(1)
    assert {each.ttl for each in bridge.answered()} == {0}


def test_malformed_packets_are_counted_and_other_opcodes_ignored(segment):
    bridge = segment.published()
    segment.inject(packet(questions=[Question(instance(), TXT)])[:-1])
    segment.ask(instance(), TXT, flags=5 << 11)
    segment.ask(instance(), TXT, flags=3)
    segment.respond(service(), RESOLVER)
    segment.run(1)
    assert (bridge.take(), bridge.counters["malformed"], bridge.standings) == ([], 1, ["published"])


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), max_size=3))
def test_after_any_damaged_packet_from_a_host_that_then_leaves_the_printer_is_served(as_probe, damage):
    segment = Segment()
    bridge = segment.published()
    records = service(bridge="other.1")
    data = bytearray(packet(authorities=records) if as_probe else packet(wire.RESPONSE, answers=records))
    for place, octet in damage:
        data[place % len(data)] = octet
    segment.inject(bytes(data))
    segment.run(130)
    bridge.take()
    segment.ask(instance(), TXT)
    assert types(bridge.answered()) == [TXT]


def test_a_flood_from_many_sources_is_cut_off(segment):
    bridge = segment.published()
    query = packet(questions=[Question(instance(), TXT)] * 100)
    for n in range(int(answers.LINK_RATE.burst) // 100):
        bridge.rules.receive(query, 4, Peer(f"192.0.2.{10 + n % 10}", 5353), segment.now)
    assert bridge.counters["rate_limited"] == 0
    segment.ask(instance(), TXT, RESOLVER)
    assert (bridge.take(), bridge.counters["rate_limited"]) == ([], 1)
