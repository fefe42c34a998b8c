"""Checks each [[dns-server]]: that it can listen, and that the site's DNS delegates its zone to it."""

from collections.abc import Iterator

from bridge.adapters.dns.server.delegation import Delegation, SiteDns, answers_at
from bridge.adapters.dns.server.listener import bind
from bridge.adapters.dns.server.parent_records import Addresses, for_bind, for_windows
from bridge.adapters.dns.settings import ANY_ADDRESS, DNS_PORT
from bridge.contracts.zones import ServedZone, SocketAddress, in_text
from bridge.doctor.findings import Finding, Level
from bridge.record.errors import BridgeError

CHECK = "dns-server"


def check_dns_server(zone: ServedZone, serving: bool) -> list[Finding]:
    """Check one zone, and give the records that its parent needs. `serving` says whether the service runs. Blocks."""
    findings = [_check_address(zone, address, serving) for address in zone.listen]
    if all(port != DNS_PORT for _, port in zone.listen):
        fix = f"listen there, or have the site's resolvers forward the zone to {in_text(zone.listen[0])}"
        findings.append(_finding("warning", zone, f"a delegation leads only to port {DNS_PORT}; {fix}"))
    try:
        site_dns = SiteDns()
        delegation = site_dns.delegation_of(zone)
    except BridgeError as error:
        parent, addresses = zone.name.partition(".")[2], dict.fromkeys(zone.hostnames, ())
        unchecked = _finding("warning", zone, f"its delegation is not checked, since {error}")
        return [*findings, unchecked, *_records(zone, parent, addresses)]
    findings += _check_delegation(zone, delegation, site_dns.reaches(zone) if serving else None)
    return [*findings, *_records(zone, delegation.parent, delegation.addresses)]


def _finding(level: Level, zone: ServedZone, message: str) -> Finding:
    return Finding(level, CHECK, f"{zone.place}: {message}")


def _check_address(zone: ServedZone, address: SocketAddress, serving: bool) -> Finding:
    host, port = address
    if serving and answers_at(zone, ({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)):
        return _finding("ok", zone, f"the service answers at {in_text(address)}")
    try:
        for sock in bind(address):
            sock.close()
    except BridgeError as error:
        return _finding("failure", zone, str(error))
    if serving:
        return _finding("warning", zone, f"the service does not answer at {in_text(address)} yet; reload it")
    return _finding("ok", zone, f"{in_text(address)} is free")


def _check_delegation(zone: ServedZone, delegation: Delegation, is_reached: bool | None) -> Iterator[Finding]:
    """Judge the parent's records. `is_reached` says whether the resolver gets our answers; None with no service."""
    parent, delegated_to = delegation.parent, delegation.name_servers
    if delegated_to == frozenset(zone.hostnames):
        yield _finding("ok", zone, f"{parent} delegates it to {' and '.join(zone.hostnames)}")
    elif delegated_to:
        others = " and ".join(sorted(delegated_to))
        level: Level = "warning" if delegated_to < set(zone.hostnames) else "failure"
        yield _finding(level, zone, f"{parent} delegates it to {others}, unlike hostname; use the records below")
    elif delegated_to is None:
        yield _finding("warning", zone, f"its delegation is not checked, since no name server of {parent} answers")
    elif not is_reached:  # else the resolver forwards the zone, which does as well
        yield _finding("failure", zone, f"{parent} does not delegate it; add the records below")
    if delegated_to or not is_reached:
        yield from _check_hostnames(zone, delegation.addresses)
    if is_reached:
        yield _finding("ok", zone, "this machine's resolver gets its answers from the bridge")
    elif is_reached is not None and delegated_to:
        fix = f"let it reach UDP and TCP port {DNS_PORT} of the bridge, and exempt the zone if it forwards every query"
        yield _finding("failure", zone, f"this machine's resolver gets no answer for it; {fix}")
    if delegation.missing_pointers:
        missing = " and ".join(delegation.missing_pointers)
        yield _finding("warning", zone, f"clients in {parent} will not find it without {missing}; add them as below")
    else:
        yield _finding("ok", zone, f"clients whose search domain is {parent} are pointed to it")


def _check_hostnames(zone: ServedZone, addresses: Addresses) -> Iterator[Finding]:
    for host in zone.hostnames:
        if not addresses[host]:
            yield _finding("failure", zone, f"its name server {host} has no address in DNS; add that")
    ours, known = set(_own_addresses(zone)), {address for found in addresses.values() for address in found}
    if ours and all(addresses.values()) and ours.isdisjoint(known):
        where = f"{', '.join(sorted(known))}, and the bridge listens at {', '.join(sorted(ours))}"
        yield _finding("failure", zone, f"hostname leads to {where}; correct one of them")


def _own_addresses(zone: ServedZone) -> list[str]:
    return list(dict.fromkeys(host for host, _ in zone.listen if host not in ANY_ADDRESS))


def _records(zone: ServedZone, parent: str, in_dns: Addresses) -> Iterator[Finding]:
    """Give the parent's records. Of a pair, only DNS can tell which name is this bridge's."""
    ours = _own_addresses(zone)
    addresses = {zone.hostnames[0]: ours} if ours and len(zone.hostnames) == 1 else in_dns
    for server, write in (("BIND, in the zone file", for_bind), ("Windows DNS, in PowerShell", for_windows)):
        heading = f"the records that {parent or '.'} needs, for {server}"
        yield _finding("ok", zone, "\n".join([heading, *write(zone, parent, addresses)]))
