import contextlib
import struct

import dns.message
import dns.name
import dns.rrset
import pytest
import zeroconf
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.wire import NSEC, PTR, SRV, TXT, A, Question, Record, WireError, name_of
from bridge.adapters.dnssd.zone import records_of
from tests.adapters.dnssd.samples import ADDRESS, UUID, advert
from tests.adapters.dnssd.segment import IPP, instance, packet

labels = st.binary(min_size=1, max_size=63) | st.sampled_from([b"local", b"_tcp", b"a.b"])
names = st.lists(labels, max_size=3).map(lambda each: dns.name.Name([*each, b""]).to_wire())
ttls = st.integers(0, 2**32 - 1)
records = st.one_of(
    st.builds(Record, names, st.just(PTR), ttls, names, st.booleans()),
    st.builds(Record, names, st.just(SRV), ttls, st.builds(wire.srv_rdata, st.integers(0, 65535), names)),
    st.builds(Record, names, st.just(TXT), ttls, st.binary(max_size=300), st.booleans()),
    st.builds(Record, names, st.just(A), ttls, st.binary(min_size=4, max_size=4), st.booleans()),
)
OURS = records_of(advert("Room 2.14", geo="geo:37.33182,-122.03118,50;u=5"))


def header(questions=0, answers=0):
    return struct.pack("!6H", 0, 0, questions, answers, 0, 0)


@given(st.lists(records, max_size=20), st.lists(records, max_size=20), st.integers(900, 1452))
def test_records_survive_being_spread_over_messages(answers, additionals, limit):
    payloads = wire.responses(answers, additionals, limit)
    messages = [wire.decode(each) for each in payloads]
    assert [each for message in messages for each in message.answers + message.additionals] == answers + additionals
    assert all(len(each) <= limit for each in payloads)
    assert all(message.answers for message in messages[1:])


@given(st.binary(max_size=200) | st.binary(max_size=80).map(lambda tail: header(1, 1) + tail))
def test_any_octets_give_a_message_or_the_codecs_own_error(data):
    with contextlib.suppress(WireError):
        assert isinstance(wire.decode(data), wire.MdnsMessage)


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 255)), min_size=1, max_size=4))
def test_whatever_is_read_from_a_damaged_message_can_be_written_and_read_again(damage):
    data = bytearray(wire.responses(OURS, (), 1452)[0])
    for place, octet in damage:
        data[place % len(data)] = octet
    with contextlib.suppress(WireError):
        answers = wire.decode(bytes(data)).answers
        assert [each for again in wire.responses(answers, (), 1452) for each in wire.decode(again).answers] == answers


def test_every_shortened_message_is_refused():
    (whole,) = wire.responses(OURS, (), 1452)
    for size in range(len(whole)):
        with pytest.raises(WireError):
            wire.decode(whole[:size])


def test_dnspython_reads_what_we_write():
    (payload,) = wire.responses([each._replace(unique=False) for each in OURS], (), 1452)
    text = dns.message.from_wire(payload).to_text()
    name = r"Room\0322\.14._ipp._tcp.local."
    assert f"_universal._sub._ipp._tcp.local. 4500 IN PTR {name}" in text
    assert f"{name} 120 IN SRV 0 0 631 printer-p1.local." in text
    assert f"{name} 4500 IN LOC 37 19 54.552 N 122 1 52.248 W 50.00m 1.00m 10.00m 10.00m" in text
    assert f"{name} 120 IN NSEC {name} TXT LOC SRV" in text
    assert f"printer-p1.local. 120 IN A {ADDRESS}" in text
    assert f'"UUID={UUID}"' in text


