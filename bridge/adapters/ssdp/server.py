"""Answers the HTTP requests for a device's description and its service (IPP Everywhere 5.1, UDA 2)."""

from collections.abc import Mapping
from email.utils import formatdate

from aiohttp import web

from bridge.adapters.ssdp.devices import RootDevice
from bridge.adapters.ssdp.messages import SERVER
from bridge.adapters.ssdp.names import CONTROL_FILE, DESCRIPTION_FILE, SERVICE_FILE

# A client that sees a new CONFIGID must not be handed the old description by a cache, so caches have to ask each time.
_CACHE_CONTROL = "max-age=0, must-revalidate"
_XML = 'text/xml; charset="utf-8"'

# Printing is done over IPP, so there are no actions. UDA wants one state variable even so.
_SERVICE = """<?xml version="1.0" encoding="utf-8"?>
<scpd xmlns="urn:schemas-upnp-org:service-1-0" configId="{config_id}">
  <specVersion><major>1</major><minor>1</minor></specVersion>
  <serviceStateTable>
    <stateVariable sendEvents="no"><name>X_Unused</name><dataType>string</dataType></stateVariable>
  </serviceStateTable>
</scpd>
"""
_INVALID_ACTION = b"""<?xml version="1.0" encoding="utf-8"?>
<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"
    s:encodingStyle="http://schemas.xmlsoap.org/soap/encoding/">
  <s:Body><s:Fault>
    <faultcode>s:Client</faultcode>
    <faultstring>UPnPError</faultstring>
    <detail><UPnPError xmlns="urn:schemas-upnp-org:control-1-0">
      <errorCode>401</errorCode><errorDescription>Invalid Action</errorDescription>
    </UPnPError></detail>
  </s:Fault></s:Body>
</s:Envelope>
"""


def answer(request: web.BaseRequest, devices: Mapping[str, RootDevice], unix_time: float) -> web.Response:
    """Answer one request. `devices` are those of the link on which it arrived, by UUID."""
    uuid, _, file = request.path.removeprefix("/").partition("/")
    device = devices.get(uuid)
    if device is None or file not in (DESCRIPTION_FILE, SERVICE_FILE, CONTROL_FILE):
        return _response(404, {})
    methods = ("POST",) if file == CONTROL_FILE else ("GET", "HEAD")
    if request.method not in methods:
        return _response(405, {"Allow": ", ".join(methods)})
    if file == CONTROL_FILE:
        return _response(500, {"Content-Type": _XML}, _INVALID_ACTION)
    # Never a date in the future (RFC 9110 8.8.2.1). A copy with the earlier date is sent again, which is safe.
    modified = formatdate(min(device.modified, unix_time), usegmt=True)
    headers = {"Cache-Control": _CACHE_CONTROL, "Last-Modified": modified}
    since = request.if_modified_since
    if since and device.modified <= since.timestamp() <= unix_time:
        return _response(304, headers)
    advert = device.advert
    body = advert.description if file == DESCRIPTION_FILE else _SERVICE.format(config_id=advert.config_id).encode()
    return _response(200, {**headers, "Content-Type": _XML}, body)


def _response(status: int, headers: Mapping[str, str], body: bytes | None = None) -> web.Response:
    return web.Response(status=status, headers={"Server": SERVER, "Cache-Control": "no-cache", **headers}, body=body)
