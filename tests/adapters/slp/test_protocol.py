"""What is answered, to whom and how often, with no network and no clock."""

from dataclasses import replace
from ipaddress import ip_address, ip_interface, ip_network

import pytest

from bridge.adapters.slp import answers, protocol, wire
from bridge.adapters.slp.attributes import read_attributes
from bridge.adapters.slp.protocol import Requester, SlpProtocol
from bridge.adapters.slp.wire import AttrRqst, Error, Flag, SlpMessage, SrvRqst
from bridge.contracts.adapter import LinkContext
from bridge.net.links import Link
from bridge.net.multicast import Peer
from tests.adapters.slp.samples import MEDIA, ODD_NAME, OWNER, URI, URL, advert, fleet, registry_of
from tests.adapters.slp.test_wire import SEARCH, raw, with_extensions

LINK = Link("e1", 2, (ip_interface("192.0.2.1/24"), ip_interface("198.18.0.1/16")))
ALL = SrvRqst("", "service:printer", "DEFAULT")
SECOND = "service:printer:ipps://198.51.100.21:631/p"


class Agent:
    def __init__(self, adverts, allow=()):
        self.registry = registry_of(adverts)
        self.context = LinkContext(OWNER, print, allow)
        self.heard = []
        self.rules = SlpProtocol(
            LINK, self.context, ("DEFAULT", "Bldg 32"), self.registry, lambda *a: self.heard.append(a)
        )
        self.now = 0.0

    def send(self, request, source="192.0.2.9", by="unicast"):
        """The list in which the reply will appear."""
        flags = Flag.MULTICAST if by in ("multicast", "broadcast") else Flag.NONE
        payload = request if isinstance(request, bytes) else wire.encode(SlpMessage(request, 7, flags))
        peer = Peer(source, 4000, None if by in ("multicast", "unflagged") else ip_address("192.0.2.1").packed)
        replies = []
        self.rules.receive(payload, Requester(peer, replies.append, by == "tcp"), self.now)
        return replies

    def settle(self):
        """Works until nothing waits, and returns the number of turns."""
        turns = 1
        while (due := self.rules.work(self.now)) is not None:
            self.now, turns = due, turns + 1
        return turns

    def payload(self, request, **how):
        replies = self.send(request, **how)
        self.settle()
        (payload,) = replies
        return payload

    def ask(self, request, **how):
        payload = self.payload(request, **how)
        return payload and wire.decode(payload).body

    def urls(self, **changes):
        return [entry.url for entry in self.ask(replace(ALL, **changes), by="tcp").entries]


@pytest.fixture
def agent():
    first = advert(ODD_NAME, location="Library  East", pages_per_minute=9, sides=("one-sided", "two-sided-long-edge"))
    second = advert("Two", ("ipps://198.51.100.21/p",), color=False, pages_per_minute=30, sides=("ONE-sided",))
    return Agent({"p1": first, "p2": second})


def test_a_search_gets_the_octets_that_the_rfc_prescribes():
    expected = raw("02 02 00004b 0000 000000 1234 0002", b"en", "0000 0001 00 0e10 0031", URL.encode(), "00")
    assert Agent({"p1": advert()}).payload(SEARCH, by="multicast") == expected


def test_a_reply_repeats_the_language(agent):
    reply = wire.decode(agent.payload(wire.encode(SlpMessage(ALL, 9, language="de-CH"))))
    assert (reply.xid, reply.language, len(reply.body.entries)) == (9, "de-CH", 2)


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"service_type": "SERVICE:Printer"}, [URL, SECOND]),
        ({"service_type": "service:printer:ipp"}, [URL]),
        ({"service_type": "service:printer:lpr"}, []),
        ({"service_type": "service:printer.acme"}, []),
        ({"scopes": "other, bldg  32"}, [URL, SECOND]),
        ({"predicate": "(printer-color-supported=TRUE)"}, [URL]),
        ({"predicate": "(printer-pages-per-minute>=10)"}, [SECOND]),
        ({"predicate": "(printer-pages-per-minute=3*)"}, []),
        ({"predicate": "(Printer-Location=library east)"}, [URL]),
        ({"predicate": "(&(printer-location=*)(printer-name=a&b*))"}, [URL]),
        ({"predicate": r'(printer-name=A&B \3c"Room 2.14"\3e\2c \28É\29\5c)'}, [URL]),
        ({"predicate": "(!(printer-sides-supported=one-sided))"}, [URL]),
        ({"predicate": "(!(x-printer-bridge=*))"}, []),
    ],
)
def test_a_search_selects_by_type_scope_and_predicate(agent, changes, found):
    assert agent.urls(**changes) == found


