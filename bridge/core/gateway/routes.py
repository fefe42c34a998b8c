"""Makes what the gateway is told of a printer: on which links to serve it, and how to reach it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bridge.core.gateway.messages import Route
from bridge.ipp.target import Access, Target
from bridge.record.gateway import OwnHosts, best_endpoint, file_name, file_urls
from bridge.record.printer import Printer
from bridge.record.sighting import ConnectionOptions
from bridge.record.stored import StoredPrinter
from bridge.record.uri import parse_uri


def route_of(printer: Printer, stored: StoredPrinter, shown: Printer, links: Iterable[str]) -> Route | None:
    """Return a printer's route, or None if it has no address. `shown` is its record as clients see it."""
    if stored.route is None:
        return None
    sighting = stored.sighting(stored.route.via)
    login = sighting.login if sighting else ConnectionOptions()
    # The terms of trust are those of the polls. The user and the password are left out, so they cannot be lent.
    pin = None if login.tls == "verify" else stored.pin
    access = Access(tls=login.tls, ca_file=Path(login.ca_file) if login.ca_file else None, certificate=pin)
    uri = replace(parse_uri(best_endpoint(printer).uri), host=parse_uri(stored.route.uri).host)
    own_hosts = OwnHosts.of(printer).with_hosts_of([stored.route.uri])
    details = {"Model": shown.make_and_model, "Location": shown.location, "Charges": shown.charge_info}
    return Route(
        id=printer.id,
        links=frozenset(links),
        target=Target(uri, stored.route.addresses[0], access, stored.route.dialect),
        own_hosts=own_hosts,
        files={file_name(url): url for url in file_urls(printer) if own_hosts.is_in(url)},
        name=printer.name,
        uuid=str(shown.uuid),
        auth=str(shown.auth),
        schemes=tuple(parse_uri(uri).scheme for uri in shown.uris),
        details=tuple((heading, text) for heading, text in details.items() if text),
    )
