"""Writes the envelopes that the responder of one link sends."""

import itertools

from bridge.adapters.wsd.envelopes import envelope
from bridge.adapters.wsd.messages import WsdMessage
from bridge.adapters.wsd.versions import Version
from bridge.net.links import Link
from bridge.record.uri import address_of, bracketed

MAX_XADDRS = 4  # in a Hello: one for each of the link's subnets, in one address family


class MessageBuilder:
    """Marks and numbers a link's messages, and chooses the address at which each client finds the metadata."""

    def __init__(self, link: Link, port: int, mark: str, instance: int) -> None:
        self._port = port
        self._mark = mark
        self._instance = instance
        self._numbers = itertools.count(1)
        # Windows takes only an XAddr in its own subnet. Over IPv6, wsdd takes only a link-local one.
        ordered = sorted(link.addresses, key=lambda own: own.is_link_local != (own.version == 6))
        self._subnets = list({own.network: own for own in ordered}.values())

    def origins(self, family: int) -> list[str]:
        """Return the metadata server's origins for a Hello: one for each subnet of an address family."""
        return [self._origin(str(own.ip)) for own in self._subnets if own.version == family][:MAX_XADDRS]

    def origin_for(self, client: str) -> str:
        """Return the metadata server's origin in a client's subnet; for one beyond a router, a routable one."""
        address = address_of(client.partition("%")[0])
        assert address
        candidates = (own for own in self._subnets if own.version == address.version)
        return self._origin(str(min(candidates, key=lambda own: (address not in own.network, own.is_link_local)).ip))

    def announce(self, version: Version, action: str, body: str) -> bytes:
        """Wrap a Hello or a Bye for multicasting."""
        return self._message(version, action, body, version.everybody, None)

    def reply(self, request: WsdMessage, action: str, body: str) -> bytes:
        """Wrap the reply to a request, in the request's version."""
        return self._message(request.version, action, body, None, request.id)

    def _message(self, version: Version, action: str, body: str, to: str | None, relates_to: str | None) -> bytes:
        sequence = self._instance, next(self._numbers)
        uri = f"{version.discovery}/{action}"
        return envelope(version, uri, body, to=to, relates_to=relates_to, sequence=sequence, mark=self._mark)

    def _origin(self, address: str) -> str:
        return f"http://{bracketed(address)}:{self._port}"
