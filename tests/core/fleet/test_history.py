import time
from contextlib import closing

from bridge.record.history import Event
from bridge.store import store as store_module
from bridge.store.store import Batch, open_store


async def test_history_lists_what_appeared_changed_moved_and_went_and_no_routine(site):
    printer = await site.printer(address="127.0.0.2", printer_location="Hall")
    other = await site.printer("Other")
    site.configure(printer, other)
    await site.sync()
    printer.attributes |= {"marker-levels": [1, 1, 1, 1], "printer-state": [4]}
    await site.sync()
    printer.attributes["printer-location"] = ["Attic"]
    await site.sync()
    await printer.stop()
    await site.sync()
    await printer.start("127.0.0.3")
    site.configure(printer, other)
    await site.sync()
    events = (await site.command("history", "Lab", "--since", "1h", "--json")).json
    assert [each["kind"] for each in events] == ["appeared", "changed", "stale", "returned", "moved"]
    assert events[1]["detail"] == 'changed: location from "Hall" to "Attic"'
    assert (await site.command("history", "--limit", 1)).out.count("\n") == 2
    assert (await site.command("history", "--since", "soon")).status == 2


def test_retention_is_bounded_in_time_and_in_number(tmp_path, monkeypatch):
    with closing(open_store(tmp_path / "s.db", "main")) as store:
        store.acquire_lease()
        store.save(
            Batch(events=[Event(time.time() - 100 * age, "main", "a", "Lab", "changed", str(age)) for age in range(5)])
        )
        store.trim_history(350)
        assert [each.detail for each in store.history(None, 0, 10)] == ["3", "2", "1", "0"]
        monkeypatch.setattr(store_module, "MAX_EVENTS", 3)
        store.trim_history(350)
        assert [each.detail for each in store.history(None, 0, 10)] == ["2", "1", "0"]
        store.save(Batch(events=[Event(time.time() + n, "main", "a", "Lab", "job", f"job {n}") for n in range(1, 6)]))
        store.trim_history(350)
        assert [event.detail for event in store.history(None, 0, 10)] == ["2", "1", "0", "job 3", "job 4", "job 5"]


async def test_list_selects_by_properties_and_by_distance(site):
    site.configure(
        await site.printer("Far", printer_geo_location="geo:52.53,13.405"),
        await site.printer("Near", printer_geo_location="geo:52.521,13.405"),
        await site.printer("Mono", printer_geo_location="geo:52.52,13.405", color_supported=False),
        await site.printer("Nowhere"),
    )
    await site.sync()
    words = ("list", "--filter", "color=true", "--near", "52.52,13.405", "--json")
    assert [(each["name"], each["distance"]) for each in (await site.command(*words)).json] == [
        ("Near", 111),
        ("Far", 1112),
    ]
    assert len((await site.command(*words, "--within", 500)).json) == 1
