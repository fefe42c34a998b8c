"""The pages and the downloads, from a running service. A browser sees them in the lab."""

import html
import re
from dataclasses import replace

import pytest

from bridge.contracts.adapter import PublishState
from bridge.core.sync.explain import Explanation
from bridge.core.sync.status import PublishTarget
from bridge.inventory.exports import WRITERS
from bridge.record.printer import Printer, Status
from bridge.web import pages
from bridge.web.formatting import Condition, condition
from bridge.web.grid import build_grid
from bridge.web.view import Page
from tests.core.poll.test_catalog import with_catalog
from tests.fakes.site import listed
from tests.waiting import until

AWKWARD = 'A&B <script>"x"'


def names(page):
    return [html.unescape(each) for each in re.findall('<a href="/printers/[^"]+">(.*?)</a>', page)]


def link_to(page, text):
    return html.unescape(re.search(f'href="([^"]+)">{text}<', page)[1])


async def test_what_a_printer_or_a_visitor_says_is_only_ever_text(site, visitor):
    awkward = {"printer_location": AWKWARD, "marker_names": [AWKWARD] * 4, "printer_state_message": "javascript:x()"}
    await visitor.start(await site.printer(AWKWARD, printer_more_info="https://example.org/?a&b", **awkward))
    fleet, own = await visitor.text("/", q=AWKWARD), await visitor.text(f"/printers/{visitor.record(AWKWARD).id}")
    mistake = await visitor.text("/", 400, filter=AWKWARD + ")(")
    assert names(fleet) == [AWKWARD] and "is not a filter" in mistake
    for page in (fleet, own, mistake):
        assert "<script" not in page and '"x"' not in page and AWKWARD in html.unescape(page)
    assert "<dd>javascript:x()</dd>" in own
    assert all(re.match("[/#]|https?://", target) for target in re.findall('href="([^"]*)"', own))


async def test_paging_and_downloads_keep_the_selection(site, visitor, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_SIZE", 2)
    tagged = [listed(await site.printer(name), tags=["x"]) for name in ("Hall 1", "Hall 2", "Hall 3", "Attic")]
    await visitor.start(*tagged, await site.printer("Hall 4"))
    first = await visitor.text("/", q="hall", filter="tags=x")
    second = await visitor.text(link_to(first, "Next"))
    assert (names(first), names(second), ">Next<" in second) == (["Hall 1", "Hall 2"], ["Hall 3"], False)
    rows = (await visitor.text(link_to(second, "CSV"))).splitlines()[1:]
    assert [re.search(r"Hall \d|Attic", row)[0] for row in rows] == ["Hall 1", "Hall 2", "Hall 3"]
    assert "No printer matches" in await visitor.text("/?status=gone&filter=tags%3Dx")
    assert "There is no page 4" in await visitor.text("/", page=4)


async def test_every_export_can_be_downloaded(site, visitor):
    printer = await site.printer("Lab", printer_geo_location="geo:52.5,13.4")
    await visitor.start(printer)
    signs = {"xlsx": b"xl/workbook.xml", "zone": b"IN PTR _ipp._tcp", "mobileconfig": b"127.0.0.1"}
    for form in WRITERS:
        response = await visitor.get(f"/export/{form}")
        assert (response.status, response.content_disposition.type) == (200, "attachment")
        assert signs.get(form, b"Lab") in response.body, form
    assert "csv, xlsx" in await visitor.text("/export/pdf", 404)


async def test_a_printers_page_has_its_labels_adverts_history_and_why_it_is_withheld(site, visitor):
    site.directory_filter = "tags=public"
    await visitor.start(listed(await with_catalog(site), location="Attic"))
    await until(lambda: visitor.service.cycle.store.history(None, 0, 1))
    record = visitor.record("Lab")
    page, detail = await visitor.text(f"/printers/{record.id}"), await visitor.view.detail(record.id)
    assert re.search(r'Max <code>custom-6</code>\s*<a href="http://127.0.0.1/help".*\s*<small>Slow', page)
    assert re.search(r"<code>location</code>.*>setting<.*\s*.*Attic", page)
    assert re.search("Not published.*because.*tags=public", page)
    assert "found at ipp://" in page and "QR code" in page
    assert f"There is none, because {detail.adverts.pop('zone')}" in html.unescape(page)
    shown = [html.unescape(each) for each in re.findall("<pre>(.*?)</pre>", page, re.DOTALL)]
    assert shown[:-1] == [advert.as_text() for form, advert in detail.adverts.items() if form != "wsd"]
    assert "ProbeMatches" in shown[-1]  # its MessageID is new each time
    assert "No printer has that id" in await visitor.text("/printers/none", 404)


async def test_the_site_is_a_column_only_where_another_occurs(site, visitor):
    async def with_annex(*_):
        return Page(1, [replace(visitor.record("Lab"), site="annex")])

    await visitor.start(await site.printer())
    assert ">Site</th>" not in await visitor.text("/")
    visitor.view.select = with_annex
    assert "<td>annex</td>" in await visitor.text("/")


async def test_health_counts_the_unanswered_beyond_those_that_it_lists(visitor):
    await visitor.start()
    silent = tuple(f"silent {number}" for number in range(pages.MAX_UNANSWERED_SHOWN + 1))
    status = replace(visitor.view.status(), unanswered=silent)
    visitor.view.status = lambda: status
    page = await visitor.text("/health")
    assert silent[-2] in page and silent[-1] not in page and "And 1 more" in page


@pytest.mark.parametrize(
    ("dnssd", "ssdp", "mark"),
    [
        ("published", "published", "published"),
        ("published", "standby", "published"),
        ("published", "withheld", "partly"),
        ("published", "conflict", "conflict"),
        ("standby", "standby", "standby"),
        ("withheld", "waiting", "waiting"),
        ("withheld", "withheld", "withheld"),
    ],
)
def test_a_links_protocols_share_a_cell(dnssd, ssdp, mark):
    outlets = [PublishTarget("e1", protocol, (None,), False) for protocol in ("dnssd", "ssdp")]
    places = {"dnssd on e1": dnssd, "ssdp on e1": ssdp, "ldap://dir.example.org": "published"}
    grid = build_grid([[Explanation(place, PublishState(standing)) for place, standing in places.items()]], outlets)
    assert (grid.links, grid.directories) == (["e1"], ["ldap://dir.example.org"])
    assert [cell.mark for cell in grid.rows[0]] == [mark, "published"]


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"state": "idle", "state_reasons": ("sleep-report",)}, ("good", "Idle", "sleep")),
        ({"state": "idle", "state_reasons": ("toner-low-warning",)}, ("warning", "Idle", "toner low")),
        ({"state": "stopped", "state_reasons": ("media-jam",)}, ("bad", "Stopped", "media jam")),
        ({"state": "idle", "accepting_jobs": False}, ("bad", "Idle", "takes no jobs")),
        ({"state": "idle", "status": Status.STALE}, ("warning", "Stale", "does not answer")),
    ],
)
def test_a_printers_condition_is_put_in_words(facts, expected):
    assert condition(Printer(id="a", name="A", **facts)) == Condition(*expected)
