"""Limits how many different tokens an address may try, so that nobody finds one by guessing."""

import logging
from collections import OrderedDict

from bridge.net.ratelimit import Bucket, Rate, RateLimit

log = logging.getLogger(__name__)

TOKENS_PER_ADDRESS = Rate(0.1, 20)  # different tokens; beyond this, one that it has not given before gets status 429
TOKENS_IN_ALL = Rate(2, 500)  # one machine can have any number of IPv6 addresses
MAX_REMEMBERED_ATTEMPTS = 4096  # tokens, each with its address; the one unused for longest counts as new again
RETRY_AFTER_S = round(1 / TOKENS_PER_ADDRESS.per_second)
TOO_MANY = f"Too many different tokens have been tried. Wait {RETRY_AFTER_S} seconds, and try again."

_WARNINGS = Rate(1 / 600, 1)


class TokenAttempts:
    """Counts the tokens that each address gives for the first time, right or wrong.

    Giving the same one again is free. So a program with an old token locks nobody out, and one with the right token
    goes on working while somebody at its address guesses.
    """

    def __init__(self) -> None:
        self._limit = RateLimit(TOKENS_PER_ADDRESS, TOKENS_IN_ALL)
        self._tried: OrderedDict[tuple[str, bytes], None] = OrderedDict()  # the latest last
        self._warnings = Bucket(_WARNINGS)

    def allows(self, address: str, token_digest: bytes, now: float) -> bool:
        """Tell whether a token from an address may be checked."""
        attempt = address, token_digest
        if attempt not in self._tried and not self._limit.allows(address, now):
            if self._warnings.take(1, now):
                log.warning("web: too many different tokens have been tried; refusing new ones from %s", address)
            return False
        self._tried[attempt] = None
        self._tried.move_to_end(attempt)
        if len(self._tried) > MAX_REMEMBERED_ATTEMPTS:
            self._tried.popitem(last=False)
        return True
