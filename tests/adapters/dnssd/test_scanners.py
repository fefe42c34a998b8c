"""Scanners in multicast DNS: how their adverts are read, built and defended."""

import random
from dataclasses import replace

import pytest

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.querier import Querier
from bridge.adapters.dnssd.scanner_reader import ScannerReader
from bridge.adapters.dnssd.wire import PTR, SRV, TXT, A, Record, name_of
from bridge.adapters.dnssd.zone import records_of
from bridge.contracts.adapter import Owner
from bridge.mapping.dnssd import read_advert
from bridge.record.values import ScanService
from tests.adapters.dnssd.audience import LINK, Audience
from tests.adapters.dnssd.samples import ADDRESS, UUID, advert, table
from tests.adapters.dnssd.segment import PRINTER, address, instance, service

USCAN = name_of("_uscan._tcp.local")
SCAN_UUID = "5ca11e20-0000-4000-8000-000000000001"
SCANNER = ScanService(
    "_uscan._tcp", 8080, "Acme Scan", SCAN_UUID, "acme.local", (ADDRESS,), ("rs=eSCL", f"UUID={SCAN_UUID}"), "e1"
)
WITH = {"scan_services": (SCANNER,)}


def own_advert(label="Acme Scan", uuid=SCAN_UUID, host="acme.local", at=ADDRESS):
    name = instance(label, "_uscan._tcp")
    return [
        Record(name, SRV, 120, wire.srv_rdata(8080, name_of(host)), True),
        Record(name, TXT, 4500, wire.txt_rdata([b"rs=eSCL", f"UUID={uuid}".encode()]), True),
        Record(USCAN, PTR, 4500, name),
        address(host, at),
    ]


def listed(segment, service_type="_uscan._tcp"):
    """The names that a browse gets, from all the bridges, once they have settled."""
    segment.run(8)
    for station in segment.stations:
        station.take()
    browsed = name_of(f"{service_type}.local")
    segment.ask(browsed, PTR)
    segment.run(1)
    records = [record for station in segment.stations for record in station.answered()]
    return [wire.split(record.rdata)[0].decode() for record in records if record.name == browsed]


def reported(station):
    return {report.printer_id: (report.standing, report.detail) for report in station.outcomes if report.is_scanner}


def goodbyes(segment, station):
    segment.run(3)
    return {record.rdata for record in station.answered() if record.name == USCAN and not record.ttl}


@pytest.fixture
def link():
    audience = Audience()
    audience.querier = Querier(LINK, (4,), audience.context, random.Random(1), 0, ScannerReader())
    return audience


def test_a_scanners_advert_is_read_and_a_printers_or_a_bridges_is_not(link):
    ours = advert(owner=Owner("other", "ffff0000ffff"), **WITH)
    link.hear(records_of(replace(ours, services=ours.scanner.services)))
    link.hear(service())
    assert link.told(own_advert()).scan_services == (replace(SCANNER, link=""),)


@pytest.mark.parametrize("has_expired", [True, False])
def test_silence_is_told_from_a_goodbye(link, has_expired):
    link.told(own_advert())
    if not has_expired:
        link.hear([record._replace(ttl=0) for record in own_advert()])
    link.wait(125)
    assert link.news[-1].has_expired is has_expired


def test_scanners_are_not_browsed_for_by_the_printers_querier():
    audience = Audience()
    audience.hear(own_advert())
    audience.wait(10)
    assert not audience.news and not [asked for _, asked in audience.asked(PTR) if b"uscan" in asked.name]


@pytest.mark.parametrize("own", [(), ("Scan=T",), ("scan=F",), ("Scan",)])
def test_scan_is_true_just_where_the_scanner_is(own):
    def promises(**changes):
        strings = advert(carried=(*own, "mopria-certified-scan=1.3", "Fax=T"), **changes).services[0].strings
        return [string for string in strings if string.lower().startswith(("scan", "mopria-certified-scan", "fax"))]

    assert promises(**WITH) == ["Scan=T", "mopria-certified-scan=1.3"]
    assert promises() == [pair for pair in own if pair == "scan=F"]


def test_a_key_without_a_value_crosses_as_it_came():
    carried = read_advert(b"Lab", [b"alone", b"empty="], table())["carried"]
    txt = next(record for record in records_of(advert(carried=carried)) if record.type == TXT)
    assert {b"alone", b"empty="} <= set(wire.strings_of(txt.rdata))


@pytest.mark.parametrize(
    ("own", "published"),
    [
        ("http://ACME.local.:8080/a?b#c", "http://printer-p1.local:8080/a?b#c"),
        ("https://acme/a", "https://printer-p1.local/a"),
        ("http://[fe80::1]:80/a", "http://printer-p1.local:80/a"),
        ("http://198.51.100.7/former", "http://printer-p1.local/former"),
        (f"http://{ADDRESS}/a", f"http://{ADDRESS}/a"),
        ("http://help.example.org/a", "http://help.example.org/a"),
        ("http://other.local/a", None),
        ("http://acme/" + "a" * 230, None),
    ],
)
def test_urls_work_from_another_link_or_are_left_out_with_a_note(own, published):
    scanner = replace(SCANNER, txt=(f"adminurl={own}",), addresses=("198.51.100.7",))
    built = advert(scan_services=(scanner,))
    assert dict(built.scanner.services[0].txt).get("adminurl") == published
    assert any("adminurl is left out" in note for note in built.notes) is (published is None)


