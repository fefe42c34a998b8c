"""Describes a printer as DNS-SD services, the same whether multicast DNS, unicast DNS or an export carries them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal
from urllib.parse import urlsplit

from bridge.mapping.loc import encode_loc
from bridge.mapping.table import Field, Table
from bridge.record.errors import NotPublishable
from bridge.record.geo import GeoError, parse_geo
from bridge.record.printer import Printer, interned
from bridge.record.text import clean_name, decode
from bridge.record.uri import address_of, is_mdns_name, parse_uri
from bridge.record.values import Endpoint

# RFC 6763 6.1. A longer pair is cut or left out, and a URI whose path does not fit is not published.
MAX_PAIR_OCTETS = 255
# IPP Everywhere 4.2.3; counts each pair's length octet. Beyond it the last keys without `keep` are left out.
MAX_TXT_OCTETS = 1300
PATH_WITHIN_OCTETS = 400  # IPP Everywhere 4.2.3

MARK_KEY = "bridge"  # its value is the owner's mark; by it every bridge's output is recognised
SERVICE_TYPES = {"ipp": "_ipp._tcp", "ipps": "_ipps._tcp"}
SCAN_SERVICE_TYPES = ("_uscan._tcp", "_uscans._tcp")  # eSCL over HTTP and over HTTPS
SUBTYPES = (EVERYWHERE, AIRPRINT) = ("_print", "_universal")

_NEVER_CARRIED = ("printer-type", "printer-state")  # they tell CUPS that the advert is a CUPS server's own
# Keys that tell of the printer's scanner or fax, which are services of their own. A fax is never published.
_OTHER_SERVICES = {"scan": "scanner", "mopria-certified-scan": "scanner", "rs": "scanner", "fax": "fax", "rfo": "fax"}
_DENIALS = ("f", "false", "u", "none", "")
_SCAN_KEY = "Scan"
_LINK_BOUND = re.compile(
    r"\.local\b(?!\.?[\w-])|localhost|\bfe80:|\[::1\]|(?<![\w.])(?:169\.254|127\.\d+)\.\d+\.\d+", re.IGNORECASE
)
_CARRIED_RANK = 1000


@dataclass(frozen=True, slots=True)
class DnssdService:
    """Holds the type, port, subtypes and TXT pairs under which one scheme of a printer is published."""

    type: str  # such as "_ipp._tcp"
    port: int
    subtypes: tuple[str, ...]  # such as "_print"
    txt: tuple[tuple[str, str], ...]  # in wire order
    valueless: tuple[str, ...] = ()  # the keys of `txt` that have no "=", which differs from an empty value

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.type, self.port, self.subtypes, self.txt, self.valueless)

    @property
    def strings(self) -> tuple[str, ...]:
        """List the strings of its TXT record (RFC 6763 6.4)."""
        return tuple(key if key in self.valueless else f"{key}={value}" for key, value in self.txt)

    @property
    def types(self) -> tuple[str, ...]:
        """List every name under which it can be browsed, less the domain."""
        return (self.type, *(f"{subtype}._sub.{self.type}" for subtype in self.subtypes))


def _unpickled(
    kind: str, port: int, subtypes: tuple[str, ...], txt: tuple[tuple[str, str], ...], valueless: tuple[str, ...]
) -> DnssdService:
    """Rebuild a service in the link process, so that there too printers share the pairs that they have in common."""
    return DnssdService(interned(kind), port, interned(subtypes), tuple(map(interned, txt)), valueless)


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Says why one kind of client will not list a printer."""

    client: Literal["Android", "iOS"]
    reason: str

    def __str__(self) -> str:
        return f"{self.client} will not list it: {self.reason}"


@dataclass(frozen=True, slots=True)
class DnssdDescription:
    """Holds all that DNS-SD says of one printer, apart from its names and addresses."""

    services: tuple[DnssdService, ...]  # that of `printer.uri` first
    loc: bytes | None  # the rdata of a LOC record
    notes: tuple[str, ...]
    obstacles: tuple[Obstacle, ...] = ()  # `notes` has them too, as text


def describe(
    printer: Printer,
    table: Table,
    mark: str | None,
    target: str | None = None,
    txt_limit: int = MAX_TXT_OCTETS,
    with_scanner: bool = False,
) -> DnssdDescription:
    """Make a service for the first endpoint of each scheme. Raises `NotPublishable` if `printer.uri` cannot have one.

    `target` is the host name that the SRV records will have. URLs bear it wherever the printer's own do.
    `with_scanner` says that the device's scanner is published in the same place.
    """
    if printer.uri is None:
        raise NotPublishable("it has not answered at any URI; check its address")
    if reason := _switched_off(table, "uri"):
        raise NotPublishable(f"clients need its path, but {reason}; take that line out")
    printer = _with_admin_url(printer, target) if target else printer
    first, notes = _service(printer, table, mark, target, txt_limit, with_scanner)
    services = {first.type: first}
    for endpoint in printer.endpoints:
        if SERVICE_TYPES[parse_uri(endpoint.uri).scheme] not in services:
            try:
                service, more = _service(_at_endpoint(printer, endpoint), table, mark, target, txt_limit, with_scanner)
            except NotPublishable as cause:
                notes.append(f"{endpoint.uri} is not published: {cause}")
            else:
                services[service.type] = service
                notes += more
    if not any(address.version == 4 for address in map(address_of, printer.addresses) if address):
        notes.append(Obstacle("Android", "it has no IPv4 address"))
    if target and SERVICE_TYPES["ipps"] in services:
        notes += _certificate_notes(printer, target)
    loc = None
    try:
        loc = encode_loc(parse_geo(printer.geo)) if printer.geo and table.publishes("geo", "txt") else None
    except GeoError as error:
        notes.append(f"LOC is left out: {error}")
    unique = dict.fromkeys(notes)
    obstacles = tuple(note for note in unique if isinstance(note, Obstacle))
    return DnssdDescription(tuple(services.values()), loc, tuple(map(str, unique)), obstacles)


