"""Keeps the released forms of the DNS adapter's functions and classes that now take other arguments."""

from collections.abc import Callable, Iterable

from dns.name import Name
from dns.rdata import Rdata

from bridge.adapters.dns import ownership, reader
from bridge.adapters.dns.connection import DnsConnection
from bridge.adapters.dns.printer_records import PrinterRecords
from bridge.adapters.dns.records import Domain, Lookup
from bridge.adapters.dns.updates import UpdateBuilder
from bridge.adapters.dns.writer import ZoneWriter
from bridge.contracts.adapter import Owner
from bridge.contracts.ownership import Ownership

_UUID_KEY = b"uuid"  # in the shipped table


def claim_by_mark(rdata: Rdata, label: bytes, service_type: str) -> ownership.OwnerRecord | None:
    return ownership.owner_from_mark(rdata, label, service_type, _UUID_KEY)


def survey_domain(lookup: Lookup, domain: Domain, owner: Owner, adopt: bool) -> reader.OwnedRecords:
    return reader.find_owned_records(lookup, domain, Ownership.of_site(owner, adopt), _UUID_KEY)


class Survey(reader.OwnedRecords):
    def __init__(
        self,
        holdings: dict[str, PrinterRecords] | None = None,
        adopted: set[str] | None = None,
        others: dict[bytes, ownership.OwnerRecord | None] | None = None,
    ) -> None:
        super().__init__(holdings or {}, adopted or set(), others or {})


class Ledger(UpdateBuilder):
    def __init__(self, lookup: Lookup, domain: Domain, ttl: int, holdings: Iterable[PrinterRecords]) -> None:
        super().__init__(lookup, domain, ttl, holdings)


class Writer(ZoneWriter):
    def __init__(
        self,
        connection: DnsConnection,
        apex: Name,
        ledger: UpdateBuilder,
        survey: reader.OwnedRecords,
        owner: Owner,
        check: Callable[[], None],
    ) -> None:
        super().__init__(connection, apex, ledger, survey, owner, check)
