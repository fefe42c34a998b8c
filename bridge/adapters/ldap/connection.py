"""Reads and writes entries over one connection to an LDAP server. Knows nothing of printers."""

import socket
import ssl
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import ldap3
from ldap3.core import results
from ldap3.core.exceptions import LDAPException

from bridge.adapters.ldap.settings import ServerSection
from bridge.adapters.ldap.subschema import Subschema, parse_subschema
from bridge.contracts.section import read_secret
from bridge.net.outgoing import RawPortRefused, refuse_raw_port
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.files import check_pem_size
from bridge.record.text import clean_name, cut_text

PAGE_ENTRIES = 500  # OpenLDAP's default size limit, and half of Active Directory's page limit
MAX_PAGES = 400  # in one read, or it fails: 200,000 entries, twenty times the fleet that we are built for
MAX_ANSWER_OCTETS = 64 * 2**20  # to one request, or it fails; a page of printers has 1 to 4 MiB
MAX_DIAGNOSTIC_OCTETS = 200  # of the server's own words in a message; the rest is cut

_START_TLS = "1.3.6.1.4.1.1466.20037"  # RFC 4511 4.14
_PAGED_RESULTS = "1.2.840.113556.1.4.319"  # RFC 2696
_NO_OP = "1.3.6.1.4.1.4203.666.5.2"  # draft-zeilenga-ldap-noop, with OpenLDAP's number
_NO_OPERATION = 0x410E  # its result for a write that would have been made
results.RESULT_CODES.setdefault(_NO_OPERATION, "noOperation")  # ldap3 cannot decode a result that it has no name for
_WANTS_LOGIN = (  # what servers say to an anonymous reader; the first is Active Directory's
    results.RESULT_OPERATIONS_ERROR,
    results.RESULT_INAPPROPRIATE_AUTHENTICATION,
    results.RESULT_INSUFFICIENT_ACCESS_RIGHTS,
    results.RESULT_UNWILLING_TO_PERFORM,
)

Values = Mapping[str, Sequence[str]]


@dataclass(frozen=True, slots=True)
class ServerEntry:
    """Holds an entry as the server has it."""

    dn: str
    values: Values  # by attribute name in lower case

    def get(self, name: str) -> Sequence[str]:
        return self.values.get(name.lower(), ())


class Refused(BridgeError):
    """Says that the server refused one write. The connection is still good."""


class AlreadyExists(Refused):
    """Says that another entry has the DN."""


