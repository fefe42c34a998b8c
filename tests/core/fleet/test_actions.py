"""What `set` stores stays with the device, and an action on many printers is applied to all or to none."""

import asyncio
import re
from contextlib import closing

import pytest

from bridge.contracts.adapter import AdvertGone
from bridge.core.fleet.actions import Action, NoSuchPrinter, perform
from bridge.core.fleet.settings import checked_settings
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError, ConfigError
from tests.core.discovery.test_discovery import advert, listening  # noqa: F401
from tests.fakes.site import listed, table


async def act(site, verb, *printers, **settings):
    """Act as a command does, through the store."""
    setup, store = site.open()
    with closing(store):
        await asyncio.to_thread(perform, store, setup.policy, verb, printers, settings, "ann")
        return [(event.kind, event.detail) for event in store.history(printers[0].id, 0, 100)]


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({}, "nothing to set"),
        ({"color": "true"}, "is a field of the printer's record"),
        ({"staple": "yes"}, "is a field of the printer's record"),
        ({"hidden": "yes"}, "use printer-bridge hide"),
        ({"tag": "a"}, "write tags"),
        ({"a b": "c"}, "is not a key"),
        ({"geo": "here"}, "is not a place"),
        ({"name": "é" * 32}, "the limit is 63"),
        ({"name": ["a"]}, "must be a text"),
        ({"asset-tag": "1", "Asset_Tag": "2"}, "given twice"),
    ],
)
def test_a_wrong_setting_is_refused(given, complaint):
    with pytest.raises(ConfigError, match=complaint):
        checked_settings(given, load_table())


async def test_a_setting_beats_the_row_and_the_rules_and_lasts_through_a_move_until_it_is_cleared(site):
    printer = await site.printer(address="127.0.0.2")
    rules = table("[[rule]]", tags=["ruled"]), table("[[rule]]", filter="asset_tag=A1", unit="Art")
    site.configure(listed(printer, name="Row", tags=["row"]), *rules)
    before = (await site.sync())["Row"]
    events = await act(site, "set", before, name="Mine", tags="a, b", asset_tag="A1")
    assert ("set", 'set name="Mine", tags="a,b", asset_tag="A1" (by ann)') in events

    await printer.stop()
    await printer.start("127.0.0.3")
    site.configure(listed(printer, name="Row", tags=["row"]), *rules)
    moved = (await site.sync())["Mine"]
    assert (moved.id, moved.tags, moved.extra["asset_tag"], moved.unit) == (before.id, ("a", "b"), "A1", "Art")
    await act(site, "set", moved, **{"tags+": "c", "tags-": "A"})
    assert (await site.sync())["Mine"].tags == ("b", "c")
    await act(site, "set", moved, name="", tags="", asset_tag="")
    cleared = (await site.sync())["Row"]
    assert (cleared.tags, cleared.get("asset_tag"), cleared.unit) == (("ruled", "row"), None, None)


async def test_a_setting_makes_one_event_with_the_former_value_and_only_what_follows_from_it_makes_another(site):
    rule = table("[[rule]]", filter="asset_tag=A1", unit="Art")
    site.configure(listed(await site.printer(), name="Row", location="Hall"), rule)
    row = (await site.sync())["Row"]
    events = await act(site, "set", row, location="Attic", **{"tags+": "a"})
    assert [event for event in events if event[0] != "appeared"] == [
        ("set", 'set location="Attic", tags+="a"; location was "Hall" (by ann)')
    ]
    (changed,) = (detail for kind, detail in await act(site, "set", row, asset_tag="A1") if kind == "changed")
    assert re.fullmatch(r'changed: unit from [^;]+ to "Art" \(by ann\)', changed)


async def test_each_device_keeps_its_own_settings_when_a_merge_is_undone(site, listening):  # noqa: F811
    first, second = await site.printer(address="127.0.0.2"), await site.printer(address="127.0.0.3")
    async with listening() as ears:
        ears.hear(advert(first))
        (shared,) = await ears.settled(len)
        await site.failover.perform(Action("set", (shared.id,), {"asset_tag": "first", "tags": "staff"}))
        await first.stop()
        ears.hear(AdvertGone("Lab"))
        ears.hear(advert(second, "Lab (2)"))
        await ears.settled(lambda records: records[0].uri == second.uri)
        await site.failover.perform(Action("set", (shared.id,), {"asset_tag": "second"}))
        await first.start("127.0.0.2", first.port)
        ears.hear(advert(first))
        records = await ears.settled(lambda records: len(records) == 2)
        assert {record.uri: (record.get("asset_tag"), record.tags) for record in records} == {
            first.uri: ("first", ("staff",)),
            second.uri: ("second", ()),
        }


async def test_many_printers_are_changed_together_or_not_at_all_and_hiding_ends_the_wait(site, listening):  # noqa: F811
    async with listening(approval="manual") as ears:
        for name in "AB":
            ears.hear(advert(await site.printer(name), name))
        one, other = await ears.settled(lambda records: len(records) == 2)
        with pytest.raises(NoSuchPrinter):
            await site.failover.perform(Action("approve", (one.id, "nobody")))
        assert {printer.status for printer in site.failover.printers()} == {"pending"}

        events = await act(site, "hide", one, other)
        assert [kind for kind, _ in events] == ["appeared", "hidden"]
        assert {(each.hidden, each.status, each.attention) for each in site.failover.printers()} == {(True, "ok", ())}

        await site.failover.perform(Action("forget", (other.id,)))
        with pytest.raises(BridgeError, match=f"no printer {other.id}; nothing was changed"):
            await act(site, "approve", one, other)
        assert site.failover.printer(one.id).hidden
