"""The host names, logins and URIs that are published for a printer, from its answers and its advert."""

from dataclasses import replace

import pytest
from aiohttp import web

from bridge.adapters.dns.advert import build_advert as build_zone_advert
from bridge.adapters.dnssd.advert import build_advert
from bridge.contracts.adapter import RenderContext, SourceResult
from bridge.ipp.client import IppClient
from bridge.ipp.codec import Message, Tag, encode, operation_group
from bridge.mapping.dnssd import read_advert
from bridge.mapping.table import load_table
from bridge.net import resolve
from bridge.record.reachability import as_published
from bridge.record.sighting import Sighting
from tests.fakes.printer import ipp_bytes, make_certificate
from tests.fakes.site import listed

PUBLISHER = RenderContext(load_table(), None)
ZONE = "print.example.org"


class Advertised:
    """A source that gives one printer's DNS-SD advert."""

    name = "adverts"

    def __init__(self, printer, host="acme.local", *txt):
        self.sighting = Sighting(
            source=self.name,
            key="Lab",
            uris=(printer.uri.replace(printer.address, host),),
            addresses=(printer.address,),
            senders=(printer.address,),
            advert=read_advert(b"Lab", [pair.encode() for pair in txt], PUBLISHER.table),
            link="vlan10",
            nearby=True,
        )

    async def read(self):
        return SourceResult((self.sighting,))


def advert_of(record):
    return build_advert(as_published(record, loopback=True), PUBLISHER)


def txt_by_type(advert):
    return {service.type: dict(service.txt) for service in advert.services}


def over_tls(printer):
    return printer.uri.replace("ipp:", "ipps:")


async def synced(site, *tables):
    site.configure(*tables)
    return (await site.sync())["Lab"]


@pytest.mark.parametrize("is_listed_too", [False, True])
async def test_the_srv_target_is_that_of_the_printers_own_advert(site, is_listed_too):
    printer = await site.printer(printer_more_info="http://reported.local/")
    site.sources.append(Advertised(printer))
    site.configure(*[printer] * is_listed_too)
    await site.sync()
    record = (await site.sync())["Lab"]
    advert = advert_of(record)
    assert (advert.host, advert.our_host) == ("acme.local", f"printer-{record.id}.local")


@pytest.mark.parametrize(
    "attributes", [{"printer_more_info": "http://Acme.local./"}, {"printer_icons": "http://acme.local:631/icon.png"}]
)
async def test_a_listed_printers_own_name_is_taken_from_its_urls(site, attributes):
    assert (await synced(site, await site.printer(**attributes))).hosts[0] == "acme.local"


@pytest.mark.parametrize("name", ["localhost.local", "*.local", "printer-0123456789ab.local", "acme"])
async def test_a_name_that_cannot_be_one_printers_own_is_passed_over(site, tmp_path, name):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path, name)})
    record = await synced(site, listed(over_tls(printer)))
    assert record.hosts == (f"printer-{record.id}.local",)


async def test_a_listed_printers_own_name_is_taken_from_its_certificate(site, tmp_path):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path, "acme.local")})
    advert = advert_of(await synced(site, listed(over_tls(printer))))
    assert (advert.host, advert.notes) == ("acme.local", ())
    assert advert.fallback.notes[0].startswith(f"its certificate does not bear {advert.our_host}, so CUPS refuses")


async def test_a_fixed_admin_url_keeps_the_printers_name_only_where_that_is_the_target(site):
    record = await synced(site, await site.printer(printer_more_info="https://Acme.local.:443/#a"))
    advert = advert_of(record)
    assert txt_by_type(advert)["_ipp._tcp"]["adminurl"] == "https://Acme.local.:443/#a"
    assert txt_by_type(advert.fallback)["_ipp._tcp"]["adminurl"] == record.more_info == "https://127.0.0.1:443/#a"


async def test_an_admin_url_that_follows_the_host_header_bears_each_target(site):
    printer = await site.printer(printer_icons="http://acme.local/icon.png")
    printer.quirk = lambda seen: printer.attributes.update({"printer-more-info": [f"http://{seen.headers['Host']}/"]})
    advert = advert_of(await synced(site, printer))
    for variant in (advert, advert.fallback):
        assert txt_by_type(variant)["_ipp._tcp"]["adminurl"] == f"http://{variant.host}:{printer.port}/"


