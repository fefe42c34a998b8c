"""The short cut must give what the whole decoder gives, or nothing."""

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.demo.printer import sample_attributes, tagged
from bridge.ipp import decode_cache
from bridge.ipp.codec import Group, GroupTag, Message, decode, encode, operation_group
from bridge.ipp.decode_cache import DecodeCache
from bridge.ipp.values import printer_attributes


def response(attributes):
    return encode(Message(0, (operation_group({}), Group(GroupTag.PRINTER, tagged(attributes)))))


SAMPLE = response(sample_attributes("Lab"))


def test_real_responses_read_the_same_at_first_and_from_memory(corpus):
    memory, captures = DecodeCache(), [each.read_bytes() for each in (corpus / "ipp").glob("*.bin")]
    read = [(memory.attributes(raw), raw) for raw in captures * 2]
    assert sum(attributes is not None for attributes, _ in read) >= 80
    assert all((attributes, ()) == printer_attributes(decode(raw)) for attributes, raw in read if attributes)


def test_an_attribute_that_has_gained_a_value_is_not_taken_for_the_shorter_one():
    memory = DecodeCache()
    for values in (["a"], ["a", "b"], ["a"], ["a", "b", "c"]):
        assert memory.attributes(response({"x": values, "y": [1]})) == {"x": values, "y": [1]}


@settings(max_examples=500)
@given(st.lists(st.tuples(st.integers(0, len(SAMPLE) - 1), st.integers(0, 3), st.binary(max_size=3)), max_size=3))
def test_a_damaged_response_reads_the_same_or_is_left_to_the_decoder(edits):
    memory, raw = DecodeCache(), bytearray(SAMPLE)
    memory.attributes(SAMPLE)
    for at, length, octets in edits:
        raw[at : at + length] = octets
    if (attributes := memory.attributes(bytes(raw))) is not None:
        assert (attributes, ()) == printer_attributes(decode(bytes(raw)))


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(decode_cache, "MAX_REMEMBERED_OCTETS", 100)
    memory = DecodeCache()
    first = memory.attributes(response({"x": ["a"]}))["x"]
    assert memory.attributes(response({"x": ["a"]}))["x"] is first
    memory.attributes(response({"y": ["b" * 100], "z": [1]}))
    assert memory.attributes(response({"x": ["a"]}))["x"] is not first


def test_of_attributes_that_begin_alike_the_oldest_is_forgotten():
    def read(number):
        return memory.attributes(response({"x": ["a", str(number)]}))["x"]

    memory = DecodeCache()
    first = [read(number) for number in range(decode_cache.MAX_ALIKE + 1)]
    assert read(1) is first[1]
    assert read(0) is not first[0]
