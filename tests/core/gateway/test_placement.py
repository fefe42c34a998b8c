"""What a gateway link is told of a printer, what the gateway is told of it, and what `doctor` makes of the set-up."""

import pickle
import re
from contextlib import closing
from dataclasses import replace
from ipaddress import ip_interface

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.core.gateway.routes import route_of
from bridge.core.sync.gateway import gateway_notes
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import publish_targets
from bridge.doctor.gateway import check_gateway
from bridge.net.links import Link
from bridge.record.errors import ConfigError, NotPublishable
from bridge.record.printer import Origin
from bridge.record.sighting import ConnectionOptions, Sighting
from bridge.record.stored import Reachability, StoredPrinter, assemble
from bridge.record.values import Endpoint
from bridge.store.store import open_store
from tests.fakes.printer import make_certificate
from tests.fakes.site import table

PLAIN, SECURE = "ipp://192.0.2.20/ipp/print", "ipps://192.0.2.20:443/ipp/print"
UUID = "11111111-2222-3333-4444-555555555555"
LINKS = {
    "guests": Link("guests", 2, tuple(map(ip_interface, ("2001:db8:1::1/64", "fe80::1/64", "198.51.100.1/24")))),
    "lobby": Link("lobby", 3, (ip_interface("2001:db8:2::1/64"),)),
    "bare": Link("bare", 4, (ip_interface("fe80::1/64"),)),
}
FACTS = {
    "uuid": UUID,
    "info": "Lab (npi42.local)",
    "location": "at 192.0.2.20.",
    "formats": ("application/pdf",),
    "more_info": "http://192.0.2.20/admin",
    "icons": ("http://192.0.2.20/icon.png",),
    "charge_info_uri": "http://192.0.2.20/pay",
    "strings_uri": "http://192.0.2.20/en.strings",
    "carried": ("Scan=T", "vendor=1", "web=http://192.0.2.20/", "ip=192.0.2.20"),
}


def stored_printer(*endpoints, link=None):
    login = ConnectionOptions("admin", password_env="PRINTER_PASSWORD")
    sighting = Sighting(source="list", key="1", uris=(PLAIN,), login=login, link=link, nearby=True)
    endpoints = endpoints or (Endpoint(PLAIN), Endpoint(SECURE))
    hosts = ("npi42.local", "printer-0123456789ab.local")
    route = Reachability(via=sighting.ref, uri=PLAIN, endpoints=endpoints, addresses=("192.0.2.20",), hosts=hosts)
    known = {"name": "Lab", "published_uuid": UUID, "layers": {Origin.IPP: FACTS}, "pin": "ab" * 32}
    return StoredPrinter(id="0123456789ab", site="main", sightings=(sighting,), route=route, **known)


@pytest.fixture
def configure(tmp_path):
    def configured(*tables):
        links = table("[[link]]", interface="*", publish=["dnssd", "ssdp", "wsd", "slp"], gateway=True)
        (tmp_path / "config.toml").write_text("\n".join([links, *tables]))
        return load_config(tmp_path / "config.toml")

    return configured


def placed(setup, stored, interface="guests", protocol="dnssd"):
    targets = {(target.interface, target.protocol): target for target in publish_targets(setup.links, LINKS)}
    target = targets[interface, protocol]
    return place_on_link(assemble(stored), target, setup, lambda _: {}, "main"), target


@pytest.mark.parametrize("protocol", ["dnssd", "ssdp", "wsd", "slp"])
def test_no_advert_has_a_trace_of_the_printer_or_of_another_link(configure, protocol):
    setup = wire(configure())
    for interface, ours, other in (("guests", "198.51.100.1", "db8:2"), ("lobby", "2001:db8:2::1", "198.51")):
        printer, _ = placed(setup, stored_printer(), interface, protocol)
        text = setup.protocols[protocol].advert(printer, setup.render_context(None)).as_text()
        assert ours in text
        assert re.findall(rf"192\.0\.2\.20|npi42|{UUID}|Scan=T|fe80|{other}", text + repr(printer.extra)) == []
    assert "vendor=1" in printer.carried


