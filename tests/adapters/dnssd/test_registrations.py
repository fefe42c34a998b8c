import math

import pytest

from bridge.adapters.dnssd.wire import ANY, LOC, PTR, SRV, TXT, A, Question, name_of
from bridge.contracts.adapter import PublishReport, PublishState
from tests.adapters.dnssd.samples import ADDRESS, fleet
from tests.adapters.dnssd.segment import HOST, address, instance, service


def goodbyes(records):
    return [each for each in records if each.ttl == 0]


def test_three_probes_then_two_announcements_then_silence(segment):
    bridge, start = segment.bridge(), segment.now
    bridge.publish()
    segment.run(0.74)
    segment.ask(instance(), TXT)
    assert bridge.outcomes == []
    segment.run(10_000)
    sent = [each for each in bridge.take() if each.message.authorities or each.message.is_response]
    assert 0 <= sent[0].at - start <= 0.25
    assert [each.at - sent[0].at for each in sent] == pytest.approx([0, 0.25, 0.5, 0.75, 1.75])
    names = [instance(), instance("Lab", "_printer._tcp"), HOST]
    assert [each.message.questions for each in sent[:3]] == [[Question(name, ANY) for name in names]] * 3
    assert [each.name for each in sent[0].message.authorities] == names
    assert sent[3].records == sent[4].records
    assert sorted(each.type for each in sent[3].message.answers) == [A, *[PTR] * 4, TXT, TXT, SRV, SRV]
    assert bridge.outcomes == [PublishReport("p1", PublishState.PUBLISHED, "Lab")]
    assert bridge.rules.next_due == math.inf


def test_printers_share_packets_in_both_families(segment):
    bridge = segment.bridge(versions=(4, 6))
    for printer_id, advert in fleet(200).items():
        bridge.rules.publish(printer_id, advert, segment.now)
    segment.run(5)
    assert bridge.standings == ["published"] * 200
    sent = bridge.take()
    assert [each.payload for each in sent if each.version == 4] == [each.payload for each in sent if each.version == 6]
    assert max(len(each.payload) for each in sent) <= 1452
    probes = [each.message for each in sent if each.version == 4 and each.message.authorities]
    assert sum(len(each.questions) for each in probes) == 200 * 3 * 3
    assert len(probes) <= 200 * 3 / 6
    assert all({each.name for each in one.questions} == {each.name for each in one.authorities} for one in probes)


def test_an_equal_advert_or_a_new_note_causes_no_traffic(segment):
    bridge = segment.published()
    bridge.publish()
    bridge.publish(geo="upstairs")
    segment.run(100)
    assert not bridge.take()


def test_new_data_is_announced_at_once_without_probing_or_goodbye(segment):
    bridge, start = segment.published(), segment.now
    bridge.publish(location="Room 9")
    segment.run(5)
    sent = bridge.take()
    assert [each.at - start for each in sent] == [0, 1]
    assert all(b"note=Room 9" in each.payload and not goodbyes(each.records) for each in sent)


def test_what_an_update_loses_gets_a_goodbye_first(segment):
    bridge = segment.published(geo="geo:1,2")
    bridge.publish(urf=None)
    segment.run(5)
    first, *later = bridge.take()
    lost = [(name_of("_universal._sub._ipp._tcp.local"), PTR, 0), (instance(), LOC, 0)]
    assert [each[:3] for each in first.records] == lost
    assert [goodbyes(each.records) for each in later if goodbyes(each.records)] == [first.records[:1]] * 2


def test_at_most_ten_updates_a_minute_are_announced_and_the_last_is_not_lost(segment):
    bridge = segment.published()
    for n in range(30):
        bridge.publish(location=f"Room {n}")
        segment.run(2)
    assert 5 <= len({each.rdata for each in bridge.answered() if each.type == TXT and len(each.rdata) > 1}) <= 10
    segment.run(15)
    assert b"note=Room 29" in bridge.take()[-1].payload


