"""The bridge never speaks as the printer's own endpoint, unless it is told to."""

import pytest

from bridge.adapters.wsd.settings import WsdSection
from tests.adapters.wsd.samples import advert, endpoint_of, probe, resolve, text, uuid_of
from tests.adapters.wsd.test_protocol import Bench
from tests.fakes.site import table

OWN = f"urn:uuid:{uuid_of(1)}"
DERIVED = "urn:uuid:96084ee0-e8a7-5767-821b-ec85175c6a3b"  # clients remember it, so no release may derive another


def resolve_for(address):
    return resolve(1).replace(f"urn:uuid:{endpoint_of(1)}".encode(), address.encode())


@pytest.mark.parametrize(("options", "address"), [(None, DERIVED), (WsdSection(endpoint="printer"), OWN)])
def test_every_message_has_the_chosen_endpoint_and_all_but_bye_name_the_printer(options, address):
    bench = Bench({"p1": advert()}, options=options)
    (match,), (resolved,) = bench.ask(probe()), bench.ask(resolve_for(address.upper()))
    described = [*(datagram.payload for datagram in bench.announced), match, resolved]
    assert {(text(message, "Address"), text(message, "PrinterUuid")) for message in described} == {(address, OWN)}
    bench.protocol.withdraw("p1", goodbye=True)
    assert {text(bye, "Address") for bye in bench.said()} == {address}


@pytest.mark.parametrize("address", [OWN, f"uuid:{uuid_of(1)}", f"uuid:{endpoint_of(1)}", endpoint_of(1)])
def test_a_resolve_for_any_other_address_is_left_to_its_owner(address):
    assert Bench({"p1": advert()}).ask(resolve_for(address)) == []


def test_the_preview_follows_the_setting():
    assert advert().as_json()["address"] == DERIVED
    shown = advert().configured(WsdSection(endpoint="printer")).as_json()
    assert (shown["address"], shown["printer_uuid"]) == (OWN, uuid_of(1))


async def test_query_shows_the_endpoint_of_the_config(site):
    printer = await site.printer(printer_uuid=OWN)
    site.configure(table("[wsd]", endpoint="printer"))
    assert (await site.command("query", printer.uri, "--as", "wsd", "--json")).json["address"] == OWN
