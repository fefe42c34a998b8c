"""Rewrites a printer's IPP response for a client of the gateway, and words the gateway's own."""

import re
import uuid
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.core.gateway.messages import Route
from bridge.core.gateway.operations import ALLOWED, Operation, Status
from bridge.core.gateway.requests import Request, first, integer
from bridge.ipp.codec import Data, Group, GroupTag, Message, Tag, Tagged, Value, WithLanguage, operation_group
from bridge.record.gateway import OwnHosts, file_name, gateway_uuid, printer_path
from bridge.record.uri import MAX_URI_OCTETS

# Of all printers together: files that no record names, and authorization codes. The longest unused is forgotten until a
# printer names it again.
MAX_REMEMBERED_URLS = 4096

_PRINTER_URIS = ("printer-uri", "job-printer-uri", "document-printer-uri")
_JOB_URIS = ("job-uri", "document-job-uri")
_FILES = ("printer-icons", "printer-strings-uri", "profile-uri", "profile-uri-actual")
# Clients need these to exist. The printer's own pages would reopen its settings, so they lead to ours.
_PAGES = ("printer-supply-info-uri", "printer-charge-info-uri", "job-more-info")
# They tell of operations that are not passed on, or of how the bridge reaches the printer.
_WITHHELD = re.compile(
    r"notify-|ippget-|reference-uri-schemes-supported|(printer|job)-settable-attributes|printer-xri-|xri-|device-uri"
    r"|job-originating-host-name"
)
_EVERYTHING = ("all", "printer-description")
_LAST_NUMBER = re.compile(r"(?<![0-9])[0-9]{1,10}$")


@dataclass(frozen=True, slots=True)
class Origin:
    """Says how a client has called the gateway, which is how the URLs in its answers are written."""

    host: str  # an IPv6 address is in brackets
    port: int
    secure: bool

    def url(self, scheme: str, printer_id: str) -> str:
        return f"{scheme}://{self.host}:{self.port}{printer_path(printer_id)}"

    def printer_uri(self, printer_id: str) -> str:
        return self.url("ipps" if self.secure else "ipp", printer_id)


class RememberedUrls:
    """Keeps the printers' URLs for which clients were given a stand-in. The longest unused is forgotten first."""

    def __init__(self) -> None:
        self._urls: OrderedDict[tuple[str, str], str] = OrderedDict()

    def add(self, printer_id: str, stand_in: str, url: str) -> None:
        if len(url) <= MAX_URI_OCTETS:
            self._urls[printer_id, stand_in] = url
            self._urls.move_to_end((printer_id, stand_in))
        if len(self._urls) > MAX_REMEMBERED_URLS:
            self._urls.popitem(last=False)

    def get(self, printer_id: str, stand_in: str) -> str | None:
        return self._urls.get((printer_id, stand_in))


def own_answer(request_head: bytes, status: Status, text: str = "") -> Message:
    """Make the gateway's own response to a request, of which only the first eight octets are needed."""
    head = request_head.ljust(8, b"\0")
    said: Tagged = {"status-message": [(Tag.TEXT, text[:255])]} if text else {}
    version = (head[0], head[1]) if head[0] in (1, 2) else (1, 1)
    return Message(status, (operation_group(said),), version, int.from_bytes(head[4:8]))


def requested_names(request: Request) -> list[Data]:
    return [name for _, name in request.attributes.get("requested-attributes", ())]


def job_id_in(attributes: Tagged) -> int | None:
    """Return the id of the job that a group describes. Some printers give only its URI."""
    number = _LAST_NUMBER.search(str(first(attributes, "job-uri")))
    return integer(attributes, "job-id") or (int(number[0]) if number else None)


def for_client(answer: Message, request: Request, route: Route, origin: Origin, urls: RememberedUrls) -> Message:
    """Return a printer's response with the gateway in the printer's place, and nothing that leads to the printer."""
    self_named = (
        data
        for group in answer.groups
        for name in ("printer-uri-supported", "printer-icons", *_PRINTER_URIS, *_JOB_URIS)
        for _, data in group.attributes.get(name, ())
        if isinstance(data, str)
    )
    rewriter = _Rewriter(route, origin, route.own_hosts.with_hosts_of(self_named), urls)
    groups = []
    for group in answer.groups:
        attributes = rewriter.attributes(group.attributes, job_id_in(group.attributes) or request.job_id)
        if group.tag == GroupTag.PRINTER:
            attributes = _describe_gateway(attributes, group.attributes, request, route, origin)
        groups.append(Group(group.tag, attributes))
    return replace(answer, groups=tuple(groups))


