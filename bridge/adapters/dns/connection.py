"""Sends queries and updates to a name server over one TCP connection, signed with TSIG. Knows nothing of printers."""

import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

import dns.exception
import dns.flags
import dns.message
import dns.name
import dns.query
import dns.rcode
import dns.tsig
from dns.message import Message
from dns.name import Name
from dns.rcode import Rcode
from dns.rdataclass import IN
from dns.rdatatype import SOA
from dns.update import UpdateMessage

from bridge.adapters.dns.keys import read_key
from bridge.adapters.dns.records import RRset, RRsetKey
from bridge.adapters.dns.settings import ZoneSection
from bridge.net.outgoing import RawPortRefused, connect_blocking
from bridge.record.errors import BridgeError

TSIG_FUDGE_S = 300  # how far two clocks may differ (RFC 8945 10)

_NOT_VERIFIED = (
    "the answer is malformed, or not signed with our key; set server to the zone's primary, or use "
    "`export --format zone` if that has no TSIG with shared keys (Windows DNS has none)"
)


class NotAuthoritative(BridgeError):
    """Says that a name is in none of the server's zones."""


class DnsConnection:
    """Talks to one name server, and connects when it first needs to.

    Every method raises `BridgeError` if the connection fails, or an answer is overdue or not the server's.
    """

    def __init__(self, section: ZoneSection, key: dns.tsig.Key | None) -> None:
        self._section = section
        self._key = key
        self._socket: socket.socket | None = None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def lookup(self, place: RRsetKey) -> RRset:
        """Return the records of one name and type, without following a CNAME. Raises `NotAuthoritative`."""
        answer = self._exchange(dns.message.make_query(place.name, place.type, flags=0))
        code = answer.rcode()
        answered = code in (Rcode.NOERROR, Rcode.NXDOMAIN)
        if answer.flags & dns.flags.TC:
            raise self._failure(
                f"the {place.type.name} records of {place.name} exceed the 64 KB of a DNS message, so nobody can read "
                "them; delete some with nsupdate, and spread the printers over subdomains"
            )
        if code in (Rcode.REFUSED, Rcode.NOTAUTH) or (answered and not answer.flags & dns.flags.AA):
            raise NotAuthoritative(
                f"{self._section.name}: the server is not authoritative for {place.name} or refuses to say; "
                "check zone, set server to the zone's primary, and let its allow-query admit this machine"
            )
        if not answered:
            raise self._failure(
                f"the server answers {dns.rcode.to_text(code)} for {place.type.name} at {place.name}; "
                "see in its log whether the zone has loaded"
            )
        found = answer.get_rrset(answer.answer, place.name, IN, place.type)
        return RRset(found.ttl, frozenset(found)) if found else RRset()

    def apex_of(self, name: Name) -> Name:
        """Return the top of the zone that holds `name`. Raises `NotAuthoritative`."""
        while not self.lookup(RRsetKey(name, SOA)).rdatas:
            if name == dns.name.root:
                raise self._failure("the server shows no SOA record; set server to the zone's primary")
            name = name.parent()
        return name

    def update(self, message: UpdateMessage) -> Rcode:
        """Send an update, and return the server's response code.

        The server has made the whole update if that is NOERROR, and else none of it (RFC 2136 3.4.2.1).
        """
        return self._exchange(message).rcode()

    def _exchange(self, request: Message) -> Message:
        section, key = self._section, self._key
        key_name = key.name.to_text(omit_final_dot=True) if key else None
        if key:
            request.use_tsig(key, fudge=TSIG_FUDGE_S)
        try:
            answer = self._send(request)
        except dns.exception.TooBig:
            raise  # of our own making, and nothing was sent
        except dns.exception.Timeout:
            cause = f"no answer within {section.timeout:g} s; check that the server is well, or raise timeout"
        except (EOFError, OSError):
            cause = "the server closed the connection; see its log, and check that it takes DNS over TCP on this port"
        except dns.tsig.PeerBadKey:
            cause = (
                f"the server does not know the key {key_name} with this algorithm; "
                f"include a copy of {section.key_file} in its configuration, and reload it"
            )
        except dns.tsig.PeerBadSignature:
            cause = f"the server has another secret for the key {key_name}; copy its key file to {section.key_file}"
        except (dns.tsig.PeerBadTime, dns.tsig.BadTime):
            cause = f"the server's clock and ours differ by more than {TSIG_FUDGE_S} s; set both by NTP"
        except dns.exception.DNSException:
            cause = _NOT_VERIFIED if key else "the answer is malformed; check server and its port"
        else:
            if answer.had_tsig or not key:  # RFC 8945 5.4; not every version of dnspython insists
                return answer
            cause = _NOT_VERIFIED
        raise self._failure(cause)

    def _send(self, request: Message) -> Message:
        if self._socket:
            try:
                return dns.query.tcp(request, "", self._section.timeout, sock=self._socket)
            except (EOFError, ConnectionError):
                self.close()  # a server may close a connection between requests (RFC 7766 6.2.3)
        self._socket = self._open()
        return dns.query.tcp(request, "", self._section.timeout, sock=self._socket)

    def _open(self) -> socket.socket:
        section = self._section
        try:
            opened = connect_blocking(section.host, section.server_port, section.timeout)
        except RawPortRefused as refusal:
            raise self._failure(f"cannot connect: {refusal.strerror}; check server and its port") from None
        except OSError as error:
            raise self._failure(
                f"cannot connect: {error.strerror or error}; check server, and that TCP port {section.server_port} "
                "is open there"
            ) from None
        opened.setblocking(False)
        return opened

    def _failure(self, cause: str) -> BridgeError:
        return BridgeError(f"{self._section.name}: {cause}")


@contextmanager
def connect(section: ZoneSection) -> Iterator[DnsConnection]:
    """Provide a connection to a section's server, and close it afterwards.

    The key is read each time, so that a new one needs no restart. Without a key file nothing is signed.
    """
    key = read_key(section.key_file) if section.key_file else None
    with closing(DnsConnection(section, key)) as connection:
        yield connection