class LdapConnection:
    """Talks to one LDAP server, and words its errors for the administrator.

    Every method raises `BridgeError` if the connection fails or an answer is overdue; writes raise `Refused`.
    """

    def __init__(self, section: ServerSection) -> None:
        self._section = section
        self._account = section.bind_dn or "anonymous"
        self._socket: _BoundedSocket | None = None
        self._ldap: Any = ldap3.Connection(
            ldap3.Server(section.host, section.port, get_info=ldap3.NONE, connect_timeout=section.timeout),
            user=section.bind_dn,
            # As octets: ldap3 would put text through SASLprep, which other clients do not.
            password=(read_secret(section.password_file, section.password_env) or "").encode(),  # type: ignore[arg-type]
            auto_referrals=False,  # it would hand the password to whichever host a referral names
            auto_range=False,
            check_names=False,
            return_empty_attributes=False,
        )

    def open(self) -> None:
        """Connect, start TLS and bind. The password is sent only after the certificate is verified."""
        section = self._section
        context = None if section.tls == "none" else _tls_context(section)
        try:
            refuse_raw_port(section.port)
            self._ldap.open(read_server_info=False)
        except RawPortRefused as refusal:
            raise self._failure(f"cannot connect: {refusal.strerror}; check url") from None
        except (LDAPException, OSError, UnicodeError):
            cause = (self._ldap.last_error or "the host name is not known").rpartition(": ")[2].rpartition("] ")[2]
            raise self._failure(f"cannot connect: {cause}; check url, and that the server is running") from None
        self._ldap.socket = self._socket = _BoundedSocket(self._ldap.socket)
        if context:
            self._start_tls(self._socket, context)
        result = self._request(self._ldap.bind, read_server_info=False)
        if result["result"] != results.RESULT_SUCCESS:
            raise self._failure(f"cannot log in as {self._account}: {self._explained(result)}")

    def close(self) -> None:
        if not self._ldap.closed:
            with suppress(BridgeError):
                self._request(self._ldap.unbind)
        if self._ldap.socket is not None:
            self._ldap.socket.close()

    def subschema(self) -> Subschema:
        """Read the schema that governs the base (RFC 4512 4.4)."""
        base = self._section.base
        for dn in self._entry(base, "(objectClass=*)", "subschemaSubentry").get("subschemaSubentry"):
            found = self._entry(dn, "(objectClass=subschema)", "attributeTypes", "objectClasses")
            if found.get("attributeTypes") and found.get("objectClasses"):
                return parse_subschema(found.get("attributeTypes"), found.get("objectClasses"))
        raise self._failure(
            f"the schema cannot be read; give {self._account} read access to the base, "
            "its subschemaSubentry attribute and the entry that this names (cn=Subschema in OpenLDAP)"
        )

    def base_entry(self, *attributes: str) -> ServerEntry:
        return self.entry(self._section.base, *attributes)

    def entry(self, dn: str, *attributes: str) -> ServerEntry:
        """Read one entry. One that is missing or hidden has no values, unless it is the base."""
        return self._entry(dn, "(objectClass=*)", *attributes)

    def children(self, search_filter: str, attributes: Sequence[str]) -> list[ServerEntry]:
        """Return every matching entry directly under the base. Raises `BridgeError` rather than return only some."""
        return self._paged_search(search_filter, ldap3.LEVEL, attributes)

    def subtree(self, search_filter: str, attributes: Sequence[str]) -> list[ServerEntry]:
        """Return every matching entry at or below the base on this server, or raise as `children` does."""
        return self._paged_search(search_filter, ldap3.SUBTREE, attributes)

    def _paged_search(self, search_filter: str, scope: str, attributes: Sequence[str]) -> list[ServerEntry]:
        found: list[ServerEntry] = []
        cookie = None
        for _ in range(MAX_PAGES):
            page, result = self._search(
                self._section.base, search_filter, scope, attributes, paged_size=PAGE_ENTRIES, paged_cookie=cookie
            )
            found += page
            if result["result"] != results.RESULT_SUCCESS:
                raise self._failure(f"the read is incomplete after {len(found)} entries: {self._explained(result)}")
            control = result.get("controls", {}).get(_PAGED_RESULTS)
            if cookie and not control:
                raise self._failure(f"the read is incomplete after {len(found)} entries: the server stopped paging")
            if not (cookie := control and control["value"]["cookie"]):
                return found
        raise self._failure(f"the read is incomplete at the limit of {MAX_PAGES} pages; use several bases")

    def add(self, dn: str, values: Values) -> None:
        self._write(self._ldap.add, dn, attributes={name: list(texts) for name, texts in values.items()})

    def dry_run_add(self, dn: str, values: Values) -> bool:
        """Ask whether the server would add an entry, without adding it.

        Returns True if it would, and False if it has no dry runs. Raises `Refused` if it would not.
        """
        # The control is critical, so a server that lacks it must not act (RFC 4511 4.1.11).
        result = self._request(self._ldap.add, dn, attributes=dict(values), controls=[(_NO_OP, True, None)])
        if result["result"] == results.RESULT_UNAVAILABLE_CRITICAL_EXTENSION:
            return False
        if result["result"] == results.RESULT_SUCCESS:  # it has acted all the same
            self.delete(dn)
        elif result["result"] != _NO_OPERATION:
            raise Refused(self._explained(result))
        return True

    def modify(self, dn: str, replace: Values, remove: Values, extend: Values) -> None:
        """Change an entry in one step.

        The attributes in `replace` are set or cleared, the values in `remove` taken out, and those in `extend` added.
        """
        changes: dict[str, Any] = {name: [(ldap3.MODIFY_REPLACE, list(texts))] for name, texts in replace.items()}
        for operation, values in ((ldap3.MODIFY_DELETE, remove), (ldap3.MODIFY_ADD, extend)):
            for name, texts in values.items():
                if texts:  # to delete no values is to delete them all (RFC 4511 4.6)
                    changes.setdefault(name, []).append((operation, list(texts)))
        if changes:
            self._write(self._ldap.modify, dn, changes=changes)

    def rename(self, dn: str, rdn: str, drop_old_value: bool) -> None:
        self._write(self._ldap.modify_dn, dn, relative_dn=rdn, delete_old_dn=drop_old_value)

    def delete(self, dn: str) -> None:
        self._write(self._ldap.delete, dn)

    def _start_tls(self, bounded: "_BoundedSocket", context: ssl.SSLContext) -> None:
        """Start TLS with the standard library: ldap3 checks names by rules of its own, and blurs the errors."""
        section = self._section
        if not section.is_ldaps and (result := self._request(self._ldap.extended, _START_TLS))["result"]:
            raise self._failure(
                f"the server refuses StartTLS: {_diagnostic(result)}; give it a certificate, "
                'or set tls = "none" to send the password in cleartext'
            )
        try:
            bounded.socket.settimeout(section.timeout)
            bounded.socket = context.wrap_socket(bounded.socket, server_hostname=section.host)
        except ssl.SSLCertVerificationError as error:
            raise self._failure(
                f"the server's certificate is not trusted: {error.verify_message.rstrip('.')}; "
                "set ca-file to the authority that signed it, and use a name from the certificate in url"
            ) from None
        except TimeoutError:
            raise self._overdue() from None
        except OSError as error:
            raise self._failure(
                f"the TLS handshake failed: {getattr(error, 'reason', None) or error}; "
                "check that url has ldaps:// for a TLS port (636) and ldap:// for a plain one (389)"
            ) from None

    def _entry(self, dn: str, search_filter: str, *attributes: str) -> ServerEntry:
        """Read one entry. One that access rules hide has no values, unless it is the base."""
        found, result = self._search(dn, search_filter, ldap3.BASE, attributes)
        if result["result"] != results.RESULT_SUCCESS and dn == self._section.base:
            raise self._failure(f"the base cannot be read: {self._explained(result)}")
        return found[0] if found else ServerEntry(dn, {})

    def _search(
        self, dn: str, search_filter: str, scope: str, attributes: Sequence[str], **paging: Any
    ) -> tuple[list[ServerEntry], Mapping[str, Any]]:
        result = self._request(
            self._ldap.search, dn, search_filter, scope, ldap3.DEREF_NEVER, list(attributes), **paging
        )
        # References to other servers are passed over: nothing was ever written there.
        return [_parse_entry(reply) for reply in self._ldap.response or () if reply["type"] == "searchResEntry"], result

    def _write(self, request: Callable[..., object], dn: str, **arguments: Any) -> None:
        result = self._request(request, dn, **arguments)
        if result["result"] == results.RESULT_NO_SUCH_OBJECT:
            raise Refused(f"{clean_name(dn)}: it or its parent was removed meanwhile; sync again")
        if result["result"] == results.RESULT_ENTRY_ALREADY_EXISTS:
            raise AlreadyExists(self._explained(result))
        if result["result"] != results.RESULT_SUCCESS:
            raise Refused(self._explained(result))

    def _request(self, request: Callable[..., object], *arguments: Any, **options: Any) -> Mapping[str, Any]:
        """Make one request, and return its result.

        What ldap3 returns says too little: a search that was cut short gives True.
        """
        bounded = self._socket
        assert bounded is not None
        bounded.reset_budget(self._section.timeout)
        try:
            request(*arguments, **options)
        except Exception as error:  # beside its own errors, ldap3 raises whatever a malformed answer runs into
            if bounded.overdue:
                raise self._overdue() from None
            if bounded.octets_left < 0:
                raise self._failure(f"an answer is larger than the limit of {MAX_ANSWER_OCTETS} octets") from None
            cause = _printable(str(error)) if isinstance(error, LDAPException) else "the answer is not LDAP"
            raise self._failure(
                f"the connection failed: {cause}; check the server's log, and the scheme and port in url"
            ) from None
        return self._ldap.result or {}

    def _explained(self, result: Mapping[str, Any]) -> str:
        """Return the server's words for a failed result, and what to do about it."""
        account = self._account
        selector = f'dn.exact="{account}"' if self._section.bind_dn else account
        raise_limit = (
            f"let {account} page through all (OpenLDAP: limits {selector} size=unlimited; 389 Directory Server: "
            "add nsLookThroughLimit: -1 and nsSizeLimit: -1 to the account's entry)"
        )
        use_tls = 'remove tls = "none", or see what the server asks of this account'
        check_rows = "if the attribute is from a mapping row of your own, fit that row to the server's schema"
        ways_out = {
            results.RESULT_TIME_LIMIT_EXCEEDED: f"raise the server's time limit for {account}",
            results.RESULT_SIZE_LIMIT_EXCEEDED: raise_limit,
            results.RESULT_ADMIN_LIMIT_EXCEEDED: raise_limit,
            results.RESULT_STRONGER_AUTH_REQUIRED: use_tls,
            results.RESULT_CONFIDENTIALITY_REQUIRED: use_tls,
            results.RESULT_NO_SUCH_ATTRIBUTE: check_rows,
            results.RESULT_CONSTRAINT_VIOLATION: check_rows,
            results.RESULT_INVALID_ATTRIBUTE_SYNTAX: check_rows,
            results.RESULT_OBJECT_CLASS_VIOLATION: check_rows,
            results.RESULT_REFERRAL: "referrals are not followed, so set url to the server that takes writes for base",
            results.RESULT_NO_SUCH_OBJECT: f"create the base entry and let {account} read it, or correct base",
            results.RESULT_INVALID_DN_SYNTAX: "check base and bind-dn",
            results.RESULT_INVALID_CREDENTIALS: "check bind-dn, and the password in "
            + str(self._section.password_file or f"the environment variable {self._section.password_env}"),
            results.RESULT_INSUFFICIENT_ACCESS_RIGHTS: f"give {account} write access to the base and the entries in it",
            results.RESULT_NOT_ALLOWED_ON_NON_LEAF: "move or delete the entries that somebody has put under it",
            results.RESULT_ENTRY_ALREADY_EXISTS: "an entry that this bridge does not own has the DN, and is left "
            "alone; delete that entry, or leave the printer out with a filter",
        }
        if self._section.bind_dn is None:
            ways_out |= dict.fromkeys(_WANTS_LOGIN, "the server wants a login, so add bind-dn and password-file")
        return f"{_diagnostic(result)}; {ways_out.get(result['result'], 'see the log of the server')}"

    def _overdue(self) -> BridgeError:
        return self._failure(f"no answer within {self._section.timeout:g} s; check the server, or raise timeout")

    def _failure(self, text: str) -> BridgeError:
        return BridgeError(f"{self._section.name}: {text}")


