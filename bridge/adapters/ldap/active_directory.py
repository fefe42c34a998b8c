"""Keeps printers in an Active Directory domain, as one directory of the sync."""

from collections.abc import Iterator
from contextlib import contextmanager

from bridge.adapters.ldap.connection import connect
from bridge.adapters.ldap.print_queue import PrintQueueSchema
from bridge.adapters.ldap.session import LdapSession
from bridge.adapters.ldap.settings import ActiveDirectorySection
from bridge.contracts.adapter import Directory, RenderContext


class ActiveDirectory:
    """Opens sessions on the printQueue objects of one [[directory]]."""

    loss_hint = (
        "a domain controller may be pruning it, as it does a queue whose print server does not answer: set the "
        'policy "Prune printers that are not automatically republished" to Never and try version-number = 0, '
        "or stop the Print Spooler service, which does the pruning, on the domain controllers"
    )

    def __init__(self, section: ActiveDirectorySection, publisher: RenderContext) -> None:
        self.name, self.host = section.name, section.host
        self._section, self._publisher = section, publisher

    @contextmanager
    def connect(self) -> Iterator[LdapSession]:
        assert self._publisher.owner is not None, "a directory is written in an owner's name"
        entry_schema = PrintQueueSchema(self._publisher, self._section)
        with connect(self._section) as connection:
            yield LdapSession(connection, entry_schema, self._publisher.owner, self._section.base)


def open_directory(section: ActiveDirectorySection, publisher: RenderContext) -> Directory:
    """Return the directory of a section. Touches neither the network nor a file until `connect`."""
    return ActiveDirectory(section, publisher)
