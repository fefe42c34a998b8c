"""Asks printers what they are, in whichever way each one will answer."""

from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass, field, replace
from typing import Self

from bridge.ipp.codec import Group, GroupTag, IppDecodeError, Message, decode, encode
from bridge.ipp.decode_cache import DecodeCache
from bridge.ipp.fallbacks import IDENTIFYING, RequestVariant, fallback_order, remembered_variant
from bridge.ipp.statuses import FIRST_IPP_ERROR, http_failure, ipp_failure
from bridge.ipp.target import (
    UPGRADE_SUFFIX,
    Access,
    Description,
    Fault,
    IppError,
    NoPrinter,
    RedirectedToTls,
    Target,
    Unreachable,
    UpgradeDeclined,
)
from bridge.ipp.timeouts import Budget
from bridge.ipp.transport import Reply, Transport, Upload
from bridge.ipp.values import printer_attributes

__all__ = ["Access", "Description", "IppClient", "IppError", "Target"]

USUAL_PATHS = ("/ipp/print", "/ipp/printer", "/ipp", "/ipp/port1", "/")  # IPP Everywhere's, then older firmware's
MAX_TIMEOUTS = 4  # how many time-outs' worth one `describe` may last, when each of its requests fails slowly

_ENVELOPE = ("attributes-charset", "attributes-natural-language")
_OPERATIONAL = (*_ENVELOPE, "status-message", "printer-uri", "requesting-user-name", "requested-attributes")


@dataclass(slots=True)
class _SearchState:
    """Keeps what one search for a working path and request variant has learnt so far."""

    may_have_tls: bool  # false once the port is known to lack TLS, or if TLS is in use already
    failures: list[tuple[str, IppError]] = field(default_factory=list)  # each with its path


