"""A printer's response, from its octets to the fields of every protocol."""

from functools import cache

from bridge.demo.printer import sample_attributes, tagged
from bridge.ipp.codec import Group, GroupTag, IppDecodeError, Message, Tag, decode, encode, operation_group
from bridge.ipp.decode_cache import DecodeCache
from bridge.ipp.values import printer_attributes
from bridge.mapping.rows import SYNTAXES
from bridge.record.printer import Origin
from bridge.record.stored import StoredPrinter, assemble
from tests.adapters.dnssd.samples import table
from tests.ipp.wire import field, member

CAPTURES = "ipp/*.bin"


def response(attributes):
    return encode(Message(0, (operation_group({}), Group(GroupTag.PRINTER, tagged(attributes)))))


ODD = b"".join(
    [
        response({})[:-1],
        field(Tag.TEXT_WITH_LANGUAGE, "printer-info", b"\0\2de\0\4B\xfcro"),
        field(Tag.DATE_TIME, "printer-current-time", b"\x07\xe8\2\x1d\x0c\0\0\0+\1\0"),
        field(Tag.OCTET_STRING, "printer-device-id", b"\0\x0eMFG:A;MDL:B;"),
    ]
)
NESTED = field(Tag.COLLECTION, "media-col-default") + member("media-type") + field(Tag.KEYWORD, "", b"a") + field(0x37)
FAMILIAR = response({"printer-name": ["Lab"], "sides-supported": ["one-sided"]})[:-1] + NESTED + b"\3"


def seeds():
    sample = sample_attributes("Lab")
    return [response(sample), FAMILIAR, ODD + b"\3", *(response({name: sample[name]}) for name in sample)]


@cache
def limits(protocol):
    return {(target.row, target.name): target.limit for target in table().targets(protocol)}


def feed(data):
    memory = DecodeCache()
    memory.attributes(FAMILIAR)
    recalled = memory.attributes(data)
    try:
        message = decode(data)
    except IppDecodeError:
        assert recalled is None
        return False
    attributes, notes = printer_attributes(message)
    if recalled is not None:
        assert (recalled, ()) == (attributes, notes)
        assert memory.attributes(data) == attributes
    record = assemble(
        StoredPrinter(id="p1", site="main", name="Lab", layers={Origin.IPP: table().from_ipp(attributes)[0]})
    )
    for protocol in SYNTAXES:
        for each in table().render(record, protocol).fields:
            assert all(0 < len(value.encode()) <= limits(protocol)[each.row, each.name] for value in each.values)
    return True
