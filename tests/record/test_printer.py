"""Reading a record's values by name."""

from bridge.record.printer import Printer


def test_extra_hides_only_the_fields_whose_names_a_site_may_have_used():
    printer = Printer(id="a", name="Lab", uuid="ours", counters={"mono": 1}, extra={"uuid": "other", "counters": "C-7"})
    assert (printer.get("uuid"), printer.get("counters")) == ("ours", "C-7")
