"""Defines the [[directory]] and [[source]] sections of an LDAP server and of Active Directory."""

import re
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from bridge.contracts.section import ConfigPath, DirectorySection, Duration, Section

QUEUE_VERSION = 4  # the versionNumber that Windows print servers publish (MS-RPRN 2.3)

_PORTS = {"ldap": 389, "ldaps": 636}
_PAIR = r"\s*[A-Za-z0-9][A-Za-z0-9.-]*\s*=(?:\\.|[^\\,+\x00-\x1f])+"  # RFC 4514 3, with the blanks that servers allow
_DN = re.compile(rf"{_PAIR}(?:[,+]{_PAIR})*")
_HOST_NAME = re.compile(r"(?=.{1,253}$)[\w-]{1,63}(?:\.[\w-]{1,63})*", re.ASCII)  # RFC 1035 2.3.4


class ServerSection(Section):
    """Says how to reach a subtree of an LDAP server, whatever its entries look like."""

    url: str
    """`ldaps://HOST`, or `ldap://HOST` for StartTLS, with an optional port."""
    base: str
    """The entry under which the printers are."""
    bind_dn: str | None = None
    """The account. A directory needs one, and a source without one reads anonymously."""
    password_file: ConfigPath | None = None
    """The account's password."""
    password_env: str | None = None
    ca_file: ConfigPath | None = None
    """The authorities to trust, in place of the system's."""
    tls: Literal["verify", "none"] = "verify"
    """With `"none"`, everything is sent in the clear, the password too."""
    timeout: Duration = 30.0
    """How long connecting, and each request, may take."""

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _PORTS[parts.scheme]

    @property
    def is_ldaps(self) -> bool:
        return self.url.startswith("ldaps:")

    @property
    def name(self) -> str:
        return f"{self.url}/{self.base}"

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if "@" in url:  # not shown, since it may hold a password
            raise ValueError("the URL holds a login; give that as bind-dn and password-file instead")
        try:
            parts = urlsplit(url.strip())
            if parts.scheme not in _PORTS or parts.port == 0 or not re.fullmatch(r"[\w.:-]+", parts.hostname or ""):
                raise ValueError(url)
        except ValueError:
            raise ValueError(f'"{url}" is not an LDAP URL; write it as ldaps://HOST or ldap://HOST:PORT') from None
        server = f"{parts.scheme}://{parts.netloc.lower()}"
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError(f'"{url}" names more than a server; write url = "{server}" and put the DN in base')
        return server

    @field_validator("base")
    @classmethod
    def _check_base(cls, base: str) -> str:
        if not _DN.fullmatch(base):
            raise ValueError(f'"{base}" is not a DN; write it like "ou=printers,dc=example,dc=org"')
        return base

    @field_validator("bind_dn")
    @classmethod
    def _check_bind_dn(cls, bind_dn: str | None) -> str | None:
        if bind_dn is not None and not bind_dn.strip():
            raise ValueError('is empty; name the account, like "cn=bridge,dc=example,dc=org"')
        return bind_dn

    @field_validator("tls", mode="before")
    @classmethod
    def _check_tls(cls, tls: object) -> object:
        if tls not in ("verify", "none"):
            raise ValueError(
                'is "verify" (the default: ldaps:// or StartTLS, trusting ca-file) or "none" (cleartext); '
                "there is no unverified TLS"
            )
        return tls

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        has_password = self.password_file is not None or self.password_env is not None
        if has_password and self.bind_dn is None:
            raise ValueError('a password needs an account; add bind-dn = "DN"')
        if self.bind_dn is not None and not has_password:
            raise ValueError('bind-dn needs a password; add password-file = "FILE" or password-env = "VARIABLE"')
        if self.password_file is not None and self.password_env is not None:
            raise ValueError("password-file and password-env are both given; keep one")
        if self.tls == "none" and self.is_ldaps:
            raise ValueError('tls = "none" contradicts ldaps://; remove it, or write ldap:// for cleartext')
        if self.tls == "none" and self.ca_file is not None:
            raise ValueError('ca-file has no use with tls = "none"; remove one of them')
        return self


class LdapSourceSection(ServerSection):
    """Configures a subtree in which other people list printers."""

    type: Literal["ldap", "active-directory"]

    @property
    def name(self) -> str:
        return super().name + (" (print queues)" if self.type == "active-directory" else "")


class LdapSection(ServerSection, DirectorySection):
    """Configures a directory in which the bridge keeps RFC 7612 entries."""

    type: Literal["ldap"]
    bind_dn: str
    extra_classes: tuple[str, ...] = ()
    """For an `"ldap"` directory: auxiliary classes that allow the attributes of your own mapping rows."""


class ActiveDirectorySection(ServerSection, DirectorySection):
    """Configures a container of Active Directory in which the bridge keeps printQueue objects."""

    type: Literal["active-directory"]
    bind_dn: str
    print_server: str | None = None
    """For an `"active-directory"` directory: a server that shares a queue under each printer's name."""
    version_number: int = Field(QUEUE_VERSION, strict=True, ge=0, lt=2**31)  # the directory's integers have 32 bits
    """The `versionNumber` of the objects in Active Directory."""

    @field_validator("print_server")
    @classmethod
    def _check_print_server(cls, server: str | None) -> str | None:
        if server is not None and not _HOST_NAME.fullmatch(server):
            raise ValueError(f'"{server}" is not a host name; write the name alone, like "print.example.org"')
        return server
