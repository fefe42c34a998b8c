"""The gateway of a pair of bridges on one database, which also offers another site's printer."""

import socket
import ssl

from bridge.ipp.codec import Tag, decode
from tests.core.gateway.rig import post, request
from tests.fakes.printer import make_certificate
from tests.fakes.site import listed
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, SamplePrinters, link


def test_a_standby_serves_another_sites_printer_with_the_same_certificate(lab):
    postgres = Postgres(lab.station("db", 1), "10.99.1.10")
    keys = postgres.keys(postgres.new_database())
    host, guest = lab.station("south", 1, 11), lab.host("guest")
    lab.plug(guest, 2, 10)
    dock = SamplePrinters(lab, host).add("Dock", "10.99.1.11", fake={"certificate": make_certificate(host.folder)})
    south = Bridge(host, listed(dock.uri.replace("ipp:", "ipps:")), site="south", **keys).start()
    pair = {}
    for number in (21, 22):
        host = lab.station(f"north{number}", 1, number)
        lab.plug(host, 2, number)
        guests = link("e2", publish="dnssd", gateway=True, filter="(site=south)")
        pair[f"10.99.2.{number}"] = Bridge(host, guests, site="north", **keys)
    active, standby = pair.values()
    active.start().wait_until_published("Dock", "dnssd on e2")
    standby.start().service.wait_for_output("standing by")
    printer_id = south.printers()["Dock"]["id"]
    path, context = f"/printers/{printer_id}", ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    body = request(0x0B, printer_uri=[(Tag.URI, f"ipps://gateway{path}")])

    certificates = set()
    for address, bridge in pair.items():
        bridge.wait_until_published("Dock", "dnssd on e2")
        with guest.inside():
            plain = socket.create_connection((address, 8631), 30)
        with context.wrap_socket(plain, server_hostname=f"printer-{printer_id}.local") as secure:
            certificates.add(secure.getpeercert(binary_form=True))
            secure.sendall(post(len(body), "Connection: close\r\n", path) + body)
            assert decode(secure.makefile("rb").read().partition(b"\r\n\r\n")[2]).code == 0
        bridge.stop()
    assert len(certificates) == 1
    south.stop()
