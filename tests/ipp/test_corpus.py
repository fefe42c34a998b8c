"""Responses captured from real printers."""

import json

from bridge.ipp.codec import decode, encode
from bridge.ipp.values import printer_attributes
from tests.fakes.printer import FakePrinter
from tests.ipp.asking import failure, target


def attributes_of(corpus, name):
    return printer_attributes(decode((corpus / "ipp" / name).read_bytes()))[0]


async def test_every_real_response_describes_a_printer(corpus, client):
    files = sorted((corpus / "ipp").glob("*.bin"))
    assert len(files) >= 44
    async with FakePrinter() as printer:
        for file in files:
            printer.replay = file.read_bytes()
            found = await client.describe(target(printer))
            assert found.attributes["printer-make-and-model"][0], file.name
            assert (found.notes, found.dialect) == ((), "2.0-all"), file.name
            assert json.loads(json.dumps(found.attributes)) == found.attributes, file.name


def test_real_responses_are_written_back_octet_for_octet(corpus):
    differing = [f.name for f in (corpus / "ipp").rglob("*.bin") if encode(decode(f.read_bytes())) != f.read_bytes()]
    assert differing == ["pantum-m7300fdw.bin"]  # whose collections break the standard


def test_the_attributes_around_pantums_collections_are_whole(corpus):
    attributes = attributes_of(corpus, "pantum-m7300fdw.bin")
    collections = [value for values in attributes.values() for value in values if isinstance(value, dict)]
    assert collections and all(collections)
    assert "x-dimension" not in attributes


def test_values_with_a_language_lose_it(corpus):
    assert attributes_of(corpus, "brother-mfc-j5320dw.bin")["printer-make-and-model"] == ["Brother MFC-J5320DW"]


async def test_a_success_that_ignored_some_attributes_counts(corpus, client):
    async with FakePrinter(replay=(corpus / "ipp/partial/kyocera-ecosys-m2540dn.bin").read_bytes()) as printer:
        found = await client.describe(target(printer))
    assert found.attributes["printer-location"] == ["8409"]
    assert "requested-attributes" not in found.attributes


async def test_a_response_without_printer_attributes_is_no_description(corpus, client):
    async with FakePrinter() as printer:
        for name, cause in [("error-version-not-supported", "0x0503"), ("empty-attribute-group", "no attributes")]:
            printer.replay = (corpus / f"ipp/partial/{name}.bin").read_bytes()
            error = await failure(client.describe(target(printer)))
            assert error.refused and cause in str(error)
