import math
import random
from dataclasses import replace
from ipaddress import ip_interface, ip_network
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.adapters.ssdp import searches
from bridge.adapters.ssdp.messages import MARK_HEADER, MAX_MESSAGE_OCTETS, parse
from bridge.adapters.ssdp.protocol import SsdpProtocol
from bridge.contracts.adapter import LinkContext, PublishReport, PublishState
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.dnssd.samples import OWNER, UUID
from tests.adapters.ssdp.samples import PRINTER_2, SERVICE, TARGETS, USNS, advert, fleet, headers_of, search, uuid_of

EPOCH = 1_800_000_000
ADDRESSES = ("fe80::1/64", "192.0.2.1/24", "203.0.113.1/24", "2001:db8::1/64")


class Wire:
    """The rules on a link, with a clock that the test moves."""

    def __init__(self, addresses=ADDRESSES, allow=()):
        self.now = 0.0
        self.outcomes = []
        context = LinkContext(OWNER, self.outcomes.append, tuple(map(ip_network, allow)))
        self.counters = context.counters
        link = Link("e1", 2, tuple(map(ip_interface, addresses)))
        versions = tuple(sorted({each.version for each in link.addresses}))
        self.protocol = SsdpProtocol(link, versions, 8641, context, random.Random(1), lambda: EPOCH + self.now)

    def publish(self, id="p1", **changes):
        self.protocol.publish(id, advert(**changes), self.now)

    def settled(self, count=None):
        """With one printer, or a fleet, whose first announcements are over."""
        if count is None:
            self.publish()
        sample = advert()
        for n in range(count or 0):
            self.protocol.publish(f"p{n}", replace(sample, uuid=uuid_of(n)), self.now)
        self.run(1)
        return self

    def ask(self, payload, source="192.0.2.9", port=5000, unicast=False):
        peer = Peer(source, port, bytes([192, 0, 2, 1]) if unicast else None)
        self.protocol.receive(payload, 6 if ":" in source else 4, peer, self.now)

    def run(self, seconds=6):
        """The headers of what is sent, with `after` (seconds), `version` and `peer`."""
        start, sent = self.now, []
        while self.protocol.next_due <= start + seconds:
            self.now = max(self.now, self.protocol.next_due)
            for payload, version, peer in self.protocol.due(self.now):
                sent.append(headers_of(payload) | {"after": self.now - start, "version": version, "peer": peer})
        self.now = start + seconds
        return sent


def column(sent, name):
    return [each[name] for each in sent]


def test_a_new_printer_is_announced_twice_as_a_whole_set_in_each_family():
    wire = Wire()
    wire.publish()
    sent = wire.run()
    assert wire.outcomes == [PublishReport("p1", PublishState.PUBLISHED, "Lab")]
    assert column(sent, "NT") == TARGETS * 4 and column(sent, "USN") == USNS * 4
    assert sent[0]["after"] <= 0.1 and 0.2 <= sent[8]["after"] - sent[0]["after"] <= 0.4
    assert {(each["version"], each["HOST"], each["LOCATION"]) for each in sent} == {
        (4, "239.255.255.250:1900", f"http://192.0.2.1:8641/{UUID}/device.xml"),
        (6, "[FF02::C]:1900", f"http://[2001:db8::1]:8641/{UUID}/device.xml"),
    }
    same = ("NTS", "CACHE-CONTROL", "BOOTID.UPNP.ORG", "CONFIGID.UPNP.ORG", MARK_HEADER)
    assert {tuple(each[name] for name in same) for each in sent} == {
        ("ssdp:alive", "max-age=1800", str(EPOCH), str(advert().config_id), OWNER.mark)
    }


def test_a_set_is_refreshed_before_half_of_its_age():
    times = sorted(set(column(Wire().settled().run(20_000), "after")))
    assert len(times) > 20 and all(400 < later - earlier < 900 for earlier, later in pairwise([0, *times]))


def test_an_equal_description_causes_no_traffic():
    wire = Wire().settled()
    wire.publish()
    wire.protocol.publish("p1", replace(advert(), notes=("new",)), wire.now)
    assert wire.run() == [] and len(wire.outcomes) == 2


def test_a_change_is_announced_with_a_new_config_id_and_date_but_the_same_boot_id():
    wire = Wire()
    wire.publish()
    wire.publish(location="Hall")
    sent = wire.run()
    assert column(sent, "CONFIGID.UPNP.ORG") == [str(advert(location="Hall").config_id)] * 16
    assert set(column(sent, "BOOTID.UPNP.ORG")) == {str(EPOCH)}
    assert wire.protocol.devices[UUID].modified == EPOCH + 1


