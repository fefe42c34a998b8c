import pytest

from bridge.adapters.dnssd import wire
from bridge.adapters.dnssd.conflicts import INQUIRY_RATE
from bridge.adapters.dnssd.peers import MAX_HEARD
from bridge.adapters.dnssd.wire import ANY, PTR, SRV, TXT, Question, Record, name_of
from bridge.contracts.adapter import Owner
from bridge.record.gateway import gateway_uuid
from tests.adapters.dnssd.samples import ADDRESS, UUID
from tests.adapters.dnssd.segment import HOST, IPP, PRINTER, REFLECTOR, address, instance, service

OTHER_UUID = "0a1b2c3d-0000-4000-8000-00000000ffff"
STRANGER = service(host="other.local", at="192.0.2.9", uuid=OTHER_UUID)
SENIOR = Owner("main", "ffff0000ffff")  # outranks the default owner


def serves(segment, bridge, label="Lab"):
    segment.run(1)
    bridge.take()
    segment.ask(instance(label), TXT, unicast=True)
    return bool(bridge.answered())


def leave(segment, bridge):
    while datagrams := bridge.rules.leave(segment.now):
        segment.carry(bridge, datagrams)
    segment.stations.remove(bridge)


def test_a_name_that_something_else_has_is_a_conflict_that_names_the_peer(segment):
    bridge, segment.owned = segment.bridge(), STRANGER
    bridge.publish()
    segment.run(60)
    (outcome,) = bridge.outcomes
    assert (outcome.standing, outcome.name) == ("conflict", "Lab")
    assert outcome.detail == f"192.0.2.254 has Lab._ipp._tcp.local, SRV other.local:631, UUID {OTHER_UUID}"
    assert not bridge.answered()
    bridge.publish("Lab (2)")
    segment.run(2)
    assert bridge.standings == ["conflict", "published"]


@pytest.mark.parametrize("owned", [STRANGER[:1], STRANGER[2:3], STRANGER[:2]])
def test_an_owner_that_cannot_be_identified_is_a_conflict_in_the_end(segment, owned):
    bridge, segment.owned = segment.bridge(), owned
    bridge.publish()
    segment.run(4)
    assert bridge.standings == ["conflict"]
    assert not bridge.answered()


@pytest.mark.parametrize(("persists", "standings"), [(False, ["published"]), (True, ["published", "conflict"])])
def test_a_later_conflict_sends_us_back_to_probing(segment, persists, standings):
    bridge = segment.published()
    segment.owned = STRANGER if persists else []
    segment.respond(STRANGER)
    segment.respond(STRANGER)  # as in the other family
    segment.run(5)
    assert bridge.take()[0].message.authorities
    assert bridge.standings == standings
    assert serves(segment, bridge) != persists


def test_a_name_is_defended_at_once_against_a_known_stranger_at_most_four_times_a_second(segment):
    bridge, start = segment.published(), segment.now
    for _ in range(3):
        segment.probe(STRANGER)
        segment.run(0.125)
    defences = [each for each in bridge.responses() if each.records[0].type == SRV]
    assert [each.at - start for each in defences] == [0, 0.25]
    assert bridge.standings == ["published"]


@pytest.mark.parametrize(("says_where", "probes"), [(True, 2), (False, 3)])
def test_a_stranger_is_asked_where_it_is_before_we_defend(segment, says_where, probes):
    bridge = segment.published()
    segment.owned = STRANGER[-1:] if says_where else []
    for _ in range(probes - 1):
        segment.probe(STRANGER[:-1])
        segment.run(0.25)
    assert not bridge.responses()
    segment.probe(STRANGER[:-1])
    assert instance() in [each.name for each in bridge.answered()]
    assert serves(segment, bridge)


PRINTERS_OWN = {
    "by UUID": (service(at=None, rp="other"), REFLECTOR),
    "by UUID in capitals": (service(at=None, uuid=UUID.upper()), REFLECTOR),
    "by source": (service(at=None, uuid=None), PRINTER),
    "by target": (service(uuid=None), REFLECTOR),
    "by target, with another UUID": (service(uuid=OTHER_UUID), REFLECTOR),
    "under another name": (service("Acme [0A1B]", at=None), REFLECTOR),
    "under another name, by target": (service("Acme [0A1B]", uuid=None), REFLECTOR),
}


