import pytest

from bridge.inventory.addresses import read_addresses
from bridge.record.uri import UriError


def uris(cell):
    return [str(address.uri) for address in read_addresses(cell)]


@pytest.mark.parametrize(
    "cell",
    [
        *("192.000.002.011", "192. 0. 2. 11", "192,0,2,11", "192.0.2.11.", "１９２．０．２．１１"),
        *("192.0.2.11/24", "192.0.2.11/32", "192.0.2.11/255.255.255.0", "192.0.2.11 / 255.255.255.0"),
        *("192.0.2.11 (static)", "192.0.2.11(DHCP)", "192.0.2.11 - old model", "192.0.2.11 [fixed]", "192.0.2.11*"),
        *("192.0.2.11 (was 192.0.2.99)", "192.0.2.11 was 192.0.2.99", "IP: 192.0.2.11", "DHCP (192.0.2.11)"),
        *("IP_192.0.2.11", "192.0.2.11_1", "IP_192.0.2.11_2", "192.0.2.11_port1", "192.0.2.11:lp", "TCP_192.0.2.11"),
        *("socket://192.0.2.11", "socket://192.0.2.11:9103/?waiteof=false", "lpd://me@192.0.2.11/lp"),
        *("net://192.0.2.11", "hp:/net/Laser_1?ip=192.0.2.11", "beh:/1/3/5/socket://192.0.2.11:9100"),
        *("papercut:lpd://192.000.002.011/lp", "ipp://192.000.002.011", '="192.0.2.11"', "{192.0.2.11}"),
        *("127.0.0.1<br>192.0.2.11", "fe80::1, 192.0.2.11", "192.0.2.11 # hall", "`192.0.2.11`"),
    ],
)
def test_every_spelling_of_an_address_gives_its_host(cell):
    assert uris(cell) == ["ipp://192.0.2.11"]


@pytest.mark.parametrize(
    ("cell", "wanted"),
    [
        ("IP_lab.example.org", ["ipp://lab.example.org"]),
        ("lab.example.org_1", ["ipp://lab.example.org"]),
        ("lab.example.org (192.0.2.11)", ["ipp://lab.example.org", "ipp://192.0.2.11"]),
        ("192.0.2.11; 2001:db8::11", ["ipp://192.0.2.11", "ipp://[2001:db8::11]"]),
        ("2001:db8::11/64", ["ipp://[2001:db8::11]"]),
        ("socket://[2001:db8::11]:9100", ["ipp://[2001:db8::11]"]),
        ("192.000.002.011:8631/ipp/print", ["ipp://192.0.2.11:8631/ipp/print"]),
        ("ipps://lab.example.org/p (colour)", ["ipps://lab.example.org/p"]),
        ("ipp://cups.example.org/printers/Front desk", ["ipp://cups.example.org/printers/Front%20desk"]),
        ("192.0.2.11.example.org", ["ipp://192.0.2.11.example.org"]),
        ("198151100120", ["ipp://198.151.100.120"]),
        ("ipp://192.0.2.11/ipp/print?waitjob=false&snmp=false", ["ipp://192.0.2.11/ipp/print"]),
        ("ipp://192.0.2.11/ipp?queue=2", ["ipp://192.0.2.11/ipp?queue=2"]),
        ("prn-3", ["ipp://prn-3"]),
        ("usb.example.org", ["ipp://usb.example.org"]),
    ],
)
def test_names_ports_paths_and_several_addresses_are_kept(cell, wanted):
    assert uris(cell) == wanted


@pytest.mark.parametrize(
    "cell",
    [
        *("USB", "USB001", "LPT1:", "PORTPROMPT:", "nul:", "WSD-00000000-1111-2222-3333-444444444444.0036"),
        *("N/A", "n.a.", "k. A.", "-", "?", "TBD", "DHCP", "(dhcp)", "Wi-Fi", "<Not supported>", "unbekannt", "néant"),
        *("Total: 7", "Total:7", "Second floor", "7", "21.12.2026", "0.0.0.0", "255.255.255.0", "00:00:5e:00:53:01"),
        *("192.0.2.0/24", "VLAN 10 (192.0.2.0/24)", r"\\server\queue", "smb://server/queue", "usb://Acme/Laser"),
        *("cups-pdf:/", "dnssd://Lab._ipp._tcp.local/", "implicitclass://Lab/", "ask jane.doe"),
        *("non-network", "USB-Drucker", "s/o"),
    ],
)
def test_clutter_is_no_address(cell):
    assert uris(cell) == []


@pytest.mark.parametrize(
    "cell",
    [
        "192.0.2",
        "192.0.2.300",
        "192.0.2.x",
        "192.0.2.1l",
        "192..0.2.1",
        "192.0.2.1...",
        "192.0.2.1…",
        "ipp//lab",
        "a..org",
    ],
)
def test_a_mistyped_or_shortened_address_is_an_error(cell):
    with pytest.raises(UriError):
        read_addresses(cell)
