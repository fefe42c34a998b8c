"""Reads every message of WS-Discovery in either version, and a metadata Get and its response."""

from dataclasses import dataclass, replace

from bridge.adapters.wsd.versions import OURS, SOAP, TRANSFER, VERSIONS, Name, Version
from bridge.adapters.wsd.xml_tree import ABSENT, Element, MalformedEnvelope, parse_xml
from bridge.net.xml_repair import repair_xml

# Of a MessageID, which every reply repeats, an endpoint address or a bridge's mark; a UUID as a URN has 45. A message
# with a longer one is malformed.
MAX_ID_OCTETS = 256
MAX_LIST_MEMBERS = 32  # of Types, Scopes or XAddrs; a message with more is malformed
MAX_URI_OCTETS = 2048  # of each of those, or the message is malformed; MAX_URI_SIZE of DPWS

_SOAP_1_1 = "http://schemas.xmlsoap.org/soap/envelope/"
_SINGLE = ("Hello", "Bye", "Probe", "Resolve")
_MATCHES = {"ProbeMatches": "ProbeMatch", "ResolveMatches": "ResolveMatch"}


@dataclass(frozen=True, slots=True)
class EndpointInfo:
    """Holds a device as a Hello, a Bye or a match describes it, or as a Probe or a Resolve asks for it."""

    address: str = ""  # of its endpoint reference
    types: tuple[Name, ...] = ()
    scopes: tuple[str, ...] = ()
    match_by: str | None = None
    xaddrs: tuple[str, ...] = ()
    metadata_version: int | None = None
    printer_uuid: str = ""  # as a URN; only a bridge gives one, since its endpoint is not the printer's own


@dataclass(frozen=True, slots=True)
class WsdMessage:
    """Holds the headers and the content of a received message."""

    version: Version
    action: str  # "Probe", "Hello", "Get", ...; the whole URI if it is of neither WS-Discovery nor WS-Transfer
    id: str
    relates_to: str | None
    mark: str | None  # the owner's, if a bridge sent it
    targets: tuple[EndpointInfo, ...]  # exactly one in a Hello, Bye, Probe or Resolve
    body: Element


def parse_message(payload: bytes, tolerant: bool = False) -> WsdMessage:
    """Read one message. Raises `MalformedEnvelope`.

    `tolerant` is for what devices say of themselves. It also takes SOAP 1.1, a message without a MessageID, and the
    flaws that `repair_xml` removes.
    """
    envelope = parse_xml(repair_xml(payload) if tolerant else payload)
    soap = _SOAP_1_1 if tolerant and envelope.name[0] == _SOAP_1_1 else SOAP
    if envelope.name != (soap, "Envelope"):
        raise MalformedEnvelope("the message is not a SOAP 1.2 envelope")
    header, body = envelope.child(soap, "Header"), envelope.child(soap, "Body")
    version, action = _version_and_action(header)
    message_id = header.child(version.addressing, "MessageID").text
    if len(message_id.encode()) > MAX_ID_OCTETS or not (message_id or tolerant or action == "GetResponse"):
        raise MalformedEnvelope(f"the message needs a MessageID of 1 to {MAX_ID_OCTETS} octets")
    return WsdMessage(
        version=version,
        action=action,
        id=message_id,
        relates_to=header.child(version.addressing, "RelatesTo").text or None,
        mark=header.child(OURS, "Bridge").text or None,
        targets=tuple(_read_device(subject, version) for subject in _subjects(body, version, action)),
        body=body,
    )


def _version_and_action(header: Element) -> tuple[Version, str]:
    for addressed in VERSIONS:
        if uri := header.child(addressed.addressing, "Action").text:
            namespace, _, action = uri.rpartition("/")
            for version in VERSIONS:
                if namespace == version.discovery:  # a client may pair it with the other version's addressing
                    return replace(version, addressing=addressed.addressing, anonymous=addressed.anonymous), action
            is_transfer = namespace == TRANSFER and action in ("Get", "GetResponse")
            return addressed, action if is_transfer else f"{namespace}/{action}"
    raise MalformedEnvelope("the message has no Action")


def _subjects(body: Element, version: Version, action: str) -> list[Element]:
    """Return the elements of a body that each describe, or ask for, one device."""
    if action not in _SINGLE and action not in _MATCHES:
        return []
    content = body.child(version.discovery, action)
    if content is ABSENT:
        raise MalformedEnvelope(f"the body of a {action} message has no {action}")
    if action in _SINGLE:
        return [content]
    return [child for child in content.children if child.name == (version.discovery, _MATCHES[action])]


def _read_device(element: Element, version: Version) -> EndpointInfo:
    types, scopes, xaddrs = (_checked_list(element, version, name) for name in ("Types", "Scopes", "XAddrs"))
    number = element.child(version.discovery, "MetadataVersion").text
    return EndpointInfo(
        address=element.child(version.addressing, "EndpointReference").child(version.addressing, "Address").text,
        types=types.names(),
        scopes=tuple(scopes.text.split()),
        match_by=scopes.attributes.get("MatchBy", "").strip() or None,
        xaddrs=tuple(xaddrs.text.split()),
        metadata_version=int(number) if number.isdecimal() and len(number) <= 10 else None,  # an xs:unsignedInt
        printer_uuid=element.child(OURS, "PrinterUuid").text,
    )


def _checked_list(parent: Element, version: Version, name: str) -> Element:
    """Return the Types, Scopes or XAddrs child of an element. Raises `MalformedEnvelope` if it is over the limits."""
    element = parent.child(version.discovery, name)
    members = element.text.encode().split()
    if len(element.text.split()) > MAX_LIST_MEMBERS or any(len(member) > MAX_URI_OCTETS for member in members):
        raise MalformedEnvelope(f"{name} may have {MAX_LIST_MEMBERS} members of {MAX_URI_OCTETS} octets each")
    return element
