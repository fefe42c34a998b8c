"""Gathers evidence from a live printer. Every request only reads, and goes to the address that has already answered."""

from contextlib import suppress
from dataclasses import dataclass, replace

from bridge.ipp.codec import GroupTag, IppDecodeError, Message, decode, encode
from bridge.ipp.conformance.evidence import Evidence
from bridge.ipp.conformance.rules import host_of
from bridge.ipp.fallbacks import IDENTIFYING, remembered_variant
from bridge.ipp.statuses import FIRST_IPP_ERROR
from bridge.ipp.target import Description, IppError, LoginWanted, Target
from bridge.ipp.transport import Reply, Transport
from bridge.ipp.values import printer_attributes
from bridge.record.attributes import Attributes, strings
from bridge.record.uri import UriError, parse_uri

FOREIGN_HOST = "not-this-printer.invalid"  # only ever a header's value; nobody can have this name (RFC 6761 6.4)

_IPP = {"Content-Type": "application/ipp"}


class _Inconclusive(Exception):
    """Says that a probe showed nothing either way, and why."""


@dataclass(frozen=True, slots=True)
class _ProbeContext:
    """Holds what each probe needs to reach the printer, and what it has answered so far."""

    transport: Transport
    target: Target  # without the password, which no probe sends
    attributes: Attributes
    reply: Reply | None  # to the request for its attributes

    async def ask(self, headers: dict[str, str]) -> Reply:
        request = remembered_variant(self.target).request(self.target, IDENTIFYING)
        return await self.transport.request(self.target, "POST", _IPP | headers, encode(request))


async def gather(target: Target, description: Description, timeout: float) -> Evidence:
    """Collect what the conformance check needs from a printer that has given `description` at `target`.

    A probe that cannot be made becomes a note, never a finding.
    """
    complete = remembered_variant(target).limited_to is None
    transport = Transport(timeout)
    attributes, notes, probed = description.attributes, list(description.notes), {}
    try:
        response, reply = await _ask_again(transport, target, complete)
        if response:
            attributes = attributes | printer_attributes(response)[0]
        else:
            notes.append("the syntax of its values is not judged: it did not answer a second time")
        context = _ProbeContext(
            transport, replace(target, access=replace(target.access, password=None)), attributes, reply
        )
        for name, (subject, probe) in PROBES.items():
            try:
                if problem := await probe(context):
                    probed[name] = problem
            except LoginWanted:
                notes.append(f"{subject} is not judged: that request needs a login")
            except (_Inconclusive, IppError, UriError) as cause:
                notes.append(f"{subject} is not judged: {cause}")
    finally:
        await transport.close()
    tagged = response.attributes(GroupTag.PRINTER) if response else {}
    return Evidence(attributes, tagged, target.name, complete, probed, tuple(notes))


async def _ask_again(transport: Transport, target: Target, complete: bool) -> tuple[Message | None, Reply | None]:
    """Ask again, with media-col-database, which `all` leaves out (PWG 5100.11). If that fails, ask as before."""
    remembered = remembered_variant(target)
    fullest = replace(remembered, requested=("all", "media-col-database"))
    for variant in (fullest, remembered) if complete else (remembered,):
        with suppress(IppError):
            reply = await transport.request(target, "POST", _IPP, encode(variant.request(target)))
            if response := _success(reply):
                return response, reply
    return None, None


def _success(reply: Reply) -> Message | None:
    try:
        response = decode(reply.body)
    except IppDecodeError:
        return None
    return response if response.code < FIRST_IPP_ERROR else None


async def _host(context: _ProbeContext) -> str | None:
    reply = await context.ask({"Host": f"{FOREIGN_HOST}:{context.target.uri.port}"})
    if reply.status >= 500:
        raise _Inconclusive(f"a request with a foreign Host gets HTTP {reply.status}")
    return "it answers a request whose Host header names another machine" if _success(reply) else None


async def _no_cache(context: _ProbeContext) -> str | None:
    if context.reply is None:
        raise _Inconclusive("it did not answer a second time")
    directives = ",".join(context.reply.headers.getall("Cache-Control", ())).lower().split(",")
    return None if "no-cache" in map(str.strip, directives) else "its IPP answers lack Cache-Control: no-cache"


async def _modified_since(context: _ProbeContext) -> str | None:
    target = context.target
    own = {target.name, target.address, *map(host_of, strings(context.attributes, "printer-uri-supported"))}
    url = next((icon for icon in strings(context.attributes, "printer-icons") if host_of(icon) in own), None)
    if url is None:
        raise _Inconclusive("it names no icon on its own host")
    uri = parse_uri(url)
    icon = replace(target, uri=replace(uri, host=target.uri.host, path=uri.path or "/"))
    reply = await context.transport.request(icon, "GET", {}, b"")
    if reply.status != 200:
        raise _Inconclusive(f"its icon gives HTTP {reply.status}")
    modified = reply.headers.get("Last-Modified", "")
    if not (modified and modified.isascii() and modified.isprintable()):
        return "its icon comes without a usable Last-Modified"
    again = await context.transport.request(icon, "GET", {"If-Modified-Since": modified}, b"")
    return None if again.status == 304 else f"its unchanged icon gives HTTP {again.status}, not 304"


async def _default_user(context: _ProbeContext) -> str | None:
    if context.target.access.user is None:  # it has answered without a login, so there is no challenge to see
        return None
    try:
        await context.ask({})
    except LoginWanted as challenge:
        if not challenge.default_user:
            return "its login challenge offers no default user name"
    return None


PROBES = {
    "host": ("the Host header", _host),
    "no-cache": ("Cache-Control", _no_cache),
    "modified-since": ("If-Modified-Since", _modified_since),
    "default-user": ("the default user name", _default_user),
}
