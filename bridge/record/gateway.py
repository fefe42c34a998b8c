"""Describes a printer as the gateway's clients see it: at the bridge's address, and with no trace of its own."""

import re
import uuid
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlsplit

from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer, is_bridge_host, mdns_host
from bridge.record.uri import address_of, bracketed, is_loopback, is_mdns_name, parse_uri
from bridge.record.values import Endpoint

DEFAULT_PORT = 8631

# Any other login is tied to the printer's own URI, host name or TLS session, which clients of the gateway do not use.
_PASSABLE_LOGINS = ("none", "requesting-user-name", "basic")
_LOGIN_NAMES = {"digest": "Digest", "negotiate": "Kerberos", "certificate": "a client certificate", "oauth": "OAuth"}
_UUID_NAMESPACE = uuid.UUID("6f0c2d1e-94b7-4a53-8e62-d1a7c35b08f4")  # never changes: clients remember UUIDs
_SUFFIX = re.compile(r"\.[A-Za-z0-9]{1,8}$")
_FREE_TEXT = ("info", "location", "printer_name", "dns_sd_name", "device_id", "charge_info", "state_message")


@dataclass(frozen=True, slots=True)
class OwnHosts:
    """Holds the addresses and host names by which one printer is known, so that they can be kept from clients."""

    names: frozenset[str]  # in lower case, without a final dot

    @classmethod
    def of(cls, printer: Printer) -> "OwnHosts":
        named = (*printer.addresses, *printer.hosts, *printer.certificate_names, printer.hostname or "")
        known = cls(frozenset(_spelling(name) for name in named if name and not is_bridge_host(name)))
        return known.with_hosts_of((*printer.uris, *(printer.icons or ())))  # icons are kept on the printer itself

    def with_hosts_of(self, urls: Iterable[str]) -> "OwnHosts":
        """Return these names and the hosts of some further URLs of the printer."""
        hosts = (host for host in map(_host_of, urls) if host and not is_bridge_host(host))
        return OwnHosts(self.names.union(hosts))

    def is_in(self, url: str) -> bool:
        """Tell whether a URL leads to the printer, or has a host that means nothing outside the printer's network."""
        host = _host_of(url)
        if host is None:
            return "://" in url
        if address := address_of(host):
            return host in self.names or not address.is_global
        return host in self.names or is_mdns_name(host) or is_loopback(host) or "." not in host

    def hidden_in(self, text: str, stand_in: str) -> str:
        """Return a text with `stand_in` in place of each of the printer's addresses and full host names."""
        lower = text.lower()
        # A name of one label is often the printer's display name too, and leads no client anywhere.
        found = [re.escape(name) for name in self.names if name in lower and ("." in name or ":" in name)]
        if not found:
            return text
        whole_name = rf"(?<![a-z0-9.])(?:{'|'.join(sorted(found))})(?![a-z0-9-]|\.[a-z0-9])"
        return re.sub(whole_name, lambda _: stand_in, text, flags=re.IGNORECASE)


def printer_path(printer_id: str) -> str:
    return f"/printers/{printer_id}"


def file_name(url: str) -> str:
    """Name an icon, a catalog or a profile at the gateway. The name does not depend on how the printer was called."""
    import hashlib  # the link process imports this module, and has no use for OpenSSL

    parts = urlsplit(url)
    suffix = _SUFFIX.search(parts.path)
    return hashlib.sha256(f"{parts.path}?{parts.query}".encode()).hexdigest()[:16] + (suffix[0] if suffix else "")


def file_urls(printer: Printer) -> Iterator[str]:
    """Yield the URLs of the files that a printer's record names, which clients fetch through the gateway."""
    yield from printer.icons or ()
    yield from (profile.uri for profile in printer.proof_profiles or ())
    yield from filter(None, [printer.get("strings_uri")])


def gateway_uuid(printer_uuid: str) -> str:
    """Derive the UUID that stands for a printer's at the gateway, the same at every bridge and in every run.

    Android remembers one certificate for each UUID, so a phone that has met the printer would refuse the gateway.
    """
    return str(uuid.uuid5(_UUID_NAMESPACE, printer_uuid))