@pytest.mark.parametrize("goodbye", [True, False])
def test_a_withdrawn_printer_says_byebye_if_asked_and_nothing_more(goodbye):
    wire = Wire().settled()
    wire.ask(search())
    wire.protocol.withdraw("p1", goodbye, wire.now)
    wire.protocol.withdraw("unknown", goodbye, wire.now)
    sent = wire.run(4000)
    assert [(each["NTS"], each["USN"], each[MARK_HEADER]) for each in sent] == [
        ("ssdp:byebye", usn, OWNER.mark) for usn in USNS * 4 * goodbye
    ]
    assert wire.protocol.next_due == math.inf and not wire.protocol.devices


def test_a_printer_that_comes_straight_back_has_a_higher_boot_id_and_no_late_byebye():
    wire = Wire()
    wire.publish()
    wire.protocol.withdraw("p1", True, wire.now)
    assert set(column(wire.run(0.1), "NTS")) == {"ssdp:byebye"}
    wire.publish()
    assert {(each["NTS"], each["BOOTID.UPNP.ORG"]) for each in wire.run()} == {("ssdp:alive", str(EPOCH + 1))}


def test_a_new_uuid_ends_the_old_device():
    wire = Wire().settled()
    wire.publish(uuid=uuid_of(2))
    said = {(each["NTS"], each["USN"][5:41]) for each in wire.run()}
    assert said == {("ssdp:byebye", UUID), ("ssdp:alive", uuid_of(2))}


def test_a_uuid_that_passed_to_another_printer_outlives_the_first():
    wire = Wire().settled()
    wire.publish("p2", name="Successor")
    wire.protocol.withdraw("p1", True, wire.now)
    assert set(column(wire.run(), "NTS")) == {"ssdp:alive"} and wire.protocol.devices[UUID].printer_id == "p2"


def test_leaving_says_byebye_for_all_and_for_a_withdrawal_still_unsent():
    wire = Wire().settled(3)
    wire.protocol.withdraw("p0", True, wire.now)
    sent = [headers_of(each.payload) for turn in iter(wire.protocol.leave, []) for each in turn]
    assert column(sent, "NTS") == ["ssdp:byebye"] * 24 and len(set(column(sent, "USN"))) == 12


def test_ssdp_all_gets_one_reply_for_each_target():
    wire = Wire().settled()
    wire.ask(search())
    sent = wire.run()
    assert column(sent, "ST") == TARGETS and column(sent, "USN") == USNS
    assert {(each["peer"], each["EXT"], each[MARK_HEADER]) for each in sent} == {
        (Peer("192.0.2.9", 5000), "", OWNER.mark)
    }


@pytest.mark.parametrize("target", [*TARGETS, PRINTER_2.lower(), SERVICE.replace("pwg-org", "pwg.org")])
def test_a_target_is_echoed_as_it_was_spelt(target):
    wire = Wire().settled()
    wire.ask(search(target))
    assert column(wire.run(), "ST") == [target]


@pytest.mark.parametrize("target", [PRINTER_2[:-1] + "1", PRINTER_2[:-1] + "3", f"uuid:{uuid_of(2)}", "uuid:"])
def test_other_targets_get_nothing(target):
    wire = Wire().settled()
    wire.ask(search(target))
    assert wire.run() == [] and not wire.counters


@pytest.mark.parametrize(("mx", "seconds"), [("0", 1), ("1", 1), ("3", 3), ("6", 5), ("9" * 3900, 5)], ids=range(5))
def test_replies_are_spread_over_mx(mx, seconds):
    wire = Wire().settled(20)
    wire.ask(search(mx=mx))
    times = column(wire.run(), "after")
    assert len(set(times)) == 80 and times[0] < 0.1 and seconds / 2 < times[-1] <= seconds * searches.SPREAD < seconds


def test_a_unicast_search_needs_no_mx_and_is_answered_at_once():
    wire = Wire().settled()
    wire.ask(search(mx=None), unicast=True)
    assert column(wire.run(), "after") == [0] * 4


@pytest.mark.parametrize(
    ("addresses", "source", "host"),
    [
        (ADDRESSES, "203.0.113.9", "203.0.113.1"),
        (ADDRESSES, "198.51.100.9", "192.0.2.1"),
        (ADDRESSES, "fe80::9", "[2001:db8::1]"),
        (ADDRESSES[:2], "fe80::9", "[fe80::1]"),
    ],
)
def test_the_location_is_the_address_nearest_to_the_asker(addresses, source, host):
    wire = Wire(addresses, allow=["198.51.100.0/24"]).settled()
    wire.ask(search(PRINTER_2), source)
    assert column(wire.run(), "LOCATION") == [f"http://{host}:8641/{UUID}/device.xml"]


def test_an_off_link_source_gets_nothing():
    wire = Wire().settled()
    wire.ask(search(), "198.51.100.9")
    wire.ask(search(f"uuid:{UUID}"), "2001:db8:9::9", unicast=True)
    assert wire.run() == [] and wire.counters == {"refused": 2}


