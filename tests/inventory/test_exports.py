import csv
import json
from dataclasses import replace
from functools import partial
from io import BytesIO, StringIO
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from bridge.adapters.dns.advert import build_advert as zone_advert
from bridge.adapters.ldap.advert import build_advert as ldap_advert
from bridge.contracts.adapter import RenderContext
from bridge.inventory import mobileconfig, xlsx_export
from bridge.inventory.csv_escape import guard, unguard
from bridge.inventory.exports import WRITERS, Export, write_to
from bridge.mapping.table import load_table
from bridge.record.errors import ConfigError, NotPublishable
from bridge.record.printer import FIELD_NAMES, Printer, Status
from bridge.record.values import Endpoint, Supply
from tests.inventory.lists import settings

PUBLISHER = RenderContext(load_table(), None)
AWKWARD = ["=1+1", "+1", "-1 floor", "@A1", "'=1", "a;=1", "a\n=1", "#N/A", "# 3", "007", 'a, "b"', "_x0041_", "図書館"]
LAB = Printer(
    id="a1",
    name="Lab",
    uri="ipp://192.0.2.1/ipp/print",
    endpoints=(Endpoint("ipp://192.0.2.1/ipp/print"),),
    tls="1.3",
    geo="geo:-33.9,18.4,12;u=5",
    serial="00123",
    color=True,
    page_count=42,
    supplies=(Supply("Black", 40, "toner"), Supply("Drum", state="some-left")),
    tags=("public", "a,b"),
)


def export_of(printers, columns=()):
    return Export(printers, PUBLISHER, None, {}, tuple(columns))


def written(form, printers, columns=()):
    out = BytesIO()
    WRITERS[form](export_of(printers, columns), out)
    return out.getvalue()


def awkward_printers():
    return [
        Printer(id=str(number), name=text.replace("\n", " "), location=text, tags=(text[:2].strip(), "x"), uri=uri)
        for number, text in enumerate(AWKWARD)
        for uri in [f"ipp://192.0.2.{number + 2}/q"]
    ]


def test_csv_has_a_byte_order_mark_and_plain_values():
    assert written("csv", [LAB], ["Name", "page-count", "color", "duplex", "latitude", "supplies"]) == (
        b"\xef\xbb\xbfname,page_count,color,duplex,latitude,supplies\r\n"
        b"Lab,42,true,,-33.9,Black: 40%; Drum: some-left\r\n"
    )


@pytest.mark.parametrize("separator", ",;\t")
def test_no_csv_cell_is_a_formula_wherever_the_line_is_split(separator):
    text = written("csv", awkward_printers()).decode("utf-8-sig")
    cells = [cell for row in csv.reader(StringIO(text, newline=""), delimiter=separator) for cell in row]
    assert len(cells) > len(AWKWARD)
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


@given(st.text("=+-@';\t\n \"a"))
def test_a_guard_can_be_undone(text):
    assert unguard(guard(text)) == text


def test_xlsx_has_typed_cells_a_frozen_header_filters_and_supplies():
    book = load_workbook(BytesIO(written("xlsx", [LAB], ["serial", "page_count", "color", "duplex", "latitude"])))
    assert list(book["Printers"].values)[1] == ("00123", 42, True, None, -33.9)
    assert [(sheet.freeze_panes, sheet.auto_filter.ref) for sheet in book] == [("A2", "A1:E2"), ("A2", "A1:H3")]
    assert list(book["Supplies"].values)[1:] == [
        ("Lab", None, "Black", "toner", None, 40, None, "a1"),
        ("Lab", None, "Drum", None, None, None, "some-left", "a1"),
    ]


def test_text_stays_text_in_xlsx():
    printers = [*awkward_printers(), Printer(id="b", name="b", location="bell\x07")]
    sheet = load_workbook(BytesIO(written("xlsx", printers, ["name", "location"]))).active
    assert {cell.data_type for row in sheet for cell in row} == {"s"}


