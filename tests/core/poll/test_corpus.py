"""Real printers' answers, through the whole cycle."""

import json

import pytest

from bridge.adapters.dnssd.advert import build_advert
from bridge.adapters.wsd.messages import parse_message
from bridge.contracts.adapter import AdvertSeen, RenderContext
from bridge.core.discovery.adverts import LinkDiscovery
from bridge.mapping.table import load_table
from bridge.record.identity import bare_uuid
from bridge.record.reachability import as_published
from tests.core.discovery.test_discovery import LINK
from tests.fakes.site import listed
from tests.waiting import until


def txt_of(record):
    return build_advert(as_published(record, loopback=True), RenderContext(load_table(), None)).as_json()["txt"]


async def test_every_response_gives_a_usable_record(site, corpus):
    files = sorted((corpus / "ipp").glob("*.bin"))
    printers = [await site.printer(fake={"replay": file.read_bytes()}) for file in files]
    site.configure(*printers)
    records = await site.sync()
    assert len(files) == len(records) == len(set(site.directory.column("uuid"))) == 44
    assert {each.uri for each in records.values()} == {each.uri for each in printers}
    for record in records.values():
        txt = txt_of(record)
        assert record.make_and_model and record.uuid and record.formats, record.name
        assert next(iter(txt)) == "rp" and "octet-stream" not in txt["pdl"]
        sizes = [len(f"{key}={value}".encode()) for key, value in txt.items()]
        assert max(sizes) <= 255 and sum(sizes) + len(sizes) <= 1300
        reachable = ("//127.0.0.1", f"//{record.hosts[0]}", ".com")
        assert "adminurl" not in txt or any(host in txt["adminurl"].lower() for host in reachable), txt["adminurl"]
    assert await site.sync() == records
    assert site.directory.writes == 44


DEFAULT = "it is the default, which we leave out"
UNIT = "the capture is of another unit, or had this replaced"
SCANNER = "it speaks of the scanner or the fax, which IPP's print queue does not"

# The keys in which our TXT differs from the one that the same model advertises, and why.
DIFFERENCES = {
    "hp-envy-5640.json": {
        "adminurl": "the printer's .local name does not resolve on other links",
        "UUID": UNIT,
        "mac": "a vendor's key that IPP has no attribute for",
        "note": DEFAULT,
        "priority": "it ranks the printer's protocols against each other, and we publish only IPP",
        "TLS": "we claim it only after a handshake, and the replay has no TLS",
        "PaperMax": "the printer takes A4 and Legal, which is the default class; its firmware understates that",
        "Fax": SCANNER,
        "Scan": SCANNER,
    },
    "hp-deskjet-3630.ipp-usb.json": {
        "adminurl": "localhost means nothing to a client",
        "UUID": UNIT,
        "pdl": "application/octet-stream must not be listed",
        **dict.fromkeys(["air", "note", "priority", "PaperMax"], DEFAULT),
        **dict.fromkeys(["Fax", "Scan"], SCANNER),
    },
    "hp-officejet-pro-8730.ipp-usb.json": {
        "UUID": UNIT,
        **dict.fromkeys(["air", "note", "priority", "PaperMax"], DEFAULT),
    },
}


@pytest.mark.parametrize("name", DIFFERENCES)
async def test_our_txt_agrees_with_what_the_same_model_advertises(site, corpus, name):
    advertised = json.loads((corpus / "txt" / name).read_text())
    site.configure(listed(await site.printer(fake={"replay": (corpus / advertised["pair"]).read_bytes()})))
    (record,) = (await site.sync()).values()
    ours = txt_of(record)
    differing = {key: (ours.get(key), value) for key, value in advertised["txt"].items() if ours.get(key) != value}
    assert differing.keys() == DIFFERENCES[name].keys(), differing


async def test_the_kyocera_is_one_printer_by_ipp_and_ws_discovery(site, corpus):
    printer = await site.printer(fake={"replay": (corpus / "ipp/kyocera-ecosys-m2040dn.bin").read_bytes()})
    (match,) = parse_message((corpus / "wsd/kyocera-ecosys-m2040dn-probematches.xml").read_bytes()).targets
    site.configure(printer)
    async with site.service() as service:
        fleet = service.cycle.fleet
        inlet = LinkDiscovery("wsd", LINK, service.cycle.poller, (), service.follow_up)
        facts = {"uuid": bare_uuid(match.address)}
        inlet.hear(
            AdvertSeen(key="k", uris=(f"ipp://127.0.0.1:{printer.port}",), addresses=("127.0.0.1",), facts=facts)
        )
        await until(lambda: any(len(each.sources) == 2 for each in fleet.printers.values()))
        assert [each.uuid for each in fleet.printers.values()] == [facts["uuid"]]
