"""Shows a printer's record as one protocol carries it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from bridge.api.settings import EXAMPLE_ZONE, FilePath, config_or_defaults, with_zone
from bridge.config.model import Config
from bridge.config.registry import FORMS
from bridge.config.wiring import advert_builder, zones_of
from bridge.contracts.adapter import Advert, RenderContext
from bridge.mapping.table import load_table
from bridge.record.errors import ConfigError, NotPublishable
from bridge.record.printer import Printer, bridge_host_in, mdns_host
from bridge.record.reachability import as_published, public_host
from bridge.record.uri import UriError, address_of, parse_uri
from bridge.record.values import Endpoint


@dataclass(frozen=True, slots=True)
class Rendering:
    """Holds one printer in the form of one protocol."""

    _advert: Advert = field(repr=False)
    notes: tuple[str, ...]  # what was cut, left out or made up, and which clients will not list the printer

    def as_text(self) -> str:
        """Return the protocol's own notation, such as LDIF or the lines of a zone file."""
        return self._advert.as_text()

    def as_json(self) -> dict[str, Any]:
        """Return the same as plain dicts and lists, with the notes."""
        return self._advert.as_json() | {"notes": list(self.notes)}


def render(printer: Printer, form: str, *, config: FilePath | None = None, zone: str | None = None) -> Rendering:
    """Return a printer in one of the forms "txt", "ldif", "ad", "zone", "slp", "ssdp" and "wsd".

    `config` names a config file, whose mappings, LDAP base and DNS zone then apply; `zone` overrides the last.
    Raises `NotPublishable` if the record lacks what the form needs, and `ConfigError` for a wrong argument.
    """
    if not isinstance(printer, Printer):
        raise ConfigError(f"render takes a Printer, not a {type(printer).__name__}; `await query(uri)` gives one")
    if form not in FORMS:
        raise ConfigError(f'"{form}" is not a form; use one of {", ".join(FORMS)}')
    settings = with_zone(config_or_defaults(config), zone, EXAMPLE_ZONE if form == "zone" else None, "render")
    try:
        complete = _completed(printer)
        return render_with(settings, _named_in(zones_of(settings)[0], complete) if form == "zone" else complete, form)
    except (NotPublishable, UriError) as cause:
        raise NotPublishable(f"{printer.name or 'the printer'}: cannot be rendered as {form}: {cause}") from None


def render_with(config: Config, printer: Printer, form: str, caveats: tuple[str, ...] = ()) -> Rendering:
    """Render a complete record under a config that has been read, and add `caveats` to the notes.

    Raises `NotPublishable`.
    """
    notes = printer.notes
    if printer.published_uuid is None and FORMS[form].needs_uuid:
        printer = replace(printer, published_uuid=str(UUID(int=0)))
        notes += ("the UUID of zeros stands for that one",)
    if printer.uri and not printer.addresses:  # a caller's own record, which knows the printer only by name
        printer = replace(printer, uuid=printer.published_uuid)
    else:
        printer = as_published(printer, loopback=True)
    context = RenderContext(load_table(config.mappings), None, config.scope_base)
    advert = advert_builder(form, config)(printer, context)
    return Rendering(advert, (*notes, *caveats, *advert.notes))


def _completed(printer: Printer) -> Printer:
    """Check a record that the caller may have made, and fill in what follows from its URI and its UUID."""
    for required in ("id", "name", "uri"):
        if not printer.get(required):
            raise NotPublishable(f"it has no {required}")
    uri = parse_uri(str(printer.uri))
    if printer.endpoints and printer.addresses and printer.origins and printer.uri in printer.uris:
        return printer  # it was polled, so whatever it lacks is known to be lacking
    if not uri.path:
        raise NotPublishable(f"its uri has no path; write it like {uri}/ipp/print, or let query() find the path")
    if wrong := [address for address in printer.addresses if not address_of(address)]:
        raise NotPublishable(f'"{wrong[0]}" in its addresses is not an IP address')
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,55}", printer.id):
        raise NotPublishable("its id is part of a host name, so it may have up to 55 letters, digits and hyphens")
    is_address = address_of(uri.host) is not None
    if not (is_address or printer.addresses) and public_host(uri.host, "") != uri.host:
        raise NotPublishable(f"other networks cannot resolve {uri.host}, and it has no addresses; give those")
    our_names = (mdns_host(printer.id), bridge_host_in(EXAMPLE_ZONE, printer.id))
    auth = printer.auth or "none"
    uuid = _bare_uuid(printer.published_uuid or printer.uuid)
    return replace(
        printer,
        uri=str(uri),
        auth=auth,
        endpoints=printer.endpoints if str(uri) in printer.uris else (Endpoint(str(uri), auth),),
        addresses=printer.addresses or ((uri.host,) if is_address else ()),
        hosts=printer.hosts or (our_names if is_address else (uri.host,)),
        published_uuid=uuid,
        notes=printer.notes if uuid else (*printer.notes, "it has no uuid, by which clients would know it"),
    )


def _named_in(zone: str, printer: Printer) -> Printer:
    """Give a printer that accepts our name in the example zone our name in `zone` instead, with a note."""
    example, wanted = bridge_host_in(EXAMPLE_ZONE, printer.id), bridge_host_in(zone, printer.id)
    if example not in printer.hosts or wanted in printer.hosts:
        return printer
    hosts = tuple(wanted if host == example else host for host in printer.hosts)
    note = f'it has not been asked whether it accepts the name {wanted}; query(uri, zone="{zone}") does that'
    return replace(printer, hosts=hosts, notes=(*printer.notes, note))


def _bare_uuid(text: str | None) -> str | None:
    try:
        return str(UUID(text)) if text else None
    except ValueError:
        raise NotPublishable(f'its uuid, "{text}", is not a UUID') from None
