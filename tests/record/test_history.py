import pytest

from bridge.record.history import MAX_CHANGES_NAMED, MAX_VALUE_OCTETS, events_between
from bridge.record.printer import Origin, Printer

ROWS = ("device_id", "info", "location", "make_and_model", "manufacturer", "model", "organization", "serial", "unit")


def change_to(**values):
    new = Printer(id="a", name="Lab", origins=dict.fromkeys(values, Origin.IPP), **values)
    (event,) = events_between(Printer(id="a", name="Lab"), new)
    return event.detail


@pytest.mark.parametrize(("over", "end"), [(0, '"x"'), (1, '"x", and 1 more')])
def test_changes_past_the_limit_are_counted(over, end):
    detail = change_to(**dict.fromkeys(ROWS[: MAX_CHANGES_NAMED + over], "x"))
    assert detail.count(" from ") == MAX_CHANGES_NAMED and detail.endswith(end)


def test_a_value_past_the_limit_is_cut():
    assert change_to(location="x" * (MAX_VALUE_OCTETS + 1)).endswith(f'to "{"x" * MAX_VALUE_OCTETS}"')
