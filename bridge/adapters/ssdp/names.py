"""Names the types, namespaces and paths by which clients know a printer's device."""

ANY_PRINTER = "urn:schemas-upnp-org:device:Printer:"  # a version follows
DEVICE_TYPE = f"{ANY_PRINTER}2"
PRINTER_TYPES = (DEVICE_TYPE, f"{ANY_PRINTER}1")  # those that are searched for
SERVICE_TYPE = "urn:schemas-pwg-org:service:IPPEverywhere:1"  # the dots of a domain become hyphens in a URN
SERVICE_ID = "urn:upnp-org:serviceId:3"  # IPP Everywhere 4.4.1.2

DEVICE_NAMESPACE = "urn:schemas-upnp-org:device-1-0"
BRIDGE_NAMESPACE = "urn:printer-bridge:ssdp:1"
URI_ELEMENT = "X_printerURI"  # in our namespace, as is the next
MARK_ELEMENT = "X_owner"

# These stand side by side in /UUID/, so a description names the others by relative URLs.
DESCRIPTION_FILE = "device.xml"
SERVICE_FILE = "service.xml"
CONTROL_FILE = "control"

IN_SERVICE = "service/"  # the mapping table's prefix for a child of <service>
