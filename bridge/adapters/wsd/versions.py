"""Names the XML namespaces and types of the two versions of WS-Discovery."""

from dataclasses import dataclass

SOAP = "http://www.w3.org/2003/05/soap-envelope"
TRANSFER = "http://schemas.xmlsoap.org/ws/2004/09/transfer"
EXCHANGE = "http://schemas.xmlsoap.org/ws/2004/09/mex"
PNPX = "http://schemas.microsoft.com/windows/pnpx/2005/10"
WS_PRINT = "http://schemas.microsoft.com/windows/2006/08/wdp/print"
IPP_EVERYWHERE = "http://www.pwg.org/schemas/2012/4/ipp-everywhere"  # IPP Everywhere 4.5
OURS = "urn:printer-bridge:wsd:1"

Name = tuple[str, str]  # a namespace and a local name

IPP_PRINT: Name = (IPP_EVERYWHERE, "Print")
PRINT_DEVICE: Name = (WS_PRINT, "PrintDeviceType")
PRINTER_TYPES = {IPP_PRINT: "ippe", PRINT_DEVICE: "wprt"}  # with the prefixes that are customary


@dataclass(frozen=True, slots=True)
class Version:
    """Holds the URIs in which the versions differ."""

    discovery: str
    addressing: str
    profile: str  # the namespace of the Devices Profile (DPWS) that goes with it
    everybody: str  # the To of a multicast
    anonymous: str  # the To of a reply


APRIL_2005 = Version(
    discovery="http://schemas.xmlsoap.org/ws/2005/04/discovery",
    addressing="http://schemas.xmlsoap.org/ws/2004/08/addressing",
    profile="http://schemas.xmlsoap.org/ws/2006/02/devprof",
    everybody="urn:schemas-xmlsoap-org:ws:2005:04:discovery",
    anonymous="http://schemas.xmlsoap.org/ws/2004/08/addressing/role/anonymous",
)
OASIS_1_1 = Version(
    discovery="http://docs.oasis-open.org/ws-dd/ns/discovery/2009/01",
    addressing="http://www.w3.org/2005/08/addressing",
    profile="http://docs.oasis-open.org/ws-dd/ns/dpws/2009/01",
    everybody="urn:docs-oasis-open-org:ws-dd:ns:discovery:2009:01",
    anonymous="http://www.w3.org/2005/08/addressing/anonymous",
)
VERSIONS = (APRIL_2005, OASIS_1_1)
