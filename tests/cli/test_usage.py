"""The commands `usage` and `export`, called in process on a state that syncs have filled."""

import asyncio
import csv
import json
from datetime import date, datetime
from io import StringIO

import pytest
from openpyxl import load_workbook

from bridge.cli.export import export
from bridge.cli.usage import usage
from bridge.inventory.columns import DEFAULT_COLUMNS
from bridge.inventory.own_columns import own_columns
from bridge.inventory.period import parse_period
from bridge.record.errors import ConfigError
from bridge.record.printer import Printer
from tests.fakes.site import listed

COUNTER = "printer-impressions-completed"


@pytest.fixture
async def office(site, tmp_path):
    """Hall has printed 30 pages and Desk 12; Mute has no counter, and Off has never answered."""
    names = ("Hall", "Desk", "Mute", "Off")
    hall, desk, mute, off = [await site.printer(name) for name in names]
    await off.stop()
    (tmp_path / "list.csv").write_text(
        f"uri,name,location,tags,Asset tag,KSt\n{hall.uri},Hall,East,a;b,A-1,0041\n{desk.uri},Desk,East,a,A-2,0042\n"
        f"{mute.uri},Mute,,,,\n{off.uri},Off,Store,,A-4,0041\n"
    )
    site.configure('[[source]]\ntype = "file"\npath = "list.csv"\ncolumns = { cost_centre = "KSt" }\n')
    for hall.attributes[COUNTER], desk.attributes[COUNTER] in (([100], [500]), ([130], [512])):
        await site.sync()
    return site


def rows_in(text):
    return list(csv.DictReader(StringIO(text.removeprefix("\ufeff"))))


def sheet_rows(path, title):
    header, *rows = load_workbook(path)[title].values
    return [dict(zip(header, row, strict=True)) for row in rows]


async def test_usage_by_printer_and_by_field(office, capsys):
    def figures(**options):
        usage(office.config, as_json=True, **options)
        return [(row["name"], row["pages"], row["mono"]) for row in json.loads(capsys.readouterr().out)]

    assert figures() == [("Hall", 30, None), ("Desk", 12, None), ("Mute", None, None)]
    assert figures(by="location") == [("East", 42, None), (None, None, None)]
    assert figures(by="tag") == [("a", 42, None), ("b", 30, None), (None, None, None)]
    assert figures(by="cost-centre", condition="(location=East)") == [("0041", 30, None), ("0042", 12, None)]
    assert figures(since="2020", until="2020") == [("Desk", None, None), ("Hall", None, None), ("Mute", None, None)]
    with pytest.raises(ConfigError, match='--by: "locaton" is not a field; did you mean location'):
        figures(by="locaton")

    usage(office.config, by="tags")
    shown = capsys.readouterr()
    assert [line.split() for line in shown.out.splitlines()] == [
        ["TAGS", "PAGES", "MONO", "COLOR", "PRINTERS"],
        ["a", "42", "-", "-", "2"],
        ["b", "30", "-", "-", "1"],
        ["(none)", "-", "-", "-", "1"],
        ["Total", "42", "-", "-", "3"],
    ]
    assert "Not known for 1 of 3 printers" in shown.err

    usage(office.config, output=office.folder / "usage.csv")
    rows = rows_in((office.folder / "usage.csv").read_text())
    assert [(row["name"], row["pages"], row["asset_tag"]) for row in rows[::2]] == [
        ("Hall", "30", "A-1"),
        ("Mute", "", ""),
    ]
    usage(office.config, output=office.folder / "usage.XLSX")
    first = sheet_rows(office.folder / "usage.XLSX", "Usage")[0]
    assert (first["pages"], type(first["since"]), type(first["last_seen"])) == (30, datetime, datetime)
    with pytest.raises(ConfigError, match="does not end in"):
        usage(office.config, output=office.folder / "usage.pdf")


