"""Adverts, requests as clients write them, and a reader of replies that shares no code with the bridge."""

import re
import uuid
from xml.etree import ElementTree

from bridge.adapters.wsd.advert import build_advert, derived_endpoint
from bridge.contracts.adapter import RenderContext
from tests.adapters.dnssd.samples import OWNER, printer, table

ODD_NAME = 'A&B <"Room 2.14">, (é)\\'
OLD = "http://schemas.xmlsoap.org/ws/2005/04/discovery"
NEW = "http://docs.oasis-open.org/ws-dd/ns/discovery/2009/01"
ADDRESSING = {OLD: "http://schemas.xmlsoap.org/ws/2004/08/addressing", NEW: "http://www.w3.org/2005/08/addressing"}
PROFILE = {
    OLD: "http://schemas.xmlsoap.org/ws/2006/02/devprof",
    NEW: "http://docs.oasis-open.org/ws-dd/ns/dpws/2009/01",
}
IPPE = "http://www.pwg.org/schemas/2012/4/ipp-everywhere"
WPRT = "http://schemas.microsoft.com/windows/2006/08/wdp/print"
GET = "http://schemas.xmlsoap.org/ws/2004/09/transfer/Get"

# What is odd in the example of IPP Everywhere 4.5: no declaration, URIs on lines of their own, a "uuid:" id.
PADDED_PROBE = f"""
<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" xmlns:pwg="{IPPE}"
    xmlns:disco="{OLD}" xmlns:addr="{ADDRESSING[OLD]}" >
 <e:Header>
  <addr:MessageID>
     uuid:7c1f0e52-91d3-4b7e-8a40-3e5d2c6b9f11
  </addr:MessageID>
  <addr:Action>
     {OLD}/Probe
  </addr:Action>
 </e:Header>
 <e:Body><disco:Probe>
  <disco:Types> pwg:Print </disco:Types>
  <disco:Scopes MatchBy="{OLD}/ldap" >
     ldap:///ou=engineering,o=examplecom,c=us
  </disco:Scopes>
 </disco:Probe></e:Body>
</e:Envelope>""".encode()


def uuid_of(number):
    return f"0a1b2c3d-0000-4000-8000-{number:012}"


def endpoint_of(number):
    return derived_endpoint(uuid_of(number))


_NUMBERS = {endpoint_of(number): number for number in range(10_001)}


def advert(number=1, name=None, base=None, owner=OWNER, **changes):
    record = printer(name or f"Printer {number}", id=f"p{number}", **{"uuid": uuid_of(number)} | changes)
    return build_advert(record, RenderContext(table(), owner, base))


def fleet(count):
    return {f"p{number}": advert(number) for number in range(count)}


def company():
    """Printers 1 and 2 are in ou=engineering,o=examplecom,c=us; each of the others narrowly is not."""
    places = [
        ("engineering", "examplecom", "c=us"),
        ("Engineering", "ExampleCom", "c=US"),
        ("sales", "examplecom", "c=us"),
        ("engineering", "other", "c=us"),
        ("engineering", "examplecom", "c=de"),
        ("engineering2", "examplecom", "c=us"),
        (None, "examplecom", "c=us"),
        (None, "x,ou=engineering,o=examplecom", "c=us"),
        (None, None, None),
    ]
    return {f"p{n}": advert(n, unit=ou, organization=o, base=base) for n, (ou, o, base) in enumerate(places, 1)}


def draft_probe(corpus):
    """The example in the draft, without the line numbers in its margin."""
    text = (corpus.parent / "specs" / "ipp-everywhere-2012-draft.txt").read_text()
    example = re.search(r"^775 <s:Envelope.*?</s:Envelope>", text, re.DOTALL | re.MULTILINE)[0]
    return re.sub(r"(?m)^\d+ ", "", example).encode()


def request(action, body="", version=OLD, id=None, headers=""):
    return (
        f'<S:Envelope xmlns:S="http://www.w3.org/2003/05/soap-envelope" xmlns:A="{ADDRESSING[version]}" '
        f'xmlns:D="{version}" xmlns:dp="{PROFILE[version]}" xmlns:ipp="{IPPE}" xmlns:wprt="{WPRT}"><S:Header>'
        f"<A:Action>{action}</A:Action><A:MessageID>{id or uuid.uuid4().urn}</A:MessageID>{headers}"
        f"</S:Header><S:Body>{body}</S:Body></S:Envelope>"
    ).encode()


def probe(types="", scopes="", rule=None, version=OLD, **more):
    match_by = f' MatchBy="{version}/{rule}"' if rule else ""
    body = f"<D:Probe><D:Types>{types}</D:Types><D:Scopes{match_by}>{scopes}</D:Scopes></D:Probe>"
    return request(f"{version}/Probe", body, version, **more)


def resolve(number, version=OLD, **more):
    reference = f"<A:EndpointReference><A:Address>urn:uuid:{endpoint_of(number)}</A:Address></A:EndpointReference>"
    return request(f"{version}/Resolve", f"<D:Resolve>{reference}</D:Resolve>", version, **more)


def text(payload, name):
    return ElementTree.fromstring(payload).findtext(f".//{{*}}{name}")


def numbers(payloads):
    """The printers that the messages are about, in order of number."""
    addresses = (each.text for payload in payloads for each in ElementTree.fromstring(payload).findall(".//{*}Address"))
    return sorted(_NUMBERS[address.removeprefix("urn:uuid:")] for address in addresses)
