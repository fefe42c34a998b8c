"""Carries HTTP to a printer: to one address, within a deadline and a size, with the login."""

import asyncio
import errno
import os
import secrets
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace

from multidict import CIMultiDictProxy

from bridge.ipp.exchange import Exchange, HttpRequest, Upload, exchange_failure
from bridge.ipp.http_auth import Challenge, authorization, login_keyword, parse_challenges, strongest
from bridge.ipp.keep_alive import IdleConnection, KeepAlive
from bridge.ipp.target import (
    Access,
    CertificateChanged,
    Fault,
    IppError,
    LoginWanted,
    NotOffered,
    Target,
    TimedOut,
    Unreachable,
    quoted,
)
from bridge.ipp.timeouts import WAKE_TIMEOUTS, Budget, SilentServers
from bridge.ipp.tls import Handshake, start_tls
from bridge.net.connection import Connection
from bridge.net.http_client import MAX_HEADER_OCTETS, HttpError
from bridge.net.outgoing import RawPortRefused, turn_at

__all__ = ["MAX_HEADER_OCTETS", "Reply", "Transport", "Upload"]


@dataclass(frozen=True, slots=True)
class Reply:
    """Holds a printer's HTTP response, and how the connection and the login were made."""

    status: int
    headers: CIMultiDictProxy[str]
    body: bytes  # read only if the status is 200
    peer: Handshake | None  # None without TLS
    password_exposed: bool = False  # Basic was sent without TLS
    login: str | None = None  # "basic" or "digest", if the request had to be repeated with a login


class _HandshakeFailed(NotOffered):
    """Says that the port has no TLS, or only an outdated one."""


