import pytest

from bridge.ipp.codec import decode
from bridge.ipp.values import MAX_NAME_IN_NOTE, MAX_NAMES_IN_NOTE, printer_attributes
from tests.ipp.wire import field, member, response


def plain(*fields):
    return printer_attributes(decode(response(*fields)))


@pytest.mark.parametrize(
    ("tag", "octets", "values"),
    [
        (0x13, b"", []),
        (0x22, b"\x00", [False]),
        (0x23, b"\0\0\0\3", [3]),
        (0x30, b"level=5;\0", ["level=5;"]),
        (0x30, "黑色".encode(), ["黑色"]),
        (0x30, b"\x00\x1b\xff", ["001bff"]),
        (0x30, b"\0\0", ["0000"]),
        (0x30, b"", [""]),
        (0x31, b"\x07\xe8\x02\x1d\x0d\x1e\x0f\x04+\x01\x00", ["2024-02-29T13:30:15+01:00"]),
        (0x31, bytes(11), []),
        (0x32, b"\0\0\x02\x58\0\0\x01\x2c\x03", ["600x300dpi"]),
        (0x32, b"\0\0\0\x76\0\0\0\x76\x04", ["118x118dpcm"]),
        (0x33, b"\0\0\0\1\0\0\0\x63", [[1, 99]]),
        (0x35, b"\0\2de\0\6Bu\xcc\x88ro", ["Büro"]),
        (0x41, b" two\nlines\x1b\0", ["two\nlines"]),
        (0x42, b"one\r\nline", ["one line"]),
    ],
)
def test_each_kind_of_value_becomes_plain(tag, octets, values):
    assert plain(field(tag, "a", octets)) == ({"a": values}, ())


def test_a_collection_becomes_a_dict():
    assert plain(field(0x34, "col"), member("m"), field(0x44, "", b"x"), field(0x37))[0] == {"col": [{"m": ["x"]}]}


@pytest.mark.parametrize(("tag", "octets"), [(0x41, b"B\xfcro"), (0x30, b"B\xfcro"), (0x35, b"\0\2de\0\4B\xfcro")])
def test_a_location_that_is_not_utf8_is_kept_with_a_note(tag, octets):
    assert plain(field(tag, "printer-location", octets)) == (
        {"printer-location": ["Büro"]},
        ("printer-location: not UTF-8, so read as Windows-1252",),
    )


@pytest.mark.parametrize(
    ("tag", "octets"),
    [(0x42, b"MFG:A;"), (0x30, b"MFG:A;\0"), (0x30, b"\0\x08MFG:A;"), (0x36, b"\0\2en\0\6MFG:A;"), (0x3F, b"MFG:\1A;")],
)
def test_a_device_id_is_text_whatever_its_tag(tag, octets):
    assert plain(field(tag, "printer-device-id", octets)) == ({"printer-device-id": ["MFG:A;"]}, ())


def test_a_malformed_number_is_left_out_with_a_note():
    assert plain(field(0x21, "a", b"12"), field(0x21, "", b"\0\0\0\7")) == (
        {"a": [7]},
        ("a: a malformed value was left out",),
    )


def test_a_note_stays_short_however_much_is_wrong():
    _, (note,) = plain(*(field(0x41, f"{n}" * (MAX_NAME_IN_NOTE + 1), b"\xff") for n in range(MAX_NAMES_IN_NOTE + 1)))
    assert note.startswith("0" * MAX_NAME_IN_NOTE + ", ")
    assert " and 1 more: " in note


def test_text_in_an_out_of_band_value_is_read_as_libcups_reads_it():
    message = decode(response(field(0x13, "printer-location", b"Hall\0"), field(0x12, "printer-info", b"\0")))
    assert printer_attributes(message) == ({"printer-location": ["Hall"], "printer-info": []}, ())
