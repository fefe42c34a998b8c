"""An Active Directory domain as a directory of the sync."""

from collections.abc import Iterator
from contextlib import contextmanager

from bridge.adapters.ldap.connection import connect
from bridge.adapters.ldap.print_queue import QueueShape
from bridge.adapters.ldap.session import LdapSession
from bridge.adapters.ldap.settings import ActiveDirectorySection
from bridge.contracts.adapter import Directory, RenderContext


class ActiveDirectory:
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
        shape = QueueShape(self._publisher, self._section)
        with connect(self._section) as connection:
            yield LdapSession(connection, shape, self._publisher.owner, self._section.base)


def open_directory(section: ActiveDirectorySection, publisher: RenderContext) -> Directory:
    """Touches neither the network nor a file until `connect`."""
    return ActiveDirectory(section, publisher)
