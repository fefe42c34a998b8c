"""Remembers which browsers have signed in with the admin token, and tells a handler who is asking."""

import hashlib
import secrets
import time
from dataclasses import dataclass

from aiohttp import web

from bridge.web.access import Role, Tokens, token_digest
from bridge.web.attempts import TokenAttempts

SESSION_S = 12 * 3600  # a working day
MAX_SESSIONS = 100  # browsers that are signed in; the oldest is signed out


@dataclass(frozen=True, slots=True)
class Visitor:
    """Says what the sender of a request may do."""

    role: Role = Role.READER
    can_sign_in: bool = False  # there is an admin token
    has_session: bool = False
    must_wait: bool = False  # their token was not checked, since too many have been tried

    @property
    def is_admin(self) -> bool:
        return self.role is Role.ADMIN


class Sessions:
    """Gives a browser a random cookie in exchange for the admin token. A restart signs everybody out."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        # A cookie goes to every port of its host, so two bridges on one host need different names for theirs.
        self._cookie = f"printer-bridge-{secrets.token_hex(4)}"
        self._ends: dict[bytes, float] = {}  # by the digest of the cookie's value; oldest first
        self._attempts = TokenAttempts()

    def visitor(self, request: web.Request) -> Visitor:
        """Tell who sent a request, from its cookie or its Authorization header."""
        if time.time() < self._ends.get(self._key(request), 0):
            return Visitor(Role.ADMIN, can_sign_in=True, has_session=True)
        return self.check_token(request.headers.get("Authorization", ""), request.remote or "")

    def check_token(self, authorization: str, address: str) -> Visitor:
        """Tell what an Authorization header from an address allows. A token beyond the limit counts as none."""
        given = token_digest(authorization) if self.tokens.read or self.tokens.admin else None
        must_wait = given is not None and not self._attempts.allows(address, given, time.monotonic())
        role = self.tokens.role_of("" if must_wait else authorization)
        return Visitor(role, can_sign_in=self.tokens.admin is not None, must_wait=must_wait)

    def begin(self, request: web.Request, response: web.StreamResponse) -> None:
        """Sign in the browser that gets this response. The oldest session makes room if there are too many."""
        secret = secrets.token_urlsafe()
        self._ends[_digest(secret)] = time.time() + SESSION_S
        if len(self._ends) > MAX_SESSIONS:
            del self._ends[next(iter(self._ends))]
        is_https = request.secure or request.headers.get("Origin", "").startswith("https:")  # perhaps at a proxy
        response.set_cookie(self._cookie, secret, max_age=SESSION_S, httponly=True, samesite="Strict", secure=is_https)

    def end(self, request: web.Request, response: web.StreamResponse) -> None:
        """Sign out the browser that sent this request."""
        self._ends.pop(self._key(request), None)
        response.del_cookie(self._cookie)

    def _key(self, request: web.Request) -> bytes:
        return _digest(request.cookies.get(self._cookie, ""))


def visitor_of(request: web.Request) -> Visitor:
    """Return who sent a request. On a server that keeps no sessions, that is a reader."""
    sessions = request.app.get(SESSIONS)
    return sessions.visitor(request) if sessions else Visitor()


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


SESSIONS = web.AppKey("sessions", Sessions)
