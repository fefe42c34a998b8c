"""Turns psycopg's errors into a cause and a remedy for the administrator."""

import re

import psycopg

from bridge.store.database import StoreAway, StoreError

USE_SESSION_POOLING = "set pool_mode = session for this database in PgBouncer, or connect to PostgreSQL directly"

_CHECK_SERVER = "check the host and port in the URL, and that the server runs and can be reached"
_CHECK_DNS = "check the host in the URL, and this machine's DNS"
_RAISE_LIMIT = "raise the server's limit on connections; a service uses up to three"
_NAME_PRIMARY = "name the primary in the URL, or every server that may become it, with commas between them"
_WAIT = "wait until the server has restarted"
_MAY_PASS = (_CHECK_SERVER, _CHECK_DNS, _RAISE_LIMIT, _NAME_PRIMARY, _WAIT)  # their faults may end by themselves
_CHECK_URL = "check the URL, which is written postgresql://USER@HOST/DATABASE?KEY=VALUE"

# libpq gives no SQLSTATE for a failure to connect, so its words are matched. The first match counts. A server that is
# away comes last, since with several hosts the fault of one that did answer says more.
_REMEDIES = (
    ("certificate verify failed", "add sslrootcert=FILE to the URL, with the authority that signed the server's "
     "certificate, and check that the certificate has not expired"),
    ("root certificate|sslrootcert", "set sslrootcert in the URL to the full path of a PEM file with the authority "
     "that signed the server's certificate, and use sslmode=verify-full"),
    ("does not match host name", "use a name from the server's certificate as the host in the URL"),
    ("server does not support SSL", "set ssl = on at the server, or take sslmode out of the URL to allow cleartext"),
    ("client certificate|certificate file|private key|certificate auth", "check sslcert and sslkey in the URL"),
    ("pg_hba.conf", "allow this host, user and database in the server's pg_hba.conf; a hostssl line needs TLS"),
    ("password|authentication failed", "check the user, and state-password-file or state-password-env"),
    ('role ".*" (does not exist|is not permitted)|no such user', "correct the user in the URL, or create it"),
    ('database ".*" does not exist|no such database', "correct the database in the URL, or create it"),
    ("too many (clients|connections)|connection slots|no more connections", _RAISE_LIMIT),
    ("read-only|hot standby|during recovery", _NAME_PRIMARY),
    ("pooling mode|prepared statement", USE_SESSION_POOLING),
    ("permission denied for|must be owner", "give printer-bridge a database that its user owns"),
    ("No space left|could not extend", "make room on the server's disk"),
    ("host( name)? ['\"][^'\"]*@", "write an @ in the user's name as %40"),
    ("resolve host|translate host name", _CHECK_DNS),
    ("invalid .*(value|option|parameter)|URI|bad value", _CHECK_URL),
    ("starting up|shutting down|not yet accepting|administrator command", _WAIT),
)  # fmt: skip

_ATTEMPT = re.compile(r"^- host: '?(.*?)'?, port: .*?, hostaddr: .*?: (.*)", re.MULTILINE)  # psycopg's, for each host


def store_error(name: str, error: psycopg.Error) -> StoreError:
    """Return an error with the cause, for each server that was tried, and the remedy; `StoreAway` if it may pass."""
    attempts = dict.fromkeys((host, _cause(text)) for host, text in _ATTEMPT.findall(str(error)))
    if len({cause for _, cause in attempts}) > 1:
        cause = "; ".join(f"{host}: {cause}" for host, cause in attempts)
    else:
        cause = _cause(str(error))
    otherwise = _CHECK_SERVER if isinstance(error, psycopg.OperationalError) else "see the server's log"
    remedy = next((remedy for words, remedy in _REMEDIES if re.search(words, cause)), otherwise)
    return (StoreAway if remedy in _MAY_PASS else StoreError)(f"{name}: {cause}; {remedy}")


def _cause(message: str) -> str:
    first_line = message.partition("\n")[0]
    cause = re.sub(r"^connection (failed|is bad): (connection to server .*? failed: )?", "", first_line)
    return cause.removeprefix("FATAL:").strip()
