"""A Samba domain controller on a lab host, with OpenLDAP's tools as the reader."""

import json
import re

from bridge.record.uri import bracketed
from tests.lab.rig.certificates import make_certificates
from tests.lab.rig.ldif import UNWRAPPED, read_ldif
from tests.waiting import wait_for

DOMAIN = "DC=example,DC=org"
BASE = f"OU=Printers,{DOMAIN}"
ADMIN = "Administrator@example.org"
BRIDGE = "bridge@example.org"  # has the rights that docs/how-to/active-directory.md asks for, on BASE alone
PASSWORD = "lab-Passw0rd"

_PRINT_QUEUE = "bf967aa8-0de6-11d0-a285-00aa003049e2"  # the schemaIDGUID of the class


class Samba:
    """The domain example.org, on ports 389 and 636 of a host. Making one takes some ten seconds."""

    def __init__(self, host, address="127.0.0.1"):
        """`address` is the host's address as clients use it."""
        self.host, self.address = host, address
        self.folder = host.folder / "ad"
        self.certificates = make_certificates(self.folder, address, "127.0.0.1")
        self.password_file = self.folder / "ad.secret"
        self.password_file.write_text(f"{PASSWORD}\n")
        empty = self.folder / "empty.conf"  # so that the machine's own smb.conf is not read
        empty.touch()
        domain = ("--realm=EXAMPLE.ORG", "--domain=EXAMPLE", "--server-role=dc", "--dns-backend=NONE")
        here = (f"--targetdir={self.folder}", "--host-name=dc", f"--option=log file={self.folder}/log")
        host.run("samba-tool", "domain", "provision", "-s", empty, *domain, *here, f"--adminpass={PASSWORD}")
        self._administer("ou", "add", BASE)
        self._administer("user", "add", "bridge", PASSWORD)
        sid = re.search(r"objectSid: (\S+)", self._administer("user", "show", "bridge"))[1]
        rights = f"(OA;;CCDC;{_PRINT_QUEUE};;{sid})(OA;CIIO;RPWPSD;;{_PRINT_QUEUE};{sid})"
        self._administer("dsacl", "set", f"--objectdn={BASE}", f"--sddl={rights}")

    def start(self):
        options = {
            "server services": "ldap",
            "tls keyfile": self.certificates.key,
            "tls certfile": self.certificates.certificate,
            "tls cafile": self.certificates.authority,
            "pid directory": "/run",
            "ncalrpc dir": "/run/ncalrpc",
        }
        flags = (f"--option={name}={value}" for name, value in options.items())
        self.host.start("samba", "-i", "-M", "single", "-s", self.folder / "etc/smb.conf", *flags)
        wait_for(lambda: self._tool("ldapsearch", "-b", BASE, check=False).returncode == 0, "Samba to answer")
        return self

    def change(self, ldif):
        """Gives LDIF to ldapadd as the administrator. Records with a changetype do what that says."""
        self._tool("ldapadd", input=ldif)

    def delete(self, *dns):
        self._tool("ldapdelete", input="".join(f"{dn}\n" for dn in dns))

    def search(self, search_filter="(objectClass=printQueue)", *attributes, base=BASE):
        """What ldapsearch finds, as {dn: {attribute: [value, ...]}}. A binary value is in hex."""
        return read_ldif(self._tool("ldapsearch", *UNWRAPPED, "-b", base, search_filter, *attributes).stdout)

    def settings(self, scheme="ldap", **changed):
        """The keys of a [[directory]] for this server. `changed` has _ for -, and None to leave a key out."""
        keys = {
            "type": "active-directory",
            "url": f"{scheme}://{bracketed(self.address)}",
            "base": BASE,
            "bind_dn": BRIDGE,
            "password_file": str(self.password_file),
            "ca_file": str(self.certificates.authority),
        }
        return {key.replace("_", "-"): value for key, value in (keys | changed).items() if value is not None}

    def toml(self, scheme="ldap", **changed):
        """`settings` as a section of a config file."""
        keys = self.settings(scheme, **changed)
        return "[[directory]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())

    def _administer(self, *arguments):
        files = ("-s", self.folder / "etc/smb.conf", "-H", self.folder / "private/sam.ldb")
        return self.host.run("samba-tool", *arguments, *files).stdout

    def _tool(self, name, *arguments, **options):
        login = ("-x", "-H", "ldaps://127.0.0.1", "-D", ADMIN, "-w", PASSWORD)
        return self.host.run(name, *login, *arguments, env={"LDAPTLS_CACERT": self.certificates.authority}, **options)


def start_samba(host, address="127.0.0.1"):
    return Samba(host, address).start()
