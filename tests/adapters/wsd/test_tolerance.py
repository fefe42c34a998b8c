"""Flawed adverts are read from devices; the responder stays strict."""

import re

import pytest

from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.xml_tree import MalformedEnvelope
from bridge.net.xml_repair import repair_xml
from tests.adapters.wsd.samples import OLD, request

DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>'
HELLO = DECLARATION + request(f"{OLD}/Hello", "<D:Hello><D:XAddrs>http://192.0.2.20/é?a&amp;b</D:XAddrs></D:Hello>")
FLAWED = {
    "blanks first": b"\r\n " + HELLO,
    "padded": HELLO + bytes(8),
    "bare ampersand": HELLO.replace(b"&amp;", b"&"),
    "not UTF-8": HELLO.decode().encode("cp1252"),
    "SOAP 1.1": HELLO.replace(b"www.w3.org/2003/05/soap-envelope", b"schemas.xmlsoap.org/soap/envelope/"),
    "no id": re.sub(rb"<A:MessageID>.*</A:MessageID>", b"", HELLO),
}


@pytest.mark.parametrize("payload", FLAWED.values(), ids=FLAWED)
def test_a_flawed_hello_is_read_whole(payload):
    assert parse_message(payload, tolerant=True).targets[0].xaddrs == ("http://192.0.2.20/é?a&b",)
    with pytest.raises(MalformedEnvelope):
        parse_message(payload)


@pytest.mark.parametrize(
    "document",
    [
        HELLO,
        "<a>é&#233;&#xE9;&lt;</a>".encode("utf-16"),
        b"<a><![CDATA[a&b]]></a>",
        '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>'.encode("latin-1"),
    ],
)
def test_a_sound_document_is_left_alone(document):
    assert repair_xml(document) == document


def test_a_dtd_is_still_refused():
    with pytest.raises(MalformedEnvelope):
        parse_message(HELLO.replace(DECLARATION, b"\0<!DOCTYPE a>"), tolerant=True)
