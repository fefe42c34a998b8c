"""A list that is small on disk cannot cost much time or memory."""

import csv
import datetime
from io import BytesIO
from zipfile import ZIP_BZIP2, ZipFile

import pytest

from bridge.inventory import entries, xlsx_cells
from bridge.inventory.delimited import read_delimited
from bridge.inventory.workbook import read_workbook
from bridge.inventory.xlsx_package import MAX_DEPTH, MAX_ELEMENTS, MAX_INDEX_ELEMENTS, MAX_NAMES, MAX_TAG_OCTETS
from bridge.record.errors import BridgeError
from tests.inventory.lists import repacked, settings, workbook

SMALL = workbook(List=[["IP"], ["192.0.2.1"]])


def inserted(xml, before=b"</sheetData>", strings=b""):
    shared = [("xl/sharedStrings.xml", b"<sst>%s</sst>" % strings)] if strings else []
    return repacked(SMALL, lambda part: part.replace(before, xml + before), shared)


def cells(raw):
    return [row.cells for row in read_workbook(raw, None, "list").rows]


def test_quotes_that_never_close_are_not_followed_to_the_end_for_each_row(monkeypatch):
    lines_read, reader = [], csv.reader

    def counting(lines, **dialect):
        return reader((lines_read.append(line) or line for line in lines), **dialect)

    monkeypatch.setattr(csv, "reader", counting)
    grid = read_delimited("uri,name,x\n" + 'a,b","c\n' * 2000 + "192.0.2.1,Last\n", "list")
    assert [bool(row.fault) for row in grid.rows] == [True] * 2000 + [False]
    assert len(lines_read) < 10 * 2000


def test_a_cell_of_several_lines_is_read_after_a_quote_that_was_never_closed():
    grid = read_delimited('uri,name\n192.0.2.1,"Open\n192.0.2.2,"Two\nlines"\n', "list")
    assert [(row.number, row.cells) for row in grid.rows] == [(2, ()), (3, ("192.0.2.2", "Two\nlines"))]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: inserted(b"<row>" + b"<c/>" * MAX_ELEMENTS + b"</row>"), "8,000,000 XML elements"),
        (lambda: inserted(b"<xf/>" * MAX_INDEX_ELEMENTS, b"</cellXfs>"), "1,000,000 XML elements in its styles"),
        (lambda: inserted(b"<a>" * MAX_DEPTH + b"</a>" * MAX_DEPTH), "64 levels"),
        (lambda: inserted(b"<!--" + b"<" * 2 * MAX_TAG_OCTETS + b"-->"), "1 MiB in one XML tag"),
        (lambda: inserted(b"".join(b"<a%d/>" % number for number in range(MAX_NAMES))), "different XML names"),
        (lambda: inserted(b"", strings=b"<si>%s</si>" % (b"<t>%s</t>" % (b"a" * 2**19) * 3)), "in one cell"),
        (
            lambda: inserted(b'<row><c t="s"><v>0</v></c></row>' * 70, strings=b"<si><t>%s</t></si>" % (b"a" * 10**6)),
            "64,000,000 characters",
        ),
        (lambda: repacked(SMALL, more=[(str(number) * 30000, "") for number in range(30)]), "table of contents"),
        (lambda: inserted(b'<!DOCTYPE a [<!ENTITY a "a">]>', b"<worksheet"), "damaged"),
    ],
)
def test_a_workbook_past_a_limit_is_refused_by_its_name(make, cause):
    with pytest.raises(BridgeError, match=cause):
        cells(make())


def test_a_compression_that_zipfile_would_unpack_without_a_bound_is_refused():
    out = BytesIO()
    with ZipFile(BytesIO(SMALL)) as old, ZipFile(out, "w", ZIP_BZIP2) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name))
    with pytest.raises(BridgeError, match="no xlsx workbook"):
        cells(out.getvalue())


async def test_hyperlinks_and_used_text_have_limits(read, monkeypatch):
    monkeypatch.setattr(xlsx_cells, "MAX_LINKS", 1)
    with pytest.raises(BridgeError, match="1 hyperlinks"):
        await read(inserted(b'<hyperlink ref="A1"/><hyperlink ref="A2"/>', b"<pageMargins"))
    monkeypatch.setattr(entries, "MAX_USED_CHARACTERS", len("192.0.2.1"))
    assert list(settings(await read("ip,remark\n192.0.2.1,not read\n"))) == ["ipp://192.0.2.1"]
    with pytest.raises(BridgeError, match="limit of 9 characters"):
        await read("ip\n192.0.2.10\n")


def test_declared_ranges_and_repeated_sheets_cost_only_their_own_elements(monkeypatch):
    elements, start = [], xlsx_cells.SheetReader.start
    monkeypatch.setattr(xlsx_cells.SheetReader, "start", lambda *given: elements.append(start(*given)))
    raw = inserted(b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
    raw = repacked(raw, lambda part: part.replace(b"A1:A2", b"A1:XFD1048576").replace(b">IP<", b">192.0.2.2<"))
    raw = repacked(raw, lambda part: part.replace(b"<pageM", b'<mergeCell ref="A3:XFD1048576"/><pageM'))
    raw = repacked(raw, lambda part: part.replace(b"</sheets>", b'<sheet name="a" r:id="rId1"/>' * 1000 + b"</sheets>"))
    assert cells(raw) == [("192.0.2.2",), ("192.0.2.1",)]
    assert len(elements) < 50


def test_each_kind_of_cell_is_read_as_it_is_shown():
    shown = {
        "2020-01-02": datetime.date(2020, 1, 2),
        "2020-01-02 03:04:00": datetime.datetime(2020, 1, 2, 3, 4),
        "03:04:00": datetime.time(3, 4),
        "1 day, 6:00:00": datetime.timedelta(hours=30),
        "True": True,
        "#N/A": "#N/A",
        "a\rb": "a_x000D_b",
    }
    for change in (None, lambda book: setattr(book, "epoch", datetime.datetime(1904, 1, 1))):
        assert cells(workbook(change, List=[["IP"], list(shown.values())])) == [tuple(shown)]
    rich = "<si><r><t>東</t></r>\n<r><t>京</t></r><rPh><t>トウキョウ</t></rPh></si>".encode()
    row = b'<x:row><x:c r="B3" t="s"><x:v>0</x:v></x:c><x:c t="str"><x:f>A1</x:f><x:v>sum</x:v></x:c></x:row>'
    assert cells(inserted(row, strings=rich))[1] == ("", "東京", "sum")