def best_endpoint(printer: Printer) -> Endpoint:
    """Choose the endpoint to which jobs are passed: one with TLS if there is any. Raises `NotPublishable`."""
    endpoint = max(printer.endpoints, key=lambda candidate: parse_uri(candidate.uri).secure)
    login = "negotiate" if "negotiate" in str(printer.get("auth_info")) else endpoint.auth
    if login not in _PASSABLE_LOGINS:
        raise NotPublishable(
            f"it asks for a login by {_LOGIN_NAMES.get(login, login)}, which cannot pass through the gateway; "
            "allow Basic on the printer, or publish it on a link that has a route to it"
        )
    return endpoint


def offered_schemes(printer: Printer) -> tuple[str, ...]:
    """List the schemes under which the gateway offers a printer. A password that it keeps to TLS stays kept to TLS."""
    has_only_tls = all(parse_uri(uri).secure for uri in printer.uris)
    return ("ipps",) if has_only_tls and best_endpoint(printer).auth == "basic" else ("ipp", "ipps")


def behind_gateway(
    printer: Printer, addresses: tuple[str, ...], port: int, hostname: str | None, url_rows: Collection[str]
) -> Printer:
    """Return the record that is published on a link where the gateway has these addresses. Raises `NotPublishable`.

    `hostname` is the site's own name for the gateway. `url_rows` are the rows of the mapping table that hold URLs.
    """
    auth, own, path = best_endpoint(printer).auth, OwnHosts.of(printer), printer_path(printer.id)
    host = hostname or addresses[0]
    place = f"{bracketed(host)}:{port}{path}"
    hosts = (*filter(None, [hostname]), mdns_host(printer.id))
    endpoints = tuple(Endpoint(f"{scheme}://{place}", auth) for scheme in offered_schemes(printer))
    published_uuid = gateway_uuid(printer.published_uuid or printer.id)

    def file_at_gateway(url: str) -> str:
        return f"http://{place}/files/{file_name(url)}" if own.is_in(url) else url

    def public(url: str | None) -> str | None:
        return None if url is None or own.is_in(url) else url

    def public_value(row: str, value: Any) -> Any:
        if row == "strings_uri":
            return file_at_gateway(value)
        if row in url_rows:
            return public(value) if isinstance(value, str) else tuple(filter(public, value)) or None
        return own.hidden_in(value, host) if isinstance(value, str) else value

    extra = {row: public_value(row, value) for row, value in printer.extra.items()}
    return replace(
        printer,
        uri=endpoints[0].uri,
        auth=auth,
        endpoints=endpoints,
        addresses=addresses,
        hosts=hosts,
        hostname=hostname,
        tls="1.3",
        certificate_names=(),
        admin_urls=tuple(f"http://{name}:{port}{path}" for name in hosts),
        more_info=f"http://{place}",
        uuid=published_uuid,
        published_uuid=published_uuid,
        device_uuid=printer.device_uuid and gateway_uuid(printer.device_uuid),
        mac=None,
        icons=printer.icons and tuple(map(file_at_gateway, printer.icons)),
        proof_profiles=printer.proof_profiles
        and tuple(replace(profile, uri=file_at_gateway(profile.uri)) for profile in printer.proof_profiles),
        labels=printer.labels and tuple(replace(label, help_url=public(label.help_url)) for label in printer.labels),
        charge_info_uri=printer.charge_info_uri and (public(printer.charge_info_uri) or f"http://{place}"),
        carried=tuple(pair for pair in printer.carried if _may_be_carried(pair, own)),
        extra={row: value for row, value in extra.items() if value is not None},
        problem=printer.problem and "it does not answer",
        notes=(),  # they are for the administrator, and quote the printer's URIs
        **{name: public_value(name, getattr(printer, name)) for name in _FREE_TEXT},
    )


def _may_be_carried(pair: str, own: OwnHosts) -> bool:
    value = pair.partition("=")[2]
    return not own.is_in(value) and own.hidden_in(value, "") == value


def _host_of(url: str) -> str | None:
    """Return the host of a URL, or None if it has none or is no URL."""
    try:
        host = urlsplit(url).hostname
    except ValueError:
        return None
    return _spelling(host) if host else None


def _spelling(host: str) -> str:
    name = host.partition("%")[0].lower().rstrip(".")
    return str(address_of(name) or name)
