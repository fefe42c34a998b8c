import dns.zone
import pytest

from bridge.adapters.dns.records import RRset
from bridge.adapters.dns.settings import DnsSourceSection
from bridge.adapters.dns.source import MAX_FAILED_INSTANCES, open_source
from bridge.contracts.adapter import SourceContext
from bridge.record.errors import BridgeError
from tests.adapters.dns.samples import DOMAIN, OURS


def service(label, srv="0 0 631 lab", txt="rp=q", kind="_ipp"):
    name = f"{label}.{kind}._tcp"
    return f"{kind}._tcp PTR {name}\n{name} SRV {srv}\n{name} TXT {txt}\n"


def read(*records):
    """Lookups fail for the labels that begin with "bad"."""
    zone = dns.zone.from_text("$TTL 60\n" + "".join(records), DOMAIN, relativize=False, check_origin=False)

    def lookup(place):
        if place.name[0].startswith(b"bad"):
            raise BridgeError(f"no answer for {place.name[0].decode()}")
        return RRset(60, frozenset(zone.get_rdataset(*place) or ()))

    section = DnsSourceSection(type="dns", zone=DOMAIN, server="192.0.2.53")
    return open_source(section, SourceContext(OURS.table, 10)).read_through(lookup)


@pytest.mark.parametrize(
    ("records", "uris"),
    [
        (service("a", txt='"RP=/a b#c"'), [(f"ipp://lab.{DOMAIN}/a%20b%23c",)]),
        (service("a", txt="ty=Laser"), [(f"ipp://lab.{DOMAIN}",)]),
        (service("a", "5 0 631 spare") + service("a", "1 0 8631 main"), [(f"ipp://main.{DOMAIN}:8631/q",)]),
        (service("a") + service("A", kind="_ipps"), [(f"ipp://lab.{DOMAIN}/q", f"ipps://lab.{DOMAIN}/q")]),
        (
            service("a") + service("a", "0 0 631 b", kind="_ipps"),
            [(f"ipp://lab.{DOMAIN}/q",), (f"ipps://b.{DOMAIN}/q",)],
        ),
        (service("a", "0 0 0 lab"), []),
        (service("a", "0 0 631 ."), []),
        (service("a", "0 0 631 lab/x"), []),
        ("_ipp._tcp PTR dangling._ipp._tcp\n", []),
        (service("a") + service("a", txt="bridge=annex.0123456789ab", kind="_ipps"), []),
    ],
)
def test_an_instance_gives_the_uris_that_a_client_would_use(records, uris):
    reading = read(records)
    assert ([each.uris for each in reading.sightings], reading.problems) == (uris, ())


def test_an_instance_that_names_another_host_is_another_sighting():
    moved, edited, first = (
        read(each).sightings[0] for each in (service("a", "0 0 631 b"), service("A", txt="rp=r"), service("a"))
    )
    assert moved.key != first.key == edited.key


def test_a_failing_instance_stops_only_itself_until_too_many_fail():
    reading = read(service("bad"), service("good"))
    assert (len(reading.sightings), reading.problems) == (1, ("no answer for bad",))
    reading = read(*(service(f"bad{number}") for number in range(MAX_FAILED_INSTANCES + 1)))
    assert len(reading.problems) == MAX_FAILED_INSTANCES


def test_an_instances_own_subtypes_are_passed_on():
    reading = read(
        service("a")
        + service("a", kind="_ipps")
        + service("b")
        + service("c")
        + service("c", "0 0 631 c", kind="_ipps"),
        "_universal._sub._ipp._tcp PTR A._ipp._tcp\n",
        "_print._sub._ipps._tcp PTR a._ipps._tcp\n",
        "_print._sub._ipps._tcp PTR c._ipps._tcp\n",
        "_universal._sub._ipp._tcp PTR b._ipp._tcp.elsewhere.example.\n",
    )
    subtypes = [sighting.advert.get("advertised_subtypes") for sighting in reading.sightings]
    assert subtypes == [("_print", "_universal"), None, None, ("_print",)]
