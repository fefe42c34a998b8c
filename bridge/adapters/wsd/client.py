"""Writes the requests of a WS-Discovery client, and fetches a device's metadata."""

from collections.abc import Sequence

from bridge.adapters.wsd.envelopes import element, envelope
from bridge.adapters.wsd.messages import parse_message
from bridge.adapters.wsd.metadata import read_metadata
from bridge.adapters.wsd.server import SOAP_TYPE
from bridge.adapters.wsd.versions import PRINTER_TYPES, TRANSFER, Name, Version
from bridge.adapters.wsd.xml_tree import MAX_ENVELOPE_OCTETS
from bridge.net.fetch import Fetcher
from bridge.record.identity import bare_uuid

MAX_XADDRS = 4  # tried for one device


def probe(version: Version, kind: Name, mark: str) -> bytes:
    """Write a Probe for one printer type, with the owner's mark."""
    prefix = PRINTER_TYPES[kind]
    body = f'<wsd:Probe xmlns:{prefix}="{kind[0]}"><wsd:Types>{prefix}:{kind[1]}</wsd:Types></wsd:Probe>'
    return envelope(version, f"{version.discovery}/Probe", body, to=version.everybody, mark=mark)


def resolve(version: Version, address: str, mark: str) -> bytes:
    """Write a Resolve for an endpoint address, with the owner's mark."""
    body = (
        f"<wsd:Resolve><wsa:EndpointReference>{element('wsa:Address', address)}</wsa:EndpointReference></wsd:Resolve>"
    )
    return envelope(version, f"{version.discovery}/Resolve", body, to=version.everybody, mark=mark)


async def get_metadata(
    fetcher: Fetcher, xaddr: str, endpoint: str, version: Version, addresses: Sequence[str] = ()
) -> dict[str, list[str]]:
    """Fetch a device's metadata, and return its values by name. Raises `FetchError` or `MalformedEnvelope`."""
    request = envelope(version, f"{TRANSFER}/Get", "", to=endpoint, wants_reply=True)
    response = await fetcher.fetch(xaddr, MAX_ENVELOPE_OCTETS, addresses, request, {"Content-Type": SOAP_TYPE})
    return read_metadata(parse_message(response, tolerant=True)).by_name()


def uuid_of(endpoint: str) -> str | None:
    """Return the bare UUID in an endpoint address, or None if it holds none."""
    try:
        return bare_uuid(endpoint)
    except ValueError:
        return None
