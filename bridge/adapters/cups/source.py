"""Lists a CUPS server's shared queues and classes with CUPS-Get-Printers."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntFlag

from bridge.adapters.cups.settings import CupsSection
from bridge.contracts.adapter import SightingSource, SourceContext, SourceResult
from bridge.contracts.section import read_secret
from bridge.ipp.client import Access, IppClient, IppError, Target
from bridge.ipp.codec import GroupTag, Message, Tag, Tagged, operation_group
from bridge.ipp.statuses import FIRST_IPP_ERROR, ipp_failure
from bridge.ipp.values import printer_attributes
from bridge.net.resolve import addresses_of
from bridge.net.threads import in_thread
from bridge.record.attributes import Attributes
from bridge.record.errors import BridgeError
from bridge.record.printer import Facts
from bridge.record.sighting import Sighting
from bridge.record.uri import PrinterUri, UriError, avoid_raw_port, is_loopback, parse_uri, raw_port_note

log = logging.getLogger(__name__)

CUPS_GET_PRINTERS = 0x4002

_NO_QUEUES = 0x0406  # client-error-not-found, which is how cupsd says that its list is empty
_NOT_CUPS = (0x0400, 0x0501)  # a printer misses its printer-uri, or does not know the operation
_CHOOSING = (  # the attributes that tell where a queue is, and whether it is wanted
    *("printer-uri-supported", "printer-name", "printer-type", "printer-is-shared", "printer-is-temporary"),
    *("device-uri", "member-names"),
)
_ADVERT_ROWS = ("printer_name", "info", "location", "make_and_model", "uuid")  # known before the queue is asked
_DISCOVERED_DEVICE_URI = re.compile(r"implicitclass:|[a-z]+://([^/]*@)?printer-[0-9a-f]{12}\.", re.IGNORECASE)


class PrinterType(IntFlag):
    """Names the bits of printer-type that keep a queue out (cups_ptype_e)."""

    REMOTE = 0x2
    NOT_SHARED = 0x200000
    DISCOVERED = 0x1000000


@dataclass(frozen=True, slots=True)
class CupsSource(SightingSource):
    """Gives a sighting for each shared queue of one CUPS server."""

    section: CupsSection
    context: SourceContext

    @property
    def name(self) -> str:
        return f"CUPS at {self.section.uri}"

    async def read(self) -> SourceResult:
        try:
            server, queues = await self._list_queues()
        except BridgeError as error:
            raise BridgeError(f"{self.name}: {error}") from None
        sightings, problems = [], []
        for queue in own_shared_queues(queues):
            if uri := _queue_uri(server.uri, queue):
                facts, _ = self.context.table.from_ipp(queue)
                facts = {row: facts[row] for row in _ADVERT_ROWS if row in facts}
                sightings.append(self._sighting(uri, advert=facts, nearby=is_loopback(server.address)))
            else:
                problems.append(f'{self.name}: the queue "{_name(queue)}" has no usable URI; rename it on the server')
        return SourceResult(tuple(sightings), tuple(problems))

    def _sighting(self, uri: str, advert: Facts, nearby: bool) -> Sighting:
        return Sighting(source=self.name, key=uri, uris=(uri,), advert=advert, nearby=nearby, login=self.section.login)

    async def _list_queues(self) -> tuple[Target, list[Attributes]]:
        """Return the server as it was reached, and all its queues."""
        section = self.section
        given = parse_uri(section.uri)
        if (uri := avoid_raw_port(given)) != given:
            log.warning("%s: %s; correct uri", self.name, raw_port_note(given.port))
        if section.tls == "verify":
            uri = replace(uri, scheme="ipps")
        password = await in_thread(lambda: read_secret(section.password_file, section.password_env))
        access = Access(section.user, password, section.tls, section.ca_file)
        describing = (source.name for row in _ADVERT_ROWS for source in self.context.table.rows[row].ipp)
        asked: Tagged = {
            "requesting-user-name": [(Tag.NAME, section.user or "printer-bridge")],
            "requested-attributes": [(Tag.KEYWORD, name) for name in dict.fromkeys((*_CHOOSING, *describing))],
        }
        request, failures = Message(CUPS_GET_PRINTERS, (operation_group(asked),)), []
        async with IppClient(self.context.timeout) as client:
            for address in await addresses_of(Sighting(source=self.name, key="", uris=(section.uri,), listed=True)):
                server = Target(uri, address, access)
                try:
                    response = await client.send(server, request, may_sleep=True)
                except IppError as failure:
                    failures.append(failure)
                else:
                    return server, _queues_in(response)
        raise max(failures, key=lambda failure: failure.refused)


def open_source(section: CupsSection, context: SourceContext) -> SightingSource:
    return CupsSource(section, context)


def own_shared_queues(queues: list[Attributes]) -> list[Attributes]:
    """Return the shared queues that do not just forward to a discovered printer, which may be an advert of ours."""
    forwarding = {_name(queue).lower() for queue in queues if _forwards_to_discovered(queue)}

    def is_wanted(queue: Attributes) -> bool:
        shared = queue.get("printer-is-shared") != [False] and not _has_type(queue, PrinterType.NOT_SHARED)
        members = queue.get("member-names") or [_name(queue)]
        return (
            shared
            and not _forwards_to_discovered(queue)
            and any(str(member).lower() not in forwarding for member in members)
        )

    return list(filter(is_wanted, queues))


def _forwards_to_discovered(queue: Attributes) -> bool:
    return (
        queue.get("printer-is-temporary") == [True]
        or _has_type(queue, PrinterType.REMOTE | PrinterType.DISCOVERED)
        or any(_DISCOVERED_DEVICE_URI.match(str(uri)) for uri in queue.get("device-uri", ()))
    )


def _has_type(queue: Attributes, bits: PrinterType) -> bool:
    return any(isinstance(value, int) and value & bits.value for value in queue.get("printer-type", ()))


def _name(queue: Attributes) -> str:
    return str(next(iter(queue.get("printer-name", ())), ""))


def _queues_in(response: Message) -> list[Attributes]:
    if response.code in _NOT_CUPS:
        raise BridgeError("it lists no queues, as CUPS would; if it is a printer, make it a [[printer]]")
    if response.code >= FIRST_IPP_ERROR and response.code != _NO_QUEUES:
        raise ipp_failure(response)
    groups = (group for group in response.groups if group.tag == GroupTag.PRINTER and group.attributes)
    return [printer_attributes(Message(response.code, (group,)))[0] for group in groups]


def _queue_uri(server: PrinterUri, queue: Attributes) -> str | None:
    """Return a queue's URI on the server as we reached it.

    Only the path is taken from the answer, since the server's name for itself may be localhost or lie behind NAT.
    """
    for reported in queue.get("printer-uri-supported", ()):
        if match := re.fullmatch(r"\w+://[^/]*(/.+)", str(reported)):
            with suppress(UriError):
                return str(parse_uri(f"{server}{match[1]}"))
    return None
