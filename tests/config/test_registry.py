import pickle
import subprocess
import sys

import pytest

from bridge.config.load import checked
from bridge.config.model import Config
from bridge.config.registry import LINK_PROTOCOLS
from bridge.config.wiring import link_protocols, wire
from bridge.record.errors import ConfigError


def config_with(**keys):
    return checked(Config, {"state": "state.db", **keys}, "config")


def modules_after(program, given=b""):
    program += "; import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], input=given, capture_output=True, check=True)
    return set(done.stdout.decode().split())


def test_the_registry_imports_nothing_of_an_adapter_but_its_descriptor():
    modules = modules_after("import bridge.config.registry")
    assert {name.split(".")[3] for name in modules if name.startswith("bridge.adapters.") and name.count(".") > 2} == {
        "descriptor"
    }
    assert "pydantic" not in modules


def test_a_link_process_that_is_sent_dnssd_imports_no_settings_and_no_other_adapter():
    sent = pickle.dumps(link_protocols(config_with())["dnssd"])
    modules = modules_after("import pickle, sys; pickle.load(sys.stdin.buffer).group()", sent)
    assert {name.split(".")[2] for name in modules if name.startswith("bridge.adapters.")} == {"dnssd"}
    assert "pydantic" not in modules


def test_each_link_protocol_keeps_its_options_when_it_is_pickled():
    protocols = pickle.loads(pickle.dumps(link_protocols(config_with(ssdp={"port": 9001}))))
    ports = {name: protocol.tcp_port() for name, protocol in protocols.items()}
    assert ports == {"dnssd": None, "ssdp": 9001, "wsd": 5357, "slp": 427}
    assert protocols["ssdp"] != LINK_PROTOCOLS["ssdp"]


@pytest.mark.parametrize(
    ("keys", "choices"),
    [
        ({"link": [{"interface": "e0", "publish": "x"}]}, '"dnssd", "ssdp", "wsd" or "slp"'),
        ({"source": [{"type": "x"}]}, '"file", "cups", "ldap", "active-directory", "dns", "scan"'),
        ({"directory": [{"type": "x"}]}, '"ldap", "active-directory", "dns"'),
    ],
)
def test_an_unknown_adapter_is_answered_with_those_of_the_registry(keys, choices):
    with pytest.raises(ConfigError, match=f"{choices}$"):
        config_with(**keys)


@pytest.mark.parametrize(
    ("name", "is_configured"),
    [
        ("the config", True),
        ("dnssd on vlan10", True),
        ("dnssd on vlan20", False),
        ("ssdp on vlan10", False),
        ("printers on vlan10", False),
    ],
)
def test_a_stored_source_is_configured_if_a_link_discovers_its_protocol_there(name, is_configured):
    setup = wire(config_with(link=[{"interface": "vlan1*", "discover": "dnssd", "publish": "ssdp"}]))
    assert setup.has_source(name) is is_configured
