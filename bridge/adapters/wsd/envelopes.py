"""Writes messages. A body may use the prefixes s, wsa, wsd, wsdp and ippe, which its envelope declares."""

import uuid
from collections.abc import Sequence
from html import escape

from bridge.adapters.wsd.scopes import rules_of
from bridge.adapters.wsd.versions import IPP_EVERYWHERE, OURS, SOAP, Version


def element(tag: str, text: str) -> str:
    """Write an element that holds only text."""
    # A parser would read a bare CR as LF.
    return f"<{tag}>{escape(text, quote=False).replace(chr(13), '&#13;')}</{tag}>"


def envelope(
    version: Version,
    action: str,
    body: str,
    *,
    to: str | None = None,
    relates_to: str | None = None,
    wants_reply: bool = False,
    sequence: tuple[int, int] | None = None,
    mark: str | None = None,
) -> bytes:
    """Write a message with a new MessageID. `sequence` is the InstanceId and the MessageNumber.

    The owner's mark is a header without mustUnderstand, which SOAP lets every other reader pass over.
    """
    headers = [
        element("wsa:To", to or version.anonymous),
        element("wsa:Action", action),
        element("wsa:MessageID", uuid.uuid4().urn),
    ]
    if relates_to:
        headers.append(element("wsa:RelatesTo", relates_to))
    if wants_reply:
        headers.append(f"<wsa:ReplyTo>{element('wsa:Address', version.anonymous)}</wsa:ReplyTo>")
    if sequence:
        headers.append(f'<wsd:AppSequence InstanceId="{sequence[0]}" MessageNumber="{sequence[1]}"/>')
    if mark:
        headers.append(mark_header(mark))
    return (
        '<?xml version="1.0" encoding="utf-8"?>'
        f'<s:Envelope xmlns:s="{SOAP}" xmlns:wsa="{version.addressing}" xmlns:wsd="{version.discovery}"'
        f' xmlns:wsdp="{version.profile}" xmlns:ippe="{IPP_EVERYWHERE}">'
        f"<s:Header>{''.join(headers)}</s:Header><s:Body>{body}</s:Body></s:Envelope>"
    ).encode()


def mark_header(mark: str) -> str:
    """Write the header by which a bridge's messages are recognised."""
    return f'<Bridge xmlns="{OURS}">{mark}</Bridge>'


def reference(device_uuid: str) -> str:
    """Write a device's EndpointReference."""
    return f"<wsa:EndpointReference><wsa:Address>urn:uuid:{device_uuid}</wsa:Address></wsa:EndpointReference>"


def description(
    kind: str,
    device_uuid: str,
    scopes: Sequence[str],
    origins: Sequence[str],
    revision: int,
    printer_uuid: str | None = None,
) -> str:
    """Write a Hello, ProbeMatch or ResolveMatch element.

    `origins` are the metadata server's, such as "http://192.0.2.1:5357".

    The printer's UUID goes last, where the schema of WS-Discovery admits elements of other namespaces.
    """
    printer = f'<PrinterUuid xmlns="{OURS}">urn:uuid:{printer_uuid}</PrinterUuid>' if printer_uuid else ""
    return (
        f"<wsd:{kind}>{reference(device_uuid)}<wsd:Types>wsdp:Device ippe:Print</wsd:Types>"
        f"{element('wsd:Scopes', ' '.join(scopes)) if scopes else ''}"
        f"<wsd:XAddrs>{' '.join(f'{origin}/{device_uuid}' for origin in origins)}</wsd:XAddrs>"
        f"<wsd:MetadataVersion>{revision}</wsd:MetadataVersion>{printer}</wsd:{kind}>"
    )


def fault(subcode: str, reason: str, detail: str = "") -> str:
    """Write the body of a SOAP fault that blames the sender."""
    return (
        f"<s:Fault><s:Code><s:Value>s:Sender</s:Value><s:Subcode><s:Value>{subcode}</s:Value></s:Subcode></s:Code>"
        f'<s:Reason><s:Text xml:lang="en">{reason}</s:Text></s:Reason>'
        f"{f'<s:Detail>{detail}</s:Detail>' if detail else ''}</s:Fault>"
    )


def unknown_rule_fault(version: Version) -> str:
    """Write the fault for a Probe with an unknown MatchBy, which lists the rules that are known."""
    supported = element("wsd:SupportedMatchingRules", " ".join(rules_of(version)))
    return fault("wsd:MatchingRuleNotSupported", "The matching rule is not one of those listed.", supported)
