"""Completes the connection parameters of a PostgreSQL URL with our defaults."""

import os
import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from psycopg.conninfo import conninfo_to_dict

# A URL may set its own. With these, a server that cannot be reached is given up within seconds, even by a listener.
_DEFAULTS = {
    "application_name": "printer-bridge",
    "connect_timeout": 3,
    "tcp_user_timeout": 5000,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
}
_USUAL_BUNDLES = ("/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem")


def connection_options(url: str, writable: bool) -> dict[str, Any]:
    """Return the keyword arguments for `psycopg.connect`, apart from the password.

    With `writable`, servers that take no writes are passed over, unless the URL or the environment chooses otherwise.
    Raises `psycopg.Error` for a malformed URL.
    """
    options: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "utf8", "autocommit": True}
    if writable and "PGTARGETSESSIONATTRS" not in os.environ:
        options.setdefault("target_session_attrs", "read-write")
    return options | _system_trust(options)


def server_ports(options: dict[str, Any]) -> list[int]:
    """List the ports that libpq would try: those in the options, else in their service's file, else in PGPORT."""
    service = options.get("service") or os.environ.get("PGSERVICE")
    ports = options.get("port") or (service and _service_ports(service)) or os.environ.get("PGPORT", "")
    numbers = (re.fullmatch(r"\s*\+?0*([0-9]{1,5})\s*", port) for port in str(ports).split(","))  # as strtol reads
    return [int(number[1]) for number in numbers if number]


def _service_ports(service: str) -> str | None:
    """Read a service's `port` from the first connection service file that has the service."""
    personal = os.environ.get("PGSERVICEFILE") or os.path.expanduser("~/.pg_service.conf")  # noqa: PTH111
    system = Path(os.environ.get("PGSYSCONFDIR", "/etc/postgresql-common"), "pg_service.conf")
    for file in (Path(personal), system):
        with suppress(OSError):
            for section in re.split(r"(?m)^[ \t]*\[", file.read_text(errors="replace"))[1:]:
                if section.startswith(f"{service}]"):
                    setting = re.search(r"(?m)^[ \t]*port=(.*)", section)
                    return setting[1] if setting else None
    return None


def _system_trust(options: dict[str, Any]) -> dict[str, str]:
    """Point libpq to the system's certificate authorities, if it is to verify the server and has been given no others.

    libpq's own `sslrootcert=system` cannot do that: the OpenSSL in psycopg's binary wheel looks in its build folder.
    """
    mode = options.get("sslmode") or os.environ.get("PGSSLMODE")
    authorities = options.get("sslrootcert") or os.environ.get("PGSSLROOTCERT")
    if authorities is None:
        has_service_file = "service" in options or "PGSERVICE" in os.environ  # which may name authorities
        has_personal_file = os.access(os.path.expanduser("~/.postgresql/root.crt"), os.F_OK)  # noqa: PTH111
        wanted = mode == "verify-full" and not (has_service_file or has_personal_file)
    else:
        # Anybody can get a certificate from a public authority, so libpq refuses "system" with a weaker mode.
        wanted = authorities == "system" and mode in (None, "verify-full")
    bundles = (path for path in (ssl.get_default_verify_paths().cafile, *_USUAL_BUNDLES) if path)
    bundle = next((path for path in bundles if os.access(path, os.R_OK)), None) if wanted else None
    return {"sslmode": "verify-full", "sslrootcert": bundle} if bundle else {}
