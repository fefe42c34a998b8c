"""A queue that says it is no longer on offer goes at once; an ordinary printer's passing error is silence."""

import pytest
from aiohttp import web

from tests.fakes.printer import ipp_answer

QUEUE = {"fake": {"path": "/printers/lab"}, "printer_is_shared": True}


async def test_an_unshared_queue_goes_at_once_and_returns_under_its_id(site):
    queue = await site.printer(**QUEUE)
    site.configure(queue)
    before = (await site.sync())["Lab"]
    queue.attributes["printer-is-shared"] = [False]
    for _ in range(2):
        record = (await site.sync())["Lab"]
        assert (record.status, site.directory.entries) == ("gone", {})
        assert "does not share it" in record.problem
    queue.attributes["printer-is-shared"] = [True]
    assert (await site.sync())["Lab"] == before


async def test_a_queue_that_was_never_shared_is_in_the_inventory_and_says_why_it_is_not_published(site):
    site.configure(await site.printer(**QUEUE | {"printer_is_shared": False}))
    record = (await site.sync())["Lab"]
    assert (record.status, site.directory.entries) == ("gone", {})
    assert "printer-is-shared=true" in record.problem


@pytest.mark.parametrize(
    ("printer", "answer", "status"),
    [
        (QUEUE, lambda _: ipp_answer(0x0406), "gone"),
        (QUEUE, lambda _: web.Response(status=404), "stale"),  # a proxy's word, and not cupsd's
        ({}, lambda _: ipp_answer(0x0406), "stale"),
        ({}, lambda _: web.Response(status=404), "stale"),
        ({"fake": {"path": "/printers/lp1"}}, lambda _: ipp_answer(0x0406), "stale"),
    ],
)
async def test_only_a_not_found_from_cups_withdraws_a_printer(site, printer, answer, status):
    device = await site.printer(**printer)
    site.configure(device)
    before = (await site.sync())["Lab"]
    device.quirk = answer
    assert (await site.sync())["Lab"].status == status
    device.quirk = None
    assert (await site.sync())["Lab"] == before
