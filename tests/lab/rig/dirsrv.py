"""389 Directory Server on a lab host, as its own installer sets it up."""

from pathlib import Path

from tests.lab.rig.ldif import UNWRAPPED, read_ldif
from tests.lab.rig.slapd import BASE, BRIDGE, PASSWORD, SUFFIX

DEFAULTS = Path("/usr/share/dirsrv/inf/defaults.inf")
MANAGER = "cn=Directory Manager"


class DirectoryServer:
    """Has the base and the bridge's account, which has no rights yet. It serves in cleartext."""

    def __init__(self, host):
        self.host = host
        self.password_file = host.folder / "ldap.secret"
        self.password_file.write_text(f"{PASSWORD}\n")
        host.run("cp", "-a", "/etc/dirsrv", "dirsrv")
        host.run("mount", "--bind", "dirsrv", "/etc/dirsrv")  # these mounts are the lab host's alone
        host.run("mkdir", "-m", "1777", "/run/lock")
        for folder in ("/var/lib/dirsrv", "/var/log/dirsrv", "/dev/shm", "/etc/tmpfiles.d"):
            host.run("mount", "-t", "tmpfs", "tmpfs", folder)
        (host.folder / "defaults.inf").write_text(DEFAULTS.read_text().replace("with_systemd = 1", "with_systemd = 0"))
        host.run("mount", "--bind", "defaults.inf", DEFAULTS)
        (host.folder / "instance.inf").write_text(
            "[general]\nfull_machine_name = localhost\nselinux = False\n"
            f"[slapd]\ninstance_name = lab\nroot_password = {PASSWORD}\nself_sign_cert = False\n"
            f"[backend-userroot]\nsuffix = {SUFFIX}\ncreate_suffix_entry = True\n"
        )
        host.run("dscreate", "from-file", "instance.inf")
        self.change(
            f"dn: {BASE}\nobjectClass: organizationalUnit\n\n"
            f"dn: {BRIDGE}\nobjectClass: person\nsn: account\nuserPassword: {PASSWORD}\n"
        )

    def change(self, ldif):
        self._tool("ldapadd", input=ldif)

    def search(self, search_filter="(objectClass=printerService)"):
        return read_ldif(self._tool("ldapsearch", *UNWRAPPED, "-b", BASE, search_filter).stdout)

    def settings(self):
        """The keys of a [[directory]] for this server."""
        login = {"bind-dn": BRIDGE, "password-file": str(self.password_file), "tls": "none"}
        return {"type": "ldap", "url": "ldap://127.0.0.1", "base": BASE, **login}

    def _tool(self, name, *arguments, **options):
        login = ("-x", "-H", "ldap://127.0.0.1", "-D", MANAGER, "-w", PASSWORD)
        return self.host.run(name, *login, *arguments, env={"LDAPNOINIT": "1"}, **options)
