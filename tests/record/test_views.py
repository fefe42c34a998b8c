from bridge.record.printer import Printer
from bridge.record.views import known_values


def test_a_list_of_empty_texts_is_not_shown():
    shown = known_values(Printer(id="p1", name="Lab", admin_urls=("", ""), color=False, copies=0))
    assert "admin_urls" not in shown
    assert (shown["color"], shown["copies"]) == (False, 0)
    assert "admin_urls" in known_values(Printer(id="p1", name="Lab", admin_urls=("", "http://lab.example.org/")))
