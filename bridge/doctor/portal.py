"""Checks that the portal can listen, and has somebody to show printers to."""

import ssl
from collections.abc import Iterator

from bridge.config.portal import PortalSection
from bridge.doctor.findings import Finding
from bridge.doctor.links import check_web_port
from bridge.record.errors import BridgeError
from bridge.record.files import check_pem_size


def check_portal(section: PortalSection, has_publish_link: bool, serving: bool) -> Iterator[Finding]:
    """Check the portal's port, its certificate, and that some visitor would be shown printers."""
    yield check_web_port(section, serving, "portal")
    if section.cert_file:
        try:
            check_pem_size(section.cert_file, section.key_file)
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(section.cert_file, section.key_file, password="")
        except (OSError, BridgeError) as error:
            cause = f"{section.cert_file} and {section.key_file} cannot be used: {error}"
            yield Finding("failure", "config", f"portal: {cause}; name a PEM certificate and its unencrypted key")
        if not section.url:
            problem = "labels would lead to an address, which a certificate seldom bears"
            yield Finding("warning", "config", f"portal: {problem}; set url in [portal] to the certificate's name")
    if not (section.filter or has_publish_link):
        problem = "shows no printer to anybody, since no [[link]] publishes"
        yield Finding("warning", "config", f'portal: {problem}; add filter = "(tags=public)" or the like to [portal]')
