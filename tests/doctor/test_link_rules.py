"""The rules by which a link is judged and firewall rules are made, without sockets."""

from dataclasses import replace
from ipaddress import ip_interface

import pytest

from bridge.cli.run_options import RunOptions
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.core.links.diagnosis import LinkUse, address_fault, link_uses, wanting_printers
from bridge.core.setup import LinkConfig
from bridge.doctor.firewall import MAX_DESTINATIONS, openings, passages
from bridge.net.links import Link
from bridge.record.errors import ConfigError
from bridge.record.printer import Printer
from bridge.record.values import Endpoint

CONFIG = Config(state="unused.db")
SETUP = wire(CONFIG)
DNSSD = ("dnssd",)


def link(name, *addresses):
    return Link(name, 1, tuple(map(ip_interface, addresses)))


LINKS = {"e1": link("e1", "192.0.2.1/24"), "e2": link("e2", "198.51.100.1/24")}


@pytest.mark.parametrize(
    ("address", "ipv6_only", "is_fault"),
    [
        ("192.0.2.1/24", False, False),
        ("169.254.0.9/16", False, True),
        ("fd00::1/64", False, True),
        ("fd00::1/64", True, False),
    ],
)
def test_a_link_needs_a_real_ipv4_address_unless_it_is_meant_to_have_none(address, ipv6_only, is_fault):
    assert bool(address_fault(LinkUse(link("e1", address), DNSSD, (), ipv6_only))) == is_fault


@pytest.mark.parametrize(
    ("configs", "silent", "has_printers", "wanting"),
    [
        ([LinkConfig("e1", discover=DNSSD), LinkConfig("e2", discover=DNSSD)], {"e1"}, True, ["e1"]),
        ([LinkConfig("e*", discover=DNSSD)], {"e1"}, True, []),
        ([LinkConfig("e*", discover=DNSSD)], {"e1", "e2"}, True, ["e1", "e2"]),
        ([LinkConfig("e1", DNSSD, DNSSD)], {"e1"}, True, []),
        ([LinkConfig("e1", DNSSD, DNSSD)], {"e1"}, False, ["e1"]),
        ([LinkConfig("e1", DNSSD)], {"e1"}, False, []),
    ],
)
def test_silence_is_a_fault_only_where_printers_are_expected(configs, silent, has_printers, wanting):
    setup = replace(SETUP, links=tuple(configs))
    assert wanting_printers(setup, link_uses(setup, LINKS), silent, has_printers) == wanting


def test_only_the_ports_in_use_are_opened():
    setup = replace(SETUP, links=(LinkConfig("e1", discover=("slp",)), LinkConfig("e2", DNSSD, gateway=True)))
    replies, *rest = openings(CONFIG, setup, LINKS)
    assert (replies.interface, str(replies.source)) == ("e1", "192.0.2.0/24")
    assert [(one.interface, one.transport, one.ports) for one in rest] == [("e2", "udp", "5353"), ("e2", "tcp", "8631")]


def test_many_printers_are_given_as_their_network_and_those_on_the_link_need_no_rule():
    hosts = [f"192.0.2.{number}" for number in range(10, 11 + MAX_DESTINATIONS)]
    printers = [
        Printer(id="", name="", addresses=(host,), endpoints=(Endpoint(f"ipp://{host}:631/"),)) for host in hosts
    ]
    (passage,) = passages(LINKS["e2"], printers)
    assert (list(map(str, passage.printers)), passage.ports) == (["192.0.2.0/24"], (631,))
    assert list(passages(LINKS["e1"], printers)) == []


def test_web_takes_a_bare_port_and_keeps_the_files_token(tmp_path):
    def web(address, text):
        (path := tmp_path / "config.toml").write_text(text)
        return (
            RunOptions(config_file=path, state=None, uris=None, publish=None, discover=None, web=address).config().web
        )

    assert web("9000", "").listen == "127.0.0.1:9000"
    guarded = web("0.0.0.0", '[web]\ntoken-file = "token"')
    assert (guarded.listen, guarded.token_file) == ("0.0.0.0:8640", tmp_path / "token")
    with pytest.raises(ConfigError, match="whole network"):
        web("0.0.0.0:9000", "")
