import math
import random
from ipaddress import ip_interface, ip_network
from xml.etree import ElementTree

import pytest

from bridge.adapters.wsd.advert import MAX_SCOPE_OCTETS
from bridge.adapters.wsd.announcements import MAX_BACKLOG_TO_REPEAT
from bridge.adapters.wsd.answers import (
    MATCHES_BY_LINK,
    MATCHES_BY_SOURCE,
    MAX_REMEMBERED,
    MAX_WAITING,
    PROBES_BY_LINK,
    PROBES_BY_SOURCE,
    REMEMBER_S,
)
from bridge.adapters.wsd.message_builder import MAX_XADDRS, MessageBuilder
from bridge.adapters.wsd.messages import MAX_ID_OCTETS, parse_message
from bridge.adapters.wsd.protocol import DATAGRAMS_PER_TURN, READS_BY_LINK, READS_BY_SOURCE, WsdProtocol
from bridge.adapters.wsd.settings import WsdSection
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import OWNER
from tests.adapters.wsd import samples
from tests.adapters.wsd.samples import ADDRESSING, NEW, OLD, PROFILE, advert, fleet, numbers, probe, resolve, text

ADDRESSES = ("192.0.2.1/24", "203.0.113.1/24", "2001:db8::1/64", "fe80::1/64")
LINK = Link("e1", 2, tuple(map(ip_interface, ADDRESSES)))
CLIENT = Peer("192.0.2.10", 50000)
DIRECT = CLIENT._replace(asked_at=bytes([192, 0, 2, 1]))


class Bench:
    """The rules, with a clock that jumps to whatever is due next."""

    def __init__(self, adverts=(), now=1_800_000_000.25, **context):
        self.now = now
        self.outcomes = []
        self.context = LinkContext(OWNER, self.outcomes.append, **context)
        self.counters = self.context.counters
        self.protocol = WsdProtocol(LINK, (4, 6), self.context, random.Random(1), now)
        for printer_id in adverts:
            self.publish(adverts[printer_id], printer_id)
        self.announced = self.run()

    def publish(self, made, printer_id="p1"):
        self.protocol.publish(printer_id, made, self.now)

    def hear(self, payload, peer=CLIENT):
        self.protocol.receive(payload, 6 if ":" in peer.address else 4, peer, self.now)

    def turn(self):
        self.now = max(self.now, self.protocol.next_due)
        return self.protocol.due(self.now)

    def run(self):
        sent = []
        while self.protocol.next_due < math.inf:
            sent += self.turn()
        return sent

    def said(self):
        return [each.payload for each in self.run()]

    def ask(self, payload, peer=CLIENT):
        self.hear(payload, peer)
        sent = self.run()
        assert all(each.peer == peer for each in sent)
        return [each.payload for each in sent]


def actions(payloads):
    return {text(each, "Action").rpartition("/")[2] for each in payloads}


def sequence(payload):
    header = ElementTree.fromstring(payload).find(".//{*}AppSequence")
    return int(header.get("InstanceId")), int(header.get("MessageNumber"))


def test_a_new_printer_says_hello_twice_in_each_version_and_family():
    bench = Bench({"p1": advert()}, options=WsdSection(port=8000))
    assert bench.outcomes == [PublishReport("p1", PublishState.PUBLISHED, "Printer 1")]
    first, again = bench.announced[:4], bench.announced[4:]
    assert first == again
    hosts = {4: ("192.0.2.1", "203.0.113.1"), 6: ("[fe80::1]", "[2001:db8::1]")}
    assert [
        (each.peer, each.version, text(each.payload, "Action"), text(each.payload, "XAddrs")) for each in first
    ] == [
        (None, family, f"{version}/Hello", " ".join(f"http://{h}:8000/{samples.endpoint_of(1)}" for h in hosts[family]))
        for version in (OLD, NEW)
        for family in (4, 6)
    ]
    assert len({text(each.payload, "MessageID") for each in first}) == 4
    assert [sequence(each.payload)[1] for each in first] == [1, 2, 3, 4]


def test_an_equal_advert_is_silent_and_a_changed_one_says_hello_with_a_higher_version():
    bench = Bench({"p1": advert()})
    bench.publish(advert())
    assert (bench.run(), len(bench.outcomes)) == ([], 1)
    for floor in range(50):
        bench.publish(advert(location=f"Floor {floor}"))
    hellos = bench.said()
    assert (len(hellos), actions(hellos)) == (8, {"Hello"})
    assert int(text(hellos[0], "MetadataVersion")) > int(text(bench.announced[0].payload, "MetadataVersion"))


def test_even_an_instant_restart_raises_the_instance_and_the_metadata_version():
    before = Bench({"p1": advert()})
    before.publish(advert(location="Attic"))
    before.hear(resolve(1))
    (last,) = before.turn()
    hello = Bench({"p1": advert(location="Cellar")}, before.now).announced[0]
    assert sequence(hello.payload)[0] > sequence(last.payload)[0]
    assert int(text(hello.payload, "MetadataVersion")) > int(text(last.payload, "MetadataVersion"))


