"""CUPS on lab hosts: ippeveprinter as the printer, and cupsd as the client that prints."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from tests.lab.rig.avahi import start_bus
from tests.lab.rig.hosts import Process
from tests.waiting import PATIENCE_S, wait_for

FORMATS = "application/pdf,image/jpeg,image/pwg-raster,image/urf"

# The keys of cups-files.conf, each with its place under a scheduler's own folder.
CUPSD_PLACES = {
    "ServerRoot": "etc",
    "RequestRoot": "spool",
    "TempDir": "spool/tmp",
    "CacheDir": "cache",
    "StateDir": "state",
    "ServerKeychain": "ssl",
    "ErrorLog": "error.log",
    "AccessLog": "access.log",
    "PageLog": "page.log",
    "Printcap": "printcap",
}

# Under 16 KiB, at which a CUPS 2.4 backend and cupsd sometimes cut a document short between them.
PAGE = b"%PDF-1.4\n% Nothing in the lab renders this.\n" + bytes(range(256)) * 16 + b"\n%%EOF\n"


@dataclass
class RealPrinter:
    process: Process
    spool: Path

    def received(self):
        """The content of every document that has been sent to it."""
        return [file.read_bytes() for file in sorted(self.spool.iterdir())]


def start_printer(host, name="Lab Printer", port=8631, location="Room 1", advertise=False, options=()):
    """Starts ippeveprinter. With `advertise` it publishes itself, through an Avahi that is already running."""
    start_bus(host)
    spool, keys = host.folder / f"spool-{port}", host.folder / "keys"
    spool.mkdir(exist_ok=True)
    keys.mkdir(exist_ok=True)
    process = host.start(
        *("ippeveprinter", "-p", port, "-d", spool, "-k", "-K", keys, "-2", "-s", "20,10", "-f", FORMATS),
        *("-M", "Acme", "-m", "Laser 1", "-l", location, "-r", "_print,_universal" if advertise else "off"),
        *options,
        name,
    )
    wait_for(lambda: host.run("ss", "-Hltn", f"sport = :{port}").stdout, f"{name} to listen")
    return RealPrinter(process, spool)


def start_cupsd(host, settings=""):
    """Starts a scheduler that passes PDF through unchanged. `settings` are further lines for cupsd.conf."""
    root = host.folder / "cups"
    shutil.rmtree(root, ignore_errors=True)
    for folder in ("etc", "spool/tmp", "cache", "state", "ssl"):
        (root / folder).mkdir(parents=True)
    (root / "etc/pdf.convs").write_text("application/pdf application/vnd.cups-pdf 0 -\n")
    (root / "etc/cupsd.conf").write_text(
        f"Listen /run/cups/cups.sock\nBrowsing No\n{settings}\n"
        "<Location />\nOrder allow,deny\nAllow all\n</Location>\n"
        "<Policy default>\n<Limit All>\nOrder deny,allow\n</Limit>\n</Policy>\n"
    )
    (root / "etc/cups-files.conf").write_text("".join(f"{key} {root / place}\n" for key, place in CUPSD_PLACES.items()))
    host.run("mkdir", "-p", "/run/cups")
    daemon = host.start("cupsd", "-f", "-c", root / "etc/cupsd.conf", "-s", root / "etc/cups-files.conf")
    wait_for(lambda: "is running" in host.run("lpstat", "-r", check=False).stdout, "cupsd")
    return daemon


def print_a_page(host, queue):
    """Prints with lp, once cupsd lists the queue, and returns the document."""
    document = host.folder / "page.pdf"
    document.write_bytes(PAGE)
    wait_for(lambda: queue in host.run("lpstat", "-e", check=False).stdout.split(), f"CUPS to list {queue}")
    host.run("lp", "-d", queue, document)
    return document.read_bytes()


def keep_certificates_private(host):
    """Gives a host an /etc/cups of its own, where a backend run by root stores certificates. Returns that folder."""
    settings = host.folder / "etc-cups"
    (settings / "ssl").mkdir(parents=True)
    host.run("mount", "--bind", settings, "/etc/cups")
    return settings


def run_backend(host, uri, **environment):
    """Sends `PAGE` as cupsd does, through its ipp backend. Call `keep_certificates_private` first."""
    document = host.folder / "page.pdf"
    document.write_bytes(PAGE)
    environment |= {
        "DEVICE_URI": f"{uri}?waitjob=false&waitprinter=false&snmp=false",
        "CONTENT_TYPE": "application/pdf",
        "FINAL_CONTENT_TYPE": "application/pdf",
    }
    job = ("1", "ann", "Page", "1", "", document)
    return host.run("/usr/lib/cups/backend/ipp", *job, env=environment, check=False, timeout=PATIENCE_S)