async def test_an_export_has_a_row_or_a_warning_for_every_listed_printer(office, capsys, caplog):
    caplog.clear()
    export(office.config, output=office.folder / "out.csv")
    rows = rows_in((office.folder / "out.csv").read_text())
    assert tuple(rows[0])[: len(DEFAULT_COLUMNS)] == DEFAULT_COLUMNS
    assert [(row["name"], row["asset_tag"], row["cost_centre"]) for row in rows] == [
        ("Desk", "A-2", "0042"),
        ("Hall", "A-1", "0041"),
        ("Mute", "", ""),
    ]
    assert datetime.fromisoformat(rows[0]["first_seen"]) <= datetime.fromisoformat(rows[0]["supplies_as_of"])
    assert ["Off (" in message and "is missing" in message for message in caplog.messages] == [True]

    caplog.clear()
    export(office.config, unanswered=True, columns="name,status,location,id,cost_centre", condition="cost_centre=0041")
    hall, off = json.loads(capsys.readouterr().out)
    assert (hall["name"], list(off.values())) == ("Hall", ["Off", "never-answered", "Store", None, "0041"])
    assert caplog.messages == []

    export(office.config, output=(book := office.folder / "out.xlsx"))
    desk, supply = sheet_rows(book, "Printers")[0], sheet_rows(book, "Supplies")[0]
    assert (desk["page_count"], desk["cost_centre"], desk["last_seen"]) == (512, "0042", supply["as_of"])
    assert desk["last_seen"] == datetime.fromisoformat(rows[0]["last_seen"]).astimezone().replace(tzinfo=None)
    assert [(row["name"], row["asset_tag"]) for row in sheet_rows(book, "Unanswered")] == [("Off", "A-4")]


async def test_a_zone_that_the_config_lacks_has_its_names_tried(site, caplog):
    picky = await site.printer("Picky", "127.0.0.3", fake={"hosts": ["127.0.0.3"]})
    asleep = await site.printer("Asleep", "127.0.0.4")
    site.configure(listed(await site.printer("Easy", "127.0.0.2")), picky, asleep)
    records = await site.sync()
    await asleep.stop()
    await asyncio.to_thread(export, site.config, output=site.folder / "out.zone", zone="print.example.org")
    targets = {line.split()[-1] for line in (site.folder / "out.zone").read_text().splitlines() if " SRV " in line}
    assert targets == {f"printer-{records[name].id}.print.example.org." for name in ("Easy", "Asleep")}
    assert "Asleep: cannot be asked now" in caplog.text
    assert "Picky: is left out" in caplog.text and "Easy" not in caplog.text


def test_own_columns_are_found_among_more_printers_than_memory_holds(monkeypatch):
    monkeypatch.setattr("bridge.inventory.own_columns.HELD_IN_MEMORY", 1)
    printers = [Printer(id="a", name="A"), Printer(id="b", name="B", extra={"owner": "Kim"}, counters={"fax": 3})]
    columns, again = own_columns(iter(printers), ["room"])
    assert (columns[-4:], list(again)) == (("asset_tag", "room", "owner", "counters.fax"), printers)


@pytest.mark.parametrize(
    ("since", "until", "first", "last"),
    [
        (None, None, "2026-03-01", "2026-03-31"),
        ("2w", "1d", "2026-03-17", "2026-03-30"),
        ("1h", None, "2026-03-31", "2026-03-31"),
        ("1mo", None, "2026-02-28", "2026-03-31"),
        ("1y", None, "2025-03-31", "2026-03-31"),
        ("2026-02", "2026-02", "2026-02-01", "2026-02-28"),
        ("2025", "2025", "2025-01-01", "2025-12-31"),
        ("2026-01-05T08:00", "2026-01-06", "2026-01-05", "2026-01-06"),
        (None, "2026-01-31", "2026-01-01", "2026-01-31"),
        ("999999999d", None, "0001-01-01", "2026-03-31"),
    ],
)
def test_a_period_is_given_by_dates_or_durations(since, until, first, last):
    period = parse_period(since, until, datetime(2026, 3, 31, 12))
    assert (period.first, period.last) == (date.fromisoformat(first), date.fromisoformat(last))


@pytest.mark.parametrize("since", ["30", "-1d", "2026-13", "2026-02-30", "last week", "0000", "2026-04-01"])
def test_a_wrong_period_is_refused(since):
    with pytest.raises(ConfigError, match=r"^--since: "):
        parse_period(since, None, datetime(2026, 3, 31, 12))
