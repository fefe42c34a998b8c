"""Writes out the records that a parent zone needs in order to delegate a zone to the bridge."""

from collections.abc import Mapping, Sequence

from bridge.contracts.zones import ServedZone

POINTER_LABELS = ("b._dns-sd._udp", "lb._dns-sd._udp")  # the domains to offer, and to browse unasked (RFC 6763 11)
UNKNOWN_ADDRESS = "ITS-ADDRESS"

Addresses = Mapping[str, Sequence[str]]  # of each of the zone's name servers; empty where they are not known


def for_bind(zone: ServedZone, parent: str, addresses: Addresses) -> list[str]:
    """Return the lines to add to the parent's zone file."""
    records = [(zone.name, "NS", f"{host}.") for host in zone.hostnames]
    for host in _hosts_under(parent, zone):
        records += [(host, _type_of(address), address) for address in addresses[host] or [UNKNOWN_ADDRESS]]
    records += [(f"{label}.{parent}", "PTR", f"{zone.name}.") for label in POINTER_LABELS]
    width = max(len(name) for name, _, _ in records) + 1
    return [f"{name + '.':{width}} IN {kind:4} {value}" for name, kind, value in records]


def for_windows(zone: ServedZone, parent: str, addresses: Addresses) -> list[str]:
    """Return the PowerShell commands that add the same records on a Windows DNS server."""
    commands, child = [], zone.name.removesuffix(f".{parent}")
    for host in _hosts_under(parent, zone):
        for address in [] if _is_under(zone.name, host) else addresses[host] or [UNKNOWN_ADDRESS]:
            kind, name = _type_of(address), "@" if host == parent else host.removesuffix(f".{parent}")
            option = "-IPv4Address" if kind == "A" else "-IPv6Address"
            commands.append(f"Add-DnsServerResourceRecord{kind} -ZoneName {parent} -Name '{name}' {option} {address}")
    for host in zone.hostnames:
        server = f"-NameServer {host} -IPAddress {','.join(addresses[host] or [UNKNOWN_ADDRESS])}"
        commands.append(f"Add-DnsServerZoneDelegation -Name {parent} -ChildZoneName '{child}' {server}")
    pointer = "Add-DnsServerResourceRecordPtr -ZoneName {} -Name '{}' -PtrDomainName {}"
    return commands + [pointer.format(parent, label, zone.name) for label in POINTER_LABELS]


def _hosts_under(parent: str, zone: ServedZone) -> list[str]:
    """Return the name servers whose addresses belong in the parent zone."""
    return [host for host in zone.hostnames if _is_under(parent, host)]


def _is_under(domain: str, name: str) -> bool:
    return f".{name}".endswith(f".{domain}")


def _type_of(address: str) -> str:
    return "AAAA" if ":" in address else "A"
