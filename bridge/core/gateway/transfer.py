"""Sends one request to a printer, with its document if it has one, and reads the answer.

Nothing is ever sent a second time, and no redirect is followed. The answer is read while the document is sent, since a
printer may give it at any point.
"""

import asyncio
from contextlib import suppress

from bridge.core.gateway.document import Document
from bridge.core.gateway.operations import Refusal, Status
from bridge.core.gateway.upstream import Upstream
from bridge.ipp.codec import IppDecodeError, Message, decode
from bridge.ipp.exchange import Exchange
from bridge.ipp.http_auth import parse_challenges
from bridge.ipp.statuses import FIRST_IPP_ERROR
from bridge.ipp.target import IppError, Target
from bridge.net.connection import Connection
from bridge.net.http_client import Head, HttpError, request_head
from bridge.net.supervisor import cancel_and_wait, wait_until_set

# For a printer to take more of a document, or to answer after it; it may be out of paper. Then the job has failed.
MAX_STALL_S = 300.0

CONTINUE_WAIT_S = 1  # for 100 Continue, as libcups waits
LAST_WORDS_S = 2  # for the answer of a printer that has stopped taking the document
WATCH_EVERY_S = 1

_LAST_CHUNK = b"0\r\n\r\n"
_BY_HTTP_STATUS = {
    403: (Status.NOT_AUTHORIZED, "The printer does not allow this."),
    413: (Status.TOO_LARGE, "The document is too large for the printer."),
    429: (Status.BUSY, "The printer is busy; try again."),
    503: (Status.BUSY, "The printer is busy; try again."),
}


class LoginWanted(Exception):
    """Says that the printer has answered with a Basic challenge, which the client can meet."""

    def __init__(self, challenge: str) -> None:
        super().__init__(challenge)
        self.challenge = challenge


class Transfer:
    """Runs one request on a connection that `upstream` has opened."""

    def __init__(self, connection: Connection, target: Target, upstream: Upstream) -> None:
        self._connection = connection
        self._target = target
        self._upstream = upstream
        self._timeout = upstream.answer_timeout
        self._may_continue = asyncio.Event()
        self._exchange = Exchange(connection, target, self._may_continue.set)
        self._sending_since: float | None = None  # while the printer has not taken the latest piece
        self._has_sent_document = False

    async def run(self, attributes: bytes, headers: dict[str, str], document: Document | None) -> Message:
        """Return the printer's IPP answer. Raises `Refusal`, `LoginWanted` and `ClientGone`."""
        headers = {"Host": self._target.authority, "Content-Type": "application/ipp", "Connection": "close"} | headers
        if document and document.client.awaits_continue:
            headers["Expect"] = "100-continue"
        if document and document.length is None:
            headers["Transfer-Encoding"], attributes = "chunked", _chunk(attributes)
        else:
            headers["Content-Length"] = str(len(attributes) + ((document and document.length) or 0))
        start = request_head("POST", self._target.uri.path, headers) + attributes
        if document:
            return await self._with_document(start, document)
        try:
            async with asyncio.timeout(self._timeout):
                await self._send(start)
                answer = await self._answer()
        except TimeoutError:
            answer = None
        if answer is None:
            raise Refusal(Status.UNAVAILABLE, "The printer gave no answer.")
        return answer

    async def _with_document(self, start: bytes, document: Document) -> Message:
        self._connection.reset_on_close(True)  # or the printer might take half a document for a whole one
        self._connection.probe_when_idle()
        upload, answering = asyncio.create_task(self._upload(start, document)), asyncio.create_task(self._answer())
        try:
            await self._watch(upload, answering)
            if upload.done():
                upload.result()  # the client's failure comes first
            answer = answering.result() if answering.done() else None
        finally:
            await cancel_and_wait(upload, answering)
            for task in (upload, answering):
                _ = task.cancelled() or task.exception()  # so that asyncio does not log what has been overtaken
        if answer and (answer.code >= FIRST_IPP_ERROR or self._has_sent_document):
            self._connection.reset_on_close(answer.code >= FIRST_IPP_ERROR)
            return answer
        if self._has_sent_document:  # CUPS sends a job again after any other error
            raise Refusal(Status.JOB_CANCELED, "The printer took the whole job, but gave no answer; it may print it.")
        raise Refusal(Status.DEVICE_ERROR, "The printer broke off before it had the whole document.")

    async def _watch(self, upload: "asyncio.Task[bool]", answering: "asyncio.Task[Message | None]") -> None:
        """Wait until the outcome is known, or the printer has had its time."""
        loop, uploaded_at = asyncio.get_running_loop(), None
        while running := [task for task in (upload, answering) if not task.done()]:
            await asyncio.wait(running, timeout=WATCH_EVERY_S, return_when=asyncio.FIRST_COMPLETED)
            if (upload.done() and upload.exception()) or self._connection.is_peer_silent:
                return
            if answering.done():
                # A printer that says "successful" early still needs the rest of the document.
                answer = None if answering.exception() else answering.result()
                if answer is None or answer.code >= FIRST_IPP_ERROR:
                    return
            if upload.done():
                uploaded_at = uploaded_at or loop.time()
                since, limit = uploaded_at, MAX_STALL_S if upload.result() else LAST_WORDS_S
            else:
                since, limit = self._sending_since or loop.time(), self._timeout if answering.done() else MAX_STALL_S
            if loop.time() - since > limit:
                return

    async def _upload(self, start: bytes, document: Document) -> bool:
        """Send the request, and return whether the printer has taken all of it. Raises `ClientGone`."""
        if not await self._send(start):
            return False
        if document.client.awaits_continue:
            await wait_until_set(self._may_continue, CONTINUE_WAIT_S)
            await document.client.send_continue()
        while piece := await document.read(self._upstream.transfers):
            if not await self._send(piece if document.length is not None else _chunk(piece)):
                return False
        self._has_sent_document = True
        return document.length is not None or await self._send(_LAST_CHUNK)

    async def _send(self, data: bytes) -> bool:
        self._sending_since = asyncio.get_running_loop().time()
        try:
            await self._connection.send(data)
        except OSError:  # the printer may have answered and hung up; reading will tell
            return False
        self._sending_since = None
        return True

    async def _answer(self) -> Message | None:
        """Read the IPP answer, or return None if no whole one comes. Raises `Refusal` and `LoginWanted`."""
        with suppress(OSError, HttpError, IppError, IppDecodeError):
            head, body = await self._exchange.reply(is_ipp=True)
            if head.status != 200:
                raise _failure(head)
            return decode(body)
        return None


def _chunk(data: bytes) -> bytes:
    return b"%x\r\n%b\r\n" % (len(data), data)


def _failure(head: Head) -> Exception:
    """Word an HTTP status for the client. No header is passed on but a challenge: a Location would name the printer."""
    if head.status != 401:
        otherwise = (Status.DEVICE_ERROR, f"The printer answered with HTTP status {head.status}.")
        return Refusal(*_BY_HTTP_STATUS.get(head.status, otherwise))
    for challenge in parse_challenges(head.headers.getall("WWW-Authenticate", ())):
        if challenge.scheme == "basic":
            named = {"realm": "printer"} | challenge.parameters
            kept = (f'{name}="{_quotable(named[name])}"' for name in ("realm", "username", "charset") if name in named)
            return LoginWanted(f"Basic {', '.join(kept)}")
    return Refusal(Status.NOT_AUTHORIZED, "The printer asks for a kind of login that cannot pass through the gateway.")


def _quotable(text: str) -> str:
    return "".join(character for character in text[:255] if " " <= character <= "~" and character not in '"\\')
