"""Turns an HTTP or IPP status other than success into an error for the administrator and for the next attempt."""

from contextlib import suppress
from dataclasses import replace

from bridge.ipp.codec import GroupTag, Message
from bridge.ipp.target import Fault, IppError, NoPrinter, RedirectedToTls, Target, quoted
from bridge.ipp.transport import Reply
from bridge.record.uri import PrinterUri, UriError, avoid_raw_port, parse_uri

FIRST_IPP_ERROR = 0x0100  # lower statuses are successes (RFC 8011 B.1.2)

_NO_PRINTER = "no printer at this path ({}); check the path, or give only the host to have the usual paths tried"
_FORBIDDEN = "access is forbidden ({}); allow this machine in the printer's access settings"
_LOGIN = "it wants a login that it accepts ({}); check user and password-file"
_BUSY = "it is too busy to answer ({}); try again later"
_REJECTED = "it rejects the request ({}); check that IPP is enabled, or update its firmware"

# Each status with its message, whether it counts as refused, and its fault.
_HTTP = {
    403: (_FORBIDDEN, True, Fault.PATH),  # web servers also say this of paths that they do not have
    404: (_NO_PRINTER, False, Fault.PATH),
    405: (_NO_PRINTER, False, Fault.PATH),
    410: (_NO_PRINTER, False, Fault.PATH),
    426: ("it requires TLS ({}); use ipps://", True, Fault.NEEDS_TLS),
    429: (_BUSY, True, Fault.FINAL),
    501: (_NO_PRINTER, False, Fault.PATH),
    503: (_BUSY, True, Fault.FINAL),
}
_IPP = {  # RFC 8011 B.1.4, B.1.5
    0x0401: (_FORBIDDEN, True, Fault.FINAL),
    0x0402: (_LOGIN, True, Fault.FINAL),
    0x0403: (_LOGIN, True, Fault.FINAL),
    0x0406: (_NO_PRINTER, False, Fault.PATH),
    0x0407: (_NO_PRINTER, False, Fault.PATH),
    0x0502: (_BUSY, True, Fault.FINAL),
    0x0503: ("it does not take this version of IPP ({}); update its firmware", True, Fault.DIALECT),
    0x0505: (_BUSY, True, Fault.FINAL),
    0x0507: (_BUSY, True, Fault.FINAL),
}
_NOT_FOUND = (0x0406, 0x0407)  # client-error-not-found and client-error-gone
_OTHERWISE = (_REJECTED, True, Fault.DIALECT)


def http_failure(target: Target, reply: Reply) -> IppError:
    status = f"HTTP {reply.status}"
    if 300 <= reply.status < 400:
        location = reply.headers.get("Location", "")
        place = quoted(location)
        if not target.encrypted and (secure := _own_tls_uri(target, location)):
            return RedirectedToTls(f"it redirects to {place} ({status}); use ipps://", secure)
        return IppError(
            f"it redirects to {place} ({status}), which is not followed; give the printer's own URI", fault=Fault.PATH
        )
    if reply.status == 400:
        return IppError(
            f"it rejects the request ({status}); it may not accept being called {target.name}:"
            " use its address or its own host name",
            refused=True,
            fault=Fault.DIALECT,
            status=reply.status,
        )
    message, refused, fault = _HTTP.get(reply.status, _OTHERWISE)
    return _kind(message)(message.format(status), refused, fault, status=reply.status)


def ipp_failure(response: Message) -> IppError:
    status = f"IPP status 0x{response.code:04x}"
    match response.attributes(GroupTag.OPERATION).get("status-message"):
        case [(_, str(words) | (_, str(words))), *_]:  # with or without a language
            status += f", {quoted(words)}"
    message, refused, fault = _IPP.get(response.code, _OTHERWISE)
    not_found = response.code in _NOT_FOUND
    return _kind(message)(message.format(status), refused, fault, not_found=not_found, status=response.code)


def _kind(message: str) -> type[IppError]:
    return NoPrinter if message == _NO_PRINTER else IppError


def _own_tls_uri(target: Target, location: str) -> PrinterUri | None:
    """Return the ipps URI that a Location stands for, if it is https or ipps on the target's own host."""
    with suppress(UriError):
        uri = avoid_raw_port(parse_uri(location))
        own_names = (target.name.lower(), target.uri.host, target.address)
        if uri.secure and uri.host.partition("%")[0] in (name.partition("%")[0] for name in own_names):
            return replace(uri, host=target.uri.host, path=uri.path or target.uri.path)
    return None
