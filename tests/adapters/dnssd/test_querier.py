import json
import random
from itertools import pairwise

import dns.rdata
import pytest

from bridge.adapters.dnssd import cache, querier, wire
from bridge.adapters.dnssd.probes import token
from bridge.adapters.dnssd.protocol import MdnsProtocol
from bridge.adapters.dnssd.reflector_probe import build_reflector_probe
from bridge.adapters.dnssd.wire import AAAA, LOC, NSEC, PTR, SRV, TXT, A, Record, name_of
from bridge.adapters.dnssd.zone import records_of
from bridge.contracts.adapter import AdvertGone, HostStarted, LinkContext, Owner, ReflectorDetected
from bridge.net.multicast import Peer
from bridge.record import uri
from tests.adapters.dnssd.audience import LINK, Audience
from tests.adapters.dnssd.samples import ADDRESS, OWNER, UUID, advert
from tests.adapters.dnssd.segment import IPP, PRINTER, REFLECTOR, address, instance, packet, service

OTHER = Owner("other", "ffff0000ffff")
DETAILS = (SRV, TXT, A, AAAA)


@pytest.fixture
def link():
    return Audience()


def goodbye(records):
    return [each._replace(ttl=0) for each in records]


def typed(records, service_type):
    name = instance("Lab", service_type)
    srv, txt, _, ptr, *rest = records
    return [srv._replace(name=name), txt._replace(name=name), Record(wire.split(name)[1], PTR, ptr.ttl, name), *rest]


def with_txt(rdata):
    return [each._replace(rdata=rdata) if each.type == TXT else each for each in service()]


def test_browsing_backs_off_from_a_second_to_an_hour_and_asks_for_multicast(link):
    link.wait(12_000)
    times = [at for at, each in link.asked(PTR) if each.name == IPP]
    assert [round(b - a) for a, b in pairwise(times)] == [2**n for n in range(12)] + [3600, 3600]
    assert not any(each.unicast for _, each in link.asked(PTR))


def test_both_types_and_families_settle_into_one_advert_that_is_not_told_twice(link):
    for _ in range(2):
        link.hear(typed(service(port=443), "_ipps._tcp"))
        link.wait(0.1)
        link.hear([*service(), address("ACME.local", "fe80::2")], Peer("fe80::2", 5353))
        link.wait(5)
    (heard,) = link.news
    assert heard.uris == ("ipp://acme.local/ipp/print", "ipps://acme.local:443/ipp/print")
    assert heard.addresses == heard.senders == (ADDRESS, "fe80::2")
    assert heard.facts == {"uuid": UUID, "dns_sd_name": "Lab"}
    assert not link.asked(*DETAILS)


def test_one_name_on_two_hosts_is_two_adverts(link):
    link.hear(service() + typed(service(host="other.local", at="fe80::2"), "_ipps._tcp"))
    link.wait(1)
    assert [(each.uris, each.addresses) for each in link.news.present.values()] == [
        (("ipp://acme.local/ipp/print",), (ADDRESS,)),
        (("ipps://other.local/ipp/print",), ("fe80::2",)),
    ]


def test_what_is_missing_is_asked_for_and_an_address_is_taken_only_for_a_named_host(link):
    srv, txt, _, ptr, at = service()
    link.hear([ptr, at])
    link.wait(0.5)
    link.hear([srv, txt])
    link.wait(0.5)
    assert [each.type for _, each in link.asked(*DETAILS)] == [SRV, TXT, A, AAAA]
    assert not link.news
    assert link.told([at]).addresses == (ADDRESS,)


def test_known_answers_span_packets_and_stop_at_half_their_life(link):
    for n in range(300):
        link.hear([each._replace(ttl=4500) for each in service(f"Printer {n}")])
    link.wait(0.5)
    messages = [message for _, message in link.sent]
    assert [bool(each.flags & wire.TRUNCATED) for each in messages] == [True] * (len(messages) - 1) + [False]
    assert [bool(each.questions) for each in messages] == [True] + [False] * (len(messages) - 1)
    assert len({each.rdata for message in messages for each in message.answers}) == 300
    link.wait(4400)
    late = [message for at, message in link.sent if at > 2250]
    assert any(each.type == PTR for message in late for each in message.questions)
    assert not any(message.answers for message in late)


def test_a_silent_printer_is_asked_four_times_then_lost_and_found_when_it_wakes(link):
    key = link.told(service()).key
    link.wait(119.5)
    for kind in (SRV, A):
        for (at, _), share in zip(link.asked(kind), (0.8, 0.85, 0.9, 0.95), strict=True):
            assert 0 <= at - 120 * share <= 2.6
    assert link.news.present
    link.wait(600)
    assert link.news[1:] == [AdvertGone(key)]
    assert link.now - link.asked(SRV)[-1][0] <= querier.MAX_INQUIRY_GAP_S
    assert link.told(service()).key == key


