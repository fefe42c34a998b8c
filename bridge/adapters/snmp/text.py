"""Decodes an agent's octet strings. Character sets go by their IANA numbers."""

from contextlib import suppress

from bridge.record.text import clean_name, cut_text, decode, is_placeholder

MAX_TEXT_OCTETS = 1023  # that of a device ID, the longest object that we read; a longer text is cut

_SINGLE_OCTET = {
    5: "iso8859-2",
    8: "iso8859-5",
    10: "iso8859-7",
    12: "iso8859-9",
    111: "iso8859-15",
    2004: "hp-roman8",
    2009: "cp850",
    2011: "cp437",
    2084: "koi8-r",
    **{2250 + number: f"cp{1250 + number}" for number in range(9)},
}  # ASCII, Latin-1 and UTF-8 need no entry
_EAST_ASIAN = {
    17: "cp932",
    18: "euc-jp",
    36: "cp949",
    38: "cp949",
    113: "gb18030",
    114: "gb18030",
    2024: "cp932",
    2025: "gb18030",
    2026: "cp950",
}
_WIDE = {1000: "utf-16-be", 1001: "utf-32-be", 1013: "utf-16-be", 1014: "utf-16-le", 1015: "utf-16-be"}
_SYMBOL_SETS = {b"\x01\x15": "hp-roman8", b"\xfd\xe8": "utf-8"}  # with which HP's own objects begin
_BYTE_ORDER_MARKS = (b"\xfe\xff", b"\xff\xfe")

_PLACEHOLDERS = frozenset(("none", "(none)", "null", "not available", "undefined"))  # beside those of every protocol


def text_of(raw: bytes, charset: int | None, *, localized: bool = False) -> str | None:
    """Return an octet string as clean text on one line, or None if it is empty or a placeholder.

    Only a `localized` object is in UTF-16 or UTF-32 when the printer's character set is.
    """
    text = cut_text(clean_name(_decoded(raw, charset or 0, localized).replace("\0", " ")), MAX_TEXT_OCTETS)
    return text if text.strip("-?*. ") and text.lower() not in _PLACEHOLDERS and not is_placeholder(text) else None


def _decoded(raw: bytes, charset: int, localized: bool) -> str:
    if codec := _SYMBOL_SETS.get(raw[:2]):
        return raw[2:].decode(codec, "replace")
    guess, is_utf8 = decode(raw)
    if localized and charset in _WIDE:
        codec = "utf-16" if raw.startswith(_BYTE_ORDER_MARKS) else _WIDE[charset]
    elif charset in _SINGLE_OCTET and not is_utf8:  # any octets fit such a set, but few are UTF-8 by chance
        codec = _SINGLE_OCTET[charset]
    elif charset in _EAST_ASIAN and (localized or not is_utf8):
        codec = _EAST_ASIAN[charset]
    else:
        return guess
    with suppress(UnicodeDecodeError):
        return raw.decode(codec)
    return guess
