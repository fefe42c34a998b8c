"""Follows what an advert points at, within bounds: the addresses of a host, and a document over HTTP."""

import asyncio
import socket
import string
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import quote, urlsplit

from bridge.net.http_client import HttpError, ResponseReader, TooLarge, request_head
from bridge.net.links import Link
from bridge.net.outgoing import RawPortRefused, turn_at
from bridge.record.errors import BridgeError
from bridge.record.uri import Network, UriError, address_of, bracketed, is_link_local, is_mdns_name, parse_uri

FETCHES_AT_ONCE = 16  # on one link in one protocol; further ones wait
FETCH_LIMIT_S = 3.0  # for one document, which is then left unread; a single pass listens for five seconds
LOOKUPS_AT_ONCE = 4  # in the whole process
LOOKUP_LIMIT_S = 1.5  # for one name, with its wait for a turn; then it has no addresses
MAX_ADDRESSES = 8  # of one host that an advert names; the rest are ignored

_HEADERS = {"User-Agent": "printer-bridge", "Accept": "*/*", "Connection": "close"}

# A look-up cannot be interrupted, so made-up names must not get at the threads that everything else shares.
_LOOKUPS = ThreadPoolExecutor(LOOKUPS_AT_ONCE, "advert-lookup")


class FetchError(BridgeError):
    """Says that a document may not be asked for, or did not come."""


def host_of_url(url: str) -> str | None:
    """Return the host of a URL of any scheme, in its usual spelling and without a zone; None if it has no valid one."""
    try:
        return parse_uri((urlsplit(url).hostname or "").partition("%")[0]).host
    except (UriError, ValueError):
        return None


def nearest(urls: Iterable[str], link: Link, allow_networks: tuple[Network, ...] = ()) -> list[str]:
    """Sort the URLs that have a host, likeliest first: routable addresses on the link, names, link-local, the rest."""

    def rank(url: str) -> tuple[int, bool, str]:
        host = host_of_url(url) or ""
        if address_of(host) is None:
            return 1, False, url
        return 3 if not link.holds(host, allow_networks) else 2 if is_link_local(host) else 0, ":" in host, url

    return sorted(set(filter(host_of_url, urls)), key=rank)


async def addresses_of(host: str, look_up: bool = True) -> tuple[str, ...]:
    """Resolve a host to its sorted addresses; none for a name that cannot be resolved in time."""
    if address_of(host):
        return (host,)
    if look_up and not is_mdns_name(host):  # the system would ask for that on every interface
        with suppress(OSError, UnicodeError):
            async with asyncio.timeout(LOOKUP_LIMIT_S):
                found = await asyncio.get_running_loop().run_in_executor(_LOOKUPS, socket.getaddrinfo, host, None)
            return tuple(sorted({str(entry[4][0]).partition("%")[0] for entry in found}))[:MAX_ADDRESSES]
    return ()


class Fetcher:
    """Fetches documents over HTTP from hosts on one link only. It follows no redirect."""

    def __init__(
        self, link: Link, allow_networks: tuple[Network, ...] = (), counters: Counter[str] | None = None
    ) -> None:
        self._link = link
        self._allow_networks = allow_networks
        self._counters = Counter() if counters is None else counters
        self._turns = asyncio.Semaphore(FETCHES_AT_ONCE)

    async def fetch(
        self,
        url: str,
        limit: int,
        addresses: Sequence[str] = (),
        post: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> bytes:
        """Fetch a body of at most `limit` octets. A host name is reached at one of `addresses`. Raises `FetchError`."""
        host = host_of_url(url) or ""
        candidates = [host] if address_of(host) else addresses
        address = next((ip for ip in candidates if self._link.holds(ip, self._allow_networks)), None)
        if not host or address is None or urlsplit(url).scheme != "http":
            self._counters["refused"] += 1
            raise FetchError(f"{url!r} is not an http URL on {self._link.name}")
        try:
            parts = urlsplit(url)
            port = parts.port or 80
            path = quote(parts.path + (f"?{parts.query}" if parts.query else ""), string.punctuation)
            sent = {"Host": f"{bracketed(host)}:{port}", **_HEADERS, **(headers or {})}
            sent |= {} if post is None else {"Content-Length": str(len(post))}
            request = request_head("GET" if post is None else "POST", path, sent) + (post or b"")
            async with turn_at(address, port) as turn, self._turns, asyncio.timeout(FETCH_LIMIT_S):
                connection = await turn.connect(self._link.name)
                await connection.send(request)
                reader = ResponseReader(connection)
                head = await reader.head()
                if head.status != 200:
                    raise FetchError(f"{url!r} answers {head.status}")
                return b"".join([piece async for piece in reader.body(head, limit)])
        except TooLarge:
            raise FetchError(f"{url!r} is over the limit of {limit} octets") from None
        except RawPortRefused as refusal:
            self._counters["refused"] += 1
            raise FetchError(f"{url!r} is not read: {refusal.strerror}") from None
        except (HttpError, OSError, ValueError) as error:
            raise FetchError(f"{url!r} cannot be read: {str(error) or 'no answer in time'}") from None

    async def close(self) -> None:
        """Do nothing: no connection outlasts its fetch."""