@pytest.mark.parametrize(
    ("asked", "reply"),
    [
        (replace(ALL, service_type="service:ftp"), wire.SrvRply(0)),
        (replace(ALL, service_type=wire.DIRECTORY_AGENT, scopes=""), wire.SrvRply(0)),
        (replace(ALL, service_type=""), wire.SrvRply(Error.PARSE_ERROR)),
        (replace(ALL, scopes="other"), wire.SrvRply(Error.SCOPE_NOT_SUPPORTED)),
        (replace(ALL, scopes=""), wire.SrvRply(Error.SCOPE_NOT_SUPPORTED)),
        (replace(ALL, spi="key"), wire.SrvRply(Error.AUTHENTICATION_UNKNOWN)),
        (replace(ALL, predicate="(a<=b*)"), wire.SrvRply(Error.PARSE_ERROR)),
        (replace(ALL, predicate=f"(a={'b' * (answers.MAX_QUERY_CHARACTERS - 4)})"), wire.SrvRply(0)),
        (replace(ALL, predicate=f"(a={'b' * (answers.MAX_QUERY_CHARACTERS - 3)})"), wire.SrvRply(Error.PARSE_ERROR)),
        (replace(ALL, predicate=f"(a={'*' * (answers.MAX_WILDCARDS + 1)})"), wire.SrvRply(Error.PARSE_ERROR)),
        (AttrRqst("", URL.upper(), "DEFAULT"), wire.AttrRply(0)),
        (AttrRqst("", URL, "DEFAULT", "a*\\"), wire.AttrRply(Error.PARSE_ERROR)),
        (AttrRqst("", URL, "DEFAULT", "a" * (answers.MAX_QUERY_CHARACTERS + 1)), wire.AttrRply(Error.PARSE_ERROR)),
        (wire.SrvTypeRqst("", "acme", "DEFAULT"), wire.SrvTypeRply(0)),
        (wire.SrvTypeRqst("", None, "other"), wire.SrvTypeRply(Error.SCOPE_NOT_SUPPORTED)),
        (wire.SrvReg(wire.UrlEntry(f"{URL}2", 60), "service:printer:ipp", "DEFAULT", ""), wire.SrvAck(14)),
        (wire.SrvDeReg("DEFAULT", wire.UrlEntry(URL, 0)), wire.SrvAck(14)),
    ],
)
def test_an_error_or_an_empty_reply_goes_only_to_a_unicast_request(agent, asked, reply):
    assert agent.ask(asked) == reply
    assert [agent.ask(asked, by=by) for by in ("multicast", "broadcast", "unflagged")] == [None] * 3
    assert agent.urls() == [URL, SECOND]


def test_a_mandatory_extension_is_refused(agent):
    request = with_extensions(0x4000)
    assert agent.ask(request[:5] + b"\0\0" + request[7:]) == wire.SrvRply(Error.OPTION_NOT_UNDERSTOOD)


def test_a_previous_responder_is_silent(agent):
    assert agent.ask(replace(ALL, responders="junk, 198.18.0.1"), by="multicast") is None
    assert agent.ask(replace(ALL, responders="junk,192.0.2.10"), by="multicast").entries


def test_the_agent_names_itself_by_the_address_in_the_askers_subnet(agent):
    request = SrvRqst("", wire.SERVICE_AGENT, "", "(service-type=service:printer:ipps)")
    assert agent.ask(request, source="198.18.3.3", by="multicast") == wire.SaAdvert(
        "service:service-agent://198.18.0.1",
        "DEFAULT,Bldg 32",
        "(service-type=service:printer:ipp,service:printer:ipps)",
    )
    agent.registry.put("p2", None)
    assert agent.ask(request) is None
    assert agent.ask(wire.SrvTypeRqst("", "", "DEFAULT")).types == "service:printer:ipp"


def test_attributes_are_selected_by_tag_and_merged_by_type(agent):
    by_url = agent.ask(AttrRqst("", SECOND, "DEFAULT", "Printer-Name, *color*"))
    assert by_url.attributes == "(printer-name=Two),(printer-color-supported=false)"
    by_type = agent.ask(AttrRqst("", "service:printer", "DEFAULT", "*sides*,*minute"))
    assert (
        by_type.attributes == "(printer-sides-supported=one-sided,two-sided-long-edge),(printer-pages-per-minute=9,30)"
    )


def test_a_url_that_two_printers_hold_for_a_moment_stays_with_the_one_that_keeps_it():
    agent = Agent({"old": advert("Old"), "new": advert("New")})
    agent.registry.put("old", advert("Old", (f"{URI}2",)))
    assert agent.urls(predicate="(printer-name=New)") == [URL]


def test_a_datagram_holds_whole_entries_and_tcp_holds_them_all():
    agent = Agent(fleet(500))
    payload = agent.payload(ALL, by="multicast")
    reply = wire.decode(payload)
    assert reply.flags == Flag.OVERFLOW
    assert payload == wire.encode(reply)
    assert 1400 - reply.body.entries[-1].octets < len(payload) <= 1400
    assert len(set(agent.urls())) == 500


def test_a_datagram_holds_whole_attributes_and_tcp_holds_them_all():
    agent, request = Agent({"p1": advert(media=MEDIA)}), AttrRqst("", URL, "DEFAULT")
    reply = wire.decode(agent.payload(request))
    assert (reply.flags, read_attributes(reply.body.attributes)) == (Flag.OVERFLOW, advert().attributes)
    assert read_attributes(agent.ask(request, by="tcp").attributes) == advert(media=MEDIA).attributes