def test_each_packet_has_a_whole_scanner_however_long_its_txt(segment):
    filler = tuple(f"k{number}={'x' * 200}" for number in range(9))
    station = segment.published(scan_services=(replace(SCANNER, txt=(*filler, *SCANNER.txt)),))
    segment.ask(USCAN, PTR)
    segment.run(1)
    (answer,) = station.responses()
    assert {PTR, SRV, TXT, A} <= {record.type for record in answer.records}
    assert b"rs=eSCL" in answer.payload and b"bridge=" in answer.payload


def test_a_scanner_is_renamed_moved_and_withdrawn_with_its_printer(segment):
    station = segment.published(**WITH)
    assert listed(segment) == ["Lab"]
    station.publish("Library", **WITH)
    assert goodbyes(segment, station) == {instance("Lab", "_uscan._tcp")}
    station.publish("Library", addresses=("198.51.100.99",), **WITH)
    assert goodbyes(segment, station) == set()
    segment.ask(USCAN, PTR)
    segment.run(1)
    assert [record.rdata for record in station.answered() if record.type == A] == [bytes([198, 51, 100, 99])]
    station.rules.withdraw("p1")
    assert goodbyes(segment, station) == {instance("Library", "_uscan._tcp")}
    assert listed(segment) == []


def test_a_scanner_that_goes_alone_leaves_its_printers_addresses_in_the_caches(segment):
    station = segment.published(**WITH)
    station.publish()
    segment.run(3)
    ended = [record for record in station.answered() if not record.ttl]
    assert ended and all(b"_uscan" in record.name + record.rdata for record in ended)


def test_a_responder_that_leaves_says_goodbye_for_its_scanners(segment):
    station = segment.published(**WITH)
    while not station.sent or station.rules.next_goodbye_at < segment.now + 10:
        segment.carry(station, station.rules.leave(segment.now))
        segment.now += 0.5
    assert {record.name for record in station.answered() if not record.ttl} >= {USCAN, name_of("_ipp._tcp.local")}


def test_a_device_with_two_queues_has_one_scanner_for_as_long_as_either_is_published(segment):
    station = segment.bridge()
    station.publish("Fax", "p0", uuid=UUID[:-1] + "2", uris=(f"ipp://{ADDRESS}/fax",), **WITH)
    station.publish("Lab", "p1", uuid=SCAN_UUID, **WITH)
    assert listed(segment) == ["Lab"]
    station.rules.withdraw("p1")
    assert listed(segment) == ["Fax"]


@pytest.mark.parametrize("label", ["Acme Scan", "Lab"])
def test_the_scanners_own_advert_silences_ours_and_not_the_printers(segment, label):
    station = segment.published(**WITH)
    segment.respond(own_advert(label), PRINTER)
    assert goodbyes(segment, station) == (set() if label == "Lab" else {instance("Lab", "_uscan._tcp")})
    assert (listed(segment), listed(segment, "_ipp._tcp")) == ([], ["Lab"])
    station.publish("Fax", "p2", uuid=UUID[:-1] + "2", uris=(f"ipp://{ADDRESS}/fax",), **WITH)
    assert reported(station)["p1"][0] == reported(station)["p2"][0] == "standby"
    segment.run(130)
    assert listed(segment) == ["Lab"]
    assert reported(station) == {"p1": ("published", ""), "p2": ("published", "")}


def test_a_scanner_that_has_just_spoken_and_will_not_repeat_itself_yet_is_never_doubled(segment):
    station = segment.bridge()
    station.publish(**WITH)
    segment.run(1.7)
    segment.owned = own_advert()
    segment.run(10)
    assert USCAN not in {record.name for record in station.answered()}


def test_a_stranger_with_the_scanners_name_does_not_cost_the_printer_its_own(segment):
    segment.owned = own_advert("Lab", UUID[:-1] + "9", "other.local", "192.0.2.77")
    station = segment.published(**WITH)
    assert listed(segment) == ["Lab (scanner)"]
    assert reported(station)["p1"] == ("published", 'it is called "Lab (scanner)" there')
    assert station.standings == ["published"]


@pytest.mark.parametrize("with_scanners", [(True, True), (True, False), (False, True)])
def test_two_bridges_publish_one_scanner_between_them(segment, with_scanners):
    for owner, has_it in zip((Owner("a", "0" * 12), Owner("b", "1" * 12)), with_scanners, strict=True):
        segment.bridge(owner).publish(id=f"p{owner.site}", **WITH if has_it else {})
    assert (listed(segment), listed(segment, "_ipp._tcp")) == (["Lab"], ["Lab"])


def test_a_scanner_takes_the_host_name_that_its_printer_has_on_the_link(segment):
    def target():
        segment.run(6)
        station.take()
        segment.ask(instance("Lab", "_uscan._tcp"), SRV)
        segment.run(1)
        return [wire.shown(wire.srv_of(record.rdata)[1]) for record in station.answered() if record.type == SRV]

    station = segment.published(hosts=("acme.local", "printer-p1.local"), **WITH)
    assert target() == ["acme.local"]
    segment.respond([address("acme.local", "192.0.2.77")])
    assert target() == ["printer-p1.local"]
