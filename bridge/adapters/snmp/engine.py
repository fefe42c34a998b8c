"""Exchanges SNMP messages, using pysnmp for their encoding and security but not for sockets or its table of targets.

Each session has a connected socket of its own. So only the agent is heard, a shut port fails at once, and silent
neighbours cannot fill a send buffer that all share.
"""

import asyncio
import logging
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyasn1.type import univ
from pysnmp.carrier.base import AbstractTransportDispatcher
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.proto import errind
from pysnmp.proto.api import v1, v2c

from bridge.adapters.snmp.mib import Oid, Value
from bridge.adapters.snmp.settings import SnmpSection
from bridge.adapters.snmp.walking import AgentError, Answer, CredentialsRefused

log = logging.getLogger(__name__)

MAX_DATAGRAM_OCTETS = 65_535  # of an agent's answer: all that UDP can carry
# Reports before an answer, or the read fails. It takes two to learn an agent's id and its clock (RFC 3414 4).
MAX_DISCOVERIES = 4

_MODELS = {"1": (0, 1), "2c": (1, 2), "3": (3, 3)}  # of message processing and of security (RFC 3411 5)
_AUTH = {
    "md5": config.USM_AUTH_HMAC96_MD5,
    "sha": config.USM_AUTH_HMAC96_SHA,
    "sha224": config.USM_AUTH_HMAC128_SHA224,
    "sha256": config.USM_AUTH_HMAC192_SHA256,
    "sha384": config.USM_AUTH_HMAC256_SHA384,
    "sha512": config.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY = {
    "des": config.USM_PRIV_CBC56_DES,
    "aes": config.USM_PRIV_CFB128_AES,
    "aes192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,  # as Net-SNMP has these two
    "aes256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
_REFUSALS = (
    (errind.UnknownUserName, "the agent does not know the user; correct user"),
    (errind.WrongDigest, "the agent refuses the passphrase; correct auth or auth-file"),
    (errind.DecryptionError, "the agent cannot decrypt our request; correct privacy or privacy-file"),
    (errind.UnsupportedSecurityLevel, "the user has another security level there; check auth-file and privacy-file"),
)


class _Outbox(AbstractTransportDispatcher):  # type: ignore[misc]
    """Takes the place of the network for the engine, and keeps its latest message."""

    message = b""

    def send_message(self, message: bytes, *_: Any) -> None:
        self.message = message


class Engine:
    """Encodes and decodes messages for one set of credentials.

    It remembers a little about each version 3 agent that it has met, and holds nothing that needs closing.
    """

    def __init__(self, section: SnmpSection, secrets: Sequence[bytes]) -> None:
        """Set up the credentials. `secrets` is the community, or any passphrases for authentication and privacy."""
        self.section, self.secrets = section, secrets
        self.sessions = 0
        self._outbox = _Outbox()
        self._engine = SnmpEngine()
        self._engine.register_transport_dispatcher(self._outbox)
        self._name = (section.user or "bridge").encode()
        self._level = 1 + len(secrets) if section.version == "3" else 1
        if section.version == "3":
            auth = (_AUTH[section.auth], secrets[0]) if secrets else ()
            privacy = (_PRIVACY[section.privacy], secrets[1]) if secrets[1:] else ()
            config.add_v3_user(self._engine, self._name, *auth, *privacy)
        else:
            config.add_v1_system(self._engine, self._name.decode(), secrets[0])

    @contextmanager
    def session(self, address: str, tries: int) -> Iterator["AgentSession"]:
        """Provide a session with one agent. Raises `OSError` if this machine has no socket to spare."""
        self.sessions += 1
        with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            yield AgentSession(self, channel, address, tries, self.sessions)

    async def exchange(self, talk: "AgentSession", request: Any) -> Any:
        """Send one request, and return the response or pysnmp's error indication.

        Raises `TimeoutError` or another `OSError`.
        """
        loop, dispatcher = asyncio.get_running_loop(), self._engine.message_dispatcher
        processing, security = _MODELS[self.section.version]
        # The engine remembers an agent's id by this, and another device may have the address next time.
        peer = (config.SNMP_UDP_DOMAIN, (talk.address, talk.number))
        results: list[Any] = []

        def deliver(*arguments: Any) -> None:
            response, failure = arguments[8:10]
            results.append(failure["errorIndication"] if failure else response)

        credentials = (
            processing,
            security,
            self._name,
            self._level,
            None,
            v2c.OctetString(self.section.context.encode()),
        )
        handle = dispatcher.send_pdu(self._engine, *peer, *credentials, min(processing, 1), request, True, 0, deliver)
        try:
            message = self._outbox.message
            talk.channel.connect((talk.address, self.section.port))
            talk.channel.send(message)
            async with asyncio.timeout(self.section.timeout):
                while not results:
                    datagram = await loop.sock_recv(talk.channel, MAX_DATAGRAM_OCTETS)
                    try:
                        dispatcher.receive_message(self._engine, *peer, datagram)
                    except Exception as error:  # pyasn1 raises all kinds; their text may quote the community
                        log.debug("%s: a malformed SNMP message is ignored (%s)", talk.address, type(error).__name__)
                    await asyncio.sleep(0)  # or a flood would keep the time-out from ever falling due
        finally:
            dispatcher.release_state_information(self._engine, handle, processing)
        return results[0]


@dataclass(frozen=True, slots=True)
class AgentSession:
    """Asks one agent, over a socket of its own."""

    engine: Engine
    channel: socket.socket
    address: str
    tries: int  # for each request
    number: int

    async def ask(self, names: Sequence[Oid], depth: int) -> Answer:
        """Ask for up to `depth` successors of each name, as `walk` needs. Raises `AgentError`."""
        section = self.engine.section
        timeouts = discoveries = 0
        while timeouts < self.tries:
            try:
                result = await self.engine.exchange(self, _request(section.version, names, depth))
            except TimeoutError:
                timeouts += 1
                continue
            except ConnectionRefusedError:
                raise AgentError(f"UDP port {section.port} is shut; turn SNMP on at the device") from None
            except OSError as error:
                raise AgentError(f"the device cannot be reached: {error.strerror}") from None
            if isinstance(result, univ.Sequence):
                return _answer(section.version, result)
            discoveries += 1
            if discoveries > MAX_DISCOVERIES or not isinstance(result, errind.UnknownEngineID | errind.NotInTimeWindow):
                causes = (words for kind, words in _REFUSALS if isinstance(result, kind))
                raise CredentialsRefused(next(causes, f"the agent refuses us ({result}); check the keys of [snmp]"))
        if discoveries:
            raise CredentialsRefused(_why_ignored(section))
        community = "" if section.version == "3" else "the community, and "
        raise AgentError(
            f"no answer on UDP port {section.port}; check {community}that the device has version {section.version}"
        )


def _why_ignored(section: SnmpSection) -> str:
    """Explain an agent that told us its engine id and then fell silent.

    Net-SNMP reports a wrong user or authentication, but drops what decrypts to nonsense or names an unknown context.
    """
    context = f'context (now "{section.context}")'
    if not section.privacy_file:
        return f"the agent speaks version 3, but ignores our request; correct {context}"
    return (
        "the agent speaks version 3, but ignores our encrypted request, as it does if it cannot decrypt it; "
        f'correct privacy (now "{section.privacy}") or privacy-file, or else {context}'
    )


def _request(version: str, names: Sequence[Oid], depth: int) -> Any:
    if version == "1":
        request, api = v1.GetNextRequestPDU(), v1.apiPDU
        api.set_defaults(request)
    else:
        request, api = v2c.GetBulkRequestPDU(), v2c.apiBulkPDU
        api.set_defaults(request)
        api.set_max_repetitions(request, depth)
    api.set_varbinds(request, [(name, univ.Null("")) for name in names])
    return request


def _answer(version: str, response: Any) -> Answer:
    api = v1.apiPDU if version == "1" else v2c.apiPDU
    bindings = [(tuple(name), _value(value)) for name, value in api.get_varbinds(response)]
    return Answer(bindings, int(api.get_error_status(response)), int(api.get_error_index(response, muteErrors=True)))


def _value(value: Any) -> Value | None:
    if isinstance(value, univ.Null):  # which is a kind of OctetString to pyasn1
        return None
    if isinstance(value, univ.OctetString):
        return bytes(value)
    if isinstance(value, univ.Integer):
        return int(value)
    return tuple(value) if isinstance(value, univ.ObjectIdentifier) else None
