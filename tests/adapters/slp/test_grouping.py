import pytest

from bridge.adapters.slp.client import FoundService
from bridge.adapters.slp.grouping import queues_in, read_listing
from tests.adapters.slp.samples import UUID, table


def uris_of(urls, attributes=None):
    services = [FoundService(f"service:printer:{url}", 60, attributes, "192.0.2.9") for url in urls]
    return sorted(each.uris for each in queues_in(read_listing(each, table()) for each in services))


@pytest.mark.parametrize(
    ("urls", "queues"),
    [
        (["ipps://h:443/a", "lpr://h/a", "ipp://h:631/a"], [("ipp://h/a", "ipps://h:443/a")]),
        (["ipp://h/a", "ipp://h/b"], [("ipp://h/a",), ("ipp://h/b",)]),
        (["ipp://h:8000/a", "ipp://h:8001/a"], [("ipp://h:8000/a",), ("ipp://h:8001/a",)]),
        (["lpr://h:515/a", "raw-tcp://h:9100"], [("ipp://h",)]),
    ],
)
def test_urls_are_gathered_by_queue(urls, queues):
    assert uris_of(urls) == queues


def test_a_uuid_joins_a_queue_on_unusual_ports():
    uris = ("ipp://h:8000/a", "ipps://h:8001/a")
    assert uris_of(uris, {"printer-uuid": (f"urn:uuid:{UUID}",)}) == [uris]


def test_a_url_without_a_host_is_no_listing():
    assert read_listing(FoundService("service:printer:ipp:///a", 60, {}, "192.0.2.9"), table()) is None
