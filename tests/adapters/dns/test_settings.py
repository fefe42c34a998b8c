import pytest
from pydantic import ValidationError

from bridge.adapters.dns.settings import MAX_ZONE_OCTETS, DnsSection

LONGEST_ZONE = ".".join(["a" * 52] * 3) + "bc"


def section(**changed):
    keys = {"type": "dns", "zone": "print.example.org", "server": "192.0.2.53", "key-file": "tsig.key"}
    keys |= {key.replace("_", "-"): value for key, value in changed.items()}
    return DnsSection.model_validate({key: value for key, value in keys.items() if value is not None})


@pytest.mark.parametrize(
    ("keys", "host", "port", "name"),
    [
        ({"zone": "Print.Example.ORG."}, "192.0.2.53", 53, "dns://192.0.2.53/print.example.org"),
        ({"server": "192.0.2.53:53"}, "192.0.2.53", 53, "dns://192.0.2.53/print.example.org"),
        ({"server": "192.0.2.53:5300"}, "192.0.2.53", 5300, "dns://192.0.2.53:5300/print.example.org"),
        ({"port": 5300}, "192.0.2.53", 5300, "dns://192.0.2.53:5300/print.example.org"),
        ({"server": "NS.example.org.:54"}, "ns.example.org", 54, "dns://ns.example.org:54/print.example.org"),
        ({"server": "2001:DB8:0::53"}, "2001:db8::53", 53, "dns://[2001:db8::53]/print.example.org"),
        ({"server": "[2001:db8::53]:54"}, "2001:db8::53", 54, "dns://[2001:db8::53]:54/print.example.org"),
        ({"server": None, "key_file": None}, "", 53, "dns:print.example.org"),
    ],
)
def test_a_server_has_one_name_however_it_is_spelt(keys, host, port, name):
    made = section(**keys)
    assert (made.host, made.server_port, made.name) == (host, port, name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"zone": each}, "is not a domain") for each in ("", ".", "a..b", "my printers.org", "bücher.org", "a" * 64)),
        ({"zone": "print.local"}, "multicast"),
        ({"zone": LONGEST_ZONE + "d"}, "no room"),
        *(
            ({"server": each}, "is not a server")
            for each in ("", "dns://ns", "ns:0", "ns:65536", "ns:", "[ns]", "192.0.2.999")
        ),
        ({"server": "ns:54", "port": 55}, "different ports"),
        ({"key_file": None}, "tsig-keygen"),
        ({"server": None}, "without a server"),
        ({"ttl": f"{7 * 86400 + 1}s"}, "too long"),
    ],
)
def test_a_wrong_setting_is_explained(keys, message):
    with pytest.raises(ValidationError, match=message):
        section(**keys)


def test_the_longest_zone_is_accepted():
    assert len(section(zone=LONGEST_ZONE).zone) == MAX_ZONE_OCTETS
