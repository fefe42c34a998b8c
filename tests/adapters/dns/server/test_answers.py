"""What the DNS server answers, with no sockets. BIND judges it in the lab."""

from collections import Counter
from functools import cache

import dns.message
import dns.tsigkeyring
import dns.update
import pytest
from dns.flags import AA, RA, RD, TC
from dns.rcode import BADVERS, FORMERR, NOERROR, NOTIMP, NXDOMAIN, REFUSED, SERVFAIL

from bridge.adapters.dns.server.answers import Authority
from bridge.adapters.dns.server.listener import NETWORK_RATE, TOTAL_RATE, TRUNCATED_RATE, UdpLimit
from bridge.adapters.dns.server.zone import Zone, parse_printer
from tests.adapters.dns.samples import AWKWARD_NAME, DOMAIN, printer
from tests.adapters.dns.server.serving import LISTING, ask, fill, lines_of, settings, values, zone_of
from tests.fuzz.mutations import mutations
from tests.lab.rig.named import instance

SOA = "bridge.example.org. hostmaster.example.org. 7 3600 600 604800 30"


@cache
def authority(count=2):
    return Authority([zone_of(*map(printer, range(1, count + 1)))])


def test_the_apex_has_an_soa_and_a_name_server_for_each_of_a_pair():
    pair = Authority([zone_of(hostnames=("bridge.example.org", "spare.example.org"))])
    reply = ask(pair, DOMAIN, "SOA")
    assert (values(reply.answer), reply.flags & (AA | RD | RA)) == ([SOA], AA | RD)
    assert values(ask(pair, DOMAIN, "NS").answer) == ["bridge.example.org.", "spare.example.org."]


def test_a_name_server_inside_the_zone_has_the_address_of_listen():
    inside = Authority([zone_of(hostnames=(f"ns.{DOMAIN}",))])
    assert (
        values(ask(inside, DOMAIN, "NS").additional) == values(ask(inside, f"ns.{DOMAIN}", "A").answer) == ["192.0.2.5"]
    )


def test_a_printer_is_listed_and_resolved_whatever_its_name():
    served = Authority([zone_of(printer(name=AWKWARD_NAME))])
    (target,) = (rdata.target for rdata in ask(served, LISTING, "PTR").answer[0])
    assert target[0].decode() == AWKWARD_NAME
    reply = ask(served, target, "SRV")
    assert (values(reply.answer), values(reply.additional)) == ([f"0 0 631 printer-id1.{DOMAIN}."], ["10.98.0.1"])
    assert b"rp=ipp/print" in ask(served, target, "TXT", use_edns=0).answer[0][0].strings


def test_the_target_of_an_srv_is_not_compressed():
    wire = authority().answer(dns.message.make_query(instance("Printer 1"), "SRV").to_wire(), False)
    assert dns.name.from_text(f"printer-id1.{DOMAIN}").to_wire() in wire


@pytest.mark.parametrize(
    ("name", "kind", "rcode"),
    [
        (f"nothing.{DOMAIN}", "A", NXDOMAIN),
        (instance("Printer 3"), "SRV", NXDOMAIN),
        (f"_ipps._tcp.{DOMAIN}", "PTR", NXDOMAIN),
        (f"_tcp.{DOMAIN}", "NS", NOERROR),  # a resolver that minimises its queries stops at a wrong NXDOMAIN here
        (f"_sub.{LISTING}", "A", NOERROR),
        (f"_udp.{DOMAIN}", "ANY", NOERROR),
        (f"printer-id1.{DOMAIN}", "AAAA", NOERROR),
        (DOMAIN, "A", NOERROR),
    ],
)
def test_a_negative_answer_says_whether_the_name_exists_and_carries_the_soa(name, kind, rcode):
    reply = ask(authority(), name, kind)
    assert (reply.rcode(), reply.answer, bool(reply.flags & AA)) == (rcode, [], True)
    assert (values(reply.authority), reply.authority[0].ttl) == ([SOA], 30)


