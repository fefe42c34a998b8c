"""The running service, without links: those are in the lab."""

from collections import Counter

from bridge.core.poll.schedule import turn_of
from tests.waiting import until


def statuses(service):
    return sorted(each.status for each in service.cycle.fleet.printers.values())


async def test_a_change_at_the_printer_reaches_the_directory(site):
    printer = await site.printer(printer_location="Hall")
    site.configure(printer)
    async with site.service(poll_interval=0.1):
        await until(lambda: site.directory.column("location") == ["Hall"])
        printer.attributes["printer-location"] = ["Attic"]
        await until(lambda: site.directory.column("location") == ["Attic"])
    assert site.directory.writes == 2


async def test_a_silent_printer_turns_stale_then_gone_and_comes_back(site):
    printer = await site.printer()
    site.configure(printer)
    async with site.service(poll_interval=0.1) as service:
        await until(lambda: site.directory.entries)
        ids = set(site.directory.entries)
        await printer.stop()
        await until(lambda: statuses(service) == ["stale"])
        assert set(site.directory.entries) == ids
        service.cycle.poller.grace = 0.2
        await until(lambda: statuses(service) == ["gone"] and not site.directory.entries)
        await printer.start(port=printer.port)
        await until(lambda: set(site.directory.entries) == ids)


async def test_after_a_restart_the_store_is_published_though_no_printer_answers(site):
    printer = await site.printer()
    site.configure(printer)
    await site.sync()
    await printer.stop()
    site.directory.entries.clear()
    async with site.service():
        await until(lambda: site.directory.column("name") == ["Lab"])


async def test_a_failing_directory_is_reported_and_retried(site):
    site.configure(await site.printer())
    site.directory.failure = "is away"
    async with site.service(poll_interval=0.1) as service:
        await until(lambda: not service.cycle.health.well and statuses(service) == ["ok"])
        assert service.cycle.health.parts["directory", "memory"].problems == ("memory: is away",)
        site.directory.failure = None
        await until(lambda: site.directory.entries and service.cycle.health.well)


async def test_a_printer_that_is_off_at_first_is_picked_up_later(site):
    printer = await site.printer()
    await printer.stop()
    site.configure(printer)
    async with site.service(poll_interval=0.1) as service:
        await until(lambda: service.snapshot().unanswered)
        await printer.start(port=printer.port)
        await until(lambda: site.directory.entries)
        assert service.snapshot().unanswered == ()


async def test_confirm_releases_held_deletions_and_sync_is_refused_meanwhile(site):
    site.configure(await site.printer("A"), await site.printer("B"))
    await site.sync()
    site.configure()
    async with site.service() as service:
        await until(lambda: not service.cycle.health.well)
        refused = await site.command("sync")
        assert (refused.status, len(site.directory.entries)) == (1, 2)
        assert "is in use by a running printer-bridge service" in refused.err
        assert (await site.command("confirm")).out == "memory: 2 deletions confirmed\n"
        await until(lambda: not site.directory.entries)


async def test_no_more_printers_are_asked_at_once_than_the_bound(site):
    site.configure(*[await site.printer(f"P{number}") for number in range(8)], concurrency=2)
    busy, most = 0, 0
    async with site.service() as service:
        poll = service.cycle.poller.poll

        async def counted(job):
            nonlocal busy, most
            busy += 1
            most = max(most, busy)
            answered = await poll(job)
            busy -= 1
            return answered

        service.cycle.poller.poll = counted
        await until(lambda: len(site.directory.entries) == 8)
    assert most == 2


def test_polls_are_spread_over_the_interval():
    turns = [turn_of(f"{number:012x}", 300, 12345.6) for number in range(10_000)]
    assert 0 < min(turns) <= max(turns) <= 300
    assert max(Counter(turn // 30 for turn in turns).values()) < 1200


async def test_a_change_to_a_list_is_noticed_long_before_the_next_poll(site):
    first, second = await site.printer("A"), await site.printer("B")
    (site.folder / "list.csv").write_text(f"uri\n{first.uri}\n")
    site.configure('[[source]]\ntype = "file"\npath = "list.csv"', poll_interval="1d")
    async with site.service():
        await until(lambda: site.directory.column("name") == ["A"])
        (site.folder / "list.csv").write_text(f"uri;name\n{second.uri};Renamed\n")
        await until(lambda: site.directory.column("name") == ["Renamed"])
