"""Parses message catalogs (PWG 5100.13): lines of `"key" = "text";`, with comments as in C."""

import re

from bridge.record.files import unicode_encoding
from bridge.record.text import clean_text, cut_text, decode

MAX_CATALOG_OCTETS = 2**20  # of a message catalog; the rest is not read
MAX_TEXT_OCTETS = 1023  # of one text in it; a longer one is cut

_QUOTED = r'"((?:[^"\\]|\\.)*+)"?'
# A comment or a string that is never closed runs to the end, so that any input is read in one pass.
_TOKEN = re.compile(rf"/\*.*?(?:\*/|\Z)|//[^\n]*|{_QUOTED}|([=;])", re.DOTALL)
_ESCAPE = re.compile(r"\\(?:[uU]([0-9a-fA-F]{4})|([0-7]{3})|(.))", re.DOTALL)
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}


def parse_catalog(raw: bytes) -> dict[str, str]:
    """Return a catalog's texts by their keys, passing over what cannot be read or lies past the size limit."""
    raw = raw[:MAX_CATALOG_OCTETS]
    encoding = unicode_encoding(raw)
    text = decode(raw)[0] if encoding == "utf-8-sig" else raw.decode(encoding, "replace")
    texts: dict[str, str] = {}
    last, key = None, None
    for token in _TOKEN.finditer(text):
        string, sign = token.groups()
        if sign:
            key = last if sign == "=" else None
        elif string is not None and key is None:
            last = _unescaped(string)
        elif string is not None and key is not None:
            texts.setdefault(key, cut_text(_unescaped(string), MAX_TEXT_OCTETS))
            last, key = None, None
    return texts


def _unescaped(string: str) -> str:
    def character(escape: re.Match[str]) -> str:
        if escape[3]:
            return _CONTROLS.get(escape[3], escape[3])
        return chr(int(escape[1], 16) if escape[1] else int(escape[2], 8))

    # Two escapes may be the halves of one character.
    return clean_text(_ESCAPE.sub(character, string).encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
