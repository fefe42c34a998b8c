"""Finds the text in a list's octets, and asks for the encoding rather than guess at it."""

import codecs
import re

from bridge.record.errors import BridgeError
from bridge.record.files import unicode_encoding

WESTERN = "windows-1252"

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)

# What other code pages look like when they are read as Windows-1252, and Western European text does not.
_NOT_WESTERN = re.compile(
    r"""
    [^\x00-\x7f\xa0ß-ïñ-öø-üœ€£§©®™°²³ºª«»´·×µ½¡¿‘’“”„–—…•]  # signs and letters that a list has no use for
    | [ß-öø-ü]{3} | \b[ß-öø-ü]{2}\b                          # a word in another script
    | [a-z][£§©³½¡¿«»„“”…•][a-z] | \b[£³][a-z] | [a-z]{2}[³ºª] | \b[ºª][a-z]  # a sign that stands for a letter
    | [ìòù][a-z] | õ(?!e) | ã(?![oes]) | è(?![b-df-z]{1,3}e|s?\b)  # a letter where no Western language has it
    | [øæ][a-z]*[áíúó] | [áíúó][a-z]*[øæ]                    # letters of two languages in one word
    """,
    re.VERBOSE | re.IGNORECASE,
)


def decode_list(raw: bytes, encoding: str | None, name: str) -> tuple[str, bool]:
    """Return a list's text with LF line ends, and whether `WESTERN` was assumed. A byte-order mark beats `encoding`.

    Raises `BridgeError`.
    """
    marked = raw.startswith(_MARKS)
    chosen = encoding if encoding and not marked else unicode_encoding(raw)
    assumed = False
    try:
        text = raw.decode(chosen)
    except UnicodeError as error:
        if encoding or marked or chosen != "utf-8-sig":
            line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise BridgeError(
                f"{name} line {line}: is not {chosen.removesuffix('-sig')} text; save the file as UTF-8"
            ) from None
        text, assumed = raw.decode(WESTERN, "replace"), True
    if "\0" in text:
        raise BridgeError(f"{name}: is not text or a workbook; save it as CSV or xlsx")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if assumed:
        _require_western(text, name)
    return text, assumed


def _require_western(text: str, name: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if not line.isascii() and _NOT_WESTERN.search(line):
            raise BridgeError(
                f"{name} line {number}: is not UTF-8, and its code page cannot be told; save the file as UTF-8, "
                'or add one such as encoding = "windows-1250" to its [[source]]'
            )