class Transport:
    """Sends requests to printers. Each waits for its turn at the host, and only then does `timeout` begin."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._silent = SilentServers(timeout)
        self._keep_alive: dict[object, KeepAlive] = {}  # by task

    async def close(self) -> None:
        """Do nothing: no connection outlasts its request, or the `keeping_alive` around that."""

    @asynccontextmanager
    async def keeping_alive(self) -> AsyncIterator[None]:
        """Let the calling task's requests share connections. Within, it must wait for no turn but through this."""
        task = asyncio.current_task()
        if task in self._keep_alive:  # one poll may lead to another
            yield
            return
        self._keep_alive[task] = KeepAlive(self._timeout)
        try:
            yield
        finally:
            await self._keep_alive.pop(task).close()

    async def request(
        self,
        target: Target,
        method: str,
        headers: dict[str, str],
        body: bytes,
        upload: Upload | None = None,
        budget: Budget | None = None,
    ) -> Reply:
        """Return the reply, with any status but 401: a challenge is answered. Raises `IppError`."""
        request, budget = HttpRequest(method, headers, body, upload), budget or Budget()
        reply = await self._exchange(target, request, budget)
        if reply.status != 401:
            return reply
        try:
            return await self._log_in(target, request, budget, reply)
        except IppError as failure:
            failure.login = login_keyword(_challenges(reply))
            raise

    async def speaks_tls(self, target: Target, budget: Budget | None = None) -> bool:
        """Tell whether the target's port completes a TLS handshake of any age. Nothing is sent after it."""
        lenient = replace(target.over_tls(), access=Access(tls="legacy"))
        try:
            async with self._connection(lenient, budget or Budget()) as (connection, _, _):
                await start_tls(connection, lenient)
        except IppError:
            return False
        return True

    async def _log_in(self, target: Target, request: HttpRequest, budget: Budget, challenged: Reply) -> Reply:
        """Repeat a request with the login. A second 401 is final, unless it says that only the nonce was too old."""
        user, password = target.access.user or "", target.access.password or ""
        peer = challenged.peer if target.encrypted else None
        certificate = (target.access.certificate or peer.certificate).lower() if peer else None
        reply = challenged
        for _ in range(2):
            challenge = await self._challenge_to_answer(target, reply, budget)
            try:
                answer = authorization(
                    challenge, user, password, request.method, target.uri.path, secrets.token_hex(16)
                )
            except ValueError:  # text that is not Unicode, or a hash that this machine's OpenSSL forbids
                raise IppError("the login cannot be encoded; check user and password-file", refused=True) from None
            with_login = replace(request, headers=request.headers | {"Authorization": answer})
            reply = await self._exchange(target, with_login, budget, certificate)
            if reply.status != 401:
                exposed = challenge.scheme == "basic" and not target.encrypted
                return replace(reply, password_exposed=exposed, login=challenge.scheme)
            if not any(offer.parameters.get("stale", "").lower() == "true" for offer in _challenges(reply)):
                break
        raise IppError(f"it rejects the login of {quoted(user)}; check user and password-file", refused=True)

    async def _challenge_to_answer(self, target: Target, reply: Reply, budget: Budget) -> Challenge:
        """Choose the challenge to answer. Raises `IppError` if there is none, or the password must not be sent."""
        access = target.access
        offered = _challenges(reply)
        challenge = strongest(offered)
        if challenge is None:
            schemes = quoted(", ".join(offer.scheme for offer in offered) or "none named")
            raise IppError(
                f"it asks for a kind of login that is not supported ({schemes}); allow Basic or Digest on the printer",
                refused=True,
            )
        if access.user is None or access.password is None:
            raise LoginWanted(next(filter(None, (offer.parameters.get("username") for offer in offered)), ""))
        if not access.user.isprintable():
            raise IppError("the user name holds a control character; correct user for this printer", refused=True)
        if target.encrypted:
            return challenge
        is_basic, tls_expected = challenge.scheme == "basic", bool(access.certificate) or access.tls == "verify"
        if (is_basic or tls_expected) and await self.speaks_tls(target, budget):
            raise IppError("it asks for a password, which is kept to TLS; use ipps://", True, Fault.NEEDS_TLS)
        if is_basic and tls_expected:
            raise IppError(
                "it asks for the password in the clear, though it is known to have TLS, so the password was not sent;"
                " use its ipps:// URI",
                refused=True,
                fault=Fault.NEEDS_TLS,
            )
        return challenge

    async def _exchange(
        self, target: Target, request: HttpRequest, budget: Budget, certificate: str | None = None
    ) -> Reply:
        """Make one request. If `certificate` is given, nothing is sent to a peer that has another."""
        kept = self._keep_alive.get(asyncio.current_task())
        if kept and (answered := await kept.run(target, request)):
            head, body, peer = answered
            return Reply(head.status, head.headers, body, peer)
        may_keep = kept is not None and kept.is_for(request)
        try:
            async with self._connection(target, budget) as (connection, allow, turn):
                exchange = Exchange(connection, target)
                if target.uri.secure:
                    await start_tls(connection, target)
                elif target.upgrades:
                    await exchange.upgrade_to_tls()
                if certificate:
                    assert connection.tls
                    if (shown := Handshake.of(connection.tls).certificate) != certificate:
                        raise CertificateChanged(shown)
                head, body = await exchange.run(request, allow, may_keep)
                peer = Handshake.of(connection.tls) if connection.tls else None
                if kept and may_keep and exchange.is_open:
                    kept.idle = IdleConnection(exchange, target, peer, turn.pop_all())
                return Reply(head.status, head.headers, body, peer)
        except _HandshakeFailed:
            # Firmware often hangs up without an alert, so only another handshake tells old TLS from none.
            if target.uri.secure and target.access.tls != "legacy" and await self.speaks_tls(target, budget):
                raise IppError(
                    'it offers only outdated TLS; update its firmware, or set tls = "legacy" for this printer',
                    refused=True,
                ) from None
            raise

    @asynccontextmanager
    async def _connection(
        self, target: Target, budget: Budget
    ) -> AsyncIterator[tuple[Connection, Callable[[float], None], AsyncExitStack]]:
        """Yield a connection, a function that gives its deadline so many seconds from now, and what holds its turn.

        Whatever fails on the connection comes out as `IppError`.
        """
        connection: Connection | None = None
        loop, limit_s, stall_s = asyncio.get_running_loop(), self._timeout, None

        def allow(seconds: float) -> None:
            nonlocal stall_s
            stall_s = seconds
            if not deadline.expired():
                deadline.reschedule(loop.time() + seconds)

        if budget.left_s <= 0:
            raise _out_of_time(budget)
        if kept := self._keep_alive.get(asyncio.current_task()):
            await kept.close()  # some printers serve one connection at a time
        self._silent.check(target)
        try:
            async with AsyncExitStack() as holding:
                turn = await holding.enter_async_context(turn_at(target.address, target.uri.port))
                self._silent.check(target)
                may_sleep = budget.may_sleep and not self._silent.had_time_to_wake(target)
                started = loop.time()
                try:
                    async with asyncio.timeout(min(limit_s, budget.left_s)) as deadline:
                        connection = await turn.connect()
                        if may_sleep and not deadline.expired():
                            limit_s *= WAKE_TIMEOUTS
                            deadline.reschedule(started + min(limit_s, budget.left_s))
                        yield connection, allow, holding
                finally:
                    budget.spent_s, budget.may_sleep = budget.spent_s + loop.time() - started, False
        except TimeoutError:
            failure = _out_of_time(budget) if budget.left_s <= 0 else _timed_out(limit_s, stall_s, connection)
            self._silent.note_silence(target, failure)
            raise failure from None
        except (HttpError, OSError, UnicodeError) as error:
            failure = _failure_on(connection, target, error) if connection else _connect_failure(target, error)
            if getattr(error, "errno", None) == errno.EHOSTUNREACH:  # which takes the kernel seconds to find out
                self._silent.note_silence(target, failure)
            else:
                self._silent.note_answer(target)
            raise failure from None
        except IppError:
            if connection:
                self._silent.note_answer(target)
            raise
        self._silent.note_answer(target)


