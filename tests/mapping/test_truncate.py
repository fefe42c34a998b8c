import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.mapping.truncate import CUTS, cut_device_id, cut_list, cut_mime, cut_uri
from bridge.record.text import cut_text

LIMITS = st.integers(0, 80)
WORDS = st.text("abcé黑", min_size=1, max_size=8)
# Each is one character to a reader: accents that do not compose, a flag, a family, a Devanagari syllable.
CHARACTERS = st.sampled_from(["a", "黑", "q\u0323\u0301", "é\u0305", "🇩🇪", "👩\u200d👩\u200d👧", "कि"])


def test_the_examples_of_section_13():
    assert cut_text(bytes.fromhex("4865CC816C6C6FC2A1").decode(), 6).encode().hex() == "48c3a96c6c6f"
    assert cut_uri("ipp://printer.example.com/ipp/really-long-name", 32) == "ipp://printer.example.com/ipp"
    assert cut_uri("ipp://printer.example.com/ipp?query-string", 32) == "ipp://printer.example.com/ipp"
    assert cut_mime("text/plain;charset=utf-8", 16) == "text/plain"
    device_id = "MANUFACTURER:Example;MODEL:Laser Printer;COMMAND SET:PS;"
    assert cut_device_id(device_id, 32) == "MFG:Example;MDL:Laser Printer;"
    formats = ["text/plain;charset=utf-8", "application/pdf"]
    assert cut_list(formats, 32, "mime") == "text/plain,application/pdf"
    assert cut_list(formats, 16, "mime") == "text/plain"


def test_a_default_port_goes_before_anything_that_matters():
    assert cut_uri("https://h.example:443/a/b?c#d", 25) == "https://h.example/a/b?c#d"
    assert cut_uri("https://h.example:8443/a/b", 22) == "https://h.example:8443"
    assert cut_uri("https://h.example:8443/a/b", 21) == ""


def test_a_media_type_that_still_does_not_fit_is_discarded():
    assert cut_mime("application/pdf;v=2", 14) == ""


def test_a_device_id_keeps_its_required_pairs_wherever_they_stand():
    assert cut_device_id("VENDOR:xxxxxxxxxxxx;CMD:PS;MODEL:B;MFG:A;", 20) == "MFG:A;MDL:B;CMD:PS;"


@pytest.mark.parametrize("kind", CUTS)
@given(
    text=st.text() | st.text("ipp:/?#;,=MFG \u0301é", max_size=60) | st.text().map("http://h/{}".format), limit=LIMITS
)
def test_every_kind_fits_is_utf8_and_is_idempotent(kind, text, limit):
    cut = CUTS[kind](text, limit)
    assert len(cut.encode()) <= limit
    assert CUTS[kind](cut, limit) == cut
    assert cut == text or len(text.encode()) > limit


@given(st.lists(CHARACTERS), LIMITS)
def test_text_keeps_as_many_whole_characters_as_fit(characters, limit):
    starts = ["".join(characters[:count]) for count in range(len(characters) + 1)]
    longest = [start for start in starts if len(start.encode()) <= limit][-1]
    assert cut_text("".join(characters), limit) == unicodedata.normalize("NFC", longest)


@given(st.lists(WORDS), LIMITS)
def test_a_uri_ends_at_a_path_component(components, limit):
    starts = ["/".join(["ipp://h", *components[:count]]) for count in range(len(components) + 1)]
    assert cut_uri(starts[-1], limit) == ["", *(start for start in starts if len(start.encode()) <= limit)][-1]


@given(st.lists(WORDS), LIMITS)
def test_a_list_ends_at_a_member(members, limit):
    starts = [",".join(members[:count]) for count in range(len(members) + 1)]
    assert cut_list(members, limit) == [start for start in starts if len(start.encode()) <= limit][-1]


@given(st.dictionaries(st.sampled_from(["MFG", "MDL", "CMD", "SN", "X"]), WORDS), LIMITS)
def test_a_device_id_holds_only_whole_pairs(pairs, limit):
    whole = [f"{key}:{value};" for key, value in pairs.items()]
    cut = cut_device_id("".join(whole), limit)
    assert len(cut) == sum(len(pair) for pair in whole if pair in cut)


@given(WORDS, WORDS, LIMITS)
def test_a_media_type_is_whole_or_bare_or_gone(subtype, parameter, limit):
    whole = f"text/{subtype};x={parameter}"
    assert cut_mime(whole, limit) in (whole, f"text/{subtype}", "")
