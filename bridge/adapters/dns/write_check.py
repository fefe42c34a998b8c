"""Finds out whether a key may update a domain, by an update that changes nothing."""

import secrets

import dns.rcode
from dns.name import Name
from dns.rcode import Rcode
from dns.update import UpdateMessage

from bridge.adapters.dns.connection import connect
from bridge.adapters.dns.records import Domain, address_record, ptr, srv, txt
from bridge.adapters.dns.settings import DnsSection
from bridge.record.errors import BridgeError

_TYPE = "_ipp._tcp"


def try_updating(section: DnsSection) -> bool:
    """Check that the key may write what a printer needs, and raise `BridgeError` if not.

    Returns True, which says that the check could be made: every name server allows it.
    """
    domain, label = Domain.named(section.zone), f"doctor-{secrets.token_hex(8)}".encode()
    instance, host = domain.instance(label, _TYPE), Name((label, *domain.origin.labels))
    absent = [
        (domain.listing(_TYPE).name, ptr(instance)),
        (instance, srv(631, host)),
        (instance, txt([label])),
        (domain.owner(label).name, txt([label])),
        address_record(host, "192.0.2.1"),
    ]
    with connect(section) as connection:
        message = UpdateMessage(connection.apex_of(domain.origin))
        for name, rdata in absent:  # permission is checked first (RFC 2136 3.3); then these are ignored (3.4.2.4)
            message.delete(name, rdata)
        code = connection.update(message)
    if code != Rcode.NOERROR:
        raise BridgeError(
            f"{section.name}: the server answers {dns.rcode.to_text(code)} to an update; let the key write everything "
            "under the domain (update-policy in BIND), and check that the server is the primary and the zone not frozen"
        )
    return True
