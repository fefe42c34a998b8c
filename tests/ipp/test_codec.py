from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.ipp import codec
from bridge.ipp.codec import Group, GroupTag, IppDecodeError, Message, Range, Resolution, WithLanguage, decode, encode
from bridge.ipp.values import printer_attributes
from tests.ipp.wire import HEADER, field, member, response

BEGIN, END = 0x34, field(0x37)


def read(*fields):
    return decode(response(*fields)).attributes(GroupTag.PRINTER)


@pytest.mark.parametrize(
    ("tag", "octets", "data"),
    [
        (0x10, b"", None),
        (0x12, b"", None),
        (0x13, b"", None),
        (0x17, b"", None),
        (0x21, b"\xff\xff\xff\xfe", -2),
        (0x22, b"\x01", True),
        (0x23, b"\x40\x00\x00\x01", 0x40000001),
        (0x30, b"\x00\xff", b"\x00\xff"),
        (
            0x31,
            b"\x07\xe8\x02\x1d\x0d\x1e\x0f\x04-\x03\x1e",
            datetime(2024, 2, 29, 13, 30, 15, 400_000, timezone(-timedelta(hours=3, minutes=30))),
        ),
        (0x32, b"\x00\x00\x02\x58\x00\x00\x04\xb0\x03", Resolution(600, 1200, 3)),
        (0x33, b"\x00\x00\x00\x01\x00\x00\x00\x63", Range(1, 99)),
        (0x35, b"\x00\x02de\x00\x05B\xc3\xbcro", WithLanguage("de", "Büro")),
        (0x36, b"\x00\x02de\x00\x04B\xfcro", WithLanguage("de", b"B\xfcro")),
        *[(tag, b"abc", "abc") for tag in (0x41, 0x42, 0x44, 0x45, 0x46, 0x47, 0x48, 0x49)],
        # Kept as they came: unknown tags, and values that do not fit theirs.
        (0x7F, b"\x40\x00\x00\x01x", b"\x40\x00\x00\x01x"),
        (0x2F, b"x", b"x"),
        (0x21, b"\x01", b"\x01"),
        (0x22, b"", b""),
        (0x31, bytes(11), bytes(11)),
        (0x35, b"\x00\x09de", b"\x00\x09de"),
        (0x41, b"B\xfcro", b"B\xfcro"),
    ],
)
def test_each_kind_of_value_is_read_and_written(tag, octets, data):
    raw = response(field(tag, "a", octets))
    assert decode(raw) == Message(0, (Group(4, {"a": [(tag, data)]}),))
    assert encode(decode(raw)) == raw


def test_collections_nest_and_come_in_sets():
    size = member("size") + field(BEGIN) + member("x") + field(0x21, "", b"\0\0\0\5") + END
    kinds = member("kind") + field(0x44, "", b"a") + field(0x42, "", b"b")
    raw = response(field(BEGIN, "col"), size, kinds, END, field(BEGIN), END, field(0x44, "next", b"c"))
    first = {"size": [(BEGIN, {"x": [(0x21, 5)]})], "kind": [(0x44, "a"), (0x42, "b")]}
    assert decode(raw).attributes(4) == {"col": [(BEGIN, first), (BEGIN, {})], "next": [(0x44, "c")]}
    assert encode(decode(raw)) == raw


def test_the_first_of_duplicates_counts_within_and_across_groups():
    again = field(0x44, "a", b"2") + field(0x44, "", b"3")
    assert read(field(0x44, "a", b"1"), again, b"\x04", again, field(0x44, "b", b"4")) == {
        "a": [(0x44, "1")],
        "b": [(0x44, "4")],
    }


def test_members_named_like_attributes_stay_in_their_collection():
    assert read(field(BEGIN, "col"), field(0x44, "m", b"x"), END) == {"col": [(BEGIN, {"m": [(0x44, "x")]})]}