def test_nothing_is_left_of_a_printer_that_has_gone():
    zone = zone_of(printer(1), printer(2, schemes=("ipp", "ipps")))
    served = Authority([fill(zone, [printer(1)])])
    assert values(ask(served, f"_services._dns-sd._udp.{DOMAIN}", "PTR").answer) == [f"{LISTING}."]
    assert ask(served, f"_ipps._tcp.{DOMAIN}", "PTR").rcode() == NXDOMAIN
    served = Authority([fill(zone, [])])
    assert ask(served, f"_tcp.{DOMAIN}", "PTR").rcode() == NXDOMAIN
    assert values(ask(served, f"lb._dns-sd._udp.{DOMAIN}", "PTR").answer) == [f"{DOMAIN}."]


def test_a_name_that_changes_only_its_case_is_listed_in_the_new_one():
    zone = fill(zone_of(printer(name="lab")), [printer(name="LAB")])
    assert values(ask(Authority([zone]), LISTING, "PTR").answer) == [f"LAB.{LISTING}."]


def test_the_question_is_echoed_in_its_own_case_and_the_listed_names_keep_theirs():
    for asked in (LISTING, LISTING.upper()):
        reply = ask(authority(), asked, "PTR")
        assert reply.question[0].name.to_text() == f"{asked}."
        assert values(reply.answer) == [f"Printer\\0321.{LISTING}.", f"Printer\\0322.{LISTING}."]


def test_the_nearest_of_several_zones_answers():
    north = f"north.campus.{DOMAIN}"
    both = Authority([zone_of(printer(1)), zone_of(printer(2, zone=north), name=north)])
    assert values(ask(both, f"_ipp._tcp.{north}", "PTR").answer) == [f"Printer\\0322._ipp._tcp.{north}."]
    assert ask(both, f"campus.{DOMAIN}", "A").rcode() == NOERROR


@pytest.mark.parametrize(
    ("count", "options", "fits"),
    [(10, {}, True), (30, {}, False), (30, {"payload": 1232}, True), (60, {"payload": 65000}, False)],
)
def test_a_list_that_does_not_fit_a_datagram_is_sent_to_tcp(count, options, fits):
    reply = ask(authority(count), LISTING, "PTR", **options)
    assert (bool(reply.flags & TC), len(values(reply.answer))) == (not fits, count * fits)
    assert reply.edns == (0 if options else -1)
    assert len(values(ask(authority(count), LISTING, "PTR", tcp=True, **options).answer)) == count


def test_a_full_list_keeps_those_that_it_has_and_still_fits_one_message():
    def listed(number):
        return parse_printer(f"{LISTING}. 120 IN PTR {number:063}.{LISTING}.\n")

    zone, printers = Zone(settings()), {str(number): listed(number) for number in range(700)}
    zone.update(1, printers)
    assert list(zone.withheld) == [str(number) for number in range(679, 700)]
    assert "spread the printers over more zones" in zone.withheld["699"]
    assert len(values(ask(Authority([zone]), LISTING, "PTR", tcp=True).answer)) == 679
    del printers["0"]
    zone.update(2, printers)
    assert min(zone.withheld) == "680"


def test_any_gets_one_set_over_udp_and_all_over_tcp():
    assert len(ask(authority(), instance("Printer 1"), "ANY", use_edns=0).answer) == 1
    assert len(ask(authority(), instance("Printer 1"), "ANY", tcp=True).answer) == 2


@pytest.mark.parametrize(
    ("name", "kind", "options", "rcode"),
    [
        ("www.example.org", "A", {}, REFUSED),
        (".", "NS", {}, REFUSED),
        (DOMAIN, "AXFR", {"tcp": True}, REFUSED),
        (DOMAIN, "IXFR", {"tcp": True}, REFUSED),
        ("version.bind", "TXT", {"rdclass": "CH"}, REFUSED),
        (DOMAIN, "MAILB", {}, NOTIMP),
        (DOMAIN, "SOA", {"use_edns": 1}, BADVERS),
    ],
)
def test_what_is_not_served_gets_an_error_and_no_record(name, kind, options, rcode):
    reply = ask(authority(), name, kind, **options)
    assert (reply.rcode(), reply.answer, reply.authority, reply.flags & (AA | RA)) == (rcode, [], [], 0)


