from io import BytesIO
from zipfile import ZipFile

import pytest

from bridge.inventory.sheet import MAX_ROWS
from bridge.inventory.workbook import LAST_ROW, MAX_PARTS, MAX_UNPACKED_OCTETS, _check_size
from bridge.record.errors import BridgeError
from tests.inventory.lists import repacked, settings, workbook

SMALL = workbook(List=[["IP"], ["192.0.2.1"]])


async def test_numbers_are_read_as_they_are_shown(read):
    rows = [
        ["Printers"],
        [],
        [None, "IP", "Port", "Room", "Lat", "Lon"],
        [None, " 192.0.2.1", 8631.0, 100.0, 52.5, 1e-5],
    ]
    reading = await read(workbook(List=[*rows, [None, "ipp:/lab-3"]]))
    assert settings(reading) == {"ipp://192.0.2.1:8631": {"location": "100", "geo": "geo:52.5,0.00001"}}
    assert reading.problems[0].startswith('printers.csv sheet "List" row 5: "ipp:/lab-3" is not')


async def test_a_hyperlink_counts_where_the_cell_shows_no_address(read):
    def link(book):
        book["List"]["A2"].hyperlink = "ipp://192.0.2.1/ipp/print"
        book["List"]["A3"].hyperlink = "http://192.0.2.99/"

    raw = workbook(link, List=[["URL"], ["Open"], ["192.0.2.2"], ['=HYPERLINK("ipp://192.0.2.3/q","Open")']])
    calculated = repacked(raw, lambda xml: xml.replace(b'r="A4"', b'r="A4" t="str"').replace(b"<v />", b"<v>Open</v>"))
    assert list(settings(await read(calculated))) == [
        "ipp://192.0.2.1/ipp/print",
        "ipp://192.0.2.2",
        "ipp://192.0.2.3/q",
    ]


async def test_the_sheet_is_the_named_one_or_the_first_visible_list(read):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    raw = workbook(hide, Notes=[["Read me"]], Old=[["IP"], ["192.0.2.9"]], New=[["IP"], ["192.0.2.1"]])
    assert list(settings(await read(raw))) == ["ipp://192.0.2.1"]
    assert list(settings(await read(raw, sheet="old"))) == ["ipp://192.0.2.9"]
    with pytest.raises(BridgeError, match='no sheet "Newer"; set sheet to one of "Notes", "Old", "New"'):
        await read(raw, sheet="Newer")


async def test_a_wrong_declared_size_loses_no_row(read):
    wrong = repacked(SMALL, lambda xml: xml.replace(b'"A1:A2"', b'"A1:A1"'))
    assert list(settings(await read(wrong))) == ["ipp://192.0.2.1"]


def with_rows(rows):
    return repacked(SMALL, lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SMALL[:-30], "half-written"),
        (lambda: with_rows(b"<row>"), "damaged"),
        (lambda: with_rows(b'<row r="%d"><c><v>1</v></c></row>' % (LAST_ROW + 1)), "damaged"),
        (lambda: with_rows(b"<row><c><v>1</v></c></row>" * (MAX_ROWS - 1)), "limit of 50,000 rows"),
        (lambda: repacked(SMALL, more=[("big", bytes(MAX_UNPACKED_OCTETS))]), "limit of 128 MiB"),
        (lambda: repacked(SMALL, more=[(str(each), "") for each in range(MAX_PARTS)]), "2,000 parts"),
    ],
)
async def test_a_damaged_or_outsize_workbook_is_refused(read, make, cause):
    with pytest.raises(BridgeError, match=cause):
        await read(make())


@pytest.mark.parametrize("limit", ["MAX_PARTS", "MAX_UNPACKED_OCTETS"])
def test_an_archive_may_reach_a_limit_but_not_pass_it(monkeypatch, limit):
    archive = ZipFile(BytesIO(SMALL))
    parts = archive.infolist()
    size = len(parts) if limit == "MAX_PARTS" else sum(each.file_size for each in parts)
    monkeypatch.setattr(f"bridge.inventory.workbook.{limit}", size)
    _check_size(archive, "list")
    monkeypatch.setattr(f"bridge.inventory.workbook.{limit}", size - 1)
    with pytest.raises(BridgeError, match="unpacks to more than the limit"):
        _check_size(archive, "list")


SITES = workbook(
    Cover=[["Address"], ["1 High Street"]],
    North=[["Name", "IP", "KSt"], ["Hall", "192.0.2.1", 7]],
    South=[["Drucker", "Netz"], ["Shed", "192.0.2.2"], ["Again", "192.0.2.1"]],
)


async def test_a_warning_names_the_sheets_with_printers_that_are_not_read(read):
    reading = await read(SITES)
    assert list(settings(reading)) == ["ipp://192.0.2.1"]
    assert 'not read: "South"; set sheet = "*"' in reading.warnings[0]
    assert (await read(SITES, sheet="North")).warnings == ()


@pytest.mark.parametrize("sheet", ["*", ["north", "South"]])
async def test_several_sheets_are_read_each_by_its_own_header(read, sheet):
    reading = await read(SITES, sheet=sheet, columns={"cost": "KSt"})
    assert settings(reading) == {"ipp://192.0.2.1": {"name": "Hall", "cost": "7"}, "ipp://192.0.2.2": {"name": "Shed"}}
    assert 'sheet "South": has no column "KSt"' in reading.warnings[-2]
    assert 'repeats ipp://192.0.2.1 of printers.csv sheet "North" row 2' in reading.warnings[-1]


async def test_a_merged_cell_counts_in_each_of_its_rows(read, monkeypatch):
    def merge(book):
        for cells in ("A1:A2", "B1:C1", "A3:C3", "B4:B6"):
            book["List"].merge_cells(cells)

    rows = [["IP", "Where"], [None, "Building", "Room"], ["Old wing"], ["192.0.2.1", "A", 1], [], ["192.0.2.2"]]
    raw = workbook(merge, List=[*rows, ["192.0.2.3", None, 3]])
    assert [values["location"] for values in settings(await read(raw)).values()] == ["A, 1", "A", "3"]
    monkeypatch.setattr("bridge.inventory.workbook.MAX_MERGED_CELLS", 1)
    with pytest.raises(BridgeError, match="1 merged cells"):
        await read(raw)


@pytest.mark.parametrize("keys", [{}, {"sheet": "*"}])
async def test_a_link_on_a_cover_sheet_is_no_printer(read, keys):
    cover = [["Kept by IT"], ["See", "https://wiki.example.org/printers"]]
    reading = await read(workbook(Cover=cover, List=[["Drucker", "Netz"], ["Desk", "192.0.2.11"]]), **keys)
    assert settings(reading) == {"ipp://192.0.2.11": {"name": "Desk"}}