def read_advert(instance: bytes, strings: Iterable[bytes], table: Table) -> dict[str, Any]:
    """Return the facts in an instance name and its TXT strings."""
    pairs = {lower: text.partition("=") for lower, text in txt_strings(strings).items()}
    facts = dict(table.read("txt", {lower: [value] for lower, (_, _, value) in pairs.items()}))
    if name := clean_name(decode(instance)[0]):
        facts["dns_sd_name"] = name
    known = {MARK_KEY, *(target.name.lower() for target in table.targets("txt"))}
    if unknown := [key + sign + clean_name(value) for lower, (key, sign, value) in pairs.items() if lower not in known]:
        facts["carried"] = tuple(sorted(unknown))
    return facts


def txt_strings(strings: Iterable[bytes]) -> dict[str, str]:
    """Decode the TXT strings that have a valid key, by that key in lower case. The first one counts (RFC 6763 6.4)."""
    texts: dict[str, str] = {}
    for string in strings:
        text = decode(string)[0]
        if (key := text.partition("=")[0]) and key.isascii() and key.isprintable():
            texts.setdefault(key.lower(), text)
    return texts


def valueless_keys(heard: tuple[str, ...], published: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """List the keys that stood alone among the strings of a device's own TXT record, and have gained no value."""
    return tuple(key for key, value in published if not value and key in heard)


def is_link_bound(value: str, target: str | None) -> bool:
    """Tell whether a TXT value names a host that only its own link can reach. The SRV target crosses with it."""
    return _LINK_BOUND.search(value.lower().replace(f"//{target}", "") if target else value) is not None


def _with_admin_url(printer: Printer, host: str) -> Printer:
    """Give the record the printer-more-info that the printer reports when it is called by a host name.

    PWG's self-certification wants `adminurl` to equal that. It is taken only if it bears that very name, which clients
    can resolve, and the port that is known to work.
    """
    url = dict(zip(printer.hosts, printer.admin_urls, strict=False)).get(host)
    if not url or not printer.more_info or url == printer.more_info:
        return printer
    try:
        reported, reachable = urlsplit(url), urlsplit(printer.more_info)
        fits = (reported.hostname or "").rstrip(".") == host and reported.port == reachable.port
    except ValueError:
        return printer
    return replace(printer, more_info=url) if fits and reported.scheme in ("http", "https") else printer


def certificate_bears(printer: Printer, host: str) -> bool:
    """Tell whether a printer's certificate is for a host name, outright or by a wildcard (RFC 9525 6.3)."""
    return host in printer.certificate_names or f"*.{host.partition('.')[2]}" in printer.certificate_names


def _certificate_notes(printer: Printer, target: str) -> list[str]:
    if not printer.certificate_names or certificate_bears(printer, target):
        return []
    remedy = "" if is_mdns_name(target) else "; set hostname to a name that it bears"
    return [
        f"its certificate does not bear {target}, so CUPS refuses ipps with ValidateCerts, "
        f"and otherwise once the certificate is renewed{remedy}"
    ]


def _at_endpoint(printer: Printer, endpoint: Endpoint) -> Printer:
    return replace(printer, uri=endpoint.uri, auth=endpoint.auth)


def _service(
    printer: Printer, table: Table, mark: str | None, target: str | None, txt_limit: int, with_scanner: bool
) -> tuple[DnssdService, list[str | Obstacle]]:
    uri = parse_uri(str(printer.uri))
    rendered = table.render(printer, "txt")
    notes: list[str | Obstacle] = list(rendered.notes)
    marks = [(MARK_KEY, mark)] if mark else []
    # `auth_info` says more exactly what `auth` says, so switching `auth` off takes both out.
    own = [field for field in rendered.fields if field.row != "auth_info" or table.publishes("auth", "txt")]
    scan = [Field("carried", _SCAN_KEY, ("T",), _CARRIED_RANK, True)] if with_scanner else []
    offered = (*own, *scan, *_carried(printer, table, target, with_scanner, notes))
    fields = drop_to_fit(txt_limit, sum(pair_octets(*pair) for pair in marks), offered, notes)
    if uri.path.strip("/"):
        _check_path(fields)
    else:
        notes.append(Obstacle("Android", "its URI has no path"))
    values = {field.row: field.values[0] for field in fields}
    txt = (*((field.name, field.values[0]) for field in fields), *marks)
    subtypes, valueless = _subtypes(printer, table, values, notes), valueless_keys(printer.carried, txt)
    return DnssdService(SERVICE_TYPES[uri.scheme], uri.port, subtypes, txt, valueless), notes


def _carried(
    printer: Printer, table: Table, target: str | None, with_scanner: bool, notes: list[str | Obstacle]
) -> list[Field]:
    """Pick the pairs of the printer's own advert that the table does not know, and that stay true on another link."""
    if not printer.carried:
        return []
    known = (*(field.name for field in table.targets("txt")), *table.switched_off_names("txt"))
    taken = {MARK_KEY, *_NEVER_CARRIED, *map(str.lower, known), *([_SCAN_KEY.lower()] if with_scanner else [])}
    fields, lost_services = [], []
    for pair in printer.carried:
        key, sign, value = pair.partition("=")
        if key.lower() in taken or len(pair.encode()) > MAX_PAIR_OCTETS:
            continue
        # A key that stands alone means true.
        promised = _OTHER_SERVICES.get(key.lower()) if not sign or value.lower() not in _DENIALS else None
        if promised and not (promised == "scanner" and with_scanner):
            lost_services.append(promised)
        elif is_link_bound(value, target):
            notes.append(f"{key} is left out: it names a host that only the printer's own link can reach")
        else:
            fields.append(Field("carried", key, (value,), _CARRIED_RANK, False))
    notes += [f"its {name} is not published, so the TXT keys that promise one are left out" for name in lost_services]
    return fields


def pair_octets(key: str, value: str) -> int:
    return 1 + len(f"{key}={value}".encode())


def drop_to_fit(limit: int, reserved: int, rendered: tuple[Field, ...], notes: list[str | Obstacle]) -> list[Field]:
    """Drop the last fields that are not marked keep, until they fit in a TXT record beside `reserved` octets."""
    fields = list(rendered)
    size = reserved + sum(pair_octets(field.name, field.values[0]) for field in fields)
    for field in reversed(rendered):
        if size > limit and not field.keep:
            fields.remove(field)
            size -= pair_octets(field.name, field.values[0])
            notes.append(f"{field.name} is left out, to keep the TXT record within {limit} octets")
    if size > MAX_TXT_OCTETS:
        raise NotPublishable(
            f"its TXT keys marked keep exceed {MAX_TXT_OCTETS} octets; mark fewer in the mapping table"
        )
    return fields


def _check_path(fields: list[Field]) -> None:
    """Raise `NotPublishable` unless the printer's path is whole and near the start of the TXT record."""
    end = 0
    for field in fields:
        end += pair_octets(field.name, field.values[0])
        if field.row == "uri":
            if end > PATH_WITHIN_OCTETS:
                raise NotPublishable(
                    f"{field.name} is not in the first {PATH_WITHIN_OCTETS} octets of its TXT record; "
                    "rank it first in the mapping table"
                )
            return
    raise NotPublishable(
        f"its path does not fit in a TXT pair of {MAX_PAIR_OCTETS} octets; give the queue a shorter name"
    )


def _subtypes(printer: Printer, table: Table, values: dict[str, str], notes: list[str | Obstacle]) -> tuple[str, ...]:
    """List the subtypes that the printer's own advert has or its published values bear out, with a note for others."""
    formats = values.get("formats", "").lower().split(",")
    subtypes = []
    if reason := _why_not_everywhere(printer, table, formats):
        notes.append(f"it is not listed as IPP Everywhere (_print): {reason}")
    else:
        subtypes.append(EVERYWHERE)
    if reason := _why_not_airprint(printer, table, formats, values.get("urf", "none")):
        notes.append(Obstacle("iOS", reason))
    else:
        subtypes.append(AIRPRINT)
    return tuple(subtypes)


def _why_not_everywhere(printer: Printer, table: Table, formats: list[str]) -> str | None:
    if reason := _switched_off(table, "formats"):
        return reason
    claims_it = "ipp-everywhere" in (printer.features or ()) or EVERYWHERE in printer.advertised_subtypes
    if claims_it and table.publishes("features", "txt"):
        return None
    needed = ["image/pwg-raster", "image/jpeg"] if printer.color else ["image/pwg-raster"]
    lacking = [media_type for media_type in needed if media_type not in formats]
    return f"it does not take {' or '.join(lacking)}" if lacking else None


def _why_not_airprint(printer: Printer, table: Table, formats: list[str], urf: str) -> str | None:
    if reason := _switched_off(table, "formats") or _switched_off(table, "urf"):
        return reason
    if AIRPRINT in printer.advertised_subtypes:  # as in a hand-made service file, which has URF=none
        return None
    if "image/urf" not in formats:
        return "it does not take image/urf"
    return "it reports no urf-supported; switch AirPrint on at the printer" if urf.lower() == "none" else None


def _switched_off(table: Table, row: str) -> str | None:
    """Say that the site keeps a row out of DNS-SD, if it does."""
    return None if table.publishes(row, "txt") else f"[{row}] has txt = [] in the mapping table"