def test_a_zone_that_has_not_been_given_its_printers_denies_nothing():
    assert ask(Authority([Zone(settings())]), LISTING, "PTR").rcode() == SERVFAIL


def test_updates_notifies_signed_queries_and_replies_are_not_taken():
    def rcode_for(wire):
        reply = authority().answer(wire, False)
        return reply and dns.message.from_wire(reply).rcode()

    query, notify, signed = (dns.message.make_query(DOMAIN, "SOA") for _ in range(3))
    notify.set_opcode(dns.opcode.NOTIFY)
    signed.use_tsig(dns.tsigkeyring.from_text({"key": "c2VjcmV0"}))
    assert rcode_for(dns.update.UpdateMessage(DOMAIN).to_wire()) == rcode_for(signed.to_wire()) == REFUSED
    assert rcode_for(notify.to_wire()) == NOTIMP
    assert rcode_for(dns.message.make_response(query).to_wire()) is rcode_for(b"short") is None
    assert rcode_for(query.to_wire()[:-1]) == rcode_for(bytes(12)) == rcode_for(query.to_wire() + b"x") == FORMERR


def test_a_damaged_query_gets_a_well_formed_reply_or_none():
    seeds = [dns.message.make_query(LISTING, kind, use_edns=0, pad=64).to_wire() for kind in ("PTR", "ANY")]
    replies = (authority().answer(wire, False) for wire in mutations(seeds, 1500))
    assert {NOERROR, FORMERR, REFUSED} <= {dns.message.from_wire(reply).rcode() for reply in replies if reply}


def test_a_flood_from_one_network_is_not_amplified_and_others_are_still_answered():
    limit, query = UdpLimit(counts := Counter()), dns.message.make_query(LISTING, "PTR", use_edns=0).to_wire()
    replies = [limit.answer(authority(), query, f"198.51.100.{number % 250}", 0.0) for number in range(600)]
    burst = int(NETWORK_RATE.burst)
    assert {len(reply) > len(query) for reply in replies[:burst]} == {True}
    assert Counter(
        reply and (len(reply), bool(dns.message.from_wire(reply).flags & TC)) for reply in replies[burst:]
    ) == {(len(query), True): 400}
    assert counts == {"limited": 400}
    assert limit.answer(authority(), query, "203.0.113.1", 0.0) == replies[0]
    assert limit.answer(authority(), query, "198.51.100.1", 1.0) == replies[0]


def test_in_a_long_flood_every_other_query_gets_no_reply():
    limit, query = UdpLimit(Counter()), dns.message.make_query(LISTING, "PTR").to_wire()
    for _ in range(int(NETWORK_RATE.burst + TRUNCATED_RATE.burst)):
        limit.answer(authority(), b"", "198.51.100.1", 0.0)
    replies = [limit.answer(authority(), query, "198.51.100.1", 0.0) for _ in range(10)]
    assert Counter(reply and len(reply) for reply in replies) == {None: 5, len(query): 5}


def test_a_flood_from_many_networks_is_limited_as_a_whole():
    limit, query = UdpLimit(counts := Counter()), bytes(5)
    for number in range(int(TOTAL_RATE.burst) + 10):
        limit.answer(authority(), query, f"2001:db8:{number:x}::1", 0.0)
    assert counts == {"limited": 10}


def test_the_records_are_read_back_as_they_were_written():
    lines = lines_of([printer(name="印刷; \\ @", location='"é" $', geo="geo:-0.5,0.25")])["id1"]
    assert "".join(f"{name} 120 IN {rdata.rdtype.name} {rdata}\n" for name, rdata in parse_printer(lines)[1]) == lines
