"""The how-to for a printer with no AirPrint, followed with Debian's own CUPS and a printer that has only a raw port."""

import socket
import struct

from tests.lab.rig import avahi
from tests.lab.rig.manual import Page, connect, make_private, stand_in
from tests.lab.rig.product import COMMAND, Bridge, link
from tests.waiting import PATIENCE_S, wait_for

SERVER, PRINTER = "192.0.2.6", "192.0.2.40"
PCL_RESET, PCL_START_RASTER = b"\x1bE", b"\x1b*r1A"
AS_NEWLY_INSTALLED = """
    mkdir /run/cups
    rm -f /etc/cups/printers.conf /var/spool/cups/[cd]*
    cp /usr/share/cups/cupsd.conf.default /etc/cups/cupsd.conf
"""


def black_page_as_urf(width=600, height=256):
    """One small page of Apple Raster, as an iPhone sends it: 8-bit grey at 300 dpi."""
    header = struct.pack("!BBBB8xIII8x", 8, 0, 1, 4, width, height, 300)
    line = bytes([99, 0]) * (width // 100)  # each pair repeats a pixel 100 times
    return b"UNIRAST\0" + struct.pack("!I", 1) + header + bytes([height - 1]) + line


def test_a_phones_raster_comes_out_of_the_raw_port_as_pcl(lab):
    machine, server, device, phone = (lab.host(name) for name in ("vm", "server", "old", "phone"))
    connect(lab, machine, 10, "192.0.2.5")
    connect(lab, machine, 20, "198.51.100.5")
    connect(lab, device, 10, PRINTER)
    connect(lab, server, 10, SERVER)
    connect(lab, server, 20, "198.51.100.6")  # so that the phone needs a route to nothing but the server
    connect(lab, phone, 20, "198.51.100.23").run("ip", "route", "add", SERVER, "via", "198.51.100.6")
    avahi.start_avahi(phone, only="e20")
    stand_in(machine, "printer-bridge", f'exec {COMMAND} "$@"')
    make_private(server)
    server.run("sh", "-ec", AS_NEWLY_INSTALLED)
    server.start("cupsd", "-f")
    wait_for(lambda: "is running" in server.run("lpstat", "-r", check=False).stdout, "cupsd")
    with device.inside():
        raw_port = socket.create_server((PRINTER, 9100))
    lab.cleanups.append(raw_port.close)

    page = Page("how-to/no-airprint.md")
    page.follow("Give AirPrint to a printer that has none", machine)
    page.follow("Share a queue", server)
    asking = (
        "curl",
        "-sf",
        "--noproxy",
        "*",
        "-H",
        "Host: any.example.org",
        f"http://{SERVER}:631/printers/Workshop.ppd",
    )
    wait_for(lambda: phone.run(*asking, check=False).returncode == 0, "cupsd to serve other networks")
    bridge = Bridge(machine, page.config("Publish it"), link("e20", publish=["dnssd"])).start()
    bridge.wait_until_published("Workshop", "dnssd on e20")
    page.follow("Publish it", machine)
    assert page.not_followed == []

    (queue,) = wait_for(lambda: avahi.services(phone, "_universal._sub._ipp._tcp"), "an AirPrint advert")
    assert "image/urf" in queue.txt["pdl"].split(",") and queue.txt["URF"] != "none"
    (phone.folder / "page.urf").write_bytes(black_page_as_urf())
    uri = f"ipp://{queue.address}:{queue.port}/{queue.txt['rp']}"
    phone.run("ipptool", "-t", "-f", "page.urf", "-d", "filetype=image/urf", uri, "print-job.test")

    raw_port.settimeout(PATIENCE_S)
    connection, (sender, _) = raw_port.accept()  # the first there has been, so the bridge has made none
    connection.settimeout(PATIENCE_S)
    with connection, connection.makefile("rb") as stream:
        received = stream.read()
    assert sender == SERVER
    assert received.startswith(PCL_RESET) and PCL_START_RASTER in received
    bridge.stop()