@pytest.mark.parametrize(
    "payload",
    [
        *(search(mx=mx) for mx in (None, "", "-1", "²", "٣")),
        *(search(man=man) for man in (None, "ssdp:discover")),
        search(None),
        search().replace(b"MAN:", b"MAN"),
        search().replace(b"M-SEARCH", b"GET"),
        b"",
        b"\xff\n",
    ],
)
def test_a_malformed_search_is_counted_and_dropped(payload):
    wire = Wire().settled()
    wire.ask(payload)
    assert wire.run() == [] and wire.counters == {"malformed": 1}


def test_the_size_of_a_message_is_limited():
    wire = Wire().settled()
    room = MAX_MESSAGE_OCTETS - len(search(mx=""))
    wire.ask(search(mx="1" * room))
    wire.ask(search(mx="1" * (room + 1)), port=5001)
    assert len(wire.run()) == 4 and wire.counters == {"malformed": 1}


@given(st.integers(0, len(search())), st.binary(max_size=8) | st.sampled_from([b"\n", b"\n ", b"\n:", b"\r"]))
def test_no_damage_to_a_search_raises_or_draws_more_than_a_set(place, junk):
    wire = Wire().settled()
    wire.ask(search()[:place] + junk + search()[place:])
    assert len(wire.run()) in (0, 4)


def test_a_bridges_messages_are_recognised_and_not_answered():
    wire = Wire()
    wire.publish()
    payload = wire.protocol.due(1)[0].payload
    assert (parse(payload).mark, parse(payload).uuid, parse(search()).mark) == (OWNER.mark, UUID, None)
    wire.ask(payload)
    assert not any(column(wire.run(), "peer")) and not wire.counters


def test_a_search_that_is_sent_again_while_it_is_being_answered_is_answered_once():
    wire = Wire().settled()
    wire.ask(search())
    wire.ask(search())
    assert len(wire.run()) == 4
    wire.ask(search())
    assert len(wire.run()) == 4


@pytest.mark.parametrize(("printers", "answered"), [(1, 15), (500, 3)])
def test_repeats_are_limited_by_source(printers, answered):
    wire = Wire().settled(printers)
    for port in range(20):
        wire.ask(search(), port=5000 + port)
    wire.ask(search(), "192.0.2.10")
    assert len(wire.run(20)) == (answered + 1) * printers * 4 and wire.counters == {"rate_limited": 20 - answered}
    wire.ask(search())
    assert len(wire.run()) == printers * 4


def test_repeats_are_limited_by_link():
    wire = Wire().settled()
    for host in range(10, 71):
        wire.ask(search(), f"192.0.2.{host}")
    assert len(wire.run()) == 60 * 4 and wire.counters == {"rate_limited": 1}


def test_waiting_searches_are_limited():
    wire = Wire().settled()
    for port in range(searches.MAX_WAITING_SEARCHES + 1):
        wire.ask(search(f"uuid:{UUID}"), port=5000 + port)
    assert len(wire.run()) == searches.MAX_WAITING_SEARCHES and wire.counters == {"dropped": 1}


def test_ten_thousand_printers_are_answered_for_in_small_turns_that_hold_up_nobody():
    wire = Wire(["192.0.2.1/24"]).settled(10_000)
    wire.ask(search(), "192.0.2.9")
    wire.ask(search(PRINTER_2), "192.0.2.10")
    wire.ask(search(f"uuid:{uuid_of(7)}"), "192.0.2.11")
    assert wire.counters == {"dropped": 1}  # exactly MAX_WAITING_REPLIES are waiting
    wire.now += 1
    turns = [wire.protocol.due(wire.now)]
    wire.ask(search(f"uuid:{uuid_of(7)}", None), "192.0.2.11", unicast=True)
    turns += iter(lambda: wire.protocol.due(wire.now), [])
    assert "192.0.2.11" in {each.peer.address for each in turns[1]}
    assert max(map(len, turns)) == searches.REPLIES_PER_TURN
    assert len({each.payload for turn in turns for each in turn if each.peer.address == "192.0.2.9"}) == 40_000


def test_printers_withdrawn_without_goodbye_leave_no_work_for_a_later_turn():
    wire = Wire()
    for printer_id, each in fleet(300).items():
        wire.protocol.publish(printer_id, each, 0)
        wire.protocol.withdraw(printer_id, False, 0)
    assert wire.protocol.next_due == math.inf
    assert wire.protocol.due(1) == [] and wire.protocol.next_due == math.inf


def test_a_search_of_more_printers_than_are_charged_for_is_answered_whole():
    count = searches.MAX_CHARGED_PRINTERS + 1
    allowed = searches.BY_SOURCE.burst // searches.MAX_CHARGED_PRINTERS
    wire = Wire(["192.0.2.1/24"]).settled(count)
    for port in range(allowed + 1):
        wire.ask(search(PRINTER_2), port=5000 + port)
    assert len(wire.run()) == allowed * count and wire.counters == {"rate_limited": 1}
