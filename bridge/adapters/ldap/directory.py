"""Keeps printers as RFC 7612 entries on an LDAP server, as one directory of the sync."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bridge.adapters.ldap.connection import connect
from bridge.adapters.ldap.rfc7612 import PrinterServiceSchema
from bridge.adapters.ldap.session import LdapSession
from bridge.adapters.ldap.settings import LdapSection
from bridge.contracts.adapter import Directory, RenderContext
from bridge.record.errors import BridgeError


@dataclass(frozen=True, slots=True)
class LdapDirectory:
    """Opens sessions on the entries of one [[directory]]."""

    section: LdapSection
    publisher: RenderContext

    @property
    def name(self) -> str:
        return self.section.name

    @property
    def host(self) -> str:
        return self.section.host

    @contextmanager
    def connect(self) -> Iterator[LdapSession]:
        assert self.publisher.owner is not None, "a directory is written in an owner's name"
        with connect(self.section) as connection:
            schema = connection.subschema()  # each time, so that a schema loaded meanwhile is noticed
            try:
                entry_schema = PrinterServiceSchema(schema, self.publisher, self.section.extra_classes)
            except BridgeError as error:
                raise BridgeError(f"{self.name}: {error}") from None
            yield LdapSession(connection, entry_schema, self.publisher.owner, self.section.base)


def open_directory(section: LdapSection, publisher: RenderContext) -> Directory:
    """Return the directory of a section. Touches neither the network nor a file until `connect`."""
    return LdapDirectory(section, publisher)
