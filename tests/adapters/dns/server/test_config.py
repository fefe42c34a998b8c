"""The [[dns-server]] table."""

import pytest

from bridge.config.load import load_config
from bridge.record.errors import ConfigError
from tests.fakes.site import table

KEYS = {"listen": "192.0.2.5", "zone": "Print.Example.org.", "hostname": "Bridge.example.org."}


def load(folder, *changes):
    (folder / "config.toml").write_text("".join(table("[[dns-server]]", **KEYS | changed) for changed in changes))
    return [section.served for section in load_config(folder / "config.toml").dns_server]


def test_zones_may_share_an_address_and_have_several(tmp_path):
    first, second = load(tmp_path, {}, {"zone": "b.example.org", "listen": ["192.0.2.5:53", "[::]:5353"]})
    assert (first.name, first.hostnames, first.ttl) == ("print.example.org", ("bridge.example.org",), 120)
    assert (first.listen, second.listen) == ((("192.0.2.5", 53),), (("192.0.2.5", 53), ("::", 5353)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"listen": "bridge.example.org:53"}], 'listen: "bridge.example.org:53" is not an address'),
        ([{"listen": "192.0.2.5:0"}], "is not an address"),
        ([{"listen": []}], "listen is an empty list"),
        ([{"hostname": "192.0.2.5"}], "is not a full host name"),
        ([{"hostname": "bridge"}], "is not a full host name"),
        ([{"zone": "print.local"}], "by multicast only"),
        ([{"listen": "0.0.0.0", "hostname": "ns.print.example.org"}], 'outside it, such as "bridge.example.org"'),
        ([{}, {"listen": "192.0.2.6"}], "the zone print.example.org is there twice"),
        ([{}, {"zone": "b.example.org", "listen": "0.0.0.0"}], "0.0.0.0 includes 192.0.2.5 at port 53"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, *changes)
