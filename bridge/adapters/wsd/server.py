"""Answers the SOAP requests that come over HTTP: a metadata Get, and a directed Probe."""

import asyncio
import logging
from collections.abc import Callable
from urllib.parse import quote

from aiohttp import StreamReader, web
from aiohttp.http import HttpProcessingError

from bridge.adapters.wsd.advert import derived_endpoint
from bridge.adapters.wsd.envelopes import envelope, fault, unknown_rule_fault
from bridge.adapters.wsd.messages import WsdMessage, parse_message
from bridge.adapters.wsd.metadata import write_metadata
from bridge.adapters.wsd.protocol import WsdProtocol
from bridge.adapters.wsd.scopes import UnknownRule
from bridge.adapters.wsd.versions import TRANSFER
from bridge.adapters.wsd.xml_tree import MAX_ENVELOPE_OCTETS, MalformedEnvelope
from bridge.contracts.adapter import LinkContext

log = logging.getLogger(__name__)

SOAP_TYPE = "application/soap+xml"
DIRECTED_PATH = "/StableWSDiscoveryEndpoint/schemas-xmlsoap-org_ws_2005_04_discovery"  # where Windows probes a host

_NO_MATCHES = "<wsd:ProbeMatches></wsd:ProbeMatches>"


class MetadataHandler:
    """Handles the HTTP requests for one link's devices. `clock` gives Unix time."""

    def __init__(self, protocol: WsdProtocol, context: LinkContext, clock: Callable[[], float]) -> None:
        self._protocol = protocol
        self._context = context
        self._clock = clock
        self._has_warned = False

    async def handle(self, request: web.BaseRequest) -> web.Response:
        """Answer for one printer at /UUID (its endpoint's or its own), and for all the link's at `DIRECTED_PATH`."""
        if request.method != "POST":
            return web.Response(status=405, headers={"Allow": "POST"}, text="Send a SOAP 1.2 message with POST.\n")
        try:
            if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
                request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            message = parse_message(await read_envelope(request.content))
        except (MalformedEnvelope, HttpProcessingError, web.RequestPayloadError, ConnectionError) as error:
            self._context.counters["malformed"] += 1
            cause = error if isinstance(error, MalformedEnvelope) else "the body is not whole"
            return web.Response(status=400, text=f"Not understood: {cause}.\n")
        devices, named = self._protocol.devices.by_uuid, request.path[1:].lower()
        device = devices.get(named) or devices.get(derived_endpoint(quote(named)))
        if device is None and request.path != DIRECTED_PATH:
            return self._fault(message, 404, fault("wsa:DestinationUnreachable", "No printer is published here."))
        if message.action == "Probe":
            return self._answer_probe(message, str(request.remote), device.advert.endpoint if device else None)
        if message.action == "Get" and device:
            body = write_metadata(device.advert.metadata, device.advert.endpoint, message.version)
            return _soap_response(self._reply(message, f"{TRANSFER}/GetResponse", body))
        reason = "This server takes a Probe, and a Get at an address that a match gives."
        return self._fault(message, 400, fault("wsa:ActionNotSupported", reason))

    def _answer_probe(self, probe: WsdMessage, source: str, only: str | None) -> web.Response:
        """Answer a directed Probe with the matches that fit one envelope, or for the endpoint `only` alone."""
        devices, builder = self._protocol.devices, self._protocol.builder
        try:
            found = devices.matching(probe)
        except UnknownRule:
            return _soap_response(builder.reply(probe, "fault", unknown_rule_fault(probe.version)), 400)
        if only:
            found = [only] if only in found else []
        elif not self._protocol.answers.admits(probe, len(found), source, self._clock()):
            return web.Response(status=429, text="Too many probes; try again later.\n")
        origins = [builder.origin_for(source)]
        head, end, tail = builder.reply(probe, "ProbeMatches", _NO_MATCHES).rpartition(b"</wsd:ProbeMatches>")
        room = MAX_ENVELOPE_OCTETS - len(head + end + tail)  # Windows discards a longer message whole
        matches: list[bytes] = []
        for device_uuid in sorted(found):
            match = devices.by_uuid[device_uuid].described("ProbeMatch", origins, self._clock()).encode()
            room -= len(match)
            if room < 0:
                self._report_overflow(source, len(matches), len(found))
                break
            matches.append(match)
        return _soap_response(b"".join((head, *matches, end, tail)))

    def _report_overflow(self, source: str, sent: int, found: int) -> None:
        self._context.counters["dropped"] += 1
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "WS-Discovery: a directed Probe from %s matches %d printers, and its one answer holds only %d; "
                "a multicast Probe gets them all, or give the link a filter",
                *(source, found, sent),
            )

    def _fault(self, request: WsdMessage, status: int, body: str) -> web.Response:
        return _soap_response(self._reply(request, f"{request.version.addressing}/fault", body), status)

    def _reply(self, request: WsdMessage, action: str, body: str) -> bytes:
        return envelope(request.version, action, body, relates_to=request.id, mark=self._context.owner.mark)


async def read_envelope(body: StreamReader) -> bytes:
    """Read the whole body, or just enough of a longer one for the parser to refuse it."""
    try:
        return await body.readexactly(MAX_ENVELOPE_OCTETS + 1)
    except asyncio.IncompleteReadError as ended:
        return ended.partial


def _soap_response(payload: bytes, status: int = 200) -> web.Response:
    return web.Response(status=status, body=payload, content_type=SOAP_TYPE, charset="utf-8")