def test_refreshes_share_packets_and_answers_keep_printers_alive(link):
    for _ in range(3):
        for n in range(500):
            link.hear(service(f"Printer {n}", host=f"h{n}.local"))
        link.wait(100)
    assert len(link.news) == len(link.news.present) == 500
    assert len(link.asked(SRV, A)) == 3000
    assert len(link.sent) < 200


def test_a_new_txt_and_a_flushed_address_are_told(link):
    link.told([*service(note="Here"), address("acme.local", "2001:db8::1")])
    link.wait(5)
    assert link.told(service(note="There", at="192.0.2.9")).facts["location"] == "There"
    link.wait(1.2)
    assert link.news[-1].addresses == ("192.0.2.9", "2001:db8::1")


@pytest.mark.parametrize("types", [(PTR,), (SRV,), (PTR, SRV, TXT, A)])
def test_a_goodbye_takes_a_second_in_which_it_can_be_taken_back(link, types):
    key = link.told(service()).key
    leaving = goodbye(each for each in service() if each.type in types)
    link.hear(leaving)
    link.wait(0.9)
    link.hear(service())
    link.wait(5)
    assert len(link.news) == 1
    link.hear(leaving)
    link.wait(200)
    assert link.news[1:] == [AdvertGone(key)]
    assert not link.asked(*DETAILS)


def test_txt_is_read_leniently(link):
    strings = [b"RP=a b#c", b"NOTE=B\xfcro\x07", b"note=2", b"Fax=T\n", b"FAX=F", b"=x", b"\xff=1", b"flag"]
    heard = link.told(with_txt(wire.txt_rdata(strings) + b"\x20Color=T"))
    assert heard.uris == ("ipp://acme.local/a%20b%23c",)
    assert heard.facts == {"dns_sd_name": "Lab", "location": "Büro", "carried": ("Fax=T", "flag")}


def test_a_loc_record_gives_the_place_unless_it_is_spoilt(link):
    loc = dns.rdata.from_text("IN", "LOC", "37 30 0 N 122 15 0 W 50m 1m 20m 20m").to_wire()
    assert link.told([*service(), Record(instance(), LOC, 120, loc)]).facts["geo"] == "geo:37.5,-122.25,50;u=10"
    vague = loc[:2] + b"\x99" + loc[3:]
    assert link.told([Record(instance(), LOC, 120, vague)]).facts["geo"] == "geo:37.5,-122.25,50"
    assert "geo" not in link.told([Record(instance(), LOC, 120, loc[:-1])]).facts


def test_every_real_advert_is_read(corpus):
    samples = [json.loads(path.read_text()) for path in sorted((corpus / "txt").glob("*.json"))]
    assert samples
    for sample in samples:
        link, txt, name = Audience(), sample["txt"], instance(sample["instance"], sample["type"])
        port = sample["port"] or 631
        rdata = wire.txt_rdata(f"{key}={value}".encode() for key, value in txt.items())
        srv = Record(name, SRV, 120, wire.srv_rdata(port, name_of("acme.local")))
        link.hear([srv, Record(name, TXT, 4500, rdata), address("acme.local", ADDRESS)])
        link.wait(1)
        if not sample["type"].startswith("_ipp"):
            assert not link.news
            continue
        (heard,) = link.news
        assert heard.uris[0].endswith(f"{'local' if port == 631 else port}/{txt['rp']}")
        assert (heard.facts["dns_sd_name"], heard.facts["make_and_model"]) == (sample["instance"], txt["ty"])
        assert heard.facts.get("uuid", "") == txt.get("UUID", "").lower()
        assert ("Scan" in txt) == (f"Scan={txt.get('Scan')}" in heard.facts.get("carried", ()))


def test_a_spoilt_nsec_does_not_hide_the_printer(link):
    payload = packet(wire.RESPONSE, answers=[*service(), Record(instance(), NSEC, 120, b"\xff\xf0\x00\x01\x40")])
    link.querier.receive(payload, PRINTER, 0)
    link.wait(1)
    assert len(link.news.present) == 1


def test_what_is_no_printer_or_no_response_is_passed_over(link):
    link.hear(service(port=0, at=None))
    link.hear(typed(service(), "_ssh._tcp"))
    link.hear(service("Legacy"), Peer(ADDRESS, 40000))
    link.querier.receive(packet(answers=service("Known")), PRINTER, 0)
    link.querier.receive(packet(wire.RESPONSE, answers=service("Cut"))[:20], PRINTER, 0)
    link.wait(110)
    assert not link.news
    assert not link.asked(*DETAILS)
    assert link.context.counters == {"malformed": 1}


def test_our_own_advert_is_never_told_or_asked_about(link):
    link.hear(records_of(advert()))
    link.wait(5000)
    assert not link.news
    assert not link.asked(*DETAILS)