@contextmanager
def connect(section: ServerSection) -> Iterator[LdapConnection]:
    """Provide a bound connection, and close it afterwards. Raises `BridgeError`, with the cause and the way out."""
    connection = LdapConnection(section)
    try:
        connection.open()
        yield connection
    finally:
        connection.close()


class _BoundedSocket:
    """Wraps ldap3's socket, and gives each request a budget of time and octets.

    ldap3's own time-out starts afresh with every octet, so a server that trickles would hold us for ever.
    """

    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        self.reset_budget(0)

    def reset_budget(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self.octets_left = MAX_ANSWER_OCTETS

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self._deadline

    def sendall(self, data: bytes) -> None:
        self._apply_deadline()
        self.socket.sendall(data)

    def recv(self, size: int) -> bytes:
        self._apply_deadline()
        data = self.socket.recv(size)
        self.octets_left -= len(data)
        if self.octets_left < 0:
            raise OSError("too large")
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self.socket, name)

    def _apply_deadline(self) -> None:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            raise TimeoutError("timed out")
        self.socket.settimeout(seconds)


def _tls_context(section: ServerSection) -> ssl.SSLContext:
    try:
        check_pem_size(section.ca_file)
        return ssl.create_default_context(cafile=section.ca_file)
    except ssl.SSLError:
        raise ConfigError(f"{section.ca_file}: holds no certificate; ca-file takes a file in PEM form") from None
    except OSError as error:
        raise ConfigError(f"{section.ca_file}: cannot be read: {error.strerror}; correct ca-file") from None


def _parse_entry(response: Mapping[str, Any]) -> ServerEntry:
    raw = response["raw_attributes"]
    values = {name.lower(): [value.decode(errors="replace") for value in octets or ()] for name, octets in raw.items()}
    return ServerEntry(response["dn"], values)


def _diagnostic(result: Mapping[str, Any]) -> str:
    words = _printable(" ".join([result["message"] or "", *(result["referrals"] or ())]))
    return f"{result['description']} ({words})" if words else str(result["description"])


def _printable(text: str) -> str:
    return cut_text(clean_name(text), MAX_DIAGNOSTIC_OCTETS)