@pytest.mark.parametrize("goodbye", [True, False])
def test_a_withdrawn_printer_says_no_more_than_bye_whatever_was_waiting(goodbye):
    bench = Bench({"p1": advert()})
    bench.publish(advert(location="Attic"))
    bench.hear(probe())
    bench.protocol.withdraw("p1", goodbye)
    assert actions(bench.said()) == ({"Bye"} if goodbye else set())
    assert bench.ask(probe()) == bench.ask(resolve(1)) == []


def test_a_bye_is_not_repeated_once_the_printer_is_back():
    bench = Bench({"p1": advert()})
    bench.protocol.withdraw("p1", True)
    assert bench.turn()
    bench.publish(advert())
    assert actions(bench.said()) == {"Hello"}


def test_a_new_uuid_says_bye_for_the_old_and_a_uuid_can_pass_to_another_printer():
    bench = Bench({"p1": advert(1), "p2": advert(2)})
    bench.publish(advert(2), "p1")
    bench.protocol.withdraw("p2", True)
    assert {(*actions([each]), *numbers([each])) for each in bench.said()} == {("Bye", 1), ("Hello", 2)}
    assert numbers(bench.ask(probe())) == [2]


def test_every_message_carries_the_owners_mark():
    bench = Bench({"p1": advert()})
    sent = [each.payload for each in bench.announced] + bench.ask(probe()) + bench.ask(resolve(1))
    bench.protocol.withdraw("p1", True)
    read = [parse_message(each) for each in sent + bench.said()]
    assert {(each.action, each.mark, each.targets[0].address[9:]) for each in read} == {
        (action, OWNER.mark, samples.endpoint_of(1)) for action in ("Hello", "Bye", "ProbeMatches", "ResolveMatches")
    }


@pytest.mark.parametrize("version", [OLD, NEW])
@pytest.mark.parametrize("kind", ["Probe", "Resolve"])
def test_a_request_is_answered_in_its_own_version(version, kind):
    made = probe("dp:Device", version=version, id="a&amp;b") if kind == "Probe" else resolve(1, version, id="a&amp;b")
    (reply,) = Bench({"p1": advert()}).ask(made)
    tree = ElementTree.fromstring(reply)
    assert tree.findtext(f".//{{{ADDRESSING[version]}}}Action") == f"{version}/{kind}Matches"
    assert tree.findtext(f".//{{{ADDRESSING[version]}}}RelatesTo") == "a&b"
    assert tree.find(f".//{{{version}}}{kind}Matches/{{{version}}}{kind}Match") is not None
    assert parse_message(reply).targets[0].types == ((PROFILE[version], "Device"), (samples.IPPE, "Print"))


@pytest.mark.parametrize(
    ("types", "found"),
    [("", [1]), ("ipp:Print dp:Device", [1]), ("dp:Print", []), ("dp:Device wprt:PrintDeviceType", [])],
)
def test_every_probed_type_must_match(types, found):
    assert numbers(Bench({"p1": advert()}).ask(probe(types))) == found


def test_the_drafts_probe_finds_engineering_and_nothing_else(corpus):
    replies = Bench(samples.company()).ask(samples.draft_probe(corpus))
    assert numbers(replies) == [1, 2]
    assert text(replies[0], "RelatesTo") == "uuid:0a6dc791-2be6-4991-9af1-454778a1917a"


def test_scopes_choose_the_printers_and_follow_a_move():
    bench = Bench(samples.company())
    assert numbers(bench.ask(samples.PADDED_PROBE)) == [1, 2]
    assert numbers(bench.ask(probe("", "ldap:///c=us ldap:///o=examplecom,c=us", "ldap"))) == [1, 2, 3, 6, 7]
    assert numbers(bench.ask(probe(rule="none", version=NEW))) == [9]
    bench.publish(advert(1, unit="sales", organization="examplecom", base="c=us"))
    bench.run()
    assert numbers(bench.ask(samples.PADDED_PROBE, CLIENT._replace(port=1))) == [2]


def test_an_unknown_rule_gets_a_fault_only_when_asked_directly():
    bench = Bench({"p1": advert()})
    assert bench.ask(probe(rule="regex")) == []
    (fault,) = bench.ask(probe(rule="regex"), DIRECT)
    assert (text(fault, "Action"), text(fault, "Subcode/{*}Value")) == (f"{OLD}/fault", "wsd:MatchingRuleNotSupported")
    assert f"{OLD}/ldap" in text(fault, "SupportedMatchingRules").split()


def test_only_a_multicast_probe_is_kept_waiting():
    bench = Bench({"p1": advert()})
    start = bench.now
    assert bench.ask(probe(), DIRECT) and bench.ask(resolve(1))
    assert bench.now == start
    assert bench.ask(probe())
    assert start < bench.now <= start + 0.5


@pytest.mark.parametrize(
    ("client", "host"),
    [
        ("203.0.113.9", "203.0.113.1"),
        ("fe80::9", "[fe80::1]"),
        ("2001:db8::9", "[2001:db8::1]"),
        ("2001:db8:9::9", "[2001:db8::1]"),
    ],
)
def test_a_match_gives_the_one_address_that_its_client_can_reach(client, host):
    bench = Bench({"p1": advert()}, allow_networks=(ip_network("2001:db8:9::/48"),))
    (reply,) = bench.ask(probe(), Peer(client, 1))
    assert text(reply, "XAddrs") == f"http://{host}:5357/{samples.endpoint_of(1)}"