def test_geojson_has_longitude_first_and_keeps_printers_with_no_place():
    collection = json.loads(written("geojson", [LAB, Printer(id="b", name="Lost")], ["name"]))
    point = {"type": "Point", "coordinates": [18.4, -33.9, 12]}
    assert collection == {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "id": "a1", "geometry": point, "properties": {"name": "Lab"}},
            {"type": "Feature", "id": "b", "geometry": None, "properties": {"name": "Lost"}},
        ],
    }


def test_json_takes_columns_too():
    assert json.loads(written("json", [LAB], ["tags", "mac"])) == [{"tags": ["public", "a,b"], "mac": None}]


@pytest.mark.parametrize("form", ["json", "csv", "xlsx", "geojson"])
def test_an_unknown_column_suggests_the_nearest_and_spares_the_old_file(tmp_path, form):
    (tmp_path / "out").write_text("old")
    with pytest.raises(ConfigError, match='"locaton" is not a field; did you mean location'):
        write_to(tmp_path / "out", form, export_of([LAB], ["locaton"]))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("columns", [(), sorted({*FIELD_NAMES, *PUBLISHER.table.rows, "latitude", "longitude"})])
@pytest.mark.parametrize("form", ["csv", "xlsx"])
async def test_an_export_loads_again(read, form, columns):
    printers = [LAB, *awkward_printers()]
    others = [Printer(id="g", name="Gone", uri="ipp://192.0.2.99/q", status=Status.GONE), Printer(id="s", name="SNMP")]
    reading = await read(written(form, printers + others, columns))
    assert reading.problems == ()
    assert settings(reading) == {
        each.uri: {name: each.get(name) for name in ("name", "location", "geo", "tags") if each.get(name)}
        for each in printers
    }


def test_a_column_grows_no_wider_than_the_limit_and_its_cells_stay_whole():
    book, text = Workbook(write_only=True), "x" * (xlsx_export.MAX_WIDTH - xlsx_export.FILTER_BUTTON_WIDTH + 1)
    xlsx_export._add_sheet(book, "Printers", ["name"], [[text]])
    book.save(file := BytesIO())
    sheet = load_workbook(file).active
    assert (sheet.column_dimensions["A"].width, sheet["A2"].value) == (xlsx_export.MAX_WIDTH, text)


@pytest.mark.parametrize(("form", "protocol"), [("avahi", "txt"), ("zone", "txt"), ("ldif", "ldap")])
def test_an_export_that_stands_in_for_a_protocol_leaves_out_a_row_that_is_switched_off(form, protocol, tmp_path):
    host = "lab.example.org"
    printer = replace(
        LAB, location="Library", published_uuid=str(UUID(int=1)), hostname=host, hosts=(host,), addresses=("192.0.2.1",)
    )
    builders = {"zone": partial(zone_advert, zone="example.org"), "ldif": ldap_advert}

    def text(table):
        out = BytesIO()
        WRITERS[form](Export([printer], RenderContext(table, None), builders.get, {"zone": "example.org"}), out)
        return out.getvalue().decode()

    (tmp_path / "rows.toml").write_text(f"[location]\n{protocol} = []\n[geo]\n{protocol} = []")
    before, after = text(PUBLISHER.table), text(load_table(tmp_path / "rows.toml"))
    values = {"avahi": ["Library"], "zone": ["Library", " LOC "], "ldif": ["Library", "geo:"]}[form]
    assert [value for value in values if value in before] == values
    assert "Lab" in after and not [value for value in values if value in after]


def test_the_apple_profile_names_the_row_that_keeps_a_printer_out(tmp_path):
    (tmp_path / "rows.toml").write_text("[urf]\ntxt = []")
    with pytest.raises(NotPublishable, match=r"needs \[urf\], which the mapping table keeps out"):
        mobileconfig.destination(LAB, RenderContext(load_table(tmp_path / "rows.toml"), None))
