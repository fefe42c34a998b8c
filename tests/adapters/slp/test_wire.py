"""The codec, against vectors worked out field by field from the diagrams of RFC 2608."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.slp import wire
from bridge.adapters.slp.wire import Flag, MalformedSlp, SlpMessage, UrlEntry, decode, encode


def raw(*parts):
    return b"".join(bytes.fromhex(part) if isinstance(part, str) else part for part in parts)


# Version, function, length, flags, next extension, XID, language; then the body.
EN = raw("0002", b"en")
DEFAULT = raw("0007", b"DEFAULT")
URL = "service:printer:ipp://h/p"
ENTRY = raw("00 0e10 0019", URL.encode(), "00")
SEARCH = raw("02 01 000030 2000 000000 1234", EN, "0000 000f", b"service:printer", DEFAULT, "0000 0000")
VECTORS = [
    (SlpMessage(wire.SrvRqst("", "service:printer", "DEFAULT"), 0x1234, Flag.MULTICAST), SEARCH),
    (
        SlpMessage(wire.SrvRply(0, (UrlEntry(URL, 3600),)), 1, Flag.OVERFLOW),
        raw("02 02 000033 8000 000000 0001", EN, "0000 0001", ENTRY),
    ),
    (
        SlpMessage(wire.SrvReg(UrlEntry(URL, 3600), "service:printer:ipp", "DEFAULT", "(a=é)"), 2, Flag.FRESH),
        raw(
            "02 03 000056 4000 000000 0002", EN, ENTRY, "0013", b"service:printer:ipp", DEFAULT, "0006 28613dc3a929 00"
        ),
    ),
    (
        SlpMessage(wire.SrvDeReg("DEFAULT", UrlEntry(URL, 3600)), 3),
        raw("02 04 00003a 0000 000000 0003", EN, DEFAULT, ENTRY, "0000"),
    ),
    (SlpMessage(wire.SrvAck(14), 4, language="de-CH"), raw("02 05 000015 0000 000000 0004 0005", b"de-CH", "000e")),
    (
        SlpMessage(wire.AttrRqst("192.0.2.1", URL, "DEFAULT", "x-*"), 5),
        raw(
            "02 06 000046 0000 000000 0005", EN, "0009", b"192.0.2.1", "0019", URL.encode(), DEFAULT, "0003 782d2a 0000"
        ),
    ),
    (SlpMessage(wire.AttrRply(0, "(a=1)"), 6), raw("02 07 00001a 0000 000000 0006", EN, "0000 0005", b"(a=1)", "00")),
    (
        SlpMessage(wire.DaAdvert(0, 0x01020304, "service:directory-agent://h", "DEFAULT"), 0),
        raw(
            "02 08 000041 0000 000000 0000", EN, "0000 01020304 001b", b"service:directory-agent://h", DEFAULT, "0" * 10
        ),
    ),
    (
        SlpMessage(wire.SrvTypeRqst("", None, "DEFAULT"), 7),
        raw("02 09 00001d 0000 000000 0007", EN, "0000 ffff", DEFAULT),
    ),
    (
        SlpMessage(wire.SrvTypeRqst("", "", "DEFAULT"), 7),
        raw("02 09 00001d 0000 000000 0007", EN, "0000 0000", DEFAULT),
    ),
    (
        SlpMessage(wire.SrvTypeRply(0, "service:printer:ipp"), 8),
        raw("02 0a 000027 0000 000000 0008", EN, "0000 0013", b"service:printer:ipp"),
    ),
    (
        SlpMessage(wire.SaAdvert("service:service-agent://h", "DEFAULT", ""), 9),
        raw("02 0b 000037 0000 000000 0009", EN, "0019", b"service:service-agent://h", DEFAULT, "0000 00"),
    ),
]


def resized(payload):
    return payload[:2] + len(payload).to_bytes(3) + payload[5:]


def with_extensions(*kinds):
    chain = b"".join(
        kind.to_bytes(2) + (len(SEARCH) + 5 * n if n < len(kinds) else 0).to_bytes(3) for n, kind in enumerate(kinds, 1)
    )
    return resized(SEARCH[:7] + len(SEARCH).to_bytes(3) + SEARCH[10:] + chain)


@pytest.mark.parametrize(("message", "payload"), VECTORS)
def test_each_kind_of_message_has_the_layout_of_the_rfc(message, payload):
    assert encode(message) == payload
    assert decode(payload) == message


@pytest.mark.parametrize("payload", [payload for message, payload in VECTORS if Flag.OVERFLOW not in message.flags])
def test_a_message_that_is_cut_anywhere_is_malformed(payload):
    for length in range(len(payload)):
        for cut in (payload[:length], resized(payload[:length])):
            with pytest.raises(MalformedSlp):
                decode(cut)


def test_a_reply_may_end_after_its_error_code():
    assert decode(raw("02 02 000012 0000 000000 0001", EN, "0004")).body == wire.SrvRply(4)
    assert decode(raw("02 07 000012 0000 000000 0001", EN, "0004")).body == wire.AttrRply(4)


def test_an_overflowing_reply_that_was_simply_cut_gives_its_whole_entries():
    cut = raw("02 02 001000 8000 000000 0001", EN, "0000 0050", ENTRY, ENTRY[:9])
    assert decode(cut).body == wire.SrvRply(0, (UrlEntry(URL, 3600),))


def test_authentication_blocks_are_stepped_over():
    signed = ENTRY[:-1] + raw("01 0002 000c 00000000 0000 abcd")
    assert len(decode(resized(raw("02 02 000000 0000 000000 0001", EN, "0000 0002", signed, ENTRY))).body.entries) == 2


def test_only_a_mandatory_extension_is_not_understood():
    assert decode(with_extensions(0x3FFF, 0x8000)).understood
    assert not decode(with_extensions(2, 0x4000)).understood
    assert decode(with_extensions(*[2] * wire.MAX_EXTENSIONS)).understood


@pytest.mark.parametrize(
    "payload",
    [
        b"\x01" + SEARCH[1:],
        SEARCH[:1] + b"\x0c" + SEARCH[2:],
        with_extensions(*[2] * (wire.MAX_EXTENSIONS + 1)),
        with_extensions(2)[:-3] + len(SEARCH).to_bytes(3),
        encode(SlpMessage(wire.SrvAck(0), 1, language="a" * (wire.MAX_LANGUAGE_OCTETS + 1))),
    ],
    ids=["version 1", "function 12", "too many extensions", "extension loop", "long language"],
)
def test_what_breaks_the_rules_or_the_limits_is_malformed(payload):
    with pytest.raises(MalformedSlp):
        decode(payload)


text, short = st.text(max_size=30), st.integers(0, 0xFFFF)
entries = st.builds(UrlEntry, text, short)
bodies = st.one_of(
    st.builds(wire.SrvRqst, text, text, text, text, text),
    st.builds(wire.SrvRply, st.just(0), st.lists(entries).map(tuple)),
    st.builds(wire.SrvReg, entries, text, text, text),
    st.builds(wire.SrvDeReg, text, entries, text),
    st.builds(wire.SrvAck, short),
    st.builds(wire.AttrRqst, text, text, text, text, text),
    st.builds(wire.AttrRply, st.just(0), text),
    st.builds(wire.DaAdvert, st.just(0), st.integers(0, 2**32 - 1), text, text, text, text),
    st.builds(wire.SrvTypeRqst, text, st.none() | text, text),
    st.builds(wire.SrvTypeRply, st.just(0), text),
    st.builds(wire.SaAdvert, text, text, text),
)
messages = st.builds(SlpMessage, bodies, short, st.sampled_from([Flag.NONE, *Flag]))


@given(messages)
def test_any_message_is_read_back_as_it_was_written(message):
    assert decode(encode(message)) == message


@given(messages, st.lists(st.tuples(short, st.integers(0, 255)), max_size=4))
def test_a_damaged_message_is_either_malformed_or_can_be_written_again(message, damage):
    payload = bytearray(encode(message))
    for at, octet in damage:
        payload[at % len(payload)] = octet
    with suppress(MalformedSlp):
        read = decode(bytes(payload))
        assert encode(read)[1] == payload[1]