def test_fields_that_belong_nowhere_are_skipped():
    stray = (field(0x44, "", b"nameless"), END, member("m"), field(0x44, "", b"x"))
    assert read(*stray, field(0x44, "a", b"1")) == {"a": [(0x44, "1")]}


def test_a_document_after_the_message_is_ignored():
    assert decode(response() + b"%PDF") == decode(response())


def test_a_message_cut_anywhere_is_refused():
    raw = response(field(0x41, "a", b"\x03\x03"), field(BEGIN, "col"), member("m"), field(0x44, "", b"x"), END)
    for length in range(len(raw)):
        with pytest.raises(IppDecodeError, match="breaks off"):
            decode(raw[:length])


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda depth: response((field(BEGIN, "a")) * depth, END * depth), codec.MAX_DEPTH),
        (lambda count: HEADER + b"\x04" * count + b"\x03", codec.MAX_FIELDS),
        (lambda count: response(field(0x13, "a"), field(0x13) * (count - 2)), codec.MAX_FIELDS),
        (lambda size: response().ljust(size), codec.MAX_MESSAGE_OCTETS),
    ],
)
def test_each_limit_is_reached_but_not_passed(make, limit):
    assert decode(make(limit)).groups
    with pytest.raises(IppDecodeError, match=f"limit of {limit}"):
        decode(make(limit + 1))


@pytest.mark.parametrize("value", [(0x41, "x" * (codec.MAX_FIELD_OCTETS + 1)), (0x21, 2**31)])
def test_a_value_that_ipp_cannot_carry_is_not_written(value):
    with pytest.raises(ValueError, match="IPP"):
        encode(Message(0, (Group(4, {"a": [value]}),)))


numbers, names = st.integers(-(2**31), 2**31 - 1), st.text(min_size=1, max_size=8)
simple_values = st.one_of(
    st.tuples(st.sampled_from([0x10, 0x12, 0x13]), st.none()),
    st.tuples(st.sampled_from([0x21, 0x23]), numbers),
    st.tuples(st.just(0x22), st.booleans()),
    st.tuples(st.sampled_from([0x30, 0x7F, 0xFF]), st.binary()),
    st.tuples(st.just(0x31), st.datetimes(timezones=st.just(UTC)).map(lambda time: time.replace(microsecond=0))),
    st.tuples(st.just(0x32), st.builds(Resolution, numbers, numbers, st.integers(0, 255))),
    st.tuples(st.just(0x33), st.builds(Range, numbers, numbers)),
    st.tuples(st.sampled_from([0x35, 0x36]), st.builds(WithLanguage, st.text(), st.text())),
    st.tuples(st.sampled_from([0x41, 0x42, 0x44, 0x45, 0x49]), st.text()),
)


def tagged(values):
    return st.dictionaries(names, st.lists(values, min_size=1, max_size=3), max_size=3)


values = st.recursive(simple_values, lambda inner: st.tuples(st.just(BEGIN), tagged(inner)), max_leaves=8)
groups = st.lists(st.builds(Group, st.sampled_from([1, 2, 4, 5, 15]), tagged(values)), max_size=3).map(tuple)


@given(st.builds(Message, st.integers(0, 0xFFFF), groups, st.just((1, 1)), st.integers(0, 2**32 - 1)))
def test_any_message_survives_the_round_trip(message):
    assert decode(encode(message)) == message


tags = st.sampled_from([0x21, 0x22, 0x30, 0x31, 0x32, 0x33, 0x34, 0x35, 0x37, 0x41, 0x4A]) | st.integers(0, 255)
any_fields = st.lists(st.builds(field, tags, st.binary(max_size=2), st.binary(max_size=12)))


@given(st.binary() | any_fields.map(lambda fields: response(*fields)))
def test_any_bytes_give_clean_attributes_or_the_codecs_own_error(raw):
    try:
        message = decode(raw)
    except IppDecodeError:
        return
    attributes, notes = printer_attributes(message)
    assert not any("\0" in words or "\x1b" in words for words in (*attributes, *notes))
    assert "\\x00" not in repr(attributes)
