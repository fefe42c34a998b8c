"""Counts say what happened in a directory, and adopted entries go only when their printers are known to be gone."""

import pytest

from bridge.contracts.adapter import Entry, Interrupted, Owner, PublishState
from bridge.contracts.ownership import AdoptedEntry, Unanswered, match_adopted
from bridge.record.errors import BridgeError
from tests.fakes.site import Site, listed
from tests.waiting import until


def writes(cycle):
    return {kind: count for (_, kind), count in cycle.updater.writes.items() if count}


async def test_the_metric_counts_only_the_writes_that_were_made(site):
    site.configure(*[await site.printer(name) for name in "ABC"])
    site.directory.apply = lambda changes, check: {change.entry.key: "no" for change in changes[1:]}
    await site.sync()
    assert (site.report.plans["memory"].summary(), writes(site.report.cycle)) == ("1 added, 2 refused", {"added": 1})


async def test_writes_before_a_lost_connection_are_counted(site):
    def apply(changes, check):
        raise Interrupted(BridgeError("the connection failed"), changes[:2])

    site.configure(*[await site.printer(name) for name in "ABC"])
    site.directory.apply = apply
    await site.sync()
    assert (site.report.plans["memory"], writes(site.report.cycle)) == (None, {"added": 2})
    assert "2 changes were made before that" in site.report.cycle.health.parts["directory", "memory"].problems[0]


async def test_a_printer_that_comes_while_the_directory_is_away_does_not_pass_for_published(site):
    first, second = await site.printer("First"), await site.printer("Second")
    site.configure(listed(first), listed(second))
    await second.stop()
    async with site.service(poll_interval=0.2) as service:
        await until(lambda: "memory" in service.snapshot().exceptions and site.directory.entries)
        site.directory.failure = "is away"
        await second.start(second.address, second.port)
        exceptions = await until(lambda: service.snapshot().exceptions["memory"])
        standings = {service.cycle.printers[key].name: standing for key, (standing, _) in exceptions.items()}
        assert standings == {"Second": PublishState.WAITING}


async def test_the_service_warns_of_a_directory_that_has_left_the_config(site, caplog):
    site.configure(await site.printer())
    await site.sync()
    async with site.service(directories=()):
        await until(lambda: "run `printer-bridge withdraw memory`" in caplog.text)


async def test_other_sites_follow_a_site_to_its_new_name(site, shared_state, tmp_path_factory, caplog):
    printer = await site.printer()
    site.configure(printer, site="old", state=shared_state)
    await site.sync()
    async with Site(tmp_path_factory.mktemp("south")) as south:
        south.configure(site="south", state=shared_state)
        south.directory.name, south.directory_filter = "south", "(site=old)"
        async with south.service():
            await until(lambda: south.directory.entries)
            with pytest.raises(BridgeError, match="the site south is in use"):
                await site.sync(adopt_site="south")
            site.configure(printer, site="new", state=shared_state)
            assert (await site.sync(adopt_site="old"))["Lab"].id in site.directory.entries
            await until(lambda: not south.directory.entries)
    assert site.directory.writes == 1
    assert "has lost" not in caplog.text


def adopted(label, uri):
    return AdoptedEntry(Entry(label, label, {}), Owner("main", "0"), (uri,))


ENTRIES = [adopted("A", "ipp://host/a"), adopted("B", "ipp://host/b"), adopted("C", "ipps://192.0.2.3:443/ipp/print")]


@pytest.mark.parametrize(
    ("silent", "awaited", "is_certain"),
    [
        ([], "", True),
        (["ipp://host/a"], "A", True),
        (["host"], "AB", True),
        (["192.0.2.3"], "C", True),
        (["name-of-c.example.org"], "", False),
    ],
)
def test_a_silent_row_keeps_every_entry_that_may_be_its_own(silent, awaited, is_certain):
    adoption = match_adopted(ENTRIES, [], Unanswered(silent))
    assert (adoption.unanswered, adoption.is_certain) == (set(awaited), is_certain)


def test_a_newcomer_takes_the_entry_at_its_uri_else_of_its_name_but_never_a_sleepers():
    newcomers = [(Entry(f"new {label}", label, {}), [uri]) for label, uri in (("A", "ipp://host/b"), ("c", "x"))]
    adoption = match_adopted(ENTRIES, [*newcomers, (Entry("rival", "a", {}), [])], Unanswered(["ipp://host/a"]))
    assert adoption.predecessors == {"new A": "B", "new c": "C"}
