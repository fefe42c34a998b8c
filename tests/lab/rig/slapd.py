"""OpenLDAP on a lab host, with its own tools as the reader."""

import json
import re

from bridge.adapters.ldap.schema import schema_text
from bridge.record.uri import bracketed
from tests.lab.rig.certificates import make_certificates
from tests.lab.rig.ldif import UNWRAPPED, read_ldif
from tests.waiting import wait_for

SUFFIX = "dc=example,dc=org"
BASE = f"ou=printers,{SUFFIX}"
ADMIN = f"cn=admin,{SUFFIX}"  # the rootdn, which no limit or access rule binds
BRIDGE = f"cn=bridge,{SUFFIX}"  # may write under BASE
READER = f"cn=reader,{SUFFIX}"
PASSWORD = "lab-Passw0rd"

FULL_SCHEMA = schema_text("schema")
NO_SCHEMA = ""


def _rfc3712_schema():
    """RFC 7612 without the seven attributes that it added, and with the bound of 127 that most texts had."""
    added = r"printer-(?:device-id|device-service-count|uuid|charge-info|charge-info-uri|geo-location|ipp-features\S+)"
    kept = []
    for block in FULL_SCHEMA.split("\n\n"):
        if " ( 1.3.18.0.2.4." in block:
            unbounded = re.search("NAME 'printer-(uri|xri-supported|more-info)'", block)
            kept.append(block if unbounded else block.replace(".121.1.15", ".121.1.15{127}"))
        elif " ( 1.3.18.0.2.6." in block:
            kept.append(re.sub(rf" \$\s+{added}(?=\s)", "", block))
    return "\n\n".join(kept) + "\n"


RFC3712_SCHEMA = _rfc3712_schema()


class Slapd:
    """One server on ports 389 and 636 of a host. `schema`, `limits` and `tls` may be changed between starts."""

    def __init__(self, host, address="127.0.0.1", schema=FULL_SCHEMA, limits="size=unlimited", tls=True):
        """`address` is the host's address as clients use it; `limits` are those of the BRIDGE account."""
        self.host, self.address, self.schema, self.limits, self.tls = host, address, schema, limits, tls
        self.folder = host.folder / "ldap"
        (self.folder / "data").mkdir(parents=True)
        self.certificates = make_certificates(self.folder, address)
        self.password_file = self.folder / "ldap.secret"
        self.password_file.write_text(f"{PASSWORD}\n")
        self.runs = []
        accounts = (
            f"dn: {dn}\nobjectClass: person\nsn: account\nuserPassword: {PASSWORD}\n\n" for dn in (BRIDGE, READER)
        )
        self.load(
            f"dn: {SUFFIX}\nobjectClass: dcObject\nobjectClass: organization\no: Example\n\n"
            f"dn: {BASE}\nobjectClass: organizationalUnit\n\n{''.join(accounts)}"
        )

    @property
    def process(self):
        return self.runs[-1]

    def start(self):
        """Also starts it again, on the data that it had."""
        self.runs.append(self.host.start("slapd", "-f", self._configure(), "-h", "ldap:/// ldaps:///", "-d", "stats"))
        self.process.wait_for_output("slapd starting")
        wait_for(lambda: self._tool("ldapwhoami", check=False).returncode == 0, "slapd to answer")
        return self

    def stop(self):
        self.process.stop()

    def load(self, ldif):
        """Adds entries while the server is stopped, which is quick and counts as no write."""
        self.host.run("slapadd", "-q", "-f", self._configure(), input=ldif)

    def change(self, ldif):
        """Gives LDIF to ldapadd as the administrator. Records with a changetype do what that says."""
        self._tool("ldapadd", input=ldif)

    def search(self, search_filter="(objectClass=printerService)", *attributes, base=BASE):
        """What ldapsearch finds, as {dn: {attribute: [value, ...]}}."""
        return read_ldif(self._tool("ldapsearch", *UNWRAPPED, "-b", base, search_filter, *attributes).stdout)

    def log(self):
        """Of every run. slapd logs a request before it answers it."""
        return "".join(run.output for run in self.runs)

    def writes(self):
        """How many adds, modifies, renames and deletes it has been asked for, refused ones included."""
        return len(re.findall(r" op=\d+ (?:ADD|MOD|MODRDN|DEL) dn=", self.log()))

    def settings(self, scheme="ldap", **changed):
        """The keys of a [[directory]] for this server. `changed` has _ for -, and None to leave a key out."""
        keys = {
            "type": "ldap",
            "url": f"{scheme}://{bracketed(self.address)}",
            "base": BASE,
            "bind-dn": BRIDGE,
            "password-file": str(self.password_file),
            "ca-file": str(self.certificates.authority),
        } | {key.replace("_", "-"): value for key, value in changed.items()}
        return {key: value for key, value in keys.items() if value is not None}

    def toml(self, scheme="ldap", **changed):
        """`settings` as a section of a config file."""
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self.settings(scheme, **changed).items())
        return f"[[directory]]\n{''.join(lines)}"

    def _tool(self, name, *arguments, **options):
        login = ("-x", "-H", "ldap://127.0.0.1", "-D", ADMIN, "-w", PASSWORD)
        return self.host.run(name, *login, *arguments, env={"LDAPNOINIT": "1"}, **options)

    def _configure(self):
        (self.folder / "printer.schema").write_text(self.schema)
        tls = [f"TLSCertificateFile {self.certificates.certificate}", f"TLSCertificateKeyFile {self.certificates.key}"]
        lines = [
            "include /etc/ldap/schema/core.schema",
            f"include {self.folder}/printer.schema",
            "modulepath /usr/lib/ldap",
            "moduleload back_mdb",
            *(tls if self.tls else ()),
            "database mdb",
            f"suffix {SUFFIX}",
            f"rootdn {ADMIN}",
            f"rootpw {PASSWORD}",
            f"directory {self.folder}/data",
            f"maxsize {2**30}",
            "dbnosync",
            f'limits dn.exact="{BRIDGE}" {self.limits}',
            "access to attrs=userPassword by anonymous auth",
            f'access to dn.subtree="{BASE}" by dn.exact="{BRIDGE}" write by * read',
            "access to * by * read",
        ]
        (self.folder / "slapd.conf").write_text("\n".join(lines) + "\n")
        return self.folder / "slapd.conf"


def start_slapd(host, address="127.0.0.1", **options):
    return Slapd(host, address, **options).start()