@pytest.mark.parametrize("resolves_to", ["127.0.0.1", "127.0.0.2"])
async def test_unicast_dns_points_to_the_certificates_name_if_that_leads_to_the_printer(
    site, tmp_path, monkeypatch, resolves_to
):
    async def look_up(host):
        return [resolves_to if host == f"lab.{ZONE}" else host]

    monkeypatch.setattr(resolve, "_resolve", look_up)
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path, f"lab.{ZONE}")})
    site.changes = {"zones": (ZONE,)}
    record = await synced(site, listed(over_tls(printer)))
    advert = build_zone_advert(as_published(record, loopback=True), PUBLISHER, ZONE)
    if resolves_to == printer.address:
        assert (advert.target, advert.notes) == (f"lab.{ZONE}", ())
        assert not [line for line in advert.lines if " IN A " in line]
    else:
        assert advert.target == f"printer-{record.id}.{ZONE}"
        assert advert.notes[0].endswith("set hostname to a name that it bears")


BASIC = {"uri_authentication_supported": "basic"}
LOGINS = {
    "auth-info-required": ({"auth_info_required": ["username", "password"]}, "username,password"),
    "a domain too": ({"auth_info_required": ["domain", "username", "password"]}, "domain,username,password"),
    "Kerberos": ({"auth_info_required": "negotiate"}, "negotiate"),
    "none required": ({"auth_info_required": "none"}, None),
    "CUPS's IPv6 literal": (
        BASIC | {"printer_uri_supported": "ipp://[v1.fd00::1+eth0]/ipp/print"},
        "username,password",
    ),
    "no host name": (BASIC | {"printer_uri_supported": "ipp://Front Office.local/ipp/print"}, "username,password"),
    "ipp with tls": (BASIC | {"uri_security_supported": "tls"}, "username,password"),
    "in capitals": ({"uri_authentication_supported": "Digest"}, "username,password"),
    "no URI": (BASIC | {"printer_uri_supported": "none:"}, "username,password"),
}


@pytest.mark.parametrize(("attributes", "air"), LOGINS.values(), ids=LOGINS)
async def test_the_login_hint_is_published_wherever_the_printer_gives_it(site, attributes, air):
    record = await synced(site, await site.printer(**attributes))
    assert txt_by_type(advert_of(record))["_ipp._tcp"].get("air") == air
    assert (record.auth == "none") == (air is None)


async def test_an_adverts_login_hint_is_not_overruled_by_a_printer_that_reports_none(site):
    printer = await site.printer(auth_info_required="none")
    site.sources.append(Advertised(printer, "acme.local", "air=username,password"))
    record = await synced(site)
    assert (record.auth, txt_by_type(advert_of(record))["_ipp._tcp"]["air"]) == ("basic", "username,password")


@pytest.mark.parametrize("has_password", [True, False])
async def test_a_printer_that_asked_us_for_a_login_is_published_with_one(site, tmp_path, has_password):
    printer = await site.printer(fake={"login": ("Digest", "me", "hunter2")})
    (tmp_path / "secret").write_text("hunter2\n")
    site.sources.append(Advertised(printer, "acme.local", "ty=Acme"))
    site.sources = [] if has_password else site.sources
    record = await synced(site, *[listed(printer, user="me", password_file="secret")] * has_password)
    assert (record.auth, txt_by_type(advert_of(record))["_ipp._tcp"]["air"]) == ("digest", "username,password")


async def test_a_login_that_only_ipps_wants_is_published_only_there(site, tmp_path):
    challenge = {"WWW-Authenticate": 'Basic realm="x"'}
    printer = await site.printer(cups_version="2.4.2", fake={"certificate": make_certificate(tmp_path)})
    printer.quirk = lambda seen: web.Response(status=401, headers=challenge) if seen.secure else None
    txts = txt_by_type(advert_of(await synced(site, printer)))
    assert {kind: txt.get("air") for kind, txt in txts.items()} == {
        "_ipp._tcp": None,
        "_ipps._tcp": "username,password",
    }


@pytest.mark.parametrize("scheme", ["ipp:", "ipps:"])
async def test_a_cups_queue_is_published_in_both_schemes_though_it_reports_one(site, tmp_path, scheme):
    printer = await site.printer(cups_version="2.4.2", fake={"certificate": make_certificate(tmp_path)})
    txts = txt_by_type(advert_of(await synced(site, listed(printer.uri.replace("ipp:", scheme)))))
    assert {kind: txt["TLS"] for kind, txt in txts.items()} == {"_ipp._tcp": "1.3", "_ipps._tcp": "1.3"}


