import pytest
from pydantic import ValidationError

from bridge.adapters.cups.settings import CupsSection
from bridge.adapters.cups.source import open_source, own_shared_queues
from bridge.contracts.adapter import SourceContext
from bridge.ipp.codec import Group, GroupTag, Tag
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError
from tests.fakes.printer import FakePrinter, ipp_answer
from tests.waiting import PATIENCE_S


async def read(status, *uris):
    groups = [
        Group(GroupTag.PRINTER, {"printer-name": [(Tag.NAME, "q")], "printer-uri-supported": [(Tag.URI, each)]})
        for each in uris
    ]
    async with FakePrinter(path="/", quirk=lambda _: ipp_answer(status, *groups)) as server:
        section = CupsSection(type="cups", uri=f"127.0.0.1:{server.port}", user="ann")
        return server.port, await open_source(section, SourceContext(load_table(), PATIENCE_S)).read()


async def test_a_queue_is_where_we_reached_its_server_and_has_our_login():
    port, reading = await read(0, "ipps://behind-nat.example.org:631/printers/q")
    (queue,) = reading.sightings
    assert queue.uris == (queue.key,) == (f"ipp://127.0.0.1:{port}/printers/q",)
    assert (queue.login.user, queue.nearby, queue.listed, reading.problems) == ("ann", True, False, ())


async def test_a_queue_without_a_usable_uri_makes_the_read_partial():
    _, reading = await read(0, "nonsense", "ipp://h/" + "x" * 1023, "ipp://h/printers/q")
    assert len(reading.sightings) == 1
    assert ['"q" has no usable URI' in each for each in reading.problems] == [True, True]


@pytest.mark.parametrize(("status", "words"), [(0x0401, "forbidden"), (0x0501, r"make it a \[\[printer\]\]")])
async def test_a_refusal_is_not_an_empty_list(status, words):
    with pytest.raises(BridgeError, match=f"CUPS at ipp://127.0.0.1.*{words}"):
        await read(status)


@pytest.mark.parametrize(
    "sign",
    [
        {"printer-is-temporary": [True]},
        {"printer-type": [0x1000000]},
        {"printer-type": [0x6]},
        {"device-uri": ["implicitclass://Lab/"]},
        {"device-uri": ["ipps://Printer-0123456789AB.print.example.org/ipp/print"]},
    ],
)
def test_a_queue_that_points_back_is_left_out_and_so_is_a_class_of_such(sign):
    own = {"printer-name": ["own"], "printer-type": [0x4], "device-uri": ["ipp://printer-12.example.org/"]}
    mixed = {"printer-name": ["mixed"], "member-names": ["own", "echo"]}
    echoes = {"printer-name": ["echoes"], "member-names": ["echo"]}
    assert own_shared_queues([own, {"printer-name": ["Echo"], **sign}, mixed, echoes]) == [own, mixed]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"uri": "ipp://cups.example.org/printers/q"}, 'write "ipp://cups.example.org"'),
        ({"password-file": "secret"}, "needs a user"),
        ({"ca-file": "ca.pem"}, 'only with tls = "verify"'),
    ],
)
def test_a_wrong_section_says_what_to_write(keys, words):
    with pytest.raises(ValidationError, match=words):
        CupsSection.model_validate({"type": "cups", "uri": "cups.example.org"} | keys)
