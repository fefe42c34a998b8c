"""The LDAP directory against 389 Directory Server, set up as docs/reference/protocols/ldap.md says."""

import re
from pathlib import Path

from tests.adapters.ldap.samples import AWKWARD_NAME, printer
from tests.lab.rig.dirsrv import DirectoryServer
from tests.lab.rig.product import COMMAND
from tests.lab.test_ldap_directory import assert_settled, failure, sync

MANUAL = (Path(__file__).parent.parent.parent / "docs/reference/protocols/ldap.md").read_text()


def test_the_schema_loads_and_the_advice_at_the_look_through_limit_works(lab):
    server = DirectoryServer(lab.host("directory"))
    rights, limits = re.search(r"```ldif\n(dn: ou=printers.*?)```", MANUAL, re.DOTALL)[1].split("\n\n")
    server.change(f"{rights}\n")
    printers = [printer(0, name=AWKWARD_NAME, geo="geo:1,2"), *map(printer, range(1, 120))]
    assert sync(server, printers) == {}  # on the schema that it comes with
    assert_settled(server, printers)

    server.change(server.host.run(COMMAND, "schema", "--format", "389-ds").stdout)
    assert sync(server, printers) == {}
    assert_settled(server, printers)
    ((dn, entry),) = server.search("(printer-geo-location=geo:1,2)").items()
    assert dn.startswith("printer-uuid=")
    assert entry["printer-name"] == [AWKWARD_NAME]

    server.change(  # in place of 5,000, to save time
        "dn: cn=config,cn=ldbm database,cn=plugins,cn=config\nchangetype: modify\n"
        "replace: nsslapd-lookthroughlimit\nnsslapd-lookthroughlimit: 100\n"
    )
    message = failure(server)
    assert "adminLimitExceeded" in message
    advised = re.findall(r"ns\w+: -1", message)
    assert advised == re.findall(r"ns\w+: -1", limits) != []
    server.change(limits)
    assert_settled(server, printers)