@pytest.mark.parametrize("how", ["probe", "respond"])
@pytest.mark.parametrize(("records", "source"), PRINTERS_OWN.values(), ids=PRINTERS_OWN)
def test_we_fall_silent_without_goodbye_when_the_printer_itself_is_heard(segment, how, records, source):
    bridge = segment.published()
    segment.ask(IPP, PTR)
    getattr(segment, how)(records, source)
    segment.run(2)
    assert not bridge.responses()
    assert bridge.standings == ["published", "standby"]
    assert bridge.outcomes[-1].detail.startswith(f"the printer itself publishes it here: {source.address} has ")
    assert not serves(segment, bridge)
    bridge.rules.withdraw("p1")
    segment.run(2)
    assert not bridge.responses()


@pytest.mark.parametrize("label", ["Lab", "Acme [0A1B]"])
@pytest.mark.parametrize("uuid", [UUID, None])
def test_a_printer_that_was_there_first_is_found_before_anything_is_announced(segment, label, uuid):
    bridge, segment.owned = segment.bridge(), service(label, uuid=uuid)
    bridge.publish()
    segment.run(1000)
    assert bridge.standings == ["standby"]
    assert not bridge.responses()


@pytest.mark.parametrize("is_first", [True, False])
def test_a_printer_on_a_gateway_link_keeps_its_name_for_its_own_advert(segment, is_first):
    at_gateway = {"uuid": gateway_uuid(UUID), "addresses": ("192.0.2.77",), "uris": ("ipp://192.0.2.77/printers/p1",)}
    if is_first:
        bridge, segment.owned = segment.bridge(), service()
        bridge.publish(**at_gateway)
    else:
        bridge = segment.published(**at_gateway)
        segment.probe(service(), PRINTER)
    segment.run(2)
    assert bridge.standings[-1] == "standby"
    assert not bridge.responses()


def test_a_printer_that_was_heard_before_it_was_published_is_remembered(segment):
    bridge = segment.published("First", id="p0", uuid=None, uris=(f"ipp://{ADDRESS}/first",))
    segment.respond(service("Acme"))
    segment.run(10)
    bridge.publish()
    segment.run(10)
    assert bridge.standings == ["published", "standby"]


@pytest.mark.parametrize("part", [slice(0, 1), slice(2, 3), slice(0, 2)], ids=["SRV", "holder", "no address"])
def test_a_probe_that_comes_in_pieces_through_a_reflector_is_not_answered(segment, part):
    bridge, records = segment.published(), service(uuid=None)
    segment.respond([address("nas.local", "198.51.100.7")])  # a host of another subnet shows the reflector
    for _ in range(3):
        segment.ask(records[part][0].name, ANY, REFLECTOR)
        segment.run(0.05)
        segment.probe(records[part])
        segment.ask(instance(), SRV)
        segment.run(0.2)
    segment.respond(records)
    segment.run(5)
    assert not bridge.responses()
    assert bridge.standings == ["published", "standby"]


def test_a_prober_that_goes_away_unidentified_costs_a_moment_of_silence(segment):
    bridge = segment.published()
    segment.probe(service()[2:3])
    segment.run(2)
    assert serves(segment, bridge)
    assert bridge.standings == ["published"]


def test_our_probe_loses_to_any_real_record_and_we_wait_for_the_winner(segment):
    bridge = segment.bridge()
    bridge.publish()
    segment.run(0.25)
    service_proposal, holder_proposal, _ = next(filter(None, (each.message.authorities for each in bridge.take())))
    assert (service_proposal.type, holder_proposal.type, holder_proposal.rdata) == (TXT, TXT, b"\0")
    assert service_proposal.rdata < wire.txt_rdata([b"a="])
    segment.probe(STRANGER)
    segment.run(0.99)
    assert not bridge.take()
    segment.run(1)
    assert bridge.standings == ["published"]


