"""Finds out whether an account may add printers to a directory, without adding one."""

import secrets

from bridge.adapters.ldap.connection import Refused, connect
from bridge.adapters.ldap.entry import OBJECT_CLASS
from bridge.adapters.ldap.rfc7612 import STRUCTURAL_CLASS
from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection
from bridge.record.errors import BridgeError


def try_adding_service(section: LdapSection) -> bool:
    """Check that the account may add an RFC 7612 entry, and raise `BridgeError` if not.

    Returns False if the server gives no harmless way to tell.
    """
    name = f"printer-bridge doctor {secrets.token_hex(8)}"
    values = {OBJECT_CLASS: [STRUCTURAL_CLASS], "printer-name": [name]}
    with connect(section) as connection:
        try:
            return connection.dry_run_add(f"printer-name={name},{section.base}", values)
        except Refused as refusal:
            raise BridgeError(f"{section.name}: a printer could not be added: {refusal}") from None


def try_adding_queue(section: ActiveDirectorySection) -> bool:
    """Check that the account may create printQueue objects, and raise `BridgeError` if not.

    A domain controller works out which classes the reader may create under an entry. Returns False if it does not say.
    """
    with connect(section) as connection:
        base = connection.base_entry("allowedChildClasses", "allowedChildClassesEffective")
    possible, allowed = base.get("allowedChildClasses"), base.get("allowedChildClassesEffective")
    if "printQueue" in allowed:
        return True
    if not possible:
        return False
    if "printQueue" not in possible:
        raise BridgeError(f"{section.name}: the base cannot hold printQueue objects; set base to an OU")
    raise BridgeError(
        f"{section.name}: {section.bind_dn} may not create printQueue objects there; "
        "delegate to it the creation, deletion and writing of Printer objects in the base"
    )
