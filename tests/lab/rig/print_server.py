"""A cupsd that serves the network: ipp and ipps on one port, with any number of shared queues."""

import hashlib
import ssl
import uuid
from dataclasses import dataclass

from tests.lab.rig.cups import CUPSD_PLACES
from tests.lab.rig.hosts import Host, Process
from tests.waiting import wait_for

USER, PASSWORD = "ann", "sesame"

# Takes PDF and the raster formats as they are, so that cupsd advertises a driverless printer and runs no filter.
PPD = """*PPD-Adobe: "4.3"
*LanguageVersion: English
*LanguageEncoding: ISOLatin1
*Manufacturer: "Acme"
*ModelName: "Acme Laser 1"
*NickName: "Acme Laser 1"
*Product: "(Laser 1)"
*ColorDevice: False
*cupsFilter2: "application/pdf application/pdf 0 -"
*cupsFilter2: "image/pwg-raster image/pwg-raster 0 -"
*cupsFilter2: "image/urf image/urf 0 -"
*OpenUI *PageSize: PickOne
*DefaultPageSize: A4
*PageSize A4: ""
*CloseUI: *PageSize
*DefaultImageableArea: A4
*ImageableArea A4: "18 18 577 824"
*DefaultPaperDimension: A4
*PaperDimension A4: "595 842"
*DefaultResolution: 300dpi
"""


@dataclass
class PrintServer:
    """`lpadmin` and `lpstat` on its host talk to it. `queues` are named queue-1, queue-2 and so on."""

    host: Host
    port: int
    queues: list[str]
    process: Process | None = None

    @property
    def root(self):
        return self.host.folder / "print-server"

    @property
    def log(self):
        return (self.root / "error.log").read_text(errors="replace")

    def start(self):
        etc = self.root / "etc"
        self.process = self.host.start("cupsd", "-f", "-c", etc / "cupsd.conf", "-s", etc / "cups-files.conf")
        wait_for(lambda: "is running" in self.host.run("lpstat", "-r", check=False).stdout, "cupsd")

    def stop(self):
        self.process.stop()

    def fingerprints(self):
        """The SHA-256 of each certificate. cupsd makes one at the first handshake for each name that it goes by."""
        files = (self.root / "ssl").glob("*.crt")
        return {hashlib.sha256(ssl.PEM_cert_to_DER_cert(file.read_text())).hexdigest() for file in files}

    def renew_certificate(self):
        """Has cupsd make a new key and certificate at the next handshake."""
        for file in (self.root / "ssl").iterdir():
            file.unlink()

    def received(self):
        """The content of every document that has been sent to it."""
        return [file.read_bytes() for file in sorted((self.root / "spool").glob("d*"))]


def start_print_server(host, queues=1, port=631, advertise=False, login=False, settings="", queue_settings=""):
    """Starts cupsd with so many shared queues, whose jobs go nowhere.

    advertise       publishes them through an Avahi that is already running, each as "Queue N @ HOST"
    login           every request to a queue needs Basic with USER and PASSWORD, which cupsd takes only over TLS
    settings        further lines for cupsd.conf, such as "MaxClients 20"
    queue_settings  further lines for each queue in printers.conf, such as "AuthInfoRequired username,password"
    """
    server = PrintServer(host, port, [f"queue-{number + 1}" for number in range(queues)])
    etc = server.root / "etc"
    for folder in ("etc/ppd", "spool/tmp", "cache", "state", "ssl"):
        (server.root / folder).mkdir(parents=True)
    guard = "AuthType Basic\nRequire valid-user\n" if login else ""
    (etc / "cupsd.conf").write_text(
        f"Listen /run/cups/cups.sock\nPort {port}\nPreserveJobFiles Yes\n"
        f"Browsing {'Yes' if advertise else 'No'}\nBrowseLocalProtocols dnssd\n{settings}\n"
        "<Location />\nOrder allow,deny\nAllow all\n</Location>\n"
        f"<Location /printers>\n{guard}Order allow,deny\nAllow all\n</Location>\n"
        "<Policy default>\n<Limit All>\nOrder deny,allow\n</Limit>\n</Policy>\n"
    )
    places = "".join(f"{key} {server.root / place}\n" for key, place in CUPSD_PLACES.items())
    (etc / "cups-files.conf").write_text(f"FileDevice Yes\n{places}")
    (etc / "printers.conf").write_text("".join(_queue(host, name, queue_settings) for name in server.queues))
    for name in server.queues:
        (etc / f"ppd/{name}.ppd").write_text(PPD)
    if login:
        _accept_one_password(host)
    host.run("mkdir", "-p", "/run/cups")
    server.start()
    return server


def _queue(host, name, settings):
    return (
        f"<Printer {name}>\nUUID {uuid.uuid5(uuid.NAMESPACE_DNS, f'{name}.{host.name}').urn}\n"
        f"Info {name.replace('-', ' ').title()}\nLocation Room 1\nDeviceURI file:///dev/null\n"
        f"State Idle\nAccepting Yes\nShared Yes\n{settings}\n</Printer>\n"
    )


def _accept_one_password(host):
    """Mounts, for this host alone, a PAM stack that knows one password and nothing of the machine's accounts."""
    pam, check = host.folder / "pam", host.folder / "check-password"
    pam.mkdir()
    check.write_text(f'#!/bin/sh\n[ "$(tr -d "\\000")" = {PASSWORD} ]\n')
    check.chmod(0o755)
    (pam / "cups").write_text(f"auth required pam_exec.so expose_authtok {check}\naccount required pam_permit.so\n")
    host.run("mount", "--bind", pam, "/etc/pam.d")