class IppClient:
    """Sends IPP requests to printers, and finds the path, request variant and TLS that each one answers.

    It is an async context manager. Calls may run concurrently, and only `keeping_alive` leaves a connection open.
    `timeout` is the seconds allowed for one request, from connecting to the last octet. Failures raise `IppError`.
    With `may_sleep`, the first request of a call gets `WAKE_TIMEOUTS` times as long once its connection is accepted.
    """

    def __init__(self, timeout: float = 10) -> None:
        self._timeout = timeout
        self._decode_cache = DecodeCache()
        self._transport = Transport(timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._transport.close()

    def keeping_alive(self) -> AbstractAsyncContextManager[None]:
        """Return a context in which the calling task's `describe` and `confirm` use one connection where they can."""
        return self._transport.keeping_alive()

    async def describe(self, target: Target, may_sleep: bool = True) -> Description:
        """Fetch a printer's attributes, trying plainer requests, TLS and (for a bare host) the usual paths."""
        if not target.uri.path and target.access.tls == "verify":
            target = target.over_tls()
        budget = Budget(MAX_TIMEOUTS * self._timeout, may_sleep)
        if target.upgrades:
            with suppress(UpgradeDeclined):  # its TLS settings have changed since
                return await self._search(target, budget)
        return await self._search(target.with_upgrade(False), budget)

    async def confirm(self, target: Target) -> Description:
        """Fetch a few identifying attributes, in one request (and its login) to exactly this URI, address and name."""
        return await self._ask(target.at(target.uri.path or "/"), remembered_variant(target), Budget(), IDENTIFYING)

    async def send(
        self, target: Target, message: Message, upload: Upload | None = None, may_sleep: bool = False
    ) -> Message:
        """Send any operation and return the response, whatever its IPP status.

        The request is repeated only when the printer has turned it away unread, for a login or for TLS.
        """
        target, budget = target.at(target.uri.path or "/"), Budget(may_sleep=may_sleep)
        try:
            return _decoded(await self._post(target, message, budget, upload))
        except IppError as failure:
            if failure.fault is not Fault.NEEDS_TLS or target.encrypted:
                raise
            demand = failure
        failures: list[IppError] = []
        for secure in _ways_to_tls(target, demand):
            try:
                return _decoded(await self._post(secure, message, budget, upload))
            except Unreachable as failure:
                failures.append(failure)
        raise _unmet(demand, failures)

    async def get(self, target: Target, modified_since: str | None = None) -> Reply:
        """Fetch the file at `target.uri`, such as a message catalog, whatever the HTTP status. Follows no redirect."""
        headers = {"If-Modified-Since": modified_since} if modified_since else {}
        # The file may be on another port than IPP, where the printer need not offer an upgrade.
        reply = await self._transport.request(target.with_upgrade(False), "GET", headers, b"")
        if reply.status == 426 and target.upgrades:
            return await self._transport.request(target, "GET", headers, b"")
        return reply

    async def _search(self, target: Target, budget: Budget) -> Description:
        """Try the target's path, or each of the usual ones, and then TLS on the same port if that may help."""
        search = _SearchState(may_have_tls=not target.encrypted)
        for path in [target.uri.path] if target.uri.path else USUAL_PATHS:
            if description := await self._try_variants(target, path, search, budget):
                return description
        summary = _summary(target, search.failures)
        if search.may_have_tls and not target.uri.path and await self._transport.speaks_tls(target, budget):
            try:
                return await self._search(target.over_tls(), budget)
            except IppError as error:
                if error.refused or isinstance(summary, NoPrinter):
                    raise
        raise summary

    async def _try_variants(
        self, target: Target, path: str, search: _SearchState, budget: Budget
    ) -> Description | None:
        """Ask at one path in ever plainer ways. Returns None if the next path is worth trying, and else raises."""
        for variant in fallback_order(target.dialect, target.wanted):
            try:
                return await self._ask(target.at(path), variant, budget)
            except IppError as error:
                failure = error
            if isinstance(failure, RedirectedToTls):
                return await self._follow_redirect(target.at(path), failure, search, budget)
            if failure.fault is Fault.NEEDS_TLS and not target.encrypted:
                return await self._search_over_tls(target, failure, budget)
            if failure.fault is Fault.DROPPED and search.may_have_tls:
                if await self._transport.speaks_tls(target, budget):
                    return await self._search(target.over_tls(), budget)
                search.may_have_tls = False
            if failure.not_found and target.uri.path:
                raise failure  # the server has no such path, whatever it made of other variants
            if failure.fault in (Fault.FINAL, Fault.NEEDS_TLS):
                raise _most_telling([failure, *(earlier for _, earlier in search.failures if earlier.refused)])
            search.failures.append((path, failure))
            if failure.fault is Fault.PATH:
                break
        return None

    async def _follow_redirect(
        self, target: Target, redirect: RedirectedToTls, search: _SearchState, budget: Budget
    ) -> Description | None:
        """Search where a redirect leads. A failure is not final: a web server may redirect just the paths it lacks."""
        try:
            return await self._search_over_tls(target, redirect, budget)
        except IppError as error:
            if error.login:  # a rejected password is not tried again
                raise
            search.failures.append((target.uri.path, error))
            return None

    async def _search_over_tls(self, target: Target, demand: IppError, budget: Budget) -> Description:
        """Search in each way of meeting a printer's demand for TLS, until it answers or refuses."""
        failures: list[IppError] = []
        for secure in _ways_to_tls(target, demand):
            try:
                return await self._search(secure, budget)
            except IppError as failure:
                if failure.refused or failure.not_found:
                    raise
                failures.append(failure)
        raise _unmet(demand, failures)

    async def _ask(
        self, target: Target, variant: RequestVariant, budget: Budget, only: tuple[str, ...] = ()
    ) -> Description:
        reply = await self._post(target, variant.request(target, only), budget)
        notes: tuple[str, ...] = ()
        succeeded = int.from_bytes(reply.body[2:4]) < FIRST_IPP_ERROR
        if not succeeded or (attributes := self._decode_cache.attributes(reply.body)) is None:
            response = _decoded(reply)
            if not succeeded:
                raise ipp_failure(response)
            attributes, notes = printer_attributes(_regrouped(response))
        if not any(values for name, values in attributes.items() if name not in _ENVELOPE):
            raise IppError("it answers with no attributes; check the path, or update its firmware", True, Fault.DIALECT)
        if variant.limited_to and not only:
            notes += (f"the printer fails when asked for all its attributes, so only {variant.limited_to} are known",)
        if reply.password_exposed:
            notes += ("the password was sent unencrypted; turn on TLS or Digest on the printer",)
        peer = reply.peer
        certificate, tls_version, names = (peer.certificate, peer.version, peer.names) if peer else (None, None, ())
        variant_name = variant.name + (UPGRADE_SUFFIX if target.upgrades else "")
        return Description(target.uri, attributes, notes, variant_name, certificate, tls_version, names, reply.login)

    async def _post(self, target: Target, message: Message, budget: Budget, upload: Upload | None = None) -> Reply:
        try:
            body = encode(message)
        except ValueError as error:
            raise IppError(f"the request cannot be written in IPP ({error}); check what it is made from") from None
        reply = await self._transport.request(target, "POST", {"Content-Type": "application/ipp"}, body, upload, budget)
        if reply.status != 200:
            raise http_failure(target, reply)
        return reply


def _decoded(reply: Reply) -> Message:
    try:
        return decode(reply.body)
    except IppDecodeError as error:
        if "application/ipp" not in reply.headers.get("Content-Type", "").lower():
            raise IppError("its answer is not IPP; check the port and the path", fault=Fault.PATH) from None
        raise IppError(f"its answer is unreadable: {error}; update its firmware", True, Fault.DIALECT) from None


def _regrouped(response: Message) -> Message:
    """Move printer attributes that came in another group into the printer group. libcups finds them in any."""
    misplaced = [
        Group(GroupTag.PRINTER, {name: values for name, values in group.attributes.items() if name not in _OPERATIONAL})
        for group in response.groups
        if group.tag not in (GroupTag.PRINTER, GroupTag.UNSUPPORTED)
        and any(name.startswith("printer-") and name not in _OPERATIONAL for name in group.attributes)
    ]
    return replace(response, groups=(*response.groups, *misplaced))


def _ways_to_tls(target: Target, demand: IppError) -> list[Target]:
    """List the targets that may meet a demand for TLS, best first. Clients follow no redirect, and few upgrade."""
    if isinstance(demand, RedirectedToTls):
        return list(dict.fromkeys([replace(target, uri=demand.location), target.over_tls()]))
    return [target.over_tls(), target.with_upgrade()]


def _unmet(demand: IppError, failures: list[IppError]) -> IppError:
    """Word a demand for TLS together with why it could not be met."""
    failure = next((failure for failure in failures if failure.fault is Fault.PATH), failures[0])
    is_empty = failure.fault is Fault.PATH or isinstance(failure, NoPrinter)  # TLS works, and has no printer
    message = f"{_cause(demand)}, but over TLS: {failure}"
    return IppError(message, not is_empty, Fault.PATH if is_empty else Fault.FINAL, login=demand.login)


def _summary(target: Target, failures: list[tuple[str, IppError]]) -> IppError:
    """Make one error of those at each path. It repeats the first that says more than that nothing is there."""
    telling = [(path, failure) for path, failure in failures if not isinstance(failure, NoPrinter)]
    best = _most_telling([failure for _, failure in telling or failures])
    if target.uri.path or best.refused or best.fault is not Fault.PATH:
        return best
    message = f"no printer at the usual paths ({', '.join(USUAL_PATHS)})"
    not_found = any(failure.not_found for _, failure in failures)
    if not telling:
        return NoPrinter(f"{message}; give its full URI", not_found=not_found)
    path, failure = telling[0]
    return IppError(f"{message}, and at {path} {_cause(failure)}; give its full URI", not_found=not_found)


def _cause(failure: IppError) -> str:
    """Return an error's message without its remedy."""
    return str(failure).rsplit("; ", 1)[0]


def _most_telling(failures: list[IppError]) -> IppError:
    """Pick the first refusal, which shows that something is there; else an IPP server's not-found; else the first."""
    return max(failures, key=lambda failure: (failure.refused, failure.not_found))
