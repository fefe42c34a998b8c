"""Adverts are read as devices really write them."""

import pytest

from bridge.adapters.ssdp.description import read_description
from bridge.adapters.ssdp.messages import Kind, MalformedSsdp, parse
from tests.adapters.dnssd.samples import UUID, table

TYPE = "urn:schemas-upnp-org:device:Printer:1"
LOCATION = "http://192.0.2.20:80/d.xml"
REPLY = (
    f"HTTP/1.1 200 OK\r\nEXT:\r\nSERVER: a\r\nLOCATION: {LOCATION}\r\nST: {TYPE}\r\nUSN: uuid:{UUID}::{TYPE}\r\n\r\n"
)


@pytest.mark.parametrize(
    ("sound", "flawed"),
    [
        ("200 OK", "200 Ok"),
        ("200 OK", "200"),
        ("HTTP/1.1 200", "http/1.0  200"),
        ("HTTP", "\r\nHTTP"),
        ("SERVER: a", "SERVER: a\r\nServer: b"),
        ("SERVER: a", "SERVER: Dr\xfccker\x01"),
        ("SERVER: a", "SERVER: a\r\n\tb"),
        ("EXT:", "EXT"),
        ("LOCATION: ", "Location :"),
        ("LOCATION: ", "LOCATION:\r\n "),
        ("\r\nST", "\r\nLOCATION: http://192.0.2.99/\r\nST"),
        ("\r\n", "\n"),
        ("\r\n\r\n", ""),
        ("\r\n\r\n", "\0\0"),
        ("\r\n\r\n", "\r\n\r\nST: body"),
    ],
)
def test_a_flawed_reply_is_read_whole(sound, flawed):
    message = parse(REPLY.replace(sound, flawed).encode("latin-1"))
    assert (message.kind, message.uuid) == (Kind.REPLY, UUID)
    assert (message.headers["location"], message.headers["st"]) == (LOCATION, TYPE)


def test_an_announcement_may_be_http_1_0():
    assert parse(b"NOTIFY * HTTP/1.0\r\nNTS: ssdp:alive\r\n\r\n").kind is Kind.NOTIFY


@pytest.mark.parametrize("first_line", ["HTTP/1.1 404 Not Found", "HTTP/1.1 2000 OK", "GET / HTTP/1.1"])
def test_other_http_is_no_advert(first_line):
    with pytest.raises(MalformedSsdp):
        parse(REPLY.replace("HTTP/1.1 200 OK", first_line).encode())


def test_a_flawed_description_is_read():
    device = f"<device><deviceType>{TYPE}</deviceType><friendlyName>R&D Büro</friendlyName></device>"
    document = f'\n<?xml version="1.0"?><root>{device}</root>\0'.encode("cp1252")
    assert read_description(document, table()).facts == {"name": "R&D Büro"}