SIBLINGS = [service(rp="fax", uuid=None), service(port=8632, uuid=OTHER_UUID)]


@pytest.mark.parametrize("sibling", SIBLINGS)
def test_another_queue_on_the_printers_host_gets_our_name_if_it_wants_it(segment, sibling):
    bridge = segment.published()
    for _ in range(3):
        segment.probe(sibling, PRINTER)
        segment.run(0.25)
    segment.owned = sibling
    segment.respond(sibling, PRINTER)
    segment.run(5)
    assert not bridge.responses()
    assert bridge.standings == ["published", "conflict"]


def test_another_queue_on_the_printers_host_is_not_the_printer(segment):
    bridge = segment.published()
    segment.respond(service("Fax", rp="fax", uuid=None), PRINTER)
    segment.respond(service("Second", port=8632, uuid=OTHER_UUID), PRINTER)
    assert serves(segment, bridge)


def test_one_of_our_printers_is_not_made_to_rename_itself_for_another(segment):
    bridge = segment.published()
    bridge.publish("Lab (2)", id="p2", uuid=OTHER_UUID, addresses=("192.0.2.9",))
    segment.run(5)
    bridge.take()
    segment.probe(STRANGER)
    assert not bridge.responses()


def test_a_probe_for_the_printers_own_host_name_silences_us(segment):
    bridge = segment.published(hosts=("acme.local", "printer-p1.local"))
    segment.ask(IPP, PTR)
    segment.probe([address("acme.local", "198.51.100.99")])
    segment.run(0.9)
    assert not bridge.responses()


def test_a_probe_with_the_very_srv_that_we_publish_is_the_printers_and_silences_us(segment):
    bridge = segment.published(hosts=("acme.local", "printer-p1.local"))
    segment.ask(IPP, PTR)
    segment.probe(service()[:1], PRINTER)
    segment.run(0.9)
    assert not bridge.responses()


@pytest.mark.parametrize("at", ["192.0.2.9", "2001:db8::9"])
@pytest.mark.parametrize("probed", [STRANGER[:1], STRANGER[2:3]], ids=["IPP", "LPD"])
def test_a_probe_with_only_an_srv_is_defended_if_its_target_is_another_host(segment, probed, at):
    bridge, segment.owned = segment.published(), [address("other.local", at)]
    for _ in range(3):
        segment.probe(probed)
        segment.run(0.25)
    assert (probed[0].name, SRV) in [each[:2] for each in bridge.answered()]
    assert serves(segment, bridge)
    assert bridge.standings == ["published"]


@pytest.mark.parametrize(("at", "source"), [(ADDRESS, REFLECTOR), ("203.0.113.5", REFLECTOR), ("192.0.2.9", PRINTER)])
def test_a_probe_with_only_an_srv_is_not_answered_if_it_may_be_from_one_of_our_printers(segment, at, source):
    bridge = segment.published()
    bridge.publish("Second", id="p2", uuid=OTHER_UUID, addresses=("203.0.113.5",))
    segment.run(5)
    bridge.take()
    for _ in range(3):
        segment.probe([STRANGER[0], address("other.local", at)], source)
        segment.run(0.25)
    assert not bridge.responses()


def test_a_printer_with_many_ipv6_addresses_is_still_known_by_its_ipv4_address(segment):
    bridge = segment.published()
    ipv6 = [address("acme.local", f"2001:db8::{n}") for n in range(1, 40)]
    segment.respond([*service(uuid=None), *ipv6], REFLECTOR)
    segment.run(3)
    assert bridge.standings == ["published", "standby"]


@pytest.mark.parametrize("before_publishing", [True, False])
def test_silence_within_a_rivals_one_second_limit_wins_no_name(segment, before_publishing):
    bridge = segment.bridge() if before_publishing else segment.published()
    segment.respond(STRANGER)
    bridge.publish()
    segment.run(1.03)
    segment.owned = STRANGER
    segment.run(5)
    assert not bridge.responses()
    assert bridge.standings[-1] == "conflict"


