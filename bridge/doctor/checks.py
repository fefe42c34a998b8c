"""Runs all the checks, in the order in which their failures are best mended."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.contracts.listing import PrinterSection
from bridge.doctor.dry_run import check_dry_run
from bridge.doctor.findings import Finding
from bridge.doctor.firewall import UNCHECKED
from bridge.doctor.links import check_interfaces, check_protocols, check_web_port
from bridge.doctor.portal import check_portal
from bridge.doctor.secret_files import check_secrets, check_web_tokens
from bridge.doctor.state import check_state
from bridge.net.interfaces import current_links
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError


async def examine(
    config: Config, progress: Callable[[str, int, int], None] | None = None, given: Sequence[PrinterSection] = ()
) -> list[Finding]:
    """Check the state, secrets, links, sources, printers and directories of a config, and return the findings."""
    state, copy, serving = check_state(config)
    findings = [state, *check_secrets(config)]
    if config.web:
        findings += [*check_web_tokens(config.web), check_web_port(config.web, serving)]
    if config.portal:
        findings += check_portal(config.portal, any(link.publish for link in config.link), serving)
    with closing(copy):
        try:
            links = await current_links() if config.link else {}
            findings += check_interfaces(config, links)
            findings += await check_protocols(config, links, serving)
            if config.gateway or any(link.gateway for link in config.link):
                from bridge.doctor.gateway import check_gateway  # cryptography is slow to import

                findings += await check_gateway(config, links, copy, serving)
            findings += await check_dry_run(config, wire(config, given, progress), copy, links)
        except BridgeError as error:
            skipped = "printers and directories: not checked; mend the failure above, and run doctor again"
            findings += [Finding("failure", "config", str(error)), Finding("warning", "config", skipped)]
    for section in config.dns_server:
        from bridge.doctor.dns_server import check_dns_server  # dnspython is slow to import

        findings += await in_thread(partial(check_dns_server, section.served, serving))
    return sorted(dict.fromkeys(findings), key=lambda finding: finding.check == UNCHECKED)