def test_off_link_and_malformed_packets_are_counted_and_spoil_no_later_request():
    bench = Bench({"p1": advert()})
    asked = resolve(1)
    assert bench.ask(asked, Peer("198.51.100.9", CLIENT.port)) == bench.ask(asked[:-9]) == []
    assert bench.counters == {"refused": 1, "malformed": 1}
    assert numbers(bench.ask(asked)) == [1]


def test_a_copy_of_a_request_is_ignored_for_a_while():
    bench = Bench({"p1": advert()})
    asked = probe()
    assert [len(bench.ask(asked)), len(bench.ask(asked)), len(bench.ask(asked, Peer("fe80::9", 1)))] == [1, 0, 1]
    bench.now += REMEMBER_S
    assert len(bench.ask(asked)) == 1


def test_only_so_many_requests_are_remembered():
    bench = Bench({"p1": advert()})
    oldest = resolve(1)
    bench.ask(oldest)
    for number in range(MAX_REMEMBERED):
        assert number != MAX_REMEMBERED - 1 or not bench.ask(oldest)
        bench.ask(resolve(1), Peer(f"192.0.2.{number % 9 + 20}", 1))
    assert bench.ask(oldest)


def test_the_largest_match_fits_a_datagram_and_a_usual_one_a_frame():
    bench = Bench({"p1": advert(unit="x" * (MAX_SCOPE_OCTETS - 11))})
    assert 3000 < len(bench.ask(probe(id="&amp;" * MAX_ID_OCTETS, version=NEW))[0]) <= 4096
    bench = Bench(samples.company())
    assert max(map(len, bench.ask(probe(), Peer("fe80::9", 1)) + [each.payload for each in bench.announced])) <= 1452


def test_ten_thousand_printers_are_told_in_small_turns_that_hold_nobody_up():
    bench = Bench(fleet(10_000))
    assert len(bench.announced) == 4 * (10_000 + MAX_BACKLOG_TO_REPEAT)
    bench.hear(probe())
    sent = bench.turn()
    assert len(sent) == DATAGRAMS_PER_TURN
    other = Peer("192.0.2.11", 1)
    bench.hear(resolve(7), other)
    sent += bench.turn()
    assert numbers(each.payload for each in sent if each.peer == other) == [7]
    assert numbers(each.payload for each in sent + bench.run() if each.peer == CLIENT) == list(range(10_000))

    for _ in range(5):
        bench.hear(probe())
    assert len(bench.run()) + 10_000 == MATCHES_BY_SOURCE.burst


def test_repeated_probes_are_limited_by_source_and_by_link_and_answered_whole_or_not_at_all():
    bench = Bench(fleet(5))
    for _ in range(100):
        bench.hear(probe())
    assert len(bench.run()) == 5 * PROBES_BY_SOURCE.burst
    assert bench.counters["rate_limited"] == 100 - PROBES_BY_SOURCE.burst
    assert len(bench.ask(probe(), Peer("192.0.2.11", 1))) == 5
    bench.now += 60
    for host in range(2, 250):
        bench.hear(probe(), Peer(f"192.0.2.{host}", 1))
    assert len(bench.run()) == 5 * PROBES_BY_LINK.burst


def test_a_flood_is_neither_queued_nor_parsed_past_the_limits():
    bench = Bench({"p1": advert()})
    for _ in range(MAX_WAITING + 1):
        bench.hear(resolve(1))
    assert (len(bench.run()), bench.counters.pop("dropped")) == (MAX_WAITING, 1)
    for _ in range(READS_BY_SOURCE.burst + 1):
        bench.hear(b"?", Peer("192.0.2.11", 1))
    assert bench.counters == {"malformed": READS_BY_SOURCE.burst, "rate_limited": 1}


def test_a_flood_from_many_sources_is_not_parsed_past_the_links_limit():
    bench = Bench()
    for number in range(READS_BY_LINK.burst + 1):
        bench.hear(b"?", Peer(f"192.0.2.{number % 10 + 10}", 1))
    assert bench.counters == {"malformed": READS_BY_LINK.burst, "rate_limited": 1}


def test_matches_for_many_sources_end_at_the_links_limit():
    bench = Bench(fleet(1000))
    for number in range(MATCHES_BY_LINK.burst // 1000):
        bench.hear(probe(), Peer(f"192.0.2.{number + 20}", 1))
    assert bench.counters["rate_limited"] == 0
    bench.hear(resolve(1))
    assert bench.counters["rate_limited"] == 1


def test_a_hello_names_no_more_subnets_than_the_limit():
    link = Link("e1", 2, tuple(ip_interface(f"198.18.{n}.1/24") for n in range(MAX_XADDRS + 1)))
    assert MessageBuilder(link, 80, OWNER.mark, 1).origins(4) == [f"http://198.18.{n}.1:80" for n in range(MAX_XADDRS)]