def test_another_bridge_is_told_by_its_mark_and_lost_when_it_falls_silent(link):
    heard = link.told([each for each in records_of(advert(owner=OTHER)) if each.type != A])
    assert (heard.mark, heard.facts, heard.uris) == (OTHER.mark, {"uuid": UUID}, ())
    link.wait(121)
    assert not link.news.present
    assert not link.asked(A, AAAA)


@pytest.mark.parametrize("owner", [OWNER, OTHER])
def test_a_bridges_reflected_records_never_displace_the_printers(link, owner):
    theirs = records_of(advert(owner=owner))
    link.told(service())
    for records in (theirs, [each for each in theirs if each.type == SRV], goodbye(theirs)):
        link.hear(records, REFLECTOR)
        link.wait(5)
    assert len(link.news) == 1


@pytest.mark.parametrize("owner", [OWNER, OTHER])
def test_a_printer_takes_its_name_over_from_a_bridge(link, owner):
    link.hear(records_of(advert(owner=owner)), REFLECTOR)
    link.wait(5)
    heard = link.told(service())
    assert (heard.mark, heard.uris, heard.senders) == (None, ("ipp://acme.local/ipp/print",), (ADDRESS,))


def test_one_advert_is_held_to_its_limits(link):
    for n in range(cache.MAX_SENDERS + 1):
        link.hear(service(), Peer(f"192.0.2.{n}", 5353))
    padded = with_txt(wire.txt_rdata([b"x" * 255] * (cache.MAX_RDATA_OCTETS // 256) + [b"note=late"]))
    records = padded + [address("acme.local", f"192.0.2.{n}") for n in range(cache.MAX_ADDRESSES)]
    heard = link.told([each._replace(ttl=cache.MAX_TTL_S + 100) for each in records])
    assert (len(heard.senders), len(heard.addresses)) == (cache.MAX_SENDERS, cache.MAX_ADDRESSES)
    assert "location" not in heard.facts
    link.wait(cache.MAX_TTL_S + 1)
    assert not link.news.present


def test_many_ipv6_addresses_leave_room_for_the_ipv4_address(link):
    *records, ipv4 = service()
    ipv6 = [address("acme.local", f"2001:db8::{n}") for n in range(1, 2 * cache.MAX_ADDRESSES)]
    heard = link.told([*records, *ipv6, ipv4])
    assert (heard.addresses[0], len(heard.addresses)) == (ADDRESS, 1 + cache.MAX_ADDRESSES)


def test_an_advert_for_a_host_outside_local_is_reported_with_the_uri_to_list(link):
    link.hear(service(host="printer.example.org", at=None))
    link.wait(4)
    (heard,) = link.news
    assert heard.problem.endswith('as a [[printer]] with uri = "ipp://printer.example.org/ipp/print"')


def test_a_flood_evicts_no_printer_bars_no_newcomer_and_causes_few_questions(link):
    link.told(service())
    for batch in range(1000):
        link.hear([Record(IPP, PTR, 4500, instance(f"Fake {batch} {n}")) for n in range(100)])
        link.wait(0.005)
    link.hear(service("Late"))
    link.wait(0.2)
    assert [each.facts["dns_sd_name"] for each in link.news] == ["Lab", "Late"]
    assert link.context.counters["dropped"] == 100_002 - cache.MAX_INSTANCES
    assert len(link.asked(*DETAILS)) <= querier.INQUIRY_RATE.burst + querier.INQUIRY_RATE.per_second * link.now


def test_a_full_cache_of_printers_ignores_a_newcomer(link):
    for n in range(cache.MAX_INSTANCES):
        link.hear(service(f"Printer {n}", host=f"h{n}.local"))
    link.wait(0.2)
    link.hear(service("Late"))
    link.wait(0.2)
    assert len(link.news) == len(link.news.present) == cache.MAX_INSTANCES
    assert link.context.counters["dropped"] == 1


def test_only_our_reflector_probe_from_another_link_is_an_echo_and_none_is_asked_about(link):
    ours = build_reflector_probe(OWNER.mark.encode(), "e9")
    for record in (
        ours,
        ours,
        build_reflector_probe(OWNER.mark.encode(), LINK.name),
        build_reflector_probe(OTHER.mark.encode(), "e8"),
    ):
        link.hear([record], REFLECTOR)
    link.wait(5)
    assert link.news == [ReflectorDetected("e9")]
    assert not link.asked(*DETAILS)


def test_a_responder_sounds_with_one_txt_and_asks_nothing_about_anothers():
    rules = MdnsProtocol(LINK, (4,), LinkContext(OWNER, [].append), random.Random(1))
    first, second = (wire.decode(rules.reflector_probe()[0].payload).answers for _ in range(2))
    assert [(each.type, each.ttl, wire.split(each.name)[1]) for each in first] == [(TXT, 1, IPP)]
    assert first[0].name != second[0].name
    rules.publish("p1", advert(), 0)
    theirs = build_reflector_probe(OTHER.mark.encode(), "e8")
    rules.receive(packet(wire.RESPONSE, answers=[theirs, Record(IPP, PTR, 120, instance("X"))]), 4, REFLECTOR, 0)
    asked = {each.name for datagram in rules.due(0) for each in wire.decode(datagram.payload).questions}
    assert instance("X") in asked
    assert theirs.name not in asked


def test_a_hosts_probes_are_a_newcomer_once_a_second_and_a_bridges_are_not(link):
    host = [address("gw.local", "192.0.2.254")]
    link.querier.receive(packet(authorities=[*host, Record(instance(), TXT, 120, token(b"x"))]), REFLECTOR, 0)
    link.querier.receive(packet(authorities=service(at=None)), PRINTER, 0)
    assert not link.news
    for at in (0, 0.25, 0.5, 1.0):
        link.querier.receive(packet(authorities=host), REFLECTOR, at)
    assert link.news == [HostStarted(), HostStarted()]


@pytest.mark.parametrize("label", ["Front Office", "Sam's-Printer", "Laser(2)", "Büro", "a/b", "a.b", "x@y:1"])
def test_an_advert_whose_target_is_no_host_name_is_followed_by_its_address(link, label):
    target = wire.child(label.encode(), name_of("local"))
    srv, txt, *_, at = service()
    addresses = [address("x.local", "169.254.0.1")._replace(name=target), at._replace(name=target)]
    heard = link.told([srv._replace(rdata=wire.srv_rdata(631, target)), txt, *addresses])
    assert (heard.uris, heard.problem) == ((f"ipp://{ADDRESS}/ipp/print",), None)


INCOMPLETE = {
    "has no TXT record": [each for each in service() if each.type != TXT],
    "has no address for acme.local": service(at=None),
    "has no address for printer.example.org": service(host="printer.example.org", at=None),
}


@pytest.mark.parametrize(("problem", "records"), INCOMPLETE.items(), ids=INCOMPLETE)
def test_an_advert_that_cannot_be_followed_is_reported_once_until_it_is_mended_or_ends(link, problem, records):
    link.hear(records)
    link.wait(4)
    link.hear(records)
    link.wait(60)
    (heard,) = link.news
    assert problem in heard.problem
    assert (heard.facts, heard.uris) == ({"dns_sd_name": "Lab"}, ())
    assert link.told(service()).problem is None
    link.hear(goodbye(service()))
    link.wait(5)
    assert not link.news.present


def test_a_printer_whose_address_expires_while_it_sleeps_is_lost_and_not_reported(link):
    key = link.told([each._replace(ttl=120 if each.type == A else 4500) for each in service()]).key
    link.wait(600)
    assert link.news[1:] == [AdvertGone(key)]


@pytest.mark.parametrize("damage", ["a count too high", "a bad address", "a cut last record"])
def test_the_sound_records_of_a_damaged_response_count(link, damage):
    extra = Record(name_of("acme.local"), AAAA, 120, bytes(4 if damage == "a bad address" else 16))
    data = bytearray(packet(wire.RESPONSE, answers=[*service(), extra]))
    data[11] += damage == "a count too high"
    link.querier.receive(bytes(data[:-1] if damage == "a cut last record" else data), PRINTER, link.now)
    link.wait(1)
    assert ADDRESS in link.news[0].addresses
    assert link.context.counters["malformed"] == 1


def test_an_adverts_subtypes_are_browsed_for_kept_through_sleep_and_ended_by_their_goodbye(link):
    universal = Record(name_of("_universal._sub._ipp._tcp.local"), PTR, 4500, instance())
    assert link.told([*service(), universal]).facts["advertised_subtypes"] == ("_universal",)
    link.wait(300)
    assert universal.name in [each.name for _, each in link.asked(PTR)]
    assert universal.name in [each.name for _, message in link.sent for each in message.answers]
    assert link.told(service()).facts["advertised_subtypes"] == ("_universal",)
    link.hear(goodbye([universal]))
    link.wait(2)
    assert "advertised_subtypes" not in link.told([]).facts


def test_a_login_that_only_ipps_advertises_is_not_taken_for_the_whole_printers(link):
    heard = link.told(service() + typed(service(air="username,password", TLS="1.2"), "_ipps._tcp"))
    assert ("auth" in heard.facts, "auth_info" in heard.facts, heard.facts["tls"]) == (False, False, "1.2")


def test_an_advert_whose_uri_would_be_too_long_is_reported(link, monkeypatch):
    monkeypatch.setattr(uri, "MAX_URI_OCTETS", 100)
    assert "its rp key makes a URI of over" in link.told(service(rp="too-long/" * 12)).problem
