"""The starting config and the unit, as texts."""

import re
from ipaddress import ip_interface
from pathlib import Path

import pytest

from bridge.config.load import load_config
from bridge.install.starter import Starter
from bridge.install.unit import is_unedited, unit_text
from bridge.net.links import Link
from bridge.record.errors import ConfigError

ADDRESSES = {"lo": "127.0.0.1/8", "vlan10": "192.0.2.1/24", 'odd"\\name': "198.51.100.1/24", "veth0": "fe80::1/64"}
LINKS = {name: Link(name, 1, (ip_interface(own),), loopback=name == "lo") for name, own in ADDRESSES.items()}


def uses(path):
    return [(link.interface, link.discover, link.publish) for link in load_config(path).link]


def test_only_chosen_interfaces_are_used_and_the_others_are_offered(tmp_path):
    path = tmp_path / "config.toml"
    assert Starter(LINKS, ["vlan10"], ["vlan10", "vlan2*"]).write(path)
    assert uses(path) == [("vlan10", ("dnssd",), ("dnssd",)), ("vlan2*", (), ("dnssd",))]
    path.write_text(re.sub(r"(?m)^# (?=\[|[a-z-]+ = )", "", path.read_text()))
    config = load_config(path)
    assert [link.interface for link in config.link] == ["vlan10", "vlan2*", 'odd"\\name']
    assert config.source and config.rule and config.approval == "manual"


def test_only_an_untouched_file_without_a_choice_gives_way(tmp_path):
    path = tmp_path / "config.toml"
    assert Starter(LINKS).write(path) and uses(path) == []
    assert Starter(LINKS, ["vlan10"]).write(path)
    assert not Starter(LINKS, ["lo"]).write(path)
    path.write_text(Starter(LINKS).text() + "# mine\n")
    assert not Starter(LINKS, ["vlan10"]).write(path)
    assert path.read_text().endswith("# mine\n")


def test_a_wrong_interface_lists_the_machines():
    with pytest.raises(ConfigError, match=r"--publish: there is no interface vlan99; .* vlan10 \(192.0.2.1/24\)"):
        Starter(LINKS, publish=["vlan99"]).check()


@pytest.mark.parametrize(
    ("name", "advice"),
    [("mdns", '"dnssd"'), ("AirPrint", '"dnssd"'), ("DNS-SD", '"dnssd"'), ("UPnP", '"ssdp"'), ("ldap", "directory")],
)
def test_another_name_of_a_protocol_leads_to_ours(tmp_path, name, advice):
    (tmp_path / "config.toml").write_text(f'[[link]]\ninterface = "e0"\npublish = ["{name}"]')
    with pytest.raises(ConfigError, match=f'"{name}" is unknown; .*{advice}'):
        load_config(tmp_path / "config.toml")


def test_any_edit_of_the_unit_is_noticed():
    text = unit_text(Path("/srv/100% ours/bin/printer-bridge"))
    assert 'ExecReload="/srv/100%% ours/bin/printer-bridge" reload' in text
    assert is_unedited(text)
    assert not any(map(is_unedited, (text.replace("Sec=60", "Sec=90"), text + "Nice=5\n", "")))
