import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.ipp.catalog import MAX_CATALOG_OCTETS, MAX_TEXT_OCTETS, parse_catalog

CATALOG = """/* "hidden" = "by a comment"; */
"print-quality.6" = "Maximal"; // "nor" = "this";
"print-quality.6._tooltip " = "Zwei
Zeilen, \\"höchste\\" Qualität\\U00e9\\ud83d\\ude00";
"print-quality.6._helpurl"="http://h//a;b=c"
"no value";
"last" = "";
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_catalog_is_read_however_it_was_saved(encoding, line_end):
    assert parse_catalog(CATALOG.replace("\n", line_end).encode(encoding)) == {
        "print-quality.6": "Maximal",
        "print-quality.6._tooltip": f'Zwei{line_end}Zeilen, "höchste" Qualitäté😀',
        "print-quality.6._helpurl": "http://h//a;b=c",
        "last": "",
    }


def test_a_catalog_and_its_texts_are_bounded():
    raw = f'"a" = "{"x" * (MAX_TEXT_OCTETS + 1)}";'.encode().ljust(MAX_CATALOG_OCTETS) + b'"b" = "c";'
    assert parse_catalog(raw) == {"a": "x" * MAX_TEXT_OCTETS}


@given(st.binary() | st.text('"=;\\/*uU0d8 \n').map(str.encode))
def test_any_bytes_give_texts_that_are_utf8(raw):
    assert all(len(text.encode()) <= MAX_TEXT_OCTETS for text in parse_catalog(raw).values())
