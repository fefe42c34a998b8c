"""Removes the flaws that printers' firmware leaves in XML, and that would make a parser refuse the whole document."""

import codecs
import re

from bridge.record.text import decode

_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^<>]{0,100}encoding\s{0,9}=\s{0,9}[\"']([^\"']{1,40})")
_CONTROLS = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});)")


def repair_xml(document: bytes) -> bytes:
    """Drop leading blanks and control characters, escape a bare "&", and recode Windows-1252 that claims to be UTF-8.

    A byte-order mark is dropped too, since it would hide the blanks and the declaration after it.
    A well-formed document keeps its meaning. The result is as untrusted as the input.
    """
    if document.startswith(_UTF_16_MARKS):
        return document
    document = _CONTROLS.sub(b"", document).lstrip()
    if document.startswith(codecs.BOM_UTF8):
        document = document.removeprefix(codecs.BOM_UTF8).lstrip()
    if b"<![CDATA[" not in document:
        document = _BARE_AMPERSAND.sub(b"&amp;", document)
    declared = _DECLARED_ENCODING.match(document)
    if declared is None or declared[1].lower() == b"utf-8":
        return decode(document)[0].encode()
    return document
