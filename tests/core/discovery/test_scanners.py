"""How scanners' adverts are matched with printers, kept, and placed on links. The test moves the clock."""

from contextlib import closing
from dataclasses import replace
from ipaddress import ip_interface

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.core.discovery.scanners import AFTER_GOODBYE_S, AFTER_SILENCE_S, MAX_LOGGED, ScannerTracker
from bridge.core.fleet.fleet import Fleet
from bridge.core.sync.explain import verdicts
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import ServiceStatus, publish_targets
from bridge.doctor.scanners import check_scanners
from bridge.net.links import Link
from bridge.record.errors import ConfigError
from bridge.record.printer import Origin
from bridge.record.sighting import Sighting
from bridge.record.stored import Reachability, StoredPrinter
from bridge.record.values import Endpoint, ScanService
from bridge.store.serialization import dump, load_stored_printer
from bridge.store.store import open_store
from tests.fakes.site import table

LINK = Link("e1", 2, (ip_interface("192.0.2.1/24"), ip_interface("2001:db8::1/64")))
HERE, ELSEWHERE = "192.0.2.20", "192.0.2.21"
SCANNER = ScanService("_uscan._tcp", 80, "Acme Scan", "scan-uuid", "acme.local", (HERE,), ("rs=eSCL",), "e1")
SECURE = replace(SCANNER, type="_uscans._tcp", port=443)


def setup_of(folder, *tables):
    (folder / "config.toml").write_text("\n".join(tables))
    return wire(load_config(folder / "config.toml"))


def link(interface, **keys):
    return table("[[link]]", interface=interface, publish=["dnssd"], **keys)


class Network:
    """A fleet whose printers answer every poll, unless they have a problem."""

    def __init__(self, store, setup):
        self.now, self.seen, self.ended = 1000.0, {}, set()
        self.fleet, self.setup = Fleet(store, setup.policy), setup
        self.fleet.last_seen = lambda printer_id: self.seen.get(printer_id, 0)
        self.answers = True
        self.start()

    def start(self):
        self.tracker = ScannerTracker(self.fleet, self.setup, lambda held: held.key not in self.ended, lambda: self.now)
        self.tracker.open_link("e1", self.poll)

    def poll(self, printer_id):
        if self.answers:
            self.seen[printer_id] = self.now
        else:
            self.change(printer_id, problem="it is silent")

    def add(self, printer_id, address=HERE, port=631, **facts):
        uri = f"ipp://{address}:{port}/{printer_id}"
        sighting = Sighting(source="dnssd on e1", key=printer_id, uris=(uri,), link="e1", fleeting=True)
        route = Reachability(
            via=sighting.ref, uri=uri, endpoints=(Endpoint(uri),), addresses=(address,), hosts=("printer.local",)
        )
        layers = {Origin.IPP: {"uuid": f"{printer_id}-uuid", "dns_sd_name": printer_id} | facts}
        self.fleet.put(StoredPrinter(id=printer_id, site="main", sightings=(sighting,), route=route, layers=layers))
        self.seen[printer_id] = self.now

    def change(self, printer_id, **changes):
        self.fleet.put(replace(self.fleet.stored_printers[printer_id], **changes))

    def hear(self, *services, key="scanner"):
        self.wait(1)
        self.tracker.hear("e1", AdvertSeen(key=key, scan_services=services), LINK.holds)
        self.wait(1)

    def lose(self, has_expired=False):
        self.tracker.hear("e1", AdvertGone("scanner", has_expired), LINK.holds)

    def wait(self, seconds):
        for _ in range(seconds):
            self.tracker.settle()
            self.now += 1
        self.tracker.settle()

    @property
    def scanners(self):
        return {key: printer.scan_services for key, printer in self.fleet.printers.items() if printer.scan_services}


@pytest.fixture
def network(tmp_path):
    setup = setup_of(tmp_path, table("[[link]]", interface="e1", discover=["dnssd"]), link("e2", scanners=True))
    with closing(open_store(None, "main")) as store:
        yield Network(store, setup)


@pytest.fixture
def found(network):
    network.add("lab")
    network.hear(SCANNER, SECURE)
    assert network.scanners == {"lab": (SCANNER, SECURE)}
    return network


def test_a_scanner_is_stored_with_each_queue_of_its_device_whichever_is_found_first(network):
    network.add("lab", serial="1")
    network.add("neighbour", ELSEWHERE, dns_sd_name=SCANNER.name)
    network.hear(SCANNER)
    network.add("fax", serial="1")
    network.wait(1)
    assert network.scanners == {"lab": (SCANNER,), "fax": (SCANNER,)}
    stored = network.fleet.stored_printers["lab"]
    assert load_stored_printer(dump(stored)) == stored


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"addresses": (ELSEWHERE,), "name": "lab"}, "no known printer answers at 192.0.2.21"),
        ({"addresses": (ELSEWHERE,), "uuid": "lab-uuid"}, "no known printer answers at 192.0.2.21"),
        ({"addresses": ("198.51.100.20",)}, "198.51.100.20 is outside the subnets of e1"),
        ({"addresses": ("fe80::2",), "uuid": "lab-uuid"}, "only link-local addresses"),
        ({"port": 9100}, "raw print port"),
        ({"uuid": "far-uuid"}, "does not tell to which"),
    ],
)
def test_a_scanner_without_evidence_joins_no_printer_and_is_reported_once(network, caplog, changes, reason):
    network.add("lab")
    network.add("far", "198.51.100.20")
    network.hear(replace(SCANNER, **changes))
    network.wait(2 * AFTER_SILENCE_S)
    assert network.scanners == {}
    assert caplog.text.count(reason) == 1 and reason in network.tracker.unused()[0]


