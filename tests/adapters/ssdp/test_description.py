import pytest

from bridge.adapters.ssdp.description import MAX_DESCRIPTION_OCTETS, UnreadableDescription, read_description
from tests.adapters.dnssd.samples import OWNER, UUID, table
from tests.adapters.ssdp.samples import advert, uuid_of


def device(uuid, name, service=""):
    return f"""<device><deviceType>urn:schemas-upnp-org:device:printer:2</deviceType>
        <friendlyName>{name}</friendlyName><UDN>urn:uuid:{uuid}</UDN>
        <serviceList><service>{service}</service></serviceList></device>"""


def router(*devices):
    return f"""<root xmlns="urn:schemas-upnp-org:device-1-0"><device>
        <deviceType>urn:schemas-upnp-org:device:Basic:1</deviceType><friendlyName>Router</friendlyName>
        <deviceList>{"".join(devices)}</deviceList></device></root>""".encode()


def test_a_bridges_description_gives_its_mark_and_uris():
    read = read_description(advert().description, table())
    assert (read.mark, read.uris) == (OWNER.mark, ("ipp://198.51.100.20/ipp/print",))


def test_an_embedded_printer_in_the_drafts_spelling_is_read():
    service = "<note>Hall</note><pdlp>application/pdf,image/jpeg</pdlp>"
    read = read_description(router(device(uuid_of(1), "Other"), device(UUID, "Ink", service)), table(), UUID)
    assert read.facts == {"name": "Ink", "uuid": UUID, "location": "Hall", "formats": ("application/pdf", "image/jpeg")}
    assert (read.mark, read.uris) == (None, ())


@pytest.mark.parametrize(
    "document",
    [
        b"",
        router(),
        b"<!DOCTYPE root>" + router(device(UUID, "Ink")),
        b'<?xml version="1.0" encoding="nonesuch"?><root/>',
        b"<a>" * 15_000 + b"</a>" * 15_000,
    ],
    ids=["empty", "no printer", "DTD", "encoding", "deep"],
)
def test_anything_else_is_refused(document):
    with pytest.raises(UnreadableDescription):
        read_description(document, table())


def test_the_size_is_limited():
    document = router(device(UUID, "Ink")).ljust(MAX_DESCRIPTION_OCTETS)
    assert read_description(document, table()).facts["name"] == "Ink"
    with pytest.raises(UnreadableDescription, match="over the limit"):
        read_description(document + b" ", table())