@pytest.mark.parametrize("how", ["is there first", "probes", "announces"])
def test_a_printer_that_has_our_name_for_lpd_keeps_that_record_and_we_keep_the_name(segment, how):
    holder = instance("Lab", "_printer._tcp")
    lpd = [Record(holder, SRV, 120, wire.srv_rdata(515, name_of("old.local")), True), address("old.local", ADDRESS)]
    segment.owned = lpd
    if how == "is there first":
        bridge = segment.bridge()
        segment.respond(lpd[1:], PRINTER)
        bridge.publish()
    else:
        segment.owned = []
        bridge = segment.published()
        (segment.probe if how == "probes" else segment.respond)(lpd, PRINTER)
    segment.run(5)
    bridge.publish(location="Room 9")
    segment.ask(holder, ANY)
    segment.run(5)
    assert holder not in [each.name for each in bridge.answered()]
    assert set(bridge.standings) == {"published"}
    assert serves(segment, bridge)


@pytest.mark.parametrize(("label", "source"), [("Lab", PRINTER), ("Acme", PRINTER), ("Acme", REFLECTOR)])
def test_we_take_up_again_after_the_printers_goodbye(segment, label, source):
    bridge = segment.published()
    segment.respond(service(label), source)
    segment.run(10)
    segment.respond([each._replace(ttl=0) for each in service(label)], source)
    segment.run(3)
    assert bridge.standings == ["published", "standby", "published"]
    assert serves(segment, bridge)


def test_a_printer_that_says_goodbye_through_a_reflector_has_time_to_restart_before_we_take_its_name(segment):
    bridge = segment.published()
    for ttl in (120, 0):
        for source in (REFLECTOR, REFLECTOR._replace(address="fe80::fe")):
            segment.respond([each._replace(ttl=ttl) for each in service()], source)
    segment.run(300)
    bridge.publish(location="Room 9")
    segment.run(299)
    assert not bridge.responses()
    segment.run(2)
    assert serves(segment, bridge)


def test_a_printer_that_says_goodbye_where_it_was_found_has_two_minutes_to_restart(segment):
    bridge = segment.bridge()
    bridge.publish(links=("e0",))
    segment.respond(service(), PRINTER)
    segment.run(10)
    segment.respond([each._replace(ttl=0) for each in service()], PRINTER)
    segment.run(60)
    bridge.publish(links=("e0",), location="Room 9")
    segment.run(59)
    assert not bridge.responses()
    segment.run(2)
    assert serves(segment, bridge)


def test_an_advert_is_asked_for_before_it_counts_as_expired(segment):
    bridge = segment.published()
    segment.respond(service("Acme"))
    segment.run(119)
    assert bridge.asked().count(Question(instance("Acme"), SRV)) == 2
    assert bridge.standings == ["published", "standby"]
    segment.run(2)
    assert bridge.standings == ["published", "standby", "published"]


@pytest.mark.parametrize("host", ["printer-p1.local", "acme.local", "printer.example.org"])
def test_our_own_packets_are_no_conflict_however_late_or_split_they_return(segment, host):
    bridge, history = segment.bridge(), []
    for changes in ({}, {"location": "Room 9", "addresses": ("198.51.100.21",)}):
        bridge.publish(hosts=(host,), **changes)
        for _ in range(30):
            segment.run(0.1)
            history += bridge.take()
            for sent in history:
                segment.inject(sent.payload, REFLECTOR)
                for record in sent.records:
                    segment.respond([record])
                for record in sent.message.authorities:
                    segment.probe([record])
    assert set(bridge.standings) == {"published"}
    assert len([each for each in history if each.message.authorities]) == 3
    assert serves(segment, bridge)


