"""The sources against cupsd, slapd, Samba and BIND, filled with those servers' own tools."""

import asyncio
import pkgutil
import select
import socket
import sys

import pytest

from bridge.adapters.cups.settings import CupsSection
from bridge.adapters.dns.settings import DnsSourceSection
from bridge.adapters.ldap import active_directory, connection, directory
from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection, LdapSourceSection
from bridge.adapters.scan.settings import ScanSection
from bridge.contracts.adapter import Change, SourceContext
from bridge.core.poll.query import PrinterQuery
from bridge.ipp.client import IppClient
from bridge.record.errors import BridgeError
from tests.adapters.dns import samples as dns_samples
from tests.adapters.dns.syncing import settle
from tests.adapters.ldap.samples import ANNEX, OURS, printer
from tests.fakes.site import table
from tests.inventory.lists import save
from tests.lab.rig import samba, slapd
from tests.lab.rig.cups import start_cupsd, start_printer
from tests.lab.rig.named import DOMAIN, KEY_NAME, instance, start_named
from tests.lab.rig.product import Bridge
from tests.waiting import PATIENCE_S


def read(host, model, keys):
    open_source = pkgutil.resolve_name(model.__module__.replace(".settings", ".source:open_source"))
    source = open_source(model.model_validate(keys), SourceContext(OURS.table, PATIENCE_S))
    with host.inside():
        return asyncio.run(source.read())


def whole(host, model, keys):
    """The sightings of a read without problems, by their URIs."""
    reading = read(host, model, keys)
    assert reading.problems == ()
    assert len({each.key for each in reading.sightings}) == len(reading.sightings)
    return {each.uris: each for each in reading.sightings}


def ask(host, sighting):
    async def asking():
        async with IppClient(PATIENCE_S) as client:
            return await PrinterQuery(client, OURS.table, ()).ask(sighting, None)

    with host.inside():
        return asyncio.run(asking())


def publish_as_two_bridges(server, adapter, model):
    for number, publisher in enumerate((OURS, ANNEX)):
        opened = adapter.open_directory(model.model_validate(server.settings()), publisher)
        with server.host.inside(), opened.connect() as session:
            session.read(adopt=False)
            assert session.apply([Change(None, session.entry(printer(number)))]) == {}
    assert len(server.search()) == 2


def test_cups_gives_its_own_shared_queues_and_classes_and_they_answer(lab):
    server, bridge = lab.station("cups", 1, 10), lab.station("bridge", 1, 11)
    start_cupsd(server, "Port 8631")
    keys = {"type": "cups", "uri": "10.99.1.10:8631"}
    assert whole(bridge, CupsSection, keys) == {}

    for name, device, shared in (
        ("Büro", "ipp://10.99.1.20/ipp/print", "true"),
        ("private", "ipp://10.99.1.21/ipp/print", "false"),
        ("ours", "ipp://printer-0123456789ab.local/ipp/print", "true"),
    ):
        server.run("lpadmin", "-p", name, "-v", device, "-L", "Room 1", "-o", f"printer-is-shared={shared}", "-E")
    server.run("lpadmin", "-p", "remote", "-v", "ipp://10.99.1.22/printers/far", "-E")
    server.run("lpadmin", "-p", "private", "-c", "pool")
    server.run("lpadmin", "-p", "ours", "-c", "echoes")

    office, pool = ("ipp://10.99.1.10:8631/printers/B%C3%BCro",), ("ipp://10.99.1.10:8631/classes/pool",)
    found = whole(bridge, CupsSection, keys)
    assert found.keys() == {office, pool}
    assert (found[office].advert["location"], found[office].nearby) == ("Room 1", False)
    assert [ask(bridge, found[each]).facts["printer_name"] for each in (office, pool)] == ["Büro", "pool"]
    # To its own machine cupsd also lists what it does not share.
    local = whole(server, CupsSection, keys | {"uri": "localhost:8631"})
    assert {each.advert["printer_name"]: each.nearby for each in local.values()} == {"Büro": True, "pool": True}


def test_ldap_gives_a_subtree_in_pages_without_what_bridges_wrote(lab, monkeypatch):
    server = slapd.start_slapd(lab.host("directory"), limits="size=3")
    publish_as_two_bridges(server, directory, LdapSection)
    server.change(
        f"dn: ou=annex,{slapd.BASE}\nobjectClass: organizationalUnit\n\n"
        f"dn: printer-name=Deep,ou=annex,{slapd.BASE}\nobjectClass: printerService\nprinter-location: Annex\n"
        "printer-color-supported: TRUE\nprinter-uri: ipps://192.0.2.20/ipp/print\n"
        "printer-xri-supported: uri=ipp://192.0.2.20/ipp/print< auth=none< sec=none<\n\n"
        f"dn: printer-name=Old,{slapd.BASE}\nobjectClass: printerService\nprinter-uri: lpr://192.0.2.21/q\n\n"
        f"dn: cn=Device,{slapd.BASE}\nobjectClass: device\nobjectClass: printerServiceAuxClass\n"
        "printer-uri: http://192.0.2.22:631/ipp\n"
    )
    monkeypatch.setattr(connection, "PAGE_ENTRIES", 2)
    deep = ("ipp://192.0.2.20/ipp/print", "ipps://192.0.2.20/ipp/print")
    found = whole(server.host, LdapSourceSection, server.settings(bind_dn=None, password_file=None))
    assert found.keys() == {deep, ("ipp://192.0.2.22/ipp",)}
    assert found[deep].advert == {"name": "Deep", "location": "Annex", "color": True}
    assert whole(server.host, LdapSourceSection, server.settings(bind_dn=slapd.READER)) == found
    with pytest.raises(BridgeError, match="incomplete after 3 entries"):
        read(server.host, LdapSourceSection, server.settings())


