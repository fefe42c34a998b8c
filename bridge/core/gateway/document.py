"""Hands on a client's document piece by piece, and counts it. No more than one piece is ever held."""

from bridge.core.gateway.client import SMALL_READ_OCTETS, Client

READ_AHEAD_OCTETS = 16 * 1024
LARGE_READ_OCTETS = 128 * 1024  # larger pieces save no more CPU
SHARED_READ_OCTETS = 1024 * 1024  # for one piece of each document under way; TLS and framing copy it several times


class Document:
    """Reads the part of a request's body that follows the attributes. Methods raise `ClientGone`."""

    def __init__(self, client: Client, attribute_octets: int, start: bytes) -> None:
        self.client = client
        self.length = None if client.length is None else client.length - attribute_octets  # None if it is in chunks
        self.octets = len(start)  # received so far
        self._held = start

    async def read_ahead(self) -> None:
        """Wait for the document's start, so that a client that sends next to nothing holds no connection to a printer.

        A client that waits for 100 Continue is not asked to begin: the printer may want a login first.
        """
        while not self.client.awaits_continue and len(self._held) < READ_AHEAD_OCTETS:
            if not (piece := await self.client.read()):
                return
            self._held += piece
            self.octets += len(piece)

    async def read(self, under_way: int) -> bytes:
        """Return the next piece, or none at the end. The more documents are under way, the smaller it is."""
        piece, self._held = self._held, b""
        if not piece:
            share = SHARED_READ_OCTETS // under_way
            piece = await self.client.read(max(SMALL_READ_OCTETS, min(share, LARGE_READ_OCTETS)))
            self.octets += len(piece)
        return piece