def _describe_gateway(rewritten: Tagged, original: Tagged, request: Request, route: Route, origin: Origin) -> Tagged:
    """Set the printer attributes that tell how to reach the printer, and what may be asked of it."""
    ours: Tagged = {
        "printer-uri-supported": [(Tag.URI, origin.url(scheme, route.id)) for scheme in route.schemes],
        "uri-security-supported": [(Tag.KEYWORD, "tls" if scheme == "ipps" else "none") for scheme in route.schemes],
        "uri-authentication-supported": [(Tag.KEYWORD, route.auth)] * len(route.schemes),
        "printer-uuid": [(Tag.URI, f"urn:uuid:{route.uuid}")],
        "printer-more-info": [(Tag.URI, origin.url("http", route.id))],
    }
    asked = requested_names(request) or ["all"] if request.operation is Operation.GET_PRINTER_ATTRIBUTES else []
    wants_all = any(name in _EVERYTHING for name in asked)
    described = rewritten | {name: ours[name] for name in ours if wants_all or name in asked or name in original}
    if operations := original.get("operations-supported"):
        described["operations-supported"] = [
            (tag, code) for tag, code in operations if isinstance(code, int) and code in ALLOWED
        ]
    if isinstance(device := first(original, "device-uuid"), str):
        described["device-uuid"] = [(Tag.URI, f"urn:uuid:{gateway_uuid(device.lower().removeprefix('urn:uuid:'))}")]
    return described


@dataclass(frozen=True, slots=True)
class _Rewriter:
    """Replaces or removes each value of one response that names the printer's host."""

    route: Route
    origin: Origin
    own_hosts: OwnHosts
    urls: RememberedUrls

    def attributes(self, attributes: Tagged, job_id: int | None) -> Tagged:
        rewritten: Tagged = {}
        for name, values in attributes.items():
            kept = [new for value in values if (new := self._value(name, value, job_id))]
            if (kept or not values) and not _WITHHELD.match(name):
                rewritten[name] = kept
        return rewritten

    def _value(self, name: str, value: Value, job_id: int | None) -> Value | None:
        tag, data = value
        match data:
            case dict():
                return tag, self.attributes(data, job_id)
            case str() if tag == Tag.URI:
                uri = self._uri(name, data, job_id)
                return None if uri is None else (tag, uri)
            case bytes() if tag == Tag.URI:
                return None
            case str():
                return tag, self._text(data)
            case bytes() if tag == Tag.OCTET_STRING or tag >= Tag.TEXT:
                return tag, self._octets(data)
            case WithLanguage(language, text):
                return tag, WithLanguage(language, self._text(text) if isinstance(text, str) else self._octets(text))
        return value

    def _text(self, text: str) -> str:
        return self.own_hosts.hidden_in(text, self.origin.host)

    def _octets(self, octets: bytes) -> bytes:
        return self._text(octets.decode("latin-1")).encode("latin-1")

    def _uri(self, name: str, uri: str, job_id: int | None) -> str | None:
        printer_id, origin = self.route.id, self.origin
        if name in _PRINTER_URIS:
            return origin.printer_uri(printer_id)
        if name in _JOB_URIS:
            return f"{origin.printer_uri(printer_id)}/{job_id}" if job_id else None
        if not self.own_hosts.is_in(uri):
            return self._text(uri)
        if name == "job-authorization-uri":  # a code, which comes back with the job
            stand_in = uuid.uuid5(uuid.NAMESPACE_URL, uri).urn
            self.urls.add(printer_id, stand_in, uri)
            return stand_in
        page = origin.url("https" if origin.secure else "http", printer_id)
        if name in _FILES:
            with suppress(ValueError):  # it is no URL
                self.urls.add(printer_id, file_name(uri), uri)
                return f"{page}/files/{file_name(uri)}"
        return page if name in _PAGES else None