def test_active_directory_gives_its_queues_without_what_bridges_wrote(lab):
    server = samba.start_samba(lab.host("dc"))
    publish_as_two_bridges(server, active_directory, ActiveDirectorySection)
    for name, port in (("Raw", "IP_192.0.2.20"), ("Web", "http://192.0.2.21:631/ipp/print"), ("Desk", "USB001")):
        server.change(
            f"dn: CN={name},{samba.BASE}\nobjectClass: printQueue\nprinterName: {name}\nportName: {port}\n"
            f"serverName: print.example.org\nshortServerName: print\nuNCName: \\\\print.example.org\\{name}\n"
            "versionNumber: 4\nlocation: Library\nkeywords: public\n"
        )
    found = whole(server.host, LdapSourceSection, server.settings(base=samba.DOMAIN))
    assert {uris: each.advert for uris, each in found.items()} == {
        ("ipp://192.0.2.20",): {"name": "Raw", "location": "Library"},
        ("ipp://192.0.2.21/ipp/print",): {"name": "Web", "location": "Library"},
    }
    with pytest.raises(BridgeError, match="wants a login"):
        read(server.host, LdapSourceSection, server.settings(bind_dn=None, password_file=None))


def test_a_zone_gives_its_instances_without_what_bridges_wrote(lab):
    named = start_named(lab.host("dns"))
    settle(named, [dns_samples.printer(1), dns_samples.printer(2)])
    named.change(f"delete {instance('Printer 2')} TXT", "add lab.example.org 60 A 192.0.2.20")
    for name, kind, host in (
        ("Café 2.14", "_ipp._tcp", "lab.example.org"),
        ("Café 2.14", "_ipps._tcp", "lab.example.org"),
        ("Far", "_ipps._tcp", "far.example.net"),
    ):
        named.change(
            f"add {kind}.{DOMAIN} 60 PTR {instance(name, kind)}",
            f"add {instance(name, kind)} 60 SRV 0 0 631 {host}",
            f'add {instance(name, kind)} 60 TXT "rp=ipp/print" "Note=Library" "Color=T"',
        )
    both = ("ipp://lab.example.org/ipp/print", "ipps://lab.example.org/ipp/print")
    far = ("ipps://far.example.net/ipp/print",)
    found = whole(named.host, DnsSourceSection, named.settings(key_file=None))
    assert {uris: each.addresses for uris, each in found.items()} == {both: ("192.0.2.20",), far: ()}
    assert found[both].advert == {"dns_sd_name": "Café 2.14", "location": "Library", "color": True}

    # In a process of the host's own, whose resolv.conf names this server.
    by_resolver = (
        "import asyncio; from bridge.adapters.dns import settings, source;"
        "from bridge.mapping.table import load_table; from bridge.contracts.adapter import SourceContext;"
        f"section = settings.DnsSourceSection(type='dns', zone='{DOMAIN}');"
        "reading = asyncio.run(source.open_source(section, SourceContext(load_table(), 10)).read());"
        "print([(each.uris, each.nearby) for each in reading.sightings], reading.problems)"
    )
    assert named.host.run(sys.executable, "-c", by_resolver).stdout == f"{[(both, False), (far, False)]} ()\n"

    named.stop()
    named.options = f"allow-query {{ key {KEY_NAME}; }};"
    named.start()
    assert whole(named.host, DnsSourceSection, named.settings()) == found
    with pytest.raises(BridgeError, match="refuses to say"):
        read(named.host, DnsSourceSection, named.settings(key_file=None))
    assert "resolver gives an error" in named.host.run(sys.executable, "-c", by_resolver, check=False).stderr


def test_a_scan_finds_a_printer_in_both_families_and_names_a_network_without_a_route(lab):
    start_printer(lab.station("printer", 1, 250), port=631)
    bridge = lab.host("bridge")
    lab.plug(bridge, 1, 11)
    networks = ["10.99.1.248/29", "10.99.2.0/30", "fd99:1::250/127"]
    reading = read(bridge, ScanSection, {"type": "scan", "networks": networks})
    assert [each.uris for each in reading.sightings] == [("ipp://10.99.1.250",), ("ipp://[fd99:1::250]",)]
    (problem,) = reading.problems
    assert "no route to 10.99.2.0/30" in problem
    assert str(ask(bridge, reading.sightings[0]).target.uri) == "ipp://10.99.1.250/ipp/print"


def test_a_windows_export_leads_to_a_real_printer_and_never_to_its_raw_port(lab):
    device, host = lab.station("printer", 1, 20), lab.station("bridge", 1, 11)
    start_printer(device, port=631)
    with (host.folder / "hosts").open("a") as hosts:
        hosts.write("10.99.1.20 alias.example.org\n")
    path = host.folder / "printers.csv"
    save(path, "#TYPE MSFT_Printer\nName,PortName,Port number\nHall,IP_alias.example.org,9100\nPDF,PORTPROMPT:,\n")
    bridge = Bridge(host, table("[[source]]", type="file", path=str(path)))
    with device.inside():
        raw_port = socket.create_server(("", 9100))
    with raw_port:
        assert '"PDF" has no address' in bridge.command("sync").stderr
        assert select.select([raw_port], [], [], 0)[0] == []
    assert {name: record["uri"] for name, record in bridge.printers().items()} == {"Hall": "ipp://10.99.1.20/ipp/print"}
