"""`explain` gives each printer its own causes, in a sentence, and the log has each refused write once."""

from bridge.core.health import ComponentHealth
from bridge.core.sync.directories import MAX_REFUSALS_SHOWN
from bridge.core.sync.explain import verdicts
from bridge.core.sync.status import PublishTarget, ServiceStatus
from tests.waiting import until


def explained(result, printer, status):
    return next(verdicts(printer, result.site, result.cycle.setup, status, result.printers.attributes, brief=True))


def refuse_all_but(directory, label):
    directory.apply = lambda changes, check: {
        change.entry.key: f"cannot add cn={change.entry.label}" for change in changes if change.entry.label != label
    }


async def test_a_printer_is_not_explained_by_the_refused_writes_of_others(site):
    site.configure(*[await site.printer(name) for name in "ABC"])
    refuse_all_but(site.directory, "A")
    printers = await site.sync()
    a, b = (explained(site.report, printers[name], site.report.status) for name in "AB")
    assert (a.sentence("A"), a.notes) == ("A is published in memory.", ())
    assert b.sentence("B") == "B is not published in memory, because its entry could not be written: cannot add cn=B."
    assert b.notes == ()


async def test_each_refused_write_is_logged_once(site, caplog):
    names = [f"P{number}" for number in range(MAX_REFUSALS_SHOWN + 2)]
    site.configure(*[await site.printer(name) for name in names])
    refuse_all_but(site.directory, None)
    await site.sync()
    assert [caplog.text.count(f"cannot add cn={name}") for name in names] == [1] * len(names)


async def test_the_failure_of_a_whole_directory_concerns_every_printer(site):
    site.configure(await site.printer("A"))
    site.directory.failure = "cannot connect"
    printer = (await site.sync())["A"]
    reason = explained(site.report, printer, site.report.status).reason
    assert reason == "the directory could not be updated: cannot connect"
    site.directory.failure = None
    async with site.service(poll_interval=0.2) as service:
        await until(lambda: "memory" in service.snapshot().exceptions)
        site.directory.failure = "cannot connect"
        await until(lambda: service.snapshot().failed_directories)
        assert explained(site.report, printer, service.snapshot()).notes == ("memory: cannot connect",)


async def test_the_problem_of_a_link_does_not_name_the_link_twice(site):
    site.configure(await site.printer("A"))
    printer = (await site.sync())["A"]
    part = ComponentHealth("link", "dnssd on lo", ("dnssd on lo: the link process does not answer",), 0, None)
    status = ServiceStatus(serving=True, parts=(part,), outlets=(PublishTarget("lo", "dnssd", (None,), True),))
    assert explained(site.report, printer, status).sentence("A") == (
        "A is not published in dnssd on lo, because the responder is not running: the link process does not answer."
    )
