from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.slp.attributes import read_attributes, write_attributes


@given(st.text() | st.text("()=,\\fF0c3 aé"))
def test_whatever_is_read_from_any_attribute_list_can_be_written_and_read_again(text):
    attributes = read_attributes(text)
    assert read_attributes(write_attributes(attributes)) == attributes
