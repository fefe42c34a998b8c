"""Checks that the gateway can listen on its links, and that it has a certificate that clients can accept."""

import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from bridge.config.gateway import GatewaySection
from bridge.config.model import Config
from bridge.core.gateway.certificate import KEY_TOPIC, read_credentials
from bridge.core.setup import LinkConfig
from bridge.doctor.findings import Finding
from bridge.doctor.links import check_tcp_port
from bridge.ipp.certificate import names_in
from bridge.net.links import Link
from bridge.record.errors import BridgeError
from bridge.store.store import Store

EXPIRY_WARNING = timedelta(days=14)


async def check_gateway(config: Config, links: Mapping[str, Link], store: Store, serving: bool) -> list[Finding]:
    """Check the gateway of a config that has a gateway link or a [gateway] table. `store` is a copy of the state."""
    plans = [LinkConfig(section.interface) for section in config.link if section.gateway]
    if not plans:
        return [Finding("warning", "gateway", "[gateway]: has no effect; add gateway = true to a [[link]]")]
    section, findings = config.gateway or GatewaySection(), []
    for link in (link for link in links.values() if any(plan.covers(link.name) for plan in plans)):
        place, versions = f"gateway on {link.name}", tuple({address.version for address in link.addresses})
        findings.append(await check_tcp_port(place, link, section.port, versions, serving))
        if not link.routable_addresses:
            fix = "give it one that its clients can reach"
            findings.append(Finding("failure", "gateway", f"{place}: the link has only link-local addresses; {fix}"))
    if section.cert_file and section.key_file:
        return [*findings, *_check_site_certificate(section.cert_file, section.key_file, section.hostname)]
    return [*findings, _check_own_key(config.state, store.get_meta(KEY_TOPIC) is not None)]


def _check_own_key(state: Path | str, is_made: bool) -> Finding:
    if not is_made:
        return Finding("ok", "gateway", "certificate: its key is made, and kept in the state, when the service starts")
    with suppress(OSError):
        if isinstance(state, Path) and state.stat().st_mode & stat.S_IROTH:
            return Finding("warning", "gateway", f"{state}: has the gateway's key, and others can read it; chmod o= it")
    return Finding("ok", "gateway", "certificate: is self-signed, with a lasting key that is kept in the state")


def _check_site_certificate(cert_file: Path, key_file: Path, hostname: str | None) -> Iterator[Finding]:
    try:
        certificate = x509.load_pem_x509_certificate(read_credentials(cert_file, key_file).chain or b"")
    except (BridgeError, ValueError) as error:
        yield Finding("failure", "gateway", f"certificate: {error}")
        return
    ends, now = certificate.not_valid_after_utc, datetime.now(UTC)
    if ends < now + EXPIRY_WARNING:
        verb = "expired" if ends < now else "expires"
        message = f"{cert_file}: {verb} on {ends:%Y-%m-%d}; renew it, and run printer-bridge reload"
        yield Finding("failure" if ends < now else "warning", "gateway", message)
    else:
        yield Finding("ok", "gateway", f"{cert_file}: fits its key, and lasts until {ends:%Y-%m-%d}")
    names = names_in(certificate.public_bytes(Encoding.DER))
    if not hostname or not {hostname, f"*.{hostname.partition('.')[2]}"}.intersection(names):
        advertised, borne = hostname or "printer-ID.local", ", ".join(names) or "no name"
        fix = "set hostname under [gateway] to a name that it bears"
        yield Finding("warning", "gateway", f"{cert_file}: bears {borne}, and clients are sent to {advertised}; {fix}")
