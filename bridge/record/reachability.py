"""Makes sure that what is published leads clients to the printer."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from urllib.parse import urlsplit

from bridge.record.errors import NotPublishable
from bridge.record.printer import Facts, Printer
from bridge.record.stored import Reachability
from bridge.record.uri import PrinterUri, address_of, bracketed, is_link_local, is_loopback, is_mdns_name, parse_uri


def as_published(printer: Printer, *, loopback: bool) -> Printer:
    """Return the record with the UUID and the addresses that clients are told. Raises `NotPublishable`.

    `loopback` says that the clients are on this machine. The scanner is taken out: see `with_scanner`.
    """
    if printer.uri is None:
        raise NotPublishable("it does not answer IPP; switch that on at the printer")
    routable = [address for address in printer.addresses if not is_link_local(address)]
    if not routable:
        raise NotPublishable(f"its only address, {printer.addresses[0]}, is link-local; give it a routable one")
    usable = tuple(address for address in routable if loopback or not is_loopback(address))
    if not usable:
        raise NotPublishable(f"its address, {routable[0]}, is on loopback, which other machines cannot reach")
    if usable == printer.addresses and printer.uuid == printer.published_uuid and not printer.scan_services:
        return printer
    return replace(printer, uuid=printer.published_uuid, addresses=usable, scan_services=())


def with_scanner(published: Printer, printer: Printer) -> Printer:
    """Give the published form of a printer its scanner back, for a place that asks for scanners."""
    return replace(published, scan_services=printer.scan_services)


def public_host(host: str, address: str) -> str:
    """Choose the host for a published URI: the printer's name if it means the same to everybody, else its address."""
    return address if _is_local_name(host) else host


def with_reachable_urls(
    facts: Facts, url_rows: Collection[str], route: Reachability, reported: Sequence[PrinterUri] = ()
) -> Facts:
    """Give each URL in the facts a host that clients can reach. `reported` are the URIs that the printer claims."""
    uri = parse_uri(route.endpoints[0].uri)
    ports = {claimed.port: uri.port for claimed in reported if claimed.scheme == uri.scheme}
    reachable = partial(reachable_url, host=uri.host, addresses=route.addresses, ports=ports)
    mended = dict(facts)
    for name, value in facts.items():
        if name in url_rows:
            given = (value,) if isinstance(value, str) else value
            urls = tuple(filter(None, map(reachable, given)))
            if urls:
                mended[name] = urls[0] if isinstance(value, str) else urls
            else:
                del mended[name]
    if "proof_profiles" in facts:
        located = ((profile, reachable(profile.uri)) for profile in facts["proof_profiles"])
        mended["proof_profiles"] = tuple(replace(profile, uri=url) for profile, url in located if url)
    return mended


def reachable_url(url: str, host: str, addresses: tuple[str, ...], ports: Mapping[int, int]) -> str | None:
    """Put `host` into a URL that the printer reported, if clients could not reach its own. None if it is no URL.

    `ports` maps the ports that the printer believes it has to those at which it answers.
    """
    try:
        parts = urlsplit(url)
        named, port = parts.hostname, parts.port
    except ValueError:
        return None
    if parts.scheme not in ("http", "https") or not named or not url.isprintable():
        return None
    address = address_of(named)
    if (str(address) in addresses and not is_link_local(named)) if address else not _is_local_name(named):
        return url
    port = ports.get(port, port) if port else None
    return parts._replace(netloc=bracketed(host) + (f":{port}" if port else "")).geturl()


def _is_local_name(host: str) -> bool:
    """Tell whether a name is known only on one machine, on one link, or under one search domain."""
    return address_of(host) is None and (is_mdns_name(host) or is_loopback(host) or "." not in host.rstrip("."))
