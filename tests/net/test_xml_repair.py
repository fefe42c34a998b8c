"""Flawed XML becomes well-formed."""

import codecs

import pytest
from defusedxml.ElementTree import fromstring

from bridge.net.xml_repair import repair_xml


@pytest.mark.parametrize("encoding", ["utf-8", "windows-1252"])
@pytest.mark.parametrize("blanks", [b"", b"\r\n"])
def test_a_byte_order_mark_does_not_hide_other_flaws(blanks, encoding):
    document = codecs.BOM_UTF8 + blanks + '<?xml version="1.0"?><a>Büro</a>'.encode(encoding)
    assert fromstring(repair_xml(document)).text == "Büro"