def test_merged_attributes_that_no_message_can_hold_are_left_out_and_marked():
    reply = wire.decode(Agent(fleet(2000)).payload(AttrRqst("", "service:printer", "DEFAULT"), by="tcp"))
    merged = read_attributes(reply.body.attributes)
    assert (reply.flags, len(merged["printer-name"]), "printer-uuid" in merged) == (Flag.OVERFLOW, 2000, False)


def test_only_the_link_and_the_allowed_networks_are_heard():
    agent = Agent({"p1": advert()}, allow=(ip_network("203.0.113.0/25"),))
    directory = wire.DaAdvert(0, 5, "service:directory-agent://192.0.2.7", "DEFAULT")
    assert [agent.ask(each, source="203.0.113.200") for each in (ALL, directory)] == [None, None]
    assert (agent.context.counters, agent.heard) == ({"refused": 2}, [])
    assert agent.ask(ALL, source="203.0.113.9").entries
    assert agent.ask(directory, source="203.0.113.9") is None
    assert agent.heard == [("203.0.113.9", directory)]


def test_a_reply_is_never_answered_and_a_malformed_packet_is_counted(agent):
    spare = protocol.MAX_REQUEST_OCTETS - len(SEARCH)
    assert agent.ask(replace(ALL, responders="x" * spare)).entries
    for unanswered in (wire.SrvRply(0), wire.SrvAck(0), b"", SEARCH[:-1], replace(ALL, responders="x" * (spare + 1))):
        assert agent.ask(unanswered) is None
    assert agent.context.counters == {"malformed": 3}


def test_a_repeated_request_is_limited_without_holding_up_others(agent):
    replies = [agent.ask(wire.encode(SlpMessage(ALL, xid))) for xid in range(50)]
    assert sum(map(bool, replies)) == protocol.REPEAT_RATE.burst == 50 - agent.context.counters["rate_limited"]
    assert agent.ask(ALL, source="192.0.2.10") and agent.ask(AttrRqst("", URL, "DEFAULT")) and agent.ask(ALL, by="tcp")
    agent.now += 1
    assert agent.ask(ALL)


def test_varied_requests_are_limited_by_source_and_by_link(agent):
    def answered(source):
        requests = (replace(ALL, responders=str(n)) for n in range(int(protocol.SOURCE_RATE.burst) + 1))
        return sum(bool(agent.ask(request, source=source)) for request in requests)

    assert [answered(f"192.0.2.{n}") for n in range(10, 14)] == [1200, 1200, 1200, 0]


def test_no_more_requests_wait_than_the_limit(agent):
    waiting = [agent.send(ALL, by="tcp") for _ in range(protocol.MAX_WAITING + 1)]
    assert (waiting[-2:], agent.context.counters) == ([[], [None]], {"dropped": 1})


COSTLY = replace(ALL, predicate=f"(|{'(printer-media-supported=x)' * 30}(printer-name=x))")


def test_a_costly_search_is_spread_over_turns_and_lets_others_go_first():
    agent = Agent(fleet(40, media=MEDIA))
    slow, quick = agent.send(COSTLY), agent.send(ALL, source="192.0.2.10")
    for _ in range(2):
        agent.rules.work(0)
    assert quick and not slow
    agent.registry.put("p39", None)  # the search has not come to it yet
    assert agent.settle() >= 38
    assert wire.decode(slow[0]).body == wire.SrvRply(0)


def test_a_source_that_has_used_up_its_work_waits_and_is_dropped_in_the_end(monkeypatch):
    monkeypatch.setattr(protocol, "SOURCE_WORK", protocol.Rate(per_second=1000, burst=5000))
    agent = Agent(fleet(40, media=MEDIA))
    assert agent.ask(COSTLY, by="tcp") is None
    assert (round(agent.now), agent.context.counters) == (protocol.PATIENCE_S, {"rate_limited": 1})
    assert agent.ask(AttrRqst("", f"{URL}/1", "DEFAULT"), by="tcp").attributes


def test_a_link_that_has_used_up_its_work_keeps_a_request_waiting(monkeypatch):
    monkeypatch.setattr(protocol, "LINK_WORK", protocol.Rate(per_second=1000, burst=5000))
    agent = Agent(fleet(40, media=MEDIA))
    assert agent.ask(COSTLY, by="tcp") is None
    assert (round(agent.now), agent.context.counters) == (protocol.PATIENCE_S, {"rate_limited": 1})


@pytest.mark.parametrize("limit", ["MAX_COUNT", "MAX_MESSAGE_OCTETS", "MAX_DATAGRAM_OCTETS"])
@pytest.mark.parametrize("over", [0, 1])
def test_a_list_of_urls_past_a_limit_is_cut_and_marked(monkeypatch, limit, over):
    agent, by = Agent(fleet(3)), "unicast" if limit == "MAX_DATAGRAM_OCTETS" else "tcp"
    monkeypatch.setattr(wire, limit, (3 if limit == "MAX_COUNT" else len(agent.payload(ALL, by=by))) - over)
    reply = wire.decode(agent.payload(ALL, by=by))
    assert (len(reply.body.entries), Flag.OVERFLOW in reply.flags) == (3 - over, bool(over))
