"""The pages and the downloads, from a running service. A browser sees them in the lab."""

import html
import json
import re
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import pytest

from bridge.contracts.adapter import PublishState
from bridge.core.health import ComponentHealth
from bridge.core.links.spawn import PROCESS
from bridge.core.sync.explain import Explanation
from bridge.core.sync.status import NeverAnswered, PublishTarget
from bridge.demo.past import invent_past
from bridge.inventory.exports import WRITERS
from bridge.record.history import Event
from bridge.record.printer import Printer, Status
from bridge.record.readings import Gap, Reading
from bridge.record.values import Supply
from bridge.web import pages
from bridge.web.formatting import Condition, condition, event_detail, sentence, time_ago
from bridge.web.grid import build_grid
from bridge.web.parts import grouped_parts
from bridge.web.usage import usage_of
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
        assert page.count("<script") == 1 and '"x"' not in page and AWKWARD in html.unescape(page)
    assert "The printer says: javascript:x()</p>" in own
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
    assert re.search("Not published.*Because.*tags=public", page)
    assert "found at ipp://" in page and "QR code" in page
    assert f"There is none, because {detail.adverts.pop('zone')}" in html.unescape(page)
    shown = [html.unescape(each) for each in re.findall("<pre>(.*?)</pre>", page, re.DOTALL)]
    assert shown[:-1] == [advert.as_text() for form, advert in detail.adverts.items() if form != "wsd"]
    assert "ProbeMatches" in shown[-1]  # its MessageID is new each time
    assert "No printer has that id" in await visitor.text("/printers/none", 404)


async def test_the_site_is_a_column_only_where_another_occurs(site, visitor):
    await visitor.start(await site.printer())
    assert ">Site</th>" not in await visitor.text("/")
    visitor.view.failover.printers = lambda: [replace(visitor.record("Lab"), site="annex")]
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


async def test_the_first_page_opens_on_what_needs_attention_and_searches_and_sorts_it(site, visitor):
    jammed = await site.printer("Room 10", printer_state=5, printer_state_reasons="media-jam-error")
    low = await site.printer("Room 9", marker_levels=[3, 50, 50, 50], printer_impressions_completed=7)
    await visitor.start(await site.printer("Attic", printer_impressions_completed=9), jammed, low)
    silent = NeverAnswered("Gym", "ipp://127.0.0.1:9/", "the config", True, "Gym: connection refused")
    status = replace(visitor.view.status(), never_answered=(silent,))
    visitor.view.status = lambda: status
    first = await visitor.text("/")
    assert "3 of 4 printers need attention" in first and "<b>Gym</b>" in first
    tiles = re.findall(r"<b>(\d+)</b> ([\w ]+)</a>", first)
    assert tiles == [("1", "Jammed"), ("1", "Stopped"), ("1", "Never answered"), ("1", "Supply low")]
    for query, expected in {
        "": ["Room 10", "Room 9", "Attic"],
        "q=JAM": ["Room 10"],
        "q=supply+low": ["Room 9"],
        "q=never": [],
        "show=attention": ["Room 10", "Room 9"],
        "show=stopped": ["Room 10"],
        "sort=name": ["Attic", "Room 9", "Room 10"],
        "sort=-name": ["Room 10", "Room 9", "Attic"],
        "sort=supplies": ["Room 9", "Attic", "Room 10"],
        "sort=pages": ["Room 9", "Attic", "Room 10"],
        "sort=-pages": ["Attic", "Room 9", "Room 10"],
    }.items():
        page = await visitor.text(f"/?{query}")
        assert names(page) == expected, query
        assert ("<b>Gym</b>" in page) == (len(expected) != 1), query
        if expected:
            exported = json.loads(await visitor.text(link_to(page, "JSON")))
            assert sorted(printer["name"] for printer in exported) == sorted(expected), query
    assert "sort: must be one of" in await visitor.text("/?sort=size", 400)
    assert "show: must be one of" in await visitor.text("/?show=broken", 400)
    assert "did you mean tags?" in await visitor.text("/", filter="(!(tgas=staff))")
    metrics = await visitor.text("/metrics")
    assert 'printer_bridge_printer_attention{id="",kind="never-answered",name="Gym"} 1' in metrics
    assert 'kind="jammed",name="Room 10"} 1' in metrics and 'name="Room 10",state="stopped"} 1' in metrics


async def test_a_problem_of_the_bridge_is_on_the_first_page_and_in_the_verdict(visitor):
    await visitor.start()
    assert "The bridge is working" in await visitor.text("/health")
    visitor.service.cycle.health.report("link", "listening for dnssd on e1", warnings=["e1: nothing is heard"])
    page = await visitor.text("/health")
    assert re.search("The bridge is working.*see the warnings.*Warning: e1: nothing is heard", page, re.DOTALL)
    assert "is in order" not in page
    visitor.service.cycle.health.report("config", "a filter", "tgas is no field")
    for path in ("/", "/health"):
        assert re.search("The bridge has a problem.*tgas is no field", await visitor.text(path), re.DOTALL)