def test_we_read_what_dnspython_writes_and_keep_its_sections_apart():
    message = dns.message.make_query("_ipp._tcp.local.", "PTR", use_edns=0, id=7)
    message.answer.append(dns.rrset.from_text("_ipp._tcp.local.", 9, "IN", "PTR", r"a\.b._ipp._tcp.local."))
    message.authority.append(dns.rrset.from_text(r"a\.b._ipp._tcp.local.", 5, "IN", "SRV", "0 0 631 h.local."))
    read = wire.decode(message.to_wire())
    assert (read.id, read.questions) == (7, [Question(IPP, PTR)])
    assert read.answers == [Record(IPP, PTR, 9, instance("a.b"))]
    assert read.authorities == [Record(instance("a.b"), SRV, 5, b"\0\0\0\0\x02\x77\x01h\x05local\0")]
    assert read.additionals == []


def test_the_name_that_zeroconf_compresses_in_an_nsec_is_expanded():
    message = zeroconf.DNSOutgoing(wire.RESPONSE)
    message.add_answer_at_time(zeroconf.DNSNsec("h.local.", NSEC, 0x8001, 120, "h.local.", [A]), 0)
    (record,) = wire.decode(message.packets()[0]).answers
    assert record == Record(name_of("h.local"), NSEC, 120, wire.nsec_rdata(name_of("h.local"), [A]), True)


def test_a_spoilt_nsec_costs_only_itself():
    sound = Record(IPP, PTR, 9, instance())
    payload = packet(wire.RESPONSE, answers=[Record(IPP, NSEC, 9, b"\xc1\xff\0\x01\x40"), sound])
    assert wire.decode(payload).answers == [sound]


def chain(pointers):
    """A message whose second record's name is at the end of so many pointers."""
    start = 12 + 1 + 10
    links = b"\0\0" + b"".join((0xC000 + start + 2 * n).to_bytes(2) for n in range(pointers))
    first = b"\0" + struct.pack("!HHIH", TXT, 1, 0, len(links) - 2)
    return header(answers=2) + first + links + struct.pack("!HHIH", TXT, 1, 0, 0)


def long_name(octets):
    return header(1) + (b"\x3f" + b"a" * 63) * 3 + bytes([octets - 194]) + b"a" * (octets - 194) + b"\0\0\1\0\1"


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (chain, wire.MAX_POINTERS),
        (long_name, wire.MAX_NAME_OCTETS),
        (lambda size: header(1) + bytes([size]) + b"a" * size + b"\0\0\1\0\1", wire.MAX_LABEL_OCTETS),
        (bytes, wire.MAX_MESSAGE_OCTETS),
    ],
)
def test_each_limit_is_reached_and_not_passed(make, limit):
    wire.decode(make(limit))
    with pytest.raises(WireError):
        wire.decode(make(limit + 1))


@pytest.mark.parametrize("name", [b"\xc0\x0c", b"\x01a\xc0\x0c", b"\xc0\x0e", b"\xc0\x02"])
def test_a_pointer_that_loops_or_leads_outside_the_names_is_refused(name):
    with pytest.raises(WireError):
        wire.decode(header(1) + name + b"\0\1\0\1")


def test_txt_keys_match_in_any_case_the_first_wins_and_a_cut_pair_is_ignored():
    assert wire.pairs_of(b"\x04RP=a\x00\x04rp=b\x04flag\x09UUID=1") == {b"rp": b"a", b"flag": b""}


def test_a_name_is_shown_without_its_control_characters():
    assert wire.shown(instance("a\x1b[2J\n")) == "a?[2J?._ipp._tcp.local"


def test_a_response_spells_a_host_name_once_but_for_its_nsec_and_a_plain_message_compresses_no_srv():
    host = name_of("printer-p1.local")
    (response,) = wire.responses(OURS, (), 1452)
    assert (response.count(b"\x0aprinter-p1"), response.count(host)) == (2, 1)
    assert {record.server for record in zeroconf.DNSIncoming(response).answers() if record.type == SRV} == {
        "printer-p1.local."
    }
    assert packet(wire.RESPONSE, answers=OURS).count(wire.srv_rdata(631, host)) == 1