def _challenges(reply: Reply) -> list[Challenge]:
    return parse_challenges(reply.headers.getall("WWW-Authenticate", ()))


def _out_of_time(budget: Budget) -> IppError:
    return TimedOut(f"no usable answer within {budget.total_s:g} s of trying; check the printer")


def _timed_out(limit_s: float, stall_s: float | None, connection: Connection | None) -> IppError:
    if stall_s is not None:
        return TimedOut(f"it stalled for {stall_s:g} s over the document; check the printer")
    if connection:
        return TimedOut(f"it took the connection but gave no whole answer within {limit_s:g} s; check the printer")
    return Unreachable(
        f"no answer within {limit_s:g} s; check that it is switched on and that no firewall is in the way"
    )


def _connect_failure(target: Target, error: Exception) -> IppError:
    if isinstance(error, RawPortRefused):
        return Unreachable(f"{error.strerror}; use the printer's IPP port, which is usually 631")
    if isinstance(error, ConnectionRefusedError):
        return NotOffered(f"connection refused on port {target.uri.port}; check the port, and that IPP is enabled")
    number = getattr(error, "errno", None) or 0
    cause = os.strerror(number) if number > 0 else str(error)
    if number in (errno.EHOSTUNREACH, errno.EHOSTDOWN):  # also when ARP has had no answer
        return Unreachable(f"nothing answers there ({cause.lower()}); check that it is switched on, at that address")
    return Unreachable(f"cannot connect: {cause.lower()}; check the address, and the route to it")


def _failure_on(connection: Connection, target: Target, error: Exception) -> IppError:
    """Word what went wrong on an open connection. Only the handshake raises anything but `HttpError` there."""
    if isinstance(error, HttpError):
        return exchange_failure(error, connection)
    if isinstance(error, ssl.SSLCertVerificationError):
        return IppError(
            f"its certificate is not accepted ({error.verify_message.rstrip('.')});"
            ' name its issuer in ca-file and use the name that it bears, or set tls = "trust"',
            refused=True,
        )
    remedy = "check the port, or use ipp://" if target.uri.secure else 'update its firmware, or try tls = "legacy"'
    return _HandshakeFailed(f"the TLS handshake failed on port {target.uri.port}; {remedy}")