def test_the_sites_own_name_and_port_are_what_clients_are_given(configure):
    printer, _ = placed(wire(configure(table("[gateway]", port=631, hostname="Print.Example.org"))), stored_printer())
    assert printer.hosts[0] == "print.example.org"
    assert printer.uris == tuple(
        f"{scheme}://print.example.org:631/printers/0123456789ab" for scheme in ("ipp", "ipps")
    )


@pytest.mark.parametrize(
    ("stored", "interface", "reason"),
    [
        (stored_printer(Endpoint(SECURE, "digest")), "guests", "login by Digest, which cannot pass"),
        (stored_printer(Endpoint(PLAIN, "negotiate")), "guests", "login by Kerberos"),
        (stored_printer(link="guests"), "guests", "it was found there"),
        (replace(stored_printer(), hidden=True), "guests", "it is hidden"),
        (stored_printer(), "bare", "only link-local addresses on bare"),
    ],
)
def test_a_printer_that_cannot_be_served_is_withheld_with_the_reason(configure, stored, interface, reason):
    with pytest.raises(NotPublishable, match=reason):
        placed(wire(configure()), stored, interface)


def test_a_password_that_the_printer_keeps_to_tls_is_not_invited_in_the_clear(configure):
    printer, _ = placed(wire(configure()), stored_printer(Endpoint(SECURE, "basic")))
    assert printer.endpoints == (Endpoint("ipps://198.51.100.1:8631/printers/0123456789ab", "basic"),)


def test_the_gateway_gets_the_tls_endpoint_and_the_pin_and_no_login(configure):
    stored = stored_printer()
    shown, target = placed(wire(configure()), stored)
    route = route_of(assemble(stored), stored, shown, ["guests"])
    assert (str(route.target.uri), route.target.access.certificate, route.uuid) == (SECURE, stored.pin, shown.uuid)
    assert route.files[shown.icons[0].rpartition("/")[2]] == FACTS["icons"][0]
    assert re.findall(b"admin|PRINTER_PASSWORD", pickle.dumps(route)) == []
    assert gateway_notes(assemble(stored), shown, target) == (
        f"clients print through the gateway at {shown.uri}, which passes their jobs on to {SECURE}",
    )


def test_a_printer_that_has_not_answered_over_tls_is_not_said_to_lack_it(configure):
    printer = replace(assemble(stored_printer(Endpoint(PLAIN, "none"))), tls=None)
    shown, target = placed(wire(configure()), stored_printer())
    (note,) = gateway_notes(printer, shown, target)
    assert note.endswith(f"on to {PLAIN}, unencrypted, since the printer has not answered over TLS")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (table("[gateway]", port=9100), "raw print port"),
        (table("[gateway]", cert_file="a.pem"), "both cert-file and key-file"),
        (table("[gateway]", hostname="print.local"), "not a name in unicast DNS"),
        (table("[[link]]", interface="a", discover="dnssd", gateway=True), "add publish"),
    ],
)
def test_a_wrong_setting_is_named(configure, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        configure(text)


async def test_doctor_judges_the_sites_certificate(configure, tmp_path):
    async def findings(**keys):
        with closing(open_store(None, "main")) as store:
            found = await check_gateway(configure(table("[gateway]", **keys)), {}, store, serving=False)
        return [f"{finding.level}: {finding.message}" for finding in found]

    ours, other = (make_certificate(tmp_path, "print.example.org").file for _ in range(2))
    files = {"cert_file": str(ours), "key_file": str(ours.with_suffix(".key"))}
    (expiry,) = await findings(**files, hostname="print.example.org")
    assert re.match("warning: .* expires on", expiry)
    assert "bears print.example.org, and clients are sent to printer-ID.local" in (await findings(**files))[1]
    (mismatch,) = await findings(**files | {"cert_file": str(other)})
    assert re.match("failure: .* are not a certificate and its key", mismatch)
