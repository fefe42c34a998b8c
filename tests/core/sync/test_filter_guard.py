"""A name that no printer can have is reported, and never lets more printers through than was meant."""

from dataclasses import replace

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.core.fleet.actions import Action
from bridge.core.fleet.vocabulary import Vocabulary
from bridge.core.sync.filter_guard import guard
from bridge.mapping.table import load_table
from bridge.record.errors import ConfigError
from bridge.record.filters import FilterError, parse_filter
from tests.fakes.site import listed, table
from tests.waiting import until


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("tgas", "tags"), ("colour", "color"), ("supplies.precent", "supplies.percent"), ("cost_center", "cost_centre")],
)
def test_a_mistyped_name_gets_a_suggestion(name, nearest):
    vocabulary = Vocabulary(load_table(), ["cost_centre"])
    assert vocabulary.unknown_in(f"(&({nearest}=x)(!({name}=x)))") == [name]
    assert vocabulary.complaint(name).endswith(f"did you mean {nearest}?")


def test_real_names_need_no_printer():
    names = "tag make-and-model attention counters.mono extra.staple staple job-password-supported media-col-ready.x"
    assert Vocabulary(load_table()).unknown_in(f"(&{''.join(f'({name}=*)' for name in names.split())})") == []


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("tags=public and color=true", "(&(tags=public)(color=true))"),
        ("(!(tags=staff || not unit=HR))", "(|(tags=staff)(!(unit=HR)))"),
        ("not tags=staff", "(!(tags=staff))"),
        ("tags!=staff", "(!(tags=staff))"),
        ("color==true", "(color=true)"),
    ],
)
def test_another_languages_form_is_refused_with_ours(text, meant):
    with pytest.raises(FilterError) as refusal:
        parse_filter(text)
    assert str(refusal.value).endswith(f"write {meant}")


def test_a_value_may_have_the_word_and():
    assert parse_filter("location=Arts and Crafts").holds_for("arts and crafts")


@pytest.mark.parametrize(
    ("rule", "condition", "is_closed"),
    [
        ("unit=HR", "(!(tgas=staff))", True),
        ("unit=HR", "(&(color=true)(!(|(tags=a)(tgas=staff))))", True),
        ("unit=HR", "(|(tags=public)(tgas=staff))", False),
        ("unit=HR", "(!(!(tgas=staff)))", False),
        ("unti=HR", "(!(tags=staff))", True),  # the rule gives no printer the tag that would keep it out
        ("unti=HR", "(!(tags=secret))", False),
    ],
)
def test_only_a_filter_that_would_take_too_much_is_closed(site, rule, condition, is_closed):
    site.configure(
        table("[[rule]]", filter=rule, tags=["staff"]),
        table("[[link]]", interface="e2", publish=["dnssd"], filter=condition),
        table("[[dns-server]]", listen="127.0.0.1:53", zone="a.example", hostname="b.example", filter=condition),
    )
    setup = wire(load_config(site.config))
    guarded = guard(setup, Vocabulary(setup.table))
    assert guarded.mistakes
    assert [text != condition for text in guarded.setup.publish_filters] == [is_closed] * 2


async def test_a_sync_exposes_nothing_and_learns_a_vendors_attribute_from_its_first_answers(site):
    site.configure(await site.printer("Lab", example_wing="east"), await site.printer("Hall"))
    site.directory_filter = "(!(example-wing=east))"
    await site.sync()
    assert (site.report.well, site.directory.column("name")) == (True, ["Hall"])
    site.directory_filter = "(!(example-wnig=east))"
    await site.sync()
    assert (site.report.well, site.directory.column("name")) == (False, [])


async def test_a_service_opens_a_filter_once_its_name_is_set_and_refuses_a_new_mistake(site):
    site.configure(listed(await site.printer("Lab")), await site.printer("Hall"))
    site.directory_filter = "(!(secret=yes))"
    async with site.service() as service:
        await until(lambda: len(service.own_printers()) == 2)
        assert '"secret" is no field' in site.failover.health.parts["config", "the filters"].problems[0]
        (lab,) = site.failover.printers("name=Lab")
        await site.failover.perform(Action("set", (lab.id,), {"secret": "yes"}))
        await until(lambda: site.directory.column("name") == ["Hall"])
        assert site.directory.writes == 1 and ("config", "the filters") not in site.failover.health.parts

        running = site.failover.setup
        mistyped = replace(running, directories=(replace(running.directories[0], filter="(tgas=public)"),))
        with pytest.raises(ConfigError, match="did you mean tags"):
            await site.failover.prepare_reload(mistyped)
        await site.failover.perform(Action("set", (lab.id,), {"secret": ""}))
    await site.sync()  # a key stays known after its last value is cleared
    assert sorted(site.directory.column("name")) == ["Hall", "Lab"]