@pytest.mark.parametrize("head_start", [-5, -0.3, 0, 0.3, 5])
@pytest.mark.parametrize(
    "as_the_senior_has_it",
    [{}, {"id": "q1"}, {"id": "q1", "name": "Library"}, {"id": "q1", "uuid": OTHER_UUID}],
    ids=["same host name", "same name", "another name", "another UUID"],
)
@pytest.mark.parametrize("goodbye", [True, False])
def test_of_two_bridges_one_stands_by_and_takes_over(segment, head_start, as_the_senior_has_it, goodbye):
    junior, senior = segment.bridge(), segment.bridge(SENIOR)
    starts = [junior.publish, lambda: senior.publish(**as_the_senior_has_it)]
    first, second = starts if head_start >= 0 else reversed(starts)
    first()
    segment.run(abs(head_start))
    second()
    segment.run(600)
    assert senior.standings == ["published"]
    assert junior.standings in (["standby"], ["published", "standby"])
    assert junior.outcomes[-1].detail.startswith(f"the bridge {SENIOR.mark} publishes it here")
    assert all(each.ttl for each in junior.answered())
    if goodbye:
        leave(segment, senior)
    else:
        segment.stations.remove(senior)
    segment.run(3 if goodbye else 122)
    assert junior.standings[-2:] == ["standby", "published"]


def test_two_bridges_with_different_printers_of_one_name_end_in_one_conflict(segment):
    junior, senior = segment.bridge(), segment.bridge(SENIOR)
    junior.publish()
    senior.publish(id="q1", uuid=OTHER_UUID, addresses=("198.51.100.21",))
    segment.run(10)
    assert (junior.standings, senior.standings) == (["conflict"], ["published"])


def test_failover_twins_both_publish_and_one_undoes_the_others_goodbye(segment):
    first, second = segment.published(), segment.published()
    segment.run(200)
    assert first.standings == second.standings == ["published"]
    first.take()
    leave(segment, second)
    segment.run(0.9)
    assert Record(IPP, PTR, 4500, instance()) in first.answered()


def test_our_host_name_is_defended(segment):
    bridge = segment.published()
    segment.probe([address("printer-p1.local", "192.0.2.9")])
    assert bridge.answered()[0] == address("printer-p1.local", ADDRESS)


@pytest.mark.parametrize(("theirs", "wait"), [("192.0.2.9", False), ("203.0.113.9", True)])
def test_of_two_probes_for_our_host_name_the_later_data_wins(segment, theirs, wait):
    bridge = segment.bridge()
    bridge.publish()
    segment.run(0.25)
    segment.probe([address("printer-p1.local", theirs)])
    segment.run(0.9)
    assert bridge.standings == ([] if wait else ["published"])


def test_a_host_name_that_is_taken_withholds_the_printer_until_it_is_free(segment):
    bridge, segment.owned = segment.bridge(), [address("printer-p1.local", "192.0.2.9")]
    bridge.publish()
    segment.run(100)
    assert bridge.standings == ["withheld"]
    assert "192.0.2.254 says that printer-p1.local is 192.0.2.9" in bridge.outcomes[0].detail
    assert HOST not in [each.name for each in bridge.answered()]
    segment.owned = []
    segment.run(62)
    assert bridge.standings == ["withheld", "published"]


@pytest.mark.parametrize(("others", "standing"), [(MAX_HEARD - 2, "standby"), (MAX_HEARD, "published")])
def test_a_flood_of_adverts_is_remembered_and_asked_about_only_up_to_the_limits(segment, others, standing):
    bridge = segment.published("First", id="p0", uuid=None, uris=(f"ipp://{ADDRESS}/first",))
    segment.respond(service("Acme")[:2])
    for n in range(others):
        segment.respond([Record(IPP, PTR, 4500, instance(f"Made up {n}"))])
    segment.run(1)
    assert len(bridge.asked()) == INQUIRY_RATE.burst < 2 * others
    bridge.publish()
    segment.run(2)
    assert bridge.standings == ["published", standing]


@pytest.mark.parametrize(("peer", "types"), [(PRINTER, (PTR, SRV)), (REFLECTOR, (PTR,))])
def test_a_goodbye_from_a_server_that_is_registering_again_is_met_with_silence(segment, peer, types):
    bridge = segment.published()
    segment.respond([record._replace(ttl=0) for record in service() if record.type in types], peer)
    segment.ask(instance(), SRV)
    segment.run(4)
    assert bridge.answered() == []
    segment.run(3)
    assert PTR in [record.type for record in bridge.answered()]