def test_a_flood_of_adverts_at_a_printers_address_is_bounded_and_leaves_it_its_scanner(found, caplog):
    for number in range(200):
        forged = replace(SCANNER, name=f"A{number}", uuid=str(number))
        found.tracker.hear("e1", AdvertSeen(key=forged.name, scan_services=(forged,)), LINK.holds)
    found.wait(AFTER_SILENCE_S + 1)
    assert found.scanners == {"lab": (SCANNER, SECURE)}
    assert caplog.text.count("other scanners have its address") == MAX_LOGGED


def test_a_uuid_joins_a_scanner_that_is_heard_only_in_the_other_ip_version(network):
    network.add("lab")
    network.hear(replace(SCANNER, addresses=("2001:db8::20",), uuid="lab-uuid"))
    assert list(network.scanners) == ["lab"]


@pytest.mark.parametrize(
    ("evidence", "owners"),
    [
        ({}, []),
        ({"uuid": "b-uuid"}, ["b"]),
        ({"port": 60001}, ["b"]),
        ({"name": "a"}, ["a"]),
        ({"txt": ("ty=B",)}, ["b"]),
    ],
)
def test_of_several_devices_at_one_address_only_the_one_with_evidence_gets_the_scanner(network, evidence, owners):
    network.add("a", port=60000, make_and_model="A")
    network.add("b", port=60001, make_and_model="B")
    network.hear(replace(SCANNER, **evidence))
    assert list(network.scanners) == owners


def test_a_newcomer_at_a_silent_printers_address_does_not_replace_its_scanner(found):
    found.answers = False
    found.hear(replace(SCANNER, uuid="newcomer"))
    found.wait(2 * AFTER_SILENCE_S)
    assert found.scanners == {"lab": (SCANNER, SECURE)}


def test_a_scanner_goes_soon_after_its_goodbye_if_the_printer_still_answers(found):
    found.lose()
    found.wait(AFTER_GOODBYE_S + 1)
    assert found.scanners == {}


@pytest.mark.parametrize("asleep", ["in IPP", "in mDNS"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_device_that_sleeps_keeps_its_scanner_until_it_is_awake_without_it(found, asleep, restart):
    found.lose(has_expired=True)
    if restart:
        found.tracker.close()
        found.start()
    found.wait(100)
    found.answers, found.ended = asleep != "in IPP", {"lab"} if asleep == "in mDNS" else set()
    found.wait(2 * AFTER_SILENCE_S)
    found.answers, found.ended = True, set()
    found.change("lab", problem=None)
    found.tracker.review_at([HERE])
    found.wait(AFTER_SILENCE_S - 1)
    assert found.scanners == {"lab": (SCANNER, SECURE)}
    found.wait(3)
    assert found.scanners == {}


def test_one_of_two_services_needs_the_same_proof_of_absence(found):
    found.hear(SCANNER)
    assert found.scanners == {"lab": (SCANNER, SECURE)}
    found.wait(AFTER_SILENCE_S + 1)
    assert found.scanners == {"lab": (SCANNER,)}


def test_a_link_that_is_down_proves_nothing_and_one_that_leaves_the_config_takes_its_scanners(found):
    found.tracker.close_link("e1")
    found.wait(2 * AFTER_SILENCE_S)
    assert found.scanners
    found.tracker.configure(replace(found.setup, links=found.setup.links[1:]))
    found.wait(1)
    assert found.scanners == {}


def test_a_scanner_stays_with_its_printer_through_a_move(found):
    moved = tuple(replace(service, addresses=(ELSEWHERE,)) for service in (SCANNER, SECURE))
    found.hear(*moved)
    assert found.scanners == {"lab": (SCANNER, SECURE)}
    found.change("lab", route=replace(found.fleet.stored_printers["lab"].route, addresses=(ELSEWHERE,)))
    found.wait(2 * AFTER_SILENCE_S)
    assert found.scanners == {"lab": moved}


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ([link("e2", scanners=True)], "its scanner follows it"),
        ([link("e2")], "does not have scanners = true"),
        ([link("e2", scanners=True, gateway=True)], "the gateway passes on only IPP"),
        ([link("e2"), link("e*", scanners=True, filter="(name=other)")], "does not match the filter"),
        ([link("e2", filter="(name=other)"), link("e*", scanners=True)], "its scanner follows it"),
    ],
)
def test_each_link_decides_for_itself_and_explain_says_how(found, tmp_path, tables, note):
    setup, printer = setup_of(tmp_path, *tables), found.fleet.printers["lab"]
    (target,) = publish_targets(setup.links, {"e2": replace(LINK, name="e2")})
    placed = place_on_link(printer, target, setup, dict, "main")
    assert bool(placed.scan_services) is ("follows" in note)
    (verdict,) = verdicts(printer, "main", setup, ServiceStatus(serving=True, outlets=(target,)), dict)
    assert note in " ".join(verdict.notes)


def test_scanners_need_dnssd(tmp_path):
    with pytest.raises(ConfigError, match="scanners cross only in DNS-SD"):
        setup_of(tmp_path, table("[[link]]", interface="e2", publish=["wsd"], scanners=True))


async def test_doctor_says_why_a_link_gets_no_scanners(site):
    site.configure(link("absent1", scanners=True), link("absent2", scanners=True, gateway=True), link("absent3"))
    await site.sync()
    first, second = check_scanners(site.report.cycle.setup, site.report, {})
    assert first.level == "warning" and 'add discover = ["dnssd"]' in first.message
    assert second.message.startswith("dnssd on absent2: gets no scanners: the gateway")