async def test_a_cups_queue_without_tls_gets_neither_ipps_nor_a_note(site):
    printer = await site.printer(cups_version="2.4.2")
    record = await synced(site, printer)
    assert (record.uris, record.notes) == ((printer.uri,), ())


@pytest.mark.parametrize("is_reported", [True, False])
async def test_ipps_that_is_dropped_for_old_tls_leaves_a_lasting_note(site, tmp_path, is_reported):
    printer = await site.printer(cups_version="1.4", fake={"certificate": make_certificate(tmp_path, legacy=True)})
    if is_reported:
        printer.attributes["printer-uri-supported"] = [printer.uri, over_tls(printer)]
    record = await synced(site, printer)
    assert record.uris == (printer.uri,)
    assert record.notes[0].startswith(f"{over_tls(printer)} is not published: it offers only outdated TLS")
    assert (await site.sync())["Lab"].notes == record.notes


async def test_ipps_is_dropped_when_tls_is_switched_off(site, tmp_path, monkeypatch):
    monkeypatch.setattr("bridge.record.stored.VERIFY_EVERY_S", 0)
    printer = await site.printer(cups_version="2.4.2", fake={"certificate": make_certificate(tmp_path)})
    assert (await synced(site, printer)).uris == (printer.uri, over_tls(printer))
    printer.certificate = None
    record = (await site.sync())["Lab"]
    assert record.uris == (printer.uri,)
    assert record.notes[0].startswith(f"{over_tls(printer)} is not published: the TLS handshake failed")


@pytest.mark.parametrize("step", ["confirm", "get"])
async def test_an_optional_step_that_throws_does_not_cost_the_printer(site, monkeypatch, caplog, step):
    async def broken(*_):
        raise AttributeError("a bug")

    monkeypatch.setattr(IppClient, step, broken)
    printer = await site.printer()
    printer.attributes |= {
        "printer-uri-supported": [printer.uri, over_tls(printer)],
        "printer-strings-uri": [f"http://127.0.0.1:{printer.port}/en.strings"],
    }
    record = await synced(site, printer)
    assert (record.status, record.uris) == ("ok", (printer.uri,))
    assert any("unexpected AttributeError: a bug" in note for note in record.notes)
    caplog.get_records("call").clear()  # the traceback is meant


async def test_keys_that_promise_a_scanner_or_a_fax_do_not_cross_and_denials_do(site):
    printer = await site.printer()
    promises = ("Scan=T", "mopria-certified-scan=1.3", "fax=T", "rfo=ipp/faxout")
    site.sources.append(Advertised(printer, "acme.local", *promises, "Binary=T"))
    record = await synced(site)
    advert = advert_of(record)
    txt = txt_by_type(advert)["_ipp._tcp"]
    assert (txt.keys() & {"Scan", "mopria-certified-scan", "fax", "rfo"}, txt["Binary"]) == (set(), "T")
    assert [note.partition(",")[0] for note in advert.notes] == [
        "its scanner is not published",
        "its fax is not published",
    ]
    denying = advert_of(replace(record, carried=("Fax=F", "Scan=F")))
    assert (txt_by_type(denying)["_ipp._tcp"]["Scan"], denying.notes) == ("F", ())


async def test_a_carried_url_crosses_only_together_with_the_name_that_it_bears(site):
    printer = await site.printer()
    site.sources.append(Advertised(printer, "acme.local", "help=http://ACME.local./help", "other=http://nas.local/"))
    advert = advert_of(await synced(site))
    assert txt_by_type(advert)["_ipp._tcp"].keys() & {"help", "other"} == {"help"}
    assert not txt_by_type(advert.fallback)["_ipp._tcp"].keys() & {"help", "other"}
    assert advert.notes == ("other is left out: it names a host that only the printer's own link can reach",)


@pytest.mark.parametrize(("for_our_name", "is_accepted"), [(0x0401, True), (0x0402, False), (None, False)])
async def test_a_refusing_printer_accepts_the_names_that_it_refuses_with_the_same_status(
    site, for_our_name, is_accepted
):
    def refuse(seen):
        status = for_our_name if seen.headers["Host"].startswith("printer-") else 0x0401
        if status is None:
            return web.Response(status=400)
        words = {"status-message": [(Tag.TEXT, f"request {len(printer.seen)} is denied")]}
        return ipp_bytes(encode(Message(status, (operation_group(words),))))

    printer = await site.printer(fake={"quirk": refuse})
    site.sources = [Advertised(printer)]
    site.configure()
    (record,) = (await site.sync()).values()
    assert record.hosts == ("acme.local", *[f"printer-{record.id}.local"] * is_accepted)