def test_a_new_name_is_probed_for_after_a_goodbye_to_the_old(segment):
    bridge = segment.published()
    bridge.publish("Library")
    segment.run(5)
    first, *later = bridge.take()
    assert goodbyes(first.records) == first.records
    assert all(b"\x03Lab" in each.name + each.rdata for each in first.records)
    assert len([each for each in later if each.message.authorities]) == 3
    assert bridge.outcomes[-1] == PublishReport("p1", PublishState.PUBLISHED, "Library")


def test_withdrawing_says_goodbye_to_what_was_announced_and_to_nothing_else(segment):
    bridge = segment.published()
    bridge.publish("Unborn", id="p2")
    bridge.rules.withdraw("p2")
    bridge.rules.withdraw("p1")
    bridge.rules.withdraw("never published")
    segment.run(5)
    segment.ask(instance(), SRV)
    first, *repeats = bridge.responses()
    assert sorted(each.type for each in first.records) == [A, *[PTR] * 4, TXT, TXT, SRV, SRV]
    assert [sorted(each.type for each in repeat.records) for repeat in repeats] == [[*[PTR] * 3, SRV, SRV]] * 2
    assert [repeat.at - first.at for repeat in repeats] == [0.5, 1]
    assert all(goodbyes(sent.records) == sent.records for sent in (first, *repeats))


@pytest.mark.parametrize("who", ["we", "the printer"])
def test_no_goodbye_is_repeated_once_the_name_is_advertised_again(segment, who):
    bridge = segment.published()
    bridge.rules.withdraw("p1")
    segment.run(0)
    bridge.publish(uris=(f"ipp://{ADDRESS}:8631/ipp/print",))
    if who == "the printer":
        segment.respond(service())
    bridge.take()
    segment.run(5)
    lives = [sent.records[0].ttl > 0 for sent in bridge.responses()]
    assert lives == ([False, True, True] if who == "we" else [])


def test_leaving_says_goodbye_for_every_printer(segment):
    bridge = segment.bridge()
    for printer_id, advert in fleet(100).items():
        bridge.rules.publish(printer_id, advert, segment.now)
    segment.run(5)
    bridge.take()
    while datagrams := bridge.rules.leave(segment.now):
        segment.carry(bridge, datagrams)
    assert len({each.name for each in goodbyes(bridge.answered()) if each.type == SRV}) == 200


def test_two_of_our_printers_cannot_have_one_name_but_can_swap_theirs(segment):
    bridge = segment.published()
    second = {"id": "p2", "uuid": None, "uris": (f"ipp://{ADDRESS}/two",)}
    bridge.publish("LAB", **second)
    segment.run(5)
    assert bridge.standings == ["published", "conflict"]
    bridge.publish("Other", **second)
    segment.run(5)
    bridge.publish("Lab", **second)
    bridge.publish("Other")
    segment.run(5)
    assert bridge.standings[2:] == ["published"] * 3


def test_a_target_outside_local_has_its_address_too_and_is_not_probed_for(segment):
    bridge = segment.bridge()
    bridge.publish(hosts=("printer.example.org",))
    segment.run(5)
    sent = bridge.take()
    assert {each.type for one in sent for each in one.message.authorities} == {TXT}
    assert address("printer.example.org", ADDRESS)._replace(unique=False) in sent[-1].records


def test_after_fifteen_conflicts_in_ten_seconds_each_attempt_waits_five(segment):
    bridge, waits = segment.bridge(), []
    for n in range(20):
        segment.owned = service(f"Lab ({n})", "other.local", "192.0.2.9", uuid=None)
        segment.respond(segment.owned[-1:])
        start = segment.now
        bridge.publish(f"Lab ({n})")
        while len(bridge.outcomes) == n:
            segment.run(0.05)
        waits.append(next(each.at for each in bridge.take() if each.message.authorities) - start)
    assert bridge.standings == ["conflict"] * 20
    assert max(waits[:15]) <= 0.25
    assert waits[15:] == pytest.approx([5] * 5)
    assert bridge.counters["conflicts"] == 20