def test_the_parts_of_one_link_are_one_line_in_the_administrators_words():
    parts = [
        ComponentHealth("link", "dnssd on e1", (), 5, None),
        ComponentHealth("link", "listening for wsd on e2", (), 5, None),
        ComponentHealth("link", "the network on e2", ("e2: has no IPv4 address",), 3, None),
        ComponentHealth("link", PROCESS, (), 5, None),
    ]
    groups = grouped_parts(parts)
    assert [(link.title, link.work, link.problems, link.since) for link in groups["Links"]] == [
        ("e2", "Listens to: WS-Discovery", ["e2: has no IPv4 address"], 3),
        ("e1", "Publishes: DNS-SD (AirPrint, Mopria)", [], 5),
    ]
    assert [subject.title for subject in groups["The service"]] == ["Answering clients"]


@pytest.mark.parametrize(
    ("age", "words"),
    [(-5, "just now"), (59, "just now"), (60, "1 minute ago"), (200, "3 minutes ago"), (86400 * 2.5, "2 days ago")],
)
def test_a_time_is_told_by_its_age(age, words):
    assert time_ago(1000, now=1000 + age) == words


def test_the_plots_have_each_days_pages_and_levels_but_no_bar_for_pages_of_unknown_days():
    today = date(2026, 3, 31)

    def reading(days_ago, pages, level, gaps=()):
        return Reading(today - timedelta(days_ago), 0, 0, {"pages": 1}, {"pages": pages}, {"Ink (2)": level}, gaps)

    silence = (Gap("pages", today - timedelta(80), 5000),)
    readings = [reading(80, 0, 100), reading(1, 5050, 80, silence), reading(0, 150, 30)]
    printer = Printer(id="a", name="A", page_count=9000, supplies=(Supply("Ink"), Supply("Ink", 30, color="cyan")))
    shown = usage_of(printer, readings, today)
    assert shown.totals == {"in 30 days": 200, "in its life": 9000}
    assert [(bar.text, bar.top) for bar in shown.pages_plot.bars] == [("30 Mar: 50", 75), ("31 Mar: 150", 25)]
    assert [tick.text for tick in shown.pages_plot.levels] == ["200", "100", "0"]
    (line,) = shown.supplies_plot.lines
    assert (line.ink, line.points) == ("cyan", "0.0,0 0.62,0 98.15,20 99.38,70")
    first_day = usage_of(printer, [reading(0, 0, 30)], today)
    assert first_day.pages_plot.is_blank and first_day.supplies_plot.is_blank
    assert not (shown.pages_plot.is_blank or shown.supplies_plot.is_blank)
    nothing = usage_of(printer, [], today)
    assert (nothing.pages_plot, nothing.supplies_plot) == (None, None)


async def test_the_demos_past_gives_plots_and_days_left(site, visitor):
    printer = await site.printer(printer_impressions_completed=40000, urf_supported=None)
    site.configure(printer)
    await site.sync()
    with closing(site.open()[1]) as store:
        store.acquire_lease()
        invent_past(store)
    await visitor.start(printer)
    page = await visitor.text(f"/printers/{visitor.record('Lab').id}")
    assert re.search(r"Pages a day: [\d,]{5} in \d\d days", page) and page.count("<polyline") == 4
    assert re.search(r"\d+ (days|months) left", page)
    assert re.search(r"iPhone and Mac</div>\s*<div><span[^>]*>No<", page)


@pytest.mark.parametrize(
    ("note", "shown"),
    [
        ("it takes no PDF", "It takes no PDF."),
        ("ipps://lab/ipp is not published", "ipps://lab/ipp is not published."),
        ("jobs go to ipp://lab/ipp", "Jobs go to ipp://lab/ipp"),
        ("accept it with: printer-bridge approve 40cf", "Accept it with: printer-bridge approve 40cf"),
    ],
)
def test_a_note_becomes_a_sentence_but_what_is_copied_from_it_stays(note, shown):
    assert sentence(note) == shown


@pytest.mark.parametrize(
    ("kind", "detail", "shown"),
    [
        ("set", 'set name="A" (by the page)', 'name="A" (by the page)'),
        ("hidden", "hidden (by the page)", "by the page"),
        ("changed", "changed: tags", "tags"),
        ("forgotten", "forgotten", ""),
        ("renamed", 'was called "A"', 'was called "A"'),
    ],
)
def test_an_event_does_not_say_its_kind_twice(kind, detail, shown):
    assert event_detail(Event(0, "main", "a", "A", kind, detail)) == shown
