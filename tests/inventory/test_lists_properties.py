import csv
from io import BytesIO, StringIO
from pathlib import Path
from zipfile import ZipFile

from hypothesis import given
from hypothesis import strategies as st

from bridge.inventory.decoding import decode_list
from bridge.inventory.delimited import read_delimited
from bridge.inventory.entries import read_entries
from bridge.inventory.workbook import read_workbook
from bridge.record.errors import BridgeError
from bridge.record.uri import parse_uri
from tests.fuzz.mutations import survivors
from tests.inventory.lists import repacked, workbook

ROWS = [
    ["uri", "name", "port", "tags", "latitude", "longitude", "tls"],
    ["ipp://192.0.2.1/ipp/print", 'Café "2", left', "", '["a,b"]', "52.5 N", "-13,4", "verify"],
    ["192.0.2.2", "two\nlines", 8631, "a;b", "", "", "1.3"],
]
cells = st.text('a,;\t|" é\n').map("x{}x".format)


def as_csv(rows, separator):
    out = StringIO()
    csv.writer(out, delimiter=separator).writerows(rows)
    return out.getvalue()


def text_grid(raw):
    return read_delimited(decode_list(raw, None, "list")[0], "list")


def assert_damage_is_named(grid_of, seeds, count):
    for entries in survivors(lambda raw: read_entries(grid_of(raw), "list", Path()), BridgeError, seeds, count):
        assert all(str(parse_uri(each.uri)) == each.uri for each in entries.printers)
        assert all(each.startswith("list") for each in entries.problems)


@given(st.lists(st.tuples(cells, cells), max_size=4), st.sampled_from(",;\t|"), st.sampled_from(["utf-8", "utf-16"]))
def test_any_cells_survive_csv_with_any_separator(pairs, separator, encoding):
    rows = [(f"192.0.2.{number}", *pair) for number, pair in enumerate(pairs)]
    grid = text_grid(as_csv([("uri", "name", "location"), *rows], separator).encode(encoding))
    assert [(row.cells, row.fault) for row in grid.rows] == [(row, None) for row in rows]


def test_a_cell_of_two_lines_keeps_the_space_after_a_quotation_mark_within_it():
    (row,) = text_grid(b'uri,name,location\n192.0.2.1,"24"" , left\nhall" ,Annex\n').rows
    assert row.cells == ("192.0.2.1", '24" , left\nhall', "Annex")


def test_a_damaged_list_gives_printers_and_named_problems_or_is_refused():
    forms = ((",", "utf-8"), (";", "cp1252"), ("\t", "utf-16"))
    seeds = [as_csv(ROWS, separator).encode(encoding) for separator, encoding in forms]
    assert_damage_is_named(text_grid, [*seeds, b"192.0.2.1 # hall\nipps://example.org/p\n"], 1000)


def test_a_workbook_with_a_damaged_sheet_gives_printers_and_named_problems_or_is_refused():
    book = workbook(Printers=ROWS)
    sheet = ZipFile(BytesIO(book)).read("xl/worksheets/sheet1.xml")

    def grid_of(damaged):
        return read_workbook(repacked(book, lambda part: damaged if part == sheet else part), None, "list")

    assert_damage_is_named(grid_of, [sheet], 150)
